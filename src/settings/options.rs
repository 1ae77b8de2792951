//! The options of `analyze`. Its flags, Python's arguments and Rust's calls all become settings here.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::path::PathBuf;
use std::sync::Arc;

use super::{Clock, OneOrMany, Settings, Smoothing, parse_method_names};
use crate::io::given::Given;
use crate::io::image::ScanDatatype;
use crate::io::motion_units::MotionUnits;
use crate::io::slices::{SliceAxis, SliceOrder};
use crate::reduce::ComponentCount;
use crate::system::{Error, Result, Setting, message};

/// The options of [`Experiment::of_runs`](crate::Experiment::of_runs), which are those of `voxsep analyze`.
#[derive(Clone, Default)]
#[must_use]
pub struct AnalysisOptions {
    /// Each option edits its key in the settings, so there is no second list of the keys.
    edits: Vec<Arc<Edit>>,
}

type Edit = dyn Fn(&mut Settings) + Send + Sync + RefUnwindSafe;

impl AnalysisOptions {
    /// The seconds between volumes. This overrules the JSON sidecar and the header.
    pub fn tr(self, seconds: f64) -> Self {
        self.set(|settings| &mut settings.input_mut().tr, Some(seconds))
    }

    /// The moment within a volume that the volume stands for.
    pub fn reference_time(self, seconds: f64) -> Self {
        self.set(|settings| &mut settings.input_mut().reference_time, Some(seconds))
    }

    /// The size of a voxel, where the header's is wrong.
    pub fn voxel_size(self, mm: [f64; 3]) -> Self {
        self.set(|settings| &mut settings.input_mut().voxel_size, Some(mm))
    }

    /// Drops the first volumes. Events keep their clock.
    pub fn skip_volumes(self, count: usize) -> Self {
        self.set(|settings| &mut settings.preprocess_mut().skip_volumes, Some(count))
    }

    /// Whether to correct head motion. The default is to do so if the head moves, and the run is not fMRIPrep's.
    pub fn realign(self, realign: bool) -> Self {
        self.set(|settings| &mut settings.preprocess_mut().realign, Some(realign.into()))
    }

    /// Whether to correct slice timing, in the analysis and in cleaned scans. The default is to correct only the
    /// analysis, and only if the times of the slices are known.
    pub fn slice_timing(self, correct: bool) -> Self {
        self.set(|settings| &mut settings.preprocess_mut().slice_timing, Some(correct.into()))
    }

    /// The order of the slices. This overrules the sidecar's `SliceTiming`.
    pub fn slice_order(self, order: SliceOrder) -> Self {
        self.set(|settings| &mut settings.input_mut().slice_order, Some(order))
    }

    /// Instead of an order: the seconds from the beginning of the volume, for each slice.
    pub fn slice_times(self, seconds: impl IntoIterator<Item = f64>) -> Self {
        self.set(|settings| &mut settings.input_mut().slice_times, Some(seconds.into_iter().collect()))
    }

    /// The axis of the slices. The default is the sidecar's, or else the header's, or else the third.
    pub fn slice_axis(self, axis: SliceAxis) -> Self {
        self.set(|settings| &mut settings.input_mut().slice_axis, Some(axis))
    }

    /// Leaves out the volumes whose framewise displacement exceeds this. The default is no limit.
    pub fn censor_fd(self, mm: f64) -> Self {
        self.set(|settings| &mut settings.preprocess_mut().censor_fd, Some(mm))
    }

    /// The order and the units of the motion parameters, where their table does not settle them.
    pub fn motion_units(self, units: MotionUnits) -> Self {
        self.set(|settings| &mut settings.input_mut().motion_units, Some(units))
    }

    /// Whether to leave out volumes that are grossly unlike the rest. The default is to do so.
    pub fn censor(self, censor: bool) -> Self {
        self.set(|settings| &mut settings.preprocess_mut().censor, Some(censor))
    }

    /// The full width of the Gaussian, or 0 for no smoothing. The default is 5 mm, and less for a small head.
    pub fn smoothing(self, mm: f64) -> Self {
        self.set(|settings| &mut settings.preprocess_mut().smoothing, Some(Smoothing::Millimetres(mm)))
    }

    /// The cut-off period of the high-pass filter, or 0 for no filter. The default is 128 s.
    pub fn high_pass(self, seconds: f64) -> Self {
        self.set(|settings| &mut settings.preprocess_mut().high_pass, Some(seconds))
    }

    /// The confounds to regress out, by name or pattern. Without a table, they are chosen among those that are
    /// measured in a raw run.
    pub fn confound_columns(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.set(|settings| &mut settings.preprocess_mut().confound_columns, list_of(names))
    }

    /// How many components the `recommended` method finds. The default is 30.
    pub fn components(self, count: usize) -> Self {
        self.set(
            |settings| &mut settings.reduce.get_or_insert_default().components,
            Some(ComponentCount::Exactly(count)),
        )
    }

    /// Estimates the number of components from each scan.
    pub fn auto_components(self) -> Self {
        self.set(|settings| &mut settings.reduce.get_or_insert_default().components, Some(ComponentCount::Estimated))
    }

    /// Fits only the methods of these names. `none`, or no name, leaves the cleaning, the regions and the report.
    ///
    /// # Errors
    /// If a name is not that of a method.
    pub fn methods(self, names: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let names = parse_method_names(&Vec::from_iter(names.into_iter().map(Into::into)))?;
        Ok(self.edit(move |settings| {
            let listed = settings.separate.methods.take().unwrap_or_default();
            settings.separate.methods = Some(listed.narrowed_to(&names));
        }))
    }

    /// Also finds each scan's noise, for [`Findings::cleaned`](crate::Findings::cleaned) and a saved `clean.nii.gz`.
    pub fn clean(self) -> Self {
        self.set(|settings| &mut settings.output.clean, Some(true))
    }

    /// Keeps the task regressors in the fit of [`clean`](Self::clean), so that no effect is lost for resembling an
    /// artefact. A later test of the task then finds more by chance.
    pub fn protect_task(self) -> Self {
        self.set(|settings| &mut settings.output.protect_task, Some(true))
    }

    /// Files of corrected labels for [`clean`](Self::clean), or folders of them. Each finds its run by the key of its
    /// components.
    pub fn labels(self, files: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        self.set(|settings| &mut settings.output.labels, OneOrMany::unless_empty(files.into_iter().map(Into::into)))
    }

    /// The type of number that cleaned and registered scans are saved in. The default is single precision.
    pub fn datatype(self, datatype: ScanDatatype) -> Self {
        self.set(|settings| &mut settings.output.datatype, Some(datatype))
    }

    /// Also writes each run in the space of this template, once the results are saved.
    pub fn register_to(self, template: impl Into<PathBuf>) -> Self {
        self.set(|settings| &mut settings.registration_mut().register_to, Some(template.into()))
    }

    /// The brain mask of that template. The default is the one that lies beside it.
    pub fn register_mask(self, mask: impl Into<PathBuf>) -> Self {
        self.set(|settings| &mut settings.registration_mut().register_mask, Some(Given::File(mask.into())))
    }

    /// The size of the voxels of registered runs. The default is about that of the runs' own.
    pub fn resolution(self, mm: f64) -> Self {
        self.set(|settings| &mut settings.registration_mut().resolution, Some(mm))
    }

    /// Vouches that a scan whose header does not settle left and right is stored as `voxsep info` assumes.
    pub fn trust_orientation(self) -> Self {
        self.set(|settings| &mut settings.registration_mut().trust_orientation, Some(true))
    }

    /// Also gives the time course of each region of this atlas, and their correlations. It is an image of numbered
    /// labels or of maps, in the space of the scans or of [`register_to`](Self::register_to).
    pub fn atlas(self, image: impl Into<PathBuf>) -> Self {
        self.set(|settings| &mut settings.regions_mut().atlas, Some(image.into()))
    }

    /// The table or list that names the regions of that atlas. The default is the one that lies beside it.
    pub fn atlas_names(self, file: impl Into<PathBuf>) -> Self {
        self.set(|settings| &mut settings.regions_mut().atlas_names, Some(file.into()))
    }

    /// Also removes from the regions' time courses what is faster than this period: 10 is 0.1 Hz.
    pub fn low_pass(self, seconds: f64) -> Self {
        self.set(|settings| &mut settings.regions_mut().low_pass, Some(seconds))
    }

    /// Also removes the mean of the brain from the regions' time courses.
    pub fn global_signal(self) -> Self {
        self.set(|settings| &mut settings.regions_mut().global_signal, Some(true))
    }

    /// The columns of the table of signals to score, by name or pattern.
    pub fn columns(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.set(|settings| &mut settings.signals_mut().columns, list_of(names))
    }

    /// Searches this range of response delays, in seconds.
    pub fn delay_search(self, first: f64, last: f64) -> Self {
        self.edit(move |settings| {
            let signals = settings.signals_mut();
            (signals.delay, signals.delay_search) = (None, Some([first, last]));
        })
    }

    /// Joins all conditions into one signal, `task`.
    pub fn pool(self) -> Self {
        self.set(|settings| &mut settings.signals_mut().pool, Some(true))
    }

    /// The column of the events that names their conditions. The default is `trial_type`.
    pub fn condition_column(self, name: impl Into<String>) -> Self {
        self.set(|settings| &mut settings.signals_mut().condition_column, Some(name.into()))
    }

    /// Scores only these conditions.
    pub fn conditions(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.set(|settings| &mut settings.signals_mut().conditions, list_of(names))
    }

    /// What the onsets of events count from.
    pub fn clock(self, clock: Clock) -> Self {
        self.set(|settings| &mut settings.signals_mut().clock, Some(clock))
    }

    /// Gives the `key` a `value`, if there is one. Otherwise its table is not even created.
    pub(crate) fn set<T>(self, key: fn(&mut Settings) -> &mut Option<T>, value: Option<T>) -> Self
    where
        T: Clone + Send + Sync + RefUnwindSafe + 'static,
    {
        if value.is_none() { self } else { self.edit(move |settings| key(settings).clone_from(&value)) }
    }

    fn edit(mut self, edit: impl Fn(&mut Settings) + Send + Sync + RefUnwindSafe + 'static) -> Self {
        self.edits.push(Arc::new(edit));
        self
    }

    pub(crate) fn apply_to(&self, settings: &mut Settings) {
        self.edits.iter().for_each(|edit| edit(settings));
    }

    /// As [`Self::apply_to`], but fails if an option is about scoring and the runs have neither events nor signals.
    pub(crate) fn apply_to_runs(&self, settings: &mut Settings) -> Result<()> {
        let has_signals = settings.signals.is_some();
        self.apply_to(settings);
        if settings.signals.is_some() && !has_signals {
            let help = message!("add ", Setting::EVENTS, " or ", Setting::SIGNAL_TABLE);
            return Err(Error::settings("there is nothing to score").help(help));
        }
        Ok(())
    }
}

impl fmt::Debug for AnalysisOptions {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut settings = Settings::default();
        self.apply_to(&mut settings);
        formatter.debug_tuple("AnalysisOptions").field(&settings).finish()
    }
}

/// An empty list stays one, so that it is refused rather than taken for the default.
fn list_of(names: impl IntoIterator<Item = impl Into<String>>) -> Option<OneOrMany<String>> {
    Some(OneOrMany(names.into_iter().map(Into::into).collect()))
}
