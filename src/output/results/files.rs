//! What writers write to. They do not know whether it is a folder, or a program that asks for one file.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use serde::Serialize;

use crate::io::atomic;
use crate::io::image::{ImageKind, write_image};
use crate::io::rows::Rows;
use crate::io::table::DataTable;
use crate::math::geometry::Geometry;
use crate::system::Result;
use crate::system::parallel::lock;

/// Writes the content of a file.
pub(crate) type Content<'a> = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a>;

/// Paths are relative to the top of the results.
pub(crate) trait Destination: Sync {
    /// Whether it takes the file at `path`, or any file in that folder.
    fn wants(&self, _path: &Path) -> bool {
        true
    }

    fn put(&self, path: &Path, content: Content) -> Result<()>;

    fn put_table(&self, path: &Path, rows: Rows) -> Result<()> {
        self.put(path, Box::new(|out| rows.write_csv(out)))
    }
}

/// One folder of a destination. The content of a file is only made if the destination wants it.
#[derive(Clone, Copy)]
pub(crate) struct Files<'a> {
    destination: &'a dyn Destination,
    subfolder: &'a Path,
}

impl<'a> Files<'a> {
    pub fn new(destination: &'a dyn Destination, subfolder: &'a Path) -> Self {
        Self { destination, subfolder }
    }

    pub fn at_top(destination: &'a dyn Destination) -> Self {
        Self::new(destination, Path::new(""))
    }

    /// The top folder of the same destination.
    pub fn top(self) -> Self {
        Self::at_top(self.destination)
    }

    pub fn wants(self, path: impl AsRef<Path>) -> bool {
        self.destination.wants(&self.subfolder.join(path))
    }

    pub fn write(self, path: impl AsRef<Path>, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        if self.wants(&path) { self.destination.put(&self.subfolder.join(path), Box::new(content)) } else { Ok(()) }
    }

    pub fn write_text(self, path: impl AsRef<Path>, text: impl FnOnce() -> String) -> Result<()> {
        self.write(path, |out| out.write_all(text().as_bytes()))
    }

    pub fn write_json(self, path: impl AsRef<Path>, value: &impl Serialize) -> Result<()> {
        self.write(path, |out| Ok(serde_json::to_writer_pretty(out, value)?))
    }

    pub fn write_table<'b>(self, path: impl AsRef<Path>, rows: impl FnOnce() -> Rows<'b>) -> Result<()> {
        if self.wants(&path) { self.destination.put_table(&self.subfolder.join(path), rows()) } else { Ok(()) }
    }

    /// Writes a 3D image that has one of the `values` at each voxel.
    pub fn write_volume(self, path: &Path, geometry: &Geometry, values: &[impl Into<f64> + Copy + Sync]) -> Result<()> {
        self.write_image(path, geometry, ImageKind::VOLUME, |volume| {
            volume.iter_mut().zip(values).for_each(|(out, &value)| *out = value.into() as f32);
        })
    }

    /// Writes a 3D image with a header of this `kind`. Its voxels are 0 until `fill` sets them.
    pub fn write_image(
        self,
        path: &Path,
        geometry: &Geometry,
        kind: ImageKind,
        fill: impl Fn(&mut [f32]) + Sync,
    ) -> Result<()> {
        let volume = |_, values: &mut [f32]| {
            fill(values);
            Ok(())
        };
        self.write(path, |out| write_image(out, true, geometry, kind, volume))
    }
}

/// A destination that keeps one file in memory, as bytes or as a table, and passes over all others.
pub(crate) struct OneFile {
    path: PathBuf,
    as_table: bool,
    bytes: Mutex<Option<Vec<u8>>>,
    table: Mutex<Option<DataTable>>,
}

impl OneFile {
    /// The content that `write` gives the file at `path`, if it writes that file.
    pub fn bytes(path: &Path, write: impl FnOnce(&Self) -> Result<()>) -> Result<Option<Vec<u8>>> {
        Ok(Self::catch(path, false, write)?.bytes.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    /// The table that `write` puts at `path`, if it puts one there.
    pub fn table(path: &Path, write: impl FnOnce(&Self) -> Result<()>) -> Result<Option<DataTable>> {
        Ok(Self::catch(path, true, write)?.table.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    fn catch(path: &Path, as_table: bool, write: impl FnOnce(&Self) -> Result<()>) -> Result<Self> {
        let file = Self { path: path.to_owned(), as_table, bytes: Mutex::default(), table: Mutex::default() };
        write(&file).map(|()| file)
    }
}

impl Destination for OneFile {
    fn wants(&self, path: &Path) -> bool {
        self.path.starts_with(path)
    }

    fn put(&self, path: &Path, content: Content) -> Result<()> {
        let mut bytes = Vec::new();
        content(&mut bytes).map_err(|cause| atomic::blame(path, cause))?;
        *lock(&self.bytes) = (path == self.path).then_some(bytes);
        Ok(())
    }

    fn put_table(&self, path: &Path, rows: Rows) -> Result<()> {
        if !self.as_table {
            return self.put(path, Box::new(|out| rows.write_csv(out)));
        }
        *lock(&self.table) = (path == self.path).then(|| rows.into_table());
        Ok(())
    }
}
