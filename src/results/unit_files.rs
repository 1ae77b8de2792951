//! The files of one unit, which its record lists.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::Folder;
use crate::error::Result;
use crate::geometry::Geometry;
use crate::io::image::{ImageKind, write_image};

pub(crate) struct UnitFiles<'a> {
    folder: &'a Folder,
    subfolder: PathBuf,
    written: Mutex<Vec<PathBuf>>,
}

impl<'a> UnitFiles<'a> {
    pub fn new(folder: &'a Folder, subfolder: &Path) -> Self {
        Self { folder, subfolder: subfolder.to_owned(), written: Mutex::default() }
    }

    /// `path` is relative to the unit's own folder.
    pub fn write(&self, path: impl AsRef<Path>, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.write_at_top(&self.subfolder.join(path), content)
    }

    pub fn write_text(&self, path: impl AsRef<Path>, text: &str) -> Result<()> {
        self.write(path, |out| out.write_all(text.as_bytes()))
    }

    /// A 3D image, whose zeroed voxels `fill` sets.
    pub fn write_volume(&self, path: &Path, geometry: &Geometry, fill: impl Fn(&mut [f32]) + Sync) -> Result<()> {
        self.write_image(path, geometry, ImageKind::VOLUME, fill)
    }

    /// As [`Self::write_volume`], marked as holding z-scores.
    pub fn write_z_map(&self, path: &Path, geometry: &Geometry, fill: impl Fn(&mut [f32]) + Sync) -> Result<()> {
        self.write_image(path, geometry, ImageKind::VOLUME.of_z_scores(), fill)
    }

    fn write_image(
        &self,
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

    /// `path` is relative to the output folder.
    pub fn write_at_top(&self, path: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.folder.write(path, content)?;
        self.written.lock().unwrap_or_else(PoisonError::into_inner).push(path.to_owned());
        Ok(())
    }

    pub fn into_written(self) -> Vec<PathBuf> {
        self.written.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}
