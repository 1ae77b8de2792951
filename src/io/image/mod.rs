//! NIfTI-1, NIfTI-2 and Analyze images, streamed volume by volume.

mod fields;
mod gzip;
mod header;
mod pair;
mod scaled;
mod write;

use std::path::{Path, PathBuf};

pub(crate) use fields::Format;
pub(crate) use header::Header;
pub(crate) use pair::one_name_per_pair;
pub(crate) use scaled::Scaling;
pub use scaled::ScanDatatype;
pub(crate) use write::{ImageKind, header_bytes, write_image, write_volumes};

use super::scan::check_size;
use super::store::{Layout, Store, first_bytes};
use crate::math::tensor::{Sink, Volumes};
use crate::system::Result;

pub(crate) struct Image {
    pub header: Header,
    /// The header's file and, for a pair, the data's.
    pub files: Vec<PathBuf>,
    store: Store,
}

impl Image {
    /// Opens a single file, or a pair by either half. A gzipped image stays in memory if it fits `keep_bytes`.
    pub fn open(path: &Path, keep_bytes: u64) -> Result<Self> {
        Self::starting_with(&Self::start_of(path)?, path, keep_bytes)
    }

    /// Enough of a file to hold any header.
    pub(super) fn start_of(path: &Path) -> Result<Vec<u8>> {
        first_bytes(path, fields::NIFTI2_BYTES as u64)
    }

    pub(super) fn starting_with(start: &[u8], path: &Path, keep_bytes: u64) -> Result<Self> {
        let complete = fields::Fields::parse(start).is_some_and(|fields| fields.single_file);
        let header_file = if complete { None } else { pair::header_of(path)? };
        let header = match &header_file {
            Some(file) => Header::parse(&Self::start_of(file)?).map_err(|error| error.in_file(file))?,
            None => Header::parse(start).map_err(|error| error.in_file(path))?,
        };
        check_size(&header.geometry.shape, header.volumes).map_err(|error| error.in_file(path))?;
        let files = match header_file {
            Some(file) => vec![file, path.to_owned()],
            None if header.single_file => vec![path.to_owned()],
            None => vec![path.to_owned(), pair::data_of(path)?],
        };
        let store = Store::open(&files[files.len() - 1], layout_of(&header), keep_bytes)?;
        Ok(Self { header, files, store })
    }

    /// Reasons why other programs may place this image differently.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.header.geometry.disagreement());
        let spm_matrix = self.files[0].with_file_name(format!("{}.mat", super::paths::stem(&self.files[0])));
        if self.header.format == Format::Analyze && spm_matrix.exists() {
            warnings.push(format!(
                "SPM's {} is not read, and may move or mirror the image; convert the pair to NIfTI with SPM",
                super::paths::file_name(&spm_matrix)
            ));
        }
        warnings
    }
}

fn layout_of(header: &Header) -> Layout {
    let record_bytes = header.geometry.voxels() * header.encoding.datatype.bytes();
    Layout { offset: header.data_offset, record_bytes, records: header.volumes }
}

impl Volumes for Image {
    fn size(&self) -> (&[usize], usize) {
        (&self.header.geometry.shape, self.header.volumes)
    }

    fn read(&self, t: usize, scratch: &mut Vec<u8>, sink: Sink) -> Result<()> {
        self.header.encoding.decode(&self.store.record(t, scratch)?, sink);
        Ok(())
    }

    fn release(&self, t: usize) {
        self.store.release(t);
    }
}
