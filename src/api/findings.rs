//! What an experiment found, in memory or in a result folder.

use std::path::{Path, PathBuf};

use ndarray::{Array2, Array4, ShapeBuilder};

use super::Scan;
use super::listener::Listener;
use crate::analysis::MethodName;
use crate::denoise::Removal;
use crate::execute::denoising::{AnalysedScan, rows_named, warning_about};
use crate::execute::{Resources, in_memory, stored_plan};
use crate::io::open::open_scan;
use crate::io::scan::Location;
use crate::io::{npy, paths};
use crate::output::results::{Folder, Record, Records, records, run_results};
use crate::plan::Plan;
use crate::plan::layout::{InputFile, ModelFile, names};
use crate::settings::{Maps, MethodEntry, OneOrMany, Output, Settings, ShortOrFull};
use crate::system::error::{Error, ErrorKind, Result, nearest_name};
use crate::system::memory;
use crate::system::message::Warnings;
use crate::system::setting::Setting;

/// The results of an [`Experiment`](crate::Experiment): the files of a result folder, whether or not they have been written.
pub struct Findings {
    folder: Folder,
    /// Present if they were made by this process.
    plan: Option<Plan>,
    /// Those of scans and of replicates.
    records: Vec<Record>,
    warnings: Warnings,
    warning_texts: Vec<String>,
}

/// The component of one method that follows one signal best: a row of `correlations.csv`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BestMatch {
    /// The name of the run.
    pub input: String,
    /// The method's label.
    pub method: String,
    /// The name of the signal.
    pub signal: String,
    /// The name of the component.
    pub component: String,
    /// With its sign.
    pub correlation: f64,
    /// The chance that some component of this method matches so well by accident.
    pub p_value: f64,
}

/// The time courses of one method in one run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Courses {
    /// One per component.
    pub names: Vec<String>,
    /// Components x `T`.
    pub values: Array2<f64>,
}

/// A scan without some of its components.
#[non_exhaustive]
pub struct Denoised {
    /// The content of a `.nii` file.
    pub nifti: Vec<u8>,
    /// Present if less was removed than the usual fit would have.
    pub warning: Option<String>,
}

impl Findings {
    pub(super) fn of_plan(plan: Plan, folder: Folder, listener: Listener) -> Result<Self> {
        let records: Vec<Record> = Records::new(&folder, &plan).all().collect();
        if let Some(error) = listener.first_error().filter(|_| records.iter().all(Record::has_failed)) {
            return Err(error);
        }
        let mut warnings = plan.warnings.clone();
        warnings.extend(listener.into_warnings());
        Ok(Self { warning_texts: warnings.texts(), warnings, folder, plan: Some(plan), records })
    }

    pub(super) fn in_memory(plan: Plan, resources: Resources, listener: Listener) -> Result<Self> {
        let folder = in_memory::run(&plan, resources, &listener)?;
        Self::of_plan(plan, folder, listener)
    }

    /// Opens a result folder of this or any earlier version. Its scans need not be there.
    ///
    /// # Errors
    /// If it is none, or its tables have not been written yet.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = Folder::at(&paths::absolute(folder.as_ref()));
        let mut inputs = run_results::inputs(&folder.read(Path::new(names::RUNS)).map_err(|error| {
            error.help("give the top of a result folder; `voxsep merge` finishes one that shards wrote")
        })?);
        inputs.dedup();
        let record_of = |input: String| records::read(&folder, &input).unwrap_or(Record { input, ..Record::default() });
        Ok(Self {
            records: inputs.into_iter().map(record_of).collect(),
            folder,
            plan: None,
            warnings: Warnings::default(),
            warning_texts: Vec::new(),
        })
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
        self.records.iter().map(|record| record.input.as_str()).collect()
    }

    /// Per input, method and signal.
    pub fn matches(&self) -> Vec<BestMatch> {
        let mut all = Vec::new();
        for record in &self.records {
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

    /// The result folder, unless they are held in memory.
    pub fn folder(&self) -> Option<&Path> {
        self.folder.on_disk()
    }

    /// The content of a file at the top, such as `report.html`, or of one in the folder of `input`.
    ///
    /// # Errors
    /// If there is no such file.
    pub fn file(&self, input: Option<&str>, name: impl AsRef<Path>) -> Result<Vec<u8>> {
        self.folder.read(&input.map_or(Ok(PathBuf::new()), |input| self.subfolder(input))?.join(name))
    }

    /// The time courses that `method` found in `input`.
    ///
    /// # Errors
    /// If there is no such input or method, or it failed.
    pub fn courses(&self, input: &str, method: &str) -> Result<Courses> {
        let path = self.subfolder(input)?.join(method).join(names::COMPONENTS);
        let (names, columns): (Vec<_>, Vec<_>) =
            run_results::parse_columns(&self.folder.read(&path)?, &path)?.into_iter().unzip();
        let count = columns.first().map_or(0, |column| column.len());
        Ok(Courses { values: Array2::from_shape_fn((names.len(), count), |(row, t)| columns[row][t]), names })
    }

    /// Each component's own z-map, unthresholded, as `(x, y, z, components)`. If a result folder does not
    /// hold them all, they are computed from its model and its scan.
    ///
    /// # Errors
    /// As [`courses`](Self::courses), and if the input is no image, or is needed and gone.
    pub fn maps(&self, input: &str, method: &str) -> Result<Array4<f32>> {
        let method_folder = self.subfolder(input)?.join(method);
        if self.folder().is_some() {
            let export = self.folder.path(&method_folder.join(names::MELODIC).join(names::MELODIC_MAPS));
            if export.exists() {
                let maps = crate::read_series(export)?.mapv(|z| z as f32);
                return Ok(maps.into_dimensionality().expect("an image has four axes"));
            }
            let again = self.applied_again(input, method)?;
            return again.maps(again.inputs()[0], method);
        }
        let [x, y, z] = self.geometry(input, method)?.shape;
        let read = |name: &str| self.folder.read(&method_folder.join(names::HELD_MAPS).join(name));
        let voxels = npy::own_values(&read(names::EFFECT_VOXELS)?, u32::from_le_bytes);
        let values = npy::own_values(&read(names::EFFECTS)?, f32::from_le_bytes);
        let count = values.len() / voxels.len();
        let mut maps = memory::zeroed(x * y * z * count);
        for (map, values) in maps.chunks_mut(x * y * z).zip(values.chunks(voxels.len())) {
            voxels.iter().zip(values).for_each(|(&voxel, &value)| map[voxel as usize] = value);
        }
        Ok(Array4::from_shape_vec((x, y, z, count).f(), maps).expect("whole volumes"))
    }

    /// From the indices of those maps to positions, as the top three rows of NIfTI's matrix.
    ///
    /// # Errors
    /// As [`courses`](Self::courses), and if the input is no image.
    pub fn affine(&self, input: &str, method: &str) -> Result<[[f64; 4]; 3]> {
        Ok(self.geometry(input, method)?.affine())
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
        let courses = self.courses(input, method)?;
        let removal = Removal::new(courses.values.view(), &rows_named(remove, &courses.names)?, full)?;
        let (noted, location) = self.input_file(input)?;
        let provided = self.plan.as_ref().and_then(|plan| plan.provided.scans.get(location.first()));
        let opened = match scan.map(|scan| &scan.held).or(provided) {
            Some(held) => held.open(),
            None => open_scan(&location, None, memory::available() / 4)?,
        };
        let scan = AnalysedScan::recognise(opened, &noted, courses.values.ncols(), location.first())?;
        let (noise, mut nifti) = (scan.fit(removal)?, Vec::new());
        scan.write_without(&noise, &mut nifti, false)
            .map_err(|cause| crate::io::atomic::blame(location.first(), cause))?;
        Ok(Denoised { nifti, warning: warning_about(&noise).map(|warning| warning.to_string()) })
    }

    /// Writes the usual result folder. Tables and masks that were provided in memory go to its folder `inputs`.
    /// That is also where `voxsep denoise` will look for a scan that was, under its name.
    ///
    /// # Errors
    /// If they are in a folder already, or `out` holds another experiment and `overwrite` is false.
    pub fn save(&self, out: impl AsRef<Path>, overwrite: bool) -> Result<()> {
        match (&self.plan, self.folder()) {
            (Some(plan), None) => in_memory::save(plan, &self.folder, out.as_ref(), overwrite),
            _ => Err(Error::new(ErrorKind::Io, "these results are in a folder already").help("copy that folder")),
        }
    }

    fn subfolder(&self, input: &str) -> Result<PathBuf> {
        let Some(record) = self.records.iter().find(|record| record.input == input) else {
            return Err(Error::settings(format!("there is no input `{input}`"))
                .help(nearest_name(input, self.inputs().into_iter())));
        };
        if record.has_failed() {
            return Err(Error::data(format!("{input} has no current results: {}", record.errors()[0])));
        }
        let is_bids = self.folder().is_some_and(|folder| folder.join(names::BIDS_DESCRIPTION).exists());
        Ok(Path::new(if is_bids { names::BIDS_MODELS } else { "" }).join(input))
    }

    fn geometry(&self, input: &str, method: &str) -> Result<crate::math::geometry::Geometry> {
        let geometry = ModelFile::parse(&self.file(Some(input), Path::new(method).join(names::MODEL))?)?.geometry;
        geometry.ok_or_else(|| Error::data(format!("{input} is no image, so it has no maps")))
    }

    /// Also returns where the scan is now.
    fn input_file(&self, input: &str) -> Result<(InputFile, Location)> {
        let (subfolder, name) = (self.subfolder(input)?, Path::new(names::INPUT));
        let noted = InputFile::parse(&self.folder.read(&subfolder.join(name))?, name)?;
        let location = match self.folder() {
            Some(folder) => noted.current_location(&folder.join(subfolder)),
            None => noted.location.clone(),
        };
        Ok((noted, location))
    }

    /// The saved model of `method`, applied in memory to the scan that it came from.
    fn applied_again(&self, input: &str, method: &str) -> Result<Self> {
        let (noted, location) = self.input_file(input)?;
        let stored = stored_plan(&self.folder.path(Path::new("")))?.settings;
        let model = Some(self.folder.path(&self.subfolder(input)?.join(method).join(names::MODEL)));
        let entry =
            MethodEntry { name: MethodName::Saved, label: Some(method.into()), model, ..MethodEntry::default() };
        let dir = self.folder().map(paths::absolute);
        let for_group = stored.output.for_group;
        let output = Output { dir, for_group, maps: Some(Maps::None), report: Some(false), ..Output::default() };
        let mut settings =
            Settings { input: stored.input, preprocess: stored.preprocess, output, ..Settings::default() };
        settings.separate.methods = Some(vec![ShortOrFull(entry)]);
        if let (Some(given), Location::File(scan)) = (&mut settings.input, &location) {
            *given = given.for_scans(OneOrMany(vec![scan.clone()]));
        }
        settings.anchor(Path::new(""));
        let again = Self::in_memory(Plan::new(settings)?, Resources::of_this_pool(None), Listener::new(None))?;
        let (now, _) = again.input_file(again.inputs()[0])?;
        if now.checksum != noted.checksum || noted.series_checksum.is_some_and(|then| Some(then) != now.series_checksum)
        {
            return Err(Error::data("this has changed since it was analysed, so its maps cannot be computed")
                .in_file(location.first()));
        }
        Ok(again)
    }
}
