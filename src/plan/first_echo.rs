//! A later echo takes its movement from the first, whichever echoes are analysed and in whichever command.

use std::path::Path;

use crate::analysis::MovementSource;
use crate::io::echoes::FirstEcho;
use crate::io::fingerprint::ReadFiles;
use crate::io::open::open_scan;
use crate::io::paths::file_name;
use crate::io::scan::Location;
use crate::math::geometry::Geometry;
use crate::system::{Result, Warnings};

/// A scan that may be one of several echoes.
pub(crate) struct Echo<'a> {
    pub path: &'a Path,
    /// The grid that it is read on.
    pub geometry: &'a Geometry,
    pub volumes: usize,
}

impl Echo<'_> {
    /// Where its movement is to be measured. The first echo is added to the `files` that its results depend on.
    pub fn movement_source(&self, files: &mut ReadFiles, warnings: &mut Warnings) -> MovementSource {
        let Some(FirstEcho { path, is_certain }) = FirstEcho::beside(self.path) else { return MovementSource::Own };
        let (name, location, grid) = (file_name(&path), Location::File(path.clone()), self.geometry.clone());
        let open = move || -> Result<_> { Ok(open_scan(&location, None, 0)?.in_axis_order_of(&grid)) };
        let is_alike = |geometry: Option<Geometry>, volumes| {
            volumes == self.volumes && geometry.is_some_and(|geometry| geometry.same_grid(self.geometry))
        };
        let obstacle = match open().map(|first| is_alike(first.geometry, first.volumes.count())) {
            Ok(true) if is_certain => {
                files.add(&path);
                return MovementSource::FirstEcho { name, open: Box::new(move || Ok(open()?.volumes)) };
            }
            Ok(true) => "its name does not say `echo`, nor do the sidecars have two values of EchoTime",
            _ if !is_certain => return MovementSource::Own,
            Ok(false) => "it has another grid or length",
            Err(_) => "it cannot be read",
        };
        warnings.push(format!(
            "{name} seems to be the first echo of this run, but {obstacle}. So the two do not share one movement, and \
             may not stay aligned"
        ));
        MovementSource::Own
    }
}
