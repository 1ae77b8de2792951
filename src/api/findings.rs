//! What an experiment found, in memory or in a result folder.

use std::path::{Path, PathBuf};

use ndarray::{Array3, Array4, Axis, ShapeBuilder};

use super::listener::Listener;
use super::{BestMatch, Courses, Denoised, Denoising, Scan};
use crate::execute::denoising::Choice;
use crate::execute::{HeldResults, ResultStore, StoredResults};
use crate::io::image::{ImageKind, header_bytes};
use crate::io::paths;
use crate::io::table::DataTable;
use crate::math::geometry::Geometry;
use crate::output::results::Record;
use crate::plan::layout::names;
use crate::system::{Error, ErrorKind, Result, Setting, Warnings, memory, message, nearest_name};

/// The results of an [`Experiment`](crate::Experiment), in memory or in a result folder.
pub struct Findings {
    results: Results,
    warnings: Warnings,
    warning_texts: Vec<String>,
    /// The memory that the experiment was given also holds for its maps.
    memory: Option<u64>,
}

pub(super) enum Results {
    Held(Box<HeldResults>),
    Stored(StoredResults),
}

impl Findings {
    fn new(results: Results, warnings: Warnings, memory: Option<u64>) -> Self {
        Self { results, warning_texts: warnings.texts(), warnings, memory }
    }

    /// Fails with the first error that the `listener` has heard if no method gave a result.
    pub(super) fn of_finished_work(results: Results, listener: Listener, memory: Option<u64>) -> Result<Self> {
        let first_error = listener.first_error();
        let findings = Self::new(results, listener.into_warnings(), memory);
        match first_error {
            Some(error) if findings.store().records().iter().all(Record::has_failed) => Err(error),
            _ => Ok(findings),
        }
    }

    fn store(&self) -> &dyn ResultStore {
        match &self.results {
            Results::Held(held) => held.as_ref(),
            Results::Stored(stored) => stored,
        }
    }

    /// Opens a result folder of this or any earlier version. Its scans need not be there.
    ///
    /// # Errors
    /// If it is none, or its tables have not been written yet.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let stored = StoredResults::open(&paths::absolute(&paths::from_user(folder)))?;
        Ok(Self::new(Results::Stored(stored), Warnings::default(), None))
    }

    /// What the work warned of, and what failed.
    pub fn warnings(&self) -> &[String] {
        &self.warning_texts
    }

    /// As [`warnings`](Self::warnings), with each setting that they mention called what `name` calls it.
    pub fn warnings_naming_settings(&self, name: impl Fn(&Setting) -> String) -> Vec<String> {
        self.warnings.iter().map(|warning| warning.naming_settings(&name)).collect()
    }

    /// The names of the runs or replicates.
    pub fn inputs(&self) -> Vec<&str> {
        self.store().records().iter().map(|record| record.input.as_str()).collect()
    }

    /// The best match for each input, method and signal.
    pub fn matches(&self) -> Vec<BestMatch> {
        let mut all = Vec::new();
        for record in self.store().records() {
            all.extend(record.matches.iter().cloned().map(|best| BestMatch {
                input: record.input.clone(),
                method: best.method,
                signal: best.signal,
                component: best.component,
                correlation: best.correlation,
                p_value: best.p_value,
            }));
        }
        all
    }

    /// The result folder, unless the results are in memory.
    pub fn folder(&self) -> Option<&Path> {
        match &self.results {
            Results::Held(_) => None,
            Results::Stored(stored) => Some(stored.root()),
        }
    }

    /// The content of a file at the top, such as `report.html`, or of one in the folder of `input`. Results in memory
    /// make it now.
    ///
    /// # Errors
    /// If there is no such file.
    pub fn file(&self, input: Option<&str>, name: impl AsRef<Path>) -> Result<Vec<u8>> {
        let _grant = memory::grant(self.memory);
        self.store().file(&self.path_of(input, name.as_ref())?)
    }

    /// As [`file`](Self::file) for a CSV file, such as `runs.csv` or an input's `recommended/metrics.csv`.
    ///
    /// # Errors
    /// If there is no such table.
    pub fn table(&self, input: Option<&str>, name: impl AsRef<Path>) -> Result<DataTable> {
        self.store().table(&self.path_of(input, name.as_ref())?)
    }

    /// The time courses that `method` found in `input`.
    ///
    /// # Errors
    /// If there is no such input or method, or it failed.
    pub fn courses(&self, input: &str, method: &str) -> Result<Courses> {
        let (names, values) = self.store().courses(self.unit(input)?, method)?;
        Ok(Courses { names, values })
    }

    /// Each component's own z-map, unthresholded, as `(x, y, z, components)`. Maps that are neither in memory nor in
    /// the result folder are computed from the scan.
    ///
    /// # Errors
    /// As [`courses`](Self::courses), and if the input is no image, or is needed and gone.
    pub fn maps(&self, input: &str, method: &str) -> Result<Array4<f32>> {
        self.maps_of_rows(input, method, &Vec::from_iter(0..self.courses(input, method)?.names.len()))
    }

    /// As [`maps`](Self::maps) for one `component`, which is given by name or by number from 1.
    ///
    /// # Errors
    /// As [`maps`](Self::maps), and if there is no such component.
    pub fn map(&self, input: &str, method: &str, component: &str) -> Result<Array3<f32>> {
        let rows = Choice::named(&[component], &self.courses(input, method)?.names)?.rows;
        Ok(self.maps_of_rows(input, method, &rows)?.index_axis_move(Axis(3), 0))
    }

    fn maps_of_rows(&self, input: &str, method: &str, rows: &[usize]) -> Result<Array4<f32>> {
        let _grant = memory::grant(self.memory);
        let [x, y, z] = self.geometry(input, method)?.shape;
        let (length, what) = (x * y * z * rows.len(), format!("an image of {} maps", rows.len()));
        memory::require((size_of::<f32>() * length) as f64, &what, "ask for one map at a time")?;
        let mut volumes = memory::zeroed(length);
        self.store().fill_maps(self.unit(input)?, method, rows, &mut volumes)?;
        Ok(Array4::from_shape_vec((x, y, z, rows.len()).f(), volumes).expect("whole volumes"))
    }

    /// From the indices of those maps to positions, as the top three rows of NIfTI's matrix.
    ///
    /// # Errors
    /// As [`courses`](Self::courses), and if the input is no image.
    pub fn affine(&self, input: &str, method: &str) -> Result<[[f64; 4]; 3]> {
        Ok(self.geometry(input, method)?.affine())
    }

    /// The NIfTI-1 header of one of those maps. It has the scan's space, and marks the values as z-scores.
    ///
    /// # Errors
    /// As [`affine`](Self::affine).
    pub fn map_header(&self, input: &str, method: &str) -> Result<Vec<u8>> {
        let header = header_bytes::<f32>(&self.geometry(input, method)?, ImageKind::VOLUME.of_z_scores());
        header.map_err(|cause| Error::data(cause.to_string()).in_input(input))
    }

    /// The scan of `input` less the components to `remove`, each given by name or by number from 1, as by
    /// `voxsep denoise`. `full` also removes what they share with the others. A `scan` stands in for a file.
    ///
    /// # Errors
    /// If a component is not known, or the scan is gone or not the one that was analysed.
    pub fn denoise(
        &self,
        input: &str,
        method: &str,
        remove: &[impl AsRef<str>],
        full: bool,
        scan: Option<&Scan>,
    ) -> Result<Denoised> {
        let mut denoising = Denoising::of(remove.iter().map(AsRef::as_ref));
        if full {
            denoising = denoising.full();
        }
        if let Some(scan) = scan {
            denoising = denoising.scan(scan.clone());
        }
        self.denoise_with(input, method, &denoising)
    }

    /// As [`denoise`](Self::denoise), with all the options of `voxsep denoise`.
    ///
    /// # Errors
    /// As [`denoise`](Self::denoise), and if the automatic labels are asked for and the method has none.
    pub fn denoise_with(&self, input: &str, method: &str, denoising: &Denoising) -> Result<Denoised> {
        let _grant = memory::grant(self.memory);
        denoising.run(self.store(), self.unit(input)?, method)
    }

    /// The scan of `input` as [`AnalysisOptions::clean`](crate::AnalysisOptions::clean) cleans it. It is computed from
    /// the scan, by the method `cleaning` and its labels, with any corrections.
    ///
    /// # Errors
    /// If the experiment did not clean its runs, or the scan is gone or has changed.
    pub fn cleaned(&self, input: &str) -> Result<Denoised> {
        if !self.store().records()[self.unit(input)?].fits.iter().any(|fit| fit.method == names::CLEANING) {
            let help = message!("analyse it with ", Setting::CLEAN);
            return Err(Error::settings(format!("{input} has not been cleaned")).help(help));
        }
        self.denoise_with(input, names::CLEANING, &Denoising::automatic())
    }

    /// The file that holds the cleaned scan of `input`, if the results are in a folder and have one.
    pub fn cleaned_file(&self, input: &str) -> Option<PathBuf> {
        self.store().cleaned_file(self.unit(input).ok()?)
    }

    /// Writes the usual result folder. Inputs that were values go to its folder `inputs`, except for a scan without a
    /// header. `voxsep denoise` looks for the scans there.
    ///
    /// # Errors
    /// If the results are in a folder already, or `out` holds another experiment and `overwrite` is false.
    pub fn save(&self, out: impl AsRef<Path>, overwrite: bool) -> Result<()> {
        self.save_and_warn(out.as_ref(), overwrite).map(drop)
    }

    /// As [`save`](Self::save), for Python, whose arrays can change. Returns a warning for each that has.
    #[doc(hidden)]
    pub fn save_and_warn(&self, out: &Path, overwrite: bool) -> Result<Vec<String>> {
        let _grant = memory::grant(self.memory);
        Ok(self.held()?.save(&paths::absolute(&paths::from_user(out)), overwrite)?.texts())
    }

    /// Results in memory as bytes for Python's pickle. Only this version reads them.
    #[doc(hidden)]
    #[inline]
    pub fn to_snapshot(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.held()?.write_snapshot(&mut bytes, &self.warnings).map(|()| bytes)
    }

    /// The inverse of [`to_snapshot`](Self::to_snapshot).
    #[doc(hidden)]
    #[inline]
    pub fn from_snapshot(bytes: &[u8]) -> Result<Self> {
        let (held, warnings) = HeldResults::from_snapshot(bytes)?;
        Ok(Self::new(Results::Held(Box::new(held)), warnings, None))
    }

    fn held(&self) -> Result<&HeldResults> {
        match &self.results {
            Results::Held(held) => Ok(held),
            Results::Stored(_) => {
                Err(Error::new(ErrorKind::Io, "these results are in a folder already").help("copy that folder"))
            }
        }
    }

    /// The position of an `input` that has results.
    fn unit(&self, input: &str) -> Result<usize> {
        let records = self.store().records();
        let Some(unit) = records.iter().position(|record| record.input == input) else {
            return Err(Error::settings(format!("there is no input `{input}`"))
                .help(nearest_name(input, self.inputs().into_iter())));
        };
        if records[unit].has_failed() {
            let cause = records[unit].errors()[0].to_message();
            return Err(Error::data(message!(input, " has no current results: ", cause)));
        }
        Ok(unit)
    }

    fn path_of(&self, input: Option<&str>, name: &Path) -> Result<PathBuf> {
        Ok(match input {
            Some(input) => self.store().subfolder(self.unit(input)?).join(name),
            None => name.to_owned(),
        })
    }

    fn geometry(&self, input: &str, method: &str) -> Result<Geometry> {
        let geometry = self.store().geometry(self.unit(input)?, method)?;
        geometry.ok_or_else(|| Error::data(format!("{input} is no image, so it has no maps")))
    }
}
