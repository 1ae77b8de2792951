//! The inputs that a program held in memory, as files in the folder `inputs` of a saved result.

use std::io;
use std::path::{Path, PathBuf};

use crate::io::atomic;
use crate::io::given::{Given, Value};
use crate::io::held_scan::HeldScan;
use crate::io::image::{ImageKind, write_image};
use crate::io::mask::MaskImage;
use crate::io::paths::has_extension;
use crate::io::table::HeldTable;
use crate::math::tensor::{Sink, Volumes};
use crate::settings::Settings;
use crate::system::Result;

/// Each value, with the file that it goes to.
pub(crate) struct HeldInputs {
    pub scans: Vec<(PathBuf, Value<HeldScan>)>,
    tables: Vec<(PathBuf, Value<HeldTable>)>,
    masks: Vec<(PathBuf, Value<MaskImage>)>,
}

impl HeldInputs {
    /// Takes the values out of `settings`, and leaves the paths of their files in `folder` there. Writes nothing.
    pub fn take_from(settings: &mut Settings, folder: &Path) -> Self {
        let places = settings.places_mut();
        Self {
            scans: replace_by_files(places.scans, folder, "nii"),
            tables: replace_by_files(places.tables, folder, "tsv"),
            masks: replace_by_files(places.masks, folder, "nii"),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.scans.is_empty() && self.tables.is_empty() && self.masks.is_empty()
    }

    pub fn write_tables_and_masks(&self) -> Result<()> {
        for (path, table) in &self.tables {
            atomic::write(path, |out| table.content.write(out))?;
        }
        for (path, mask) in &self.masks {
            let MaskImage { geometry, inside, .. } = mask.content.as_ref();
            let fill = |_, volume: &mut [f32]| {
                volume.iter_mut().zip(inside).for_each(|(value, &inside)| *value = inside.into());
                Ok(())
            };
            atomic::write(path, |out| write_image(out, has_extension(path, "gz"), geometry, ImageKind::VOLUME, fill))?;
        }
        Ok(())
    }
}

fn replace_by_files<T>(places: Vec<&mut Given<T>>, folder: &Path, extension: &str) -> Vec<(PathBuf, Value<T>)> {
    let mut values: Vec<(PathBuf, Value<T>)> = Vec::new();
    for place in places {
        let Some(value) = place.held().cloned() else { continue };
        let path = folder.join(value.file_name(extension));
        *place = Given::File(path.clone());
        if !values.iter().any(|(earlier, _)| *earlier == path) {
            values.push((path, value));
        }
    }
    values
}

/// Writes the scan with exactly its values. An array without a header is no image, and is left to its program.
pub(crate) fn write_scan(path: &Path, scan: &HeldScan) -> Result<()> {
    let Some(header) = &scan.header else { return Ok(()) };
    let kind = ImageKind::series(scan.count(), header.tr.map(|tr| tr.seconds)).acquired(header.acquisition);
    let (gzip, geometry) = (has_extension(path, "gz"), &header.geometry);
    if scan.fits_single_precision()? {
        let fill = |t, volume: &mut [f32]| {
            let values = scan.volume(t).map_err(io::Error::other)?;
            volume.iter_mut().zip(values).for_each(|(out, value)| *out = value as f32);
            Ok(())
        };
        return atomic::write(path, |out| write_image(out, gzip, geometry, kind, fill));
    }
    let fill = |t, volume: &mut [f64]| scan.read(t, &mut Vec::new(), Sink::Exact(volume)).map_err(io::Error::other);
    atomic::write(path, |out| write_image(out, gzip, geometry, kind, fill))
}
