//! What to remove from a scan, and the scan without it.

use std::io::Write;
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::{Input, Scan};
use crate::execute::ResultStore;
use crate::execute::denoising::{Choice, DenoisingJob, Filtering, Request, Target};
use crate::execute::{Companions, OutputImage};
use crate::io::given::Given;
use crate::io::open::open_scan;
use crate::io::scan::Location;
use crate::io::table::{Columns, DataTable, HeldTable};
use crate::io::{atomic, paths};
use crate::system::{Message, Result, Setting, Warnings, memory};

/// More than a NIfTI header takes.
const HEADER_ROOM: usize = 1024;

/// The options of [`Findings::denoise_with`](crate::Findings::denoise_with), which are those of `voxsep denoise`.
#[derive(Clone)]
#[must_use]
pub struct Denoising {
    /// Without these, the components that are labelled noise go.
    remove: Option<Vec<String>>,
    full: bool,
    filtering: Filtering,
    /// A scan in place of the one that the results refer to, and whether it is in another space.
    scan: Option<(Input<Scan>, bool)>,
}

impl Denoising {
    /// Removes the components that voxsep has labelled noise.
    pub fn automatic() -> Self {
        Self { remove: None, full: false, filtering: Filtering::default(), scan: None }
    }

    /// Removes these components, each given by name or by number from 1.
    pub fn of(components: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { remove: Some(components.into_iter().map(Into::into).collect()), ..Self::automatic() }
    }

    /// Also removes all that they share with the other components, which loses signal.
    pub fn full(mut self) -> Self {
        self.full = true;
        self
    }

    /// Also removes confounds, which are chosen as by [`Run::confounds`](crate::Run::confounds).
    pub fn confounds(mut self, confounds: impl Into<Input<DataTable>>) -> Self {
        self.filtering.confounds = Some(match confounds.into() {
            Input::File(path) => Given::File(paths::from_user(path)),
            Input::Value(table) => Given::value("confounds", HeldTable::Columns(table)),
        });
        self
    }

    /// The confounds to use, by name or pattern.
    pub fn confound_columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.filtering.confound_columns = Some(names.into_iter().map(Into::into).collect());
        self
    }

    /// Also removes what is slower than this period.
    pub fn high_pass(mut self, seconds: f64) -> Self {
        self.filtering.high_pass = Some(seconds);
        self
    }

    /// Also removes what is faster than this period.
    pub fn low_pass(mut self, seconds: f64) -> Self {
        self.filtering.low_pass = Some(seconds);
        self
    }

    /// The scan that was analysed, if it has moved. Any other scan is refused.
    pub fn scan(mut self, scan: impl Into<Input<Scan>>) -> Self {
        self.scan = Some((scan.into(), false));
        self
    }

    /// Denoises this scan instead: the same run in another space, realigned and with all its volumes.
    pub fn apply_to(mut self, scan: impl Into<Input<Scan>>) -> Self {
        self.scan = Some((scan.into(), true));
        self
    }

    pub(super) fn run(&self, store: &dyn ResultStore, unit: usize, method: &str) -> Result<Denoised> {
        let (names, values) = store.courses(unit, method)?;
        let labels = store.automatic_labels(unit, method)?;
        let choice = match &self.remove {
            Some(wanted) => Choice::named(wanted, &names)?,
            None => Choice::automatic(labels.as_ref(), &names).map_err(|error| error.at(method))?,
        };
        let request = Request {
            method,
            components: &Columns { names, values },
            preparation: &store.preparation(unit)?,
            choice,
            labels,
            full: self.full,
            filtering: self.filtering.clone(),
        };
        let target = self.target(store, unit)?;
        let (Target::Analysed(scan, _) | Target::OtherSpace(scan, ..)) = &target;
        let bytes = size_of::<f32>() * scan.volumes.voxels() * scan.volumes.count();
        memory::require(
            bytes as f64,
            "the denoised scan",
            "save the results, and use `voxsep denoise`, which streams",
        )?;

        let (denoised, messages) = DenoisingJob::new(request, target)?.run()?;
        let mut nifti = Vec::with_capacity(bytes + HEADER_ROOM);
        denoised.write_image(&mut nifti, false).map_err(|cause| atomic::blame(Path::new(method), cause))?;
        let mut inputs = denoised.scan.files.clone();
        inputs.extend(self.filtering.confounds.as_ref().and_then(|table| Some(table.file()?.to_owned())));
        let warning = joined(&messages, Message::to_string);
        Ok(Denoised { nifti, warning, messages, companions: Companions::of(&denoised), inputs })
    }

    fn target(&self, store: &dyn ResultStore, unit: usize) -> Result<Target> {
        let (scan, name) = match &self.scan {
            None => store.open_scan(unit)?,
            Some((Input::Value(scan), _)) => (scan.held.open(), "scan".to_owned()),
            Some((Input::File(path), _)) => {
                let scan = open_scan(&Location::File(paths::from_user(path)), None, memory::available() / 4)?;
                (scan, path.display().to_string())
            }
        };
        Ok(match self.scan {
            Some((_, true)) => Target::OtherSpace(scan, name, store.records()[unit].input.clone()),
            _ => Target::Analysed(scan, name),
        })
    }
}

/// A scan without some of its components.
#[non_exhaustive]
pub struct Denoised {
    /// The content of a `.nii` file.
    pub nifti: Vec<u8>,
    /// Any warnings, a line each: that the labels are doubtful, say, or that less was removed than the usual fit would.
    pub warning: Option<String>,
    messages: Warnings,
    companions: Companions,
    /// The files that it was made from.
    inputs: Vec<PathBuf>,
}

impl Denoised {
    /// The [`warning`](Self::warning), with each setting that it mentions called what `name` calls it.
    pub fn warning_naming_settings(&self, name: impl Fn(&Setting) -> String) -> Option<String> {
        joined(&self.messages, |message| message.naming_settings(&name))
    }

    /// Writes a `.nii` or `.nii.gz` file, with the sidecar and the table of regressors that `voxsep denoise` gives it.
    /// Returns a warning for each of those two that had to be left out.
    ///
    /// # Errors
    /// If `out` is an input, or exists and `overwrite` is false.
    pub fn save(&self, out: impl AsRef<Path>, overwrite: bool) -> Result<Vec<String>> {
        let destination = OutputImage::check(&paths::from_user(out), overwrite, &self.inputs)?;
        let write_image = |out: &mut dyn Write, gzip: bool| {
            if !gzip {
                return out.write_all(&self.nifti);
            }
            let mut encoder = GzEncoder::new(out, Compression::fast());
            encoder.write_all(&self.nifti).and_then(|()| encoder.try_finish())
        };
        destination.write(write_image, &self.companions)?;
        Ok(destination.warnings.texts())
    }
}

fn joined(messages: &Warnings, in_words: impl Fn(&Message) -> String) -> Option<String> {
    (!messages.is_empty()).then(|| messages.iter().map(in_words).collect::<Vec<_>>().join("\n"))
}
