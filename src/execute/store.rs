//! What a program can ask of finished results, whether they are in memory or in a folder.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use ndarray::Array2;

use super::denoising::AutomaticLabels;
use crate::analysis::{Map, MethodResult, Preparation};
use crate::io::scan::Scan;
use crate::io::table::DataTable;
use crate::math::geometry::Geometry;
use crate::math::regions::scatter;
use crate::output::results::Record;
use crate::system::Result;
use crate::system::parallel::lock;

/// A `unit` is a position in [`Self::records`], and a `method` is a label. Paths are relative to the top of the results.
pub(crate) trait ResultStore {
    /// The records of the runs or replicates.
    fn records(&self) -> &[Record];

    /// Where the files of a unit lie.
    fn subfolder(&self, unit: usize) -> PathBuf;

    fn file(&self, path: &Path) -> Result<Vec<u8>>;

    fn table(&self, path: &Path) -> Result<DataTable>;

    /// The names of the components, and their time courses as components x `T`.
    fn courses(&self, unit: usize, method: &str) -> Result<(Vec<String>, Array2<f64>)>;

    /// Only an ICA of an image has labels, and none that was fitted by version 0.1 or 0.2.
    fn automatic_labels(&self, unit: usize, method: &str) -> Result<Option<AutomaticLabels>>;

    /// The cleaned scan of a unit, if that has been written.
    fn cleaned_file(&self, unit: usize) -> Option<PathBuf>;

    /// Videos and arrays have no geometry.
    fn geometry(&self, unit: usize, method: &str) -> Result<Option<Geometry>>;

    /// Puts the own map of each component in `rows` into the next of the zeroed `volumes`.
    fn fill_maps(&self, unit: usize, method: &str, rows: &[usize], volumes: &mut [f32]) -> Result<()>;

    fn preparation(&self, unit: usize) -> Result<Preparation>;

    /// The scan of a unit as it was given, and what messages call it.
    fn open_scan(&self, unit: usize) -> Result<(Scan, String)>;
}

/// Does [`ResultStore::fill_maps`] for the result of a `method`.
pub(super) fn fill_own_maps(method: &MethodResult, rows: &[usize], volumes: &mut [f32]) -> Result<()> {
    let volumes: Vec<Mutex<&mut [f32]>> = volumes.chunks_mut(volumes.len() / rows.len()).map(Mutex::new).collect();
    let fill = |map: Map| {
        let position = rows.iter().position(|&row| row == map.row()).expect("one of the rows");
        scatter(&map.own_map(), &map.grid.voxels, &mut lock(&volumes[position]));
        Ok(())
    };
    method.each_map(rows, fill).map(drop)
}
