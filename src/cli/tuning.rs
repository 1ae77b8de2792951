//! The flags that stand for keys of an experiment file, in the commands that need none.

use std::path::PathBuf;
use std::str::FromStr;

use crate::io::given::Given;
use crate::io::image::ScanDatatype;
use crate::io::motion_units::MotionUnits;
use crate::io::slices::{SliceAxis, SliceOrder};
use crate::preprocess::realign::Realign;
use crate::preprocess::slice_timing::SliceTiming;
use crate::reduce::ComponentCount;
use crate::settings::{AnalysisOptions, Clock, OneOrMany, Register, Settings, Smoothing};
use crate::system::Result;

/// How each run is read and scored.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading and scoring each run")]
pub(super) struct ReadingFlags {
    /// The time between volumes; beats the JSON sidecar and the header
    #[arg(long, value_name = "SECONDS")]
    tr: Option<f64>,
    /// The moment within a volume that it stands for [default: StartTime, toffset, or the middle of SliceTiming]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    reference_time: Option<f64>,
    /// The voxel size in mm, where the header's is wrong
    #[arg(long, value_name = "X,Y,Z", value_parser = numbers::<3>)]
    voxel_size: Option<[f64; 3]>,
    /// Drop this many first volumes; events keep their clock
    #[arg(long, value_name = "N")]
    skip_volumes: Option<usize>,
    /// Whether to correct head motion [default: auto, which does if the head moves; or as for the saved model]
    #[arg(long, value_name = "auto|true|false", num_args = 0..=1, default_missing_value = "true", value_parser = parse_realign)]
    realign: Option<Realign>,
    /// Whether to correct slice timing [default: auto, which does if the times are known, but not in cleaned scans; or as for the saved model]
    #[arg(long, value_name = "auto|true|false", num_args = 0..=1, default_missing_value = "true", value_parser = parse_slice_timing)]
    slice_timing: Option<SliceTiming>,
    /// In place of the sidecar's SliceTiming: ascending, descending, interleaved-odd, interleaved-even, or such as 1,3,5,2,4
    #[arg(long, value_name = "ORDER")]
    slice_order: Option<SliceOrder>,
    /// Instead: the time of each slice within its volume, as for multiband
    #[arg(long, value_name = "SECONDS,SECONDS", value_delimiter = ',')]
    slice_times: Option<Vec<f64>>,
    /// The axis of the slices; k- counts them from its end [default: SliceEncodingDirection, the header's, or k]
    #[arg(long, value_name = "i|j|k|i-|j-|k-")]
    slice_axis: Option<SliceAxis>,
    /// Leave out the volumes whose framewise displacement exceeds this, such as 0.5; 0 is no limit
    #[arg(long, value_name = "MM")]
    censor_fd: Option<f64>,
    /// The first six columns of a motion file that does not say: mm,rad (SPM), rad,mm (FSL), deg,mm (AFNI) or mm,deg (HCP)
    #[arg(long, value_name = "UNIT,UNIT")]
    motion_units: Option<MotionUnits>,
    /// Whether to leave out volumes that are grossly unlike the rest [default: true, or as for the saved model]
    #[arg(long, value_name = "true|false", num_args = 0..=1, default_missing_value = "true", hide_possible_values = true)]
    censor: Option<bool>,
    /// The confounds to use, by name or pattern; without a table, of those measured in a raw run [default: a table's motion]
    #[arg(long, value_name = "NAME,NAME", value_delimiter = ',')]
    confound_columns: Vec<String>,
    /// Search this range of response delays, in seconds, such as -8,4
    #[arg(long, value_name = "FIRST,LAST", value_parser = numbers::<2>, allow_hyphen_values = true)]
    delay_search: Option<[f64; 2]>,
    /// Join all conditions into one task regressor, `task`
    #[arg(long)]
    pool: bool,
    /// The column of the events that names their conditions [default: trial_type]
    #[arg(long, value_name = "NAME")]
    condition_column: Option<String>,
    /// Score only these conditions
    #[arg(long, value_name = "NAME,NAME", value_delimiter = ',')]
    conditions: Vec<String>,
    /// What onsets count from: the first stored volume, or as in FEAT the first kept one [default: bids]
    #[arg(long, value_name = "bids|fsl", value_parser = parse_clock)]
    clock: Option<Clock>,
}

impl ReadingFlags {
    pub fn options(&self) -> AnalysisOptions {
        let names = |list: &[String]| OneOrMany::unless_empty(list.to_vec());
        let options = AnalysisOptions::default()
            .set(|settings| &mut settings.input_mut().tr, self.tr)
            .set(|settings| &mut settings.input_mut().reference_time, self.reference_time)
            .set(|settings| &mut settings.input_mut().voxel_size, self.voxel_size)
            .set(|settings| &mut settings.preprocess_mut().skip_volumes, self.skip_volumes)
            .set(|settings| &mut settings.preprocess_mut().realign, self.realign)
            .set(|settings| &mut settings.preprocess_mut().slice_timing, self.slice_timing)
            .set(|settings| &mut settings.input_mut().slice_order, self.slice_order.clone())
            .set(|settings| &mut settings.input_mut().slice_times, self.slice_times.clone())
            .set(|settings| &mut settings.input_mut().slice_axis, self.slice_axis)
            .set(|settings| &mut settings.preprocess_mut().censor, self.censor)
            .set(|settings| &mut settings.preprocess_mut().censor_fd, self.censor_fd)
            .set(|settings| &mut settings.input_mut().motion_units, self.motion_units)
            .set(|settings| &mut settings.preprocess_mut().confound_columns, names(&self.confound_columns))
            .set(|settings| &mut settings.signals_mut().pool, self.pool.then_some(true))
            .set(|settings| &mut settings.signals_mut().condition_column, self.condition_column.clone())
            .set(|settings| &mut settings.signals_mut().conditions, names(&self.conditions))
            .set(|settings| &mut settings.signals_mut().clock, self.clock);
        match self.delay_search {
            Some([first, last]) => options.delay_search(first, last),
            None => options,
        }
    }
}

/// What is fitted.
#[derive(clap::Args)]
#[command(next_help_heading = "Fitting and cleaning")]
pub(super) struct FittingFlags {
    /// The methods to fit; "none" leaves the cleaning, the registration, the regions and the report
    /// [default: recommended, tsobi, tgfobi, tgjade, local-tsobi]
    #[arg(long, value_name = "NAME,NAME|none", value_delimiter = ',')]
    pub methods: Vec<String>,
    /// How many components `recommended` finds, or "auto" to estimate that from the scan [default: 30]
    #[arg(long, value_name = "N|auto", value_parser = parse_components)]
    components: Option<ComponentCount>,
    /// The Gaussian's full width, or 0 for none [default: auto, which is 5 unless the head is small]
    #[arg(long, value_name = "MM", value_parser = parse_smoothing)]
    smoothing: Option<Smoothing>,
    /// The cut-off period, or 0 for none [default: 128]
    #[arg(long, value_name = "SECONDS")]
    high_pass: Option<f64>,
    /// Also write each scan without the components that are labelled noise; a group then uses those scans
    #[arg(long)]
    clean: bool,
    /// With --clean: fit the task regressors too, so that no effect is lost for resembling an artefact
    #[arg(long)]
    protect_task: bool,
    /// With --clean: a file of corrected labels, or a folder of them. The output folder keeps them; see `relabel`
    #[arg(long, value_name = "FILE|DIR", num_args = 1..)]
    labels: Vec<PathBuf>,
    /// How cleaned and registered scans are stored; int16 is scaled, and takes half the disk [default: float32]
    #[arg(long, value_name = "float32|int16")]
    datatype: Option<ScanDatatype>,
}

impl FittingFlags {
    /// The choice of methods. It stands apart from the other options, because at the group level it is the group's.
    pub fn choice_of_methods(&self) -> Result<AnalysisOptions> {
        let options = AnalysisOptions::default();
        if self.methods.is_empty() { Ok(options) } else { options.methods(&self.methods) }
    }

    pub fn options(&self) -> AnalysisOptions {
        AnalysisOptions::default()
            .set(|settings| &mut settings.reduce.get_or_insert_default().components, self.components)
            .set(|settings| &mut settings.preprocess_mut().smoothing, self.smoothing)
            .set(|settings| &mut settings.preprocess_mut().high_pass, self.high_pass)
            .set(|settings| &mut settings.output.clean, self.clean.then_some(true))
            .set(|settings| &mut settings.output.protect_task, self.protect_task.then_some(true))
            .set(|settings| &mut settings.output.datatype, self.datatype)
            .labels(&self.labels)
    }
}

/// The space that runs are written in.
#[derive(clap::Args)]
#[command(next_help_heading = "Registration")]
pub(super) struct RegistrationFlags {
    /// Also write each run in the space of this template, such as TemplateFlow's T1w; a group then uses those scans
    #[arg(long, value_name = "TEMPLATE")]
    register_to: Option<PathBuf>,
    /// The template's brain mask, or "brain" to find it in a functional image [default: the one beside it]
    #[arg(long, value_name = "FILE")]
    register_mask: Option<PathBuf>,
    /// The size of the voxels of registered runs [default: about the runs' own]
    #[arg(long, value_name = "MM")]
    resolution: Option<f64>,
    /// Vouch that scans whose header does not settle left and right are stored as `info` assumes
    #[arg(long)]
    trust_orientation: bool,
}

impl RegistrationFlags {
    pub fn options(&self) -> AnalysisOptions {
        AnalysisOptions::default()
            .set(|settings| &mut settings.registration_mut().register_to, self.register_to.clone())
            .set(|settings| &mut settings.registration_mut().register_mask, self.register_mask.clone().map(Given::File))
            .set(|settings| &mut settings.registration_mut().resolution, self.resolution)
            .set(|settings| &mut settings.registration_mut().trust_orientation, self.trust_orientation.then_some(true))
    }
}

/// The regions whose time courses and correlations are written.
#[derive(clap::Args)]
#[command(next_help_heading = "Regions")]
pub(super) struct RegionFlags {
    /// Also write each region's time course, and their correlations: labels or maps in the space of the scans, or of --register-to
    #[arg(long, value_name = "FILE")]
    atlas: Option<PathBuf>,
    /// The names of its regions: a table with `index` and `name`, or a list [default: the one beside it]
    #[arg(long, value_name = "FILE")]
    atlas_names: Option<PathBuf>,
    /// With --atlas: also remove from the regions what is faster than this period; 10 is 0.1 Hz, and 0 is none
    #[arg(long, value_name = "SECONDS")]
    low_pass: Option<f64>,
    /// With --atlas: also remove from the regions the mean of the brain, after any cleaning
    #[arg(long, value_name = "true|false", num_args = 0..=1, default_missing_value = "true", hide_possible_values = true)]
    global_signal: Option<bool>,
}

impl RegionFlags {
    pub fn apply_to(&self, settings: &mut Settings) {
        if self.atlas.is_some() {
            // The names of an earlier atlas do not belong to this one.
            settings.regions_mut().atlas_names = None;
        }
        AnalysisOptions::default()
            .set(|settings| &mut settings.regions_mut().atlas, self.atlas.clone())
            .set(|settings| &mut settings.regions_mut().atlas_names, self.atlas_names.clone())
            .set(|settings| &mut settings.regions_mut().low_pass, self.low_pass)
            .set(|settings| &mut settings.regions_mut().global_signal, self.global_signal)
            .apply_to(settings);
    }
}

pub(super) fn numbers<const N: usize>(text: &str) -> Result<[f64; N], String> {
    let values: Option<Vec<f64>> = text.split(',').map(|part| part.trim().parse().ok()).collect();
    values.and_then(|values| values.try_into().ok()).ok_or_else(|| format!("give {N} numbers with commas between them"))
}

/// `None` for "auto".
fn number_or_auto<T: FromStr>(text: &str) -> Result<Option<T>, &'static str> {
    if text.eq_ignore_ascii_case("auto") {
        Ok(None)
    } else {
        text.parse().map(Some).map_err(|_| "give a number, or auto")
    }
}

fn parse_components(text: &str) -> Result<ComponentCount, &'static str> {
    Ok(number_or_auto(text)?.map_or(ComponentCount::Estimated, ComponentCount::Exactly))
}

fn parse_smoothing(text: &str) -> Result<Smoothing, &'static str> {
    Ok(number_or_auto(text)?.map_or(Smoothing::AUTO, Smoothing::Millimetres))
}

/// `None` for "auto".
fn flag_or_auto(text: &str) -> Result<Option<bool>, &'static str> {
    match text.to_lowercase().as_str() {
        "auto" => Ok(None),
        word => word.parse().map(Some).map_err(|_| "give auto, true or false"),
    }
}

fn parse_realign(text: &str) -> Result<Realign, &'static str> {
    Ok(flag_or_auto(text)?.map_or(Realign::IfMoving, Realign::from))
}

fn parse_slice_timing(text: &str) -> Result<SliceTiming, &'static str> {
    Ok(flag_or_auto(text)?.map_or(SliceTiming::IfKnown, SliceTiming::from))
}

pub(super) fn parse_register(text: &str) -> Result<Register, &'static str> {
    Ok(flag_or_auto(text)?.map_or(Register::IfMisaligned, Register::from))
}

fn parse_clock(text: &str) -> Result<Clock, &'static str> {
    match text {
        "bids" => Ok(Clock::Bids),
        "fsl" => Ok(Clock::Fsl),
        _ => Err("give bids or fsl"),
    }
}
