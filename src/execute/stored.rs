//! The results in a folder of this or any earlier version.

use std::path::{Path, PathBuf};

use ndarray::Array2;

use super::denoising::AutomaticLabels;
use super::replay::Replay;
use super::store::{ResultStore, fill_own_maps};
use super::stored_plan;
use crate::analysis::{Algorithm, Fitting, MethodOptions, Preparation, RunResult, WantedMaps, analyze};
use crate::io::image::Image;
use crate::io::open::open_scan;
use crate::io::rows::Rows;
use crate::io::scan::Scan;
use crate::io::table::{Column, DataTable};
use crate::math::geometry::Geometry;
use crate::math::tensor::Volumes;
use crate::output::results::{Folder, Record, Records, records, run_results};
use crate::plan::layout::{InputFile, ModelFile, SavedModel, names};
use crate::plan::{Plan, ScanSource, Source, Unit};
use crate::reduce::Reduction;
use crate::system::{Error, Result, memory};

/// These columns hold names, which stay text also where they look like numbers.
const NAME_COLUMNS: [&str; 5] = ["input", "method", "signal", "component", "contrast"];

pub(crate) struct StoredResults {
    folder: Folder,
    records: Vec<Record>,
}

impl StoredResults {
    /// The results that `plan` has just left in its folder.
    pub fn of_plan(plan: &Plan) -> Self {
        let folder = Folder::at(plan.out());
        Self { records: Records::new(&folder, plan).all().collect(), folder }
    }

    /// Opens a result folder. Only the tables at the top are read, so the scans need not be there.
    pub fn open(root: &Path) -> Result<Self> {
        let mut results = Self { folder: Folder::at(root), records: Vec::new() };
        let help = "give the top of a result folder; `voxsep merge` finishes one that shards wrote";
        let fits = results.table(Path::new(names::RUNS)).map_err(|error| error.help(help))?;
        let Some(Column::Words(inputs)) = fits.column("input") else {
            return Err(Error::data("there is no column `input`").in_file(&root.join(names::RUNS)).help(help));
        };
        for rows in inputs.chunk_by(|a, b| a == b) {
            let record = records::read(&results.folder, &rows[0]);
            results.records.push(record.unwrap_or(Record { input: rows[0].clone(), ..Record::default() }));
        }
        Ok(results)
    }

    pub fn root(&self) -> &Path {
        self.folder.root()
    }

    fn input_folder(&self, unit: usize) -> PathBuf {
        self.folder.path(&self.subfolder(unit))
    }

    /// Applies the saved model of `method` to the scan that it came from, which is prepared as it was then.
    fn compute_maps(&self, unit: usize, method: &str, rows: &[usize], volumes: &mut [f32]) -> Result<()> {
        let (plan, input_folder) = (stored_plan(self.root())?, self.input_folder(unit));
        let input = InputFile::read(&input_folder)?;
        let listed = plan.units.iter().find(|listed| listed.name == self.records[unit].input);
        let scan = ScanSource::Stored(input.current_location(&input_folder));
        let source = match listed.and_then(Unit::source) {
            Some(listed) if listed.membership.stand_in().is_some() => listed.clone(),
            Some(listed) => Source { scan, ..listed.clone() },
            None => Source::new(scan),
        };
        if plan.cleaning.is_some() && method == names::CLEANING {
            // Replaying would prepare the scan as for the other methods.
            let export = input_folder.join(method).join(names::MELODIC);
            return Err(Error::data("the maps are missing").in_file(&export).help("run the experiment again"));
        }
        let algorithm = Algorithm::Saved(SavedModel::read(&input_folder.join(method).join(names::MODEL))?.model);
        let saved = MethodOptions { algorithm, size: None, reduction: Reduction::Tpca, components: None };
        let wanted_maps = vec![WantedMaps { on_demand: true, ..WantedMaps::default() }];
        let fitting = Fitting { wanted_maps, ..Fitting::new(vec![saved], plan.seed()) };
        let scan = Replay::new(&plan, &source, &input.preparation).prepare(fitting.needs())?;
        let analysis = analyze(scan, &fitting, || ()).map_err(|error| source.blame(error))?;
        analysis.results[0].as_ref().map_err(|error| error.clone().at(method))?;
        let (result, scan) = RunResult::of(analysis, &fitting);
        fill_own_maps(&result.fitted(0).expect("a method that did not fail").measured(&scan)?, rows, volumes)
    }
}

impl ResultStore for StoredResults {
    fn records(&self) -> &[Record] {
        &self.records
    }

    fn subfolder(&self, unit: usize) -> PathBuf {
        let is_bids = self.root().join(names::BIDS_DESCRIPTION).exists();
        Path::new(if is_bids { names::BIDS_MODELS } else { "" }).join(&self.records[unit].input)
    }

    fn file(&self, path: &Path) -> Result<Vec<u8>> {
        self.folder.read(path)
    }

    fn table(&self, path: &Path) -> Result<DataTable> {
        // Users name the signals, and so the other columns of these two kinds of table.
        let holds_names = |header: &[String], column: usize| match header[0].as_str() {
            _ if path.ends_with(names::SIGNALS) => false,
            "component" => column == 0,
            _ => NAME_COLUMNS.contains(&header[column].as_str()),
        };
        let rows = Rows::parse(&self.file(path)?, holds_names);
        Ok(rows.map_err(|cause| Error::reading(&self.folder.path(path), &cause.into()))?.into_table())
    }

    fn courses(&self, unit: usize, method: &str) -> Result<(Vec<String>, Array2<f64>)> {
        run_results::courses(&self.input_folder(unit).join(method))
    }

    fn automatic_labels(&self, unit: usize, method: &str) -> Result<Option<AutomaticLabels>> {
        AutomaticLabels::in_folder(&self.input_folder(unit).join(method), &self.courses(unit, method)?.0)
    }

    fn cleaned_file(&self, unit: usize) -> Option<PathBuf> {
        self.records[unit].cleaned_scan().map(|file| self.folder.path(file))
    }

    fn geometry(&self, unit: usize, method: &str) -> Result<Option<Geometry>> {
        Ok(ModelFile::parse(&self.file(&self.subfolder(unit).join(method).join(names::MODEL))?)?.geometry)
    }

    fn fill_maps(&self, unit: usize, method: &str, rows: &[usize], volumes: &mut [f32]) -> Result<()> {
        let export = self.input_folder(unit).join(method).join(names::MELODIC).join(names::MELODIC_MAPS);
        if !export.exists() {
            return self.compute_maps(unit, method, rows, volumes);
        }
        let image = Image::open(&export, 0)?;
        if image.voxels() * rows.len() != volumes.len() || rows.iter().any(|&row| row >= image.count()) {
            return Err(Error::data("these maps do not fit their model")
                .in_file(&export)
                .help("run the experiment again"));
        }
        let last = rows.iter().copied().max().unwrap_or(0);
        // Every volume up to the last is read, because a gzipped image would keep those that are passed over.
        for row in 0..=last {
            let values = image.volume(row)?;
            if let Some(position) = rows.iter().position(|&wanted| wanted == row) {
                let volume = &mut volumes[position * values.len()..];
                volume.iter_mut().zip(values).for_each(|(out, value)| *out = value as f32);
            }
        }
        Ok(())
    }

    fn preparation(&self, unit: usize) -> Result<Preparation> {
        Ok(InputFile::read(&self.input_folder(unit))?.preparation)
    }

    fn open_scan(&self, unit: usize) -> Result<(Scan, String)> {
        let folder = self.input_folder(unit);
        let location = InputFile::read(&folder)?.current_location(&folder);
        Ok((open_scan(&location, None, memory::available() / 4)?, location.first().display().to_string()))
    }
}
