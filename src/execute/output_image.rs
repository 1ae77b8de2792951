//! A scan that the user has named a file for, with its sidecar and its regressors beside it.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde_json::{Map, Value};

use crate::io::sidecar::{DENOISING, REALIGNMENT, REGISTRATION};
use crate::io::table::Columns;
use crate::io::{atomic, bids, paths, text};
use crate::output::results::denoised_files::{DenoisedScan, name_regressors, write_regressors};
use crate::plan::layout::names;
use crate::system::{Error, Result, Setting, Warnings, message};

/// The sidecar and the table of regressors that are written beside an image.
pub(crate) struct Companions {
    pub sidecar: Map<String, Value>,
    pub regressors: Option<Columns>,
}

impl Companions {
    pub fn of(denoised: &DenoisedScan) -> Self {
        Self { sidecar: denoised.sidecar(), regressors: denoised.regressors() }
    }
}

/// The files that may be written.
pub(crate) struct OutputImage {
    image: PathBuf,
    gzip: bool,
    /// These are absent where a file of that name has to stay.
    sidecar: Option<PathBuf>,
    regressors: Option<PathBuf>,
    pub warnings: Warnings,
}

impl OutputImage {
    /// Refuses to replace one of the `inputs`, of which the first is the scan, and any other image without leave to
    /// `overwrite` it.
    pub fn check(image: &Path, overwrite: bool, inputs: &[PathBuf]) -> Result<Self> {
        let name = paths::file_name(image).to_lowercase();
        if !name.ends_with(".nii") && !name.ends_with(".nii.gz") {
            let error = Error::settings("the output is a NIfTI file").in_file(image);
            return Err(error.help("end its name with .nii or .nii.gz"));
        }
        atomic::require_replaceable(image, overwrite, inputs)?;
        let (image, gzip) = (image.to_owned(), name.ends_with(".gz"));
        let mut this = Self { image, gzip, sidecar: None, regressors: None, warnings: Warnings::default() };
        this.choose_companions(overwrite, inputs);
        if this.image.exists() && is_cleaned_scan_of_results(&this.image) {
            let (problem, advice) =
                ("belongs to a result folder, whose next run will replace it", "keep a copy elsewhere");
            this.warnings.push(format!("{} {problem}; {advice}", this.image.display()));
        }
        Ok(this)
    }

    fn choose_companions(&mut self, overwrite: bool, inputs: &[PathBuf]) {
        let (sidecar, regressors) = (paths::sidecar_of(&self.image), names::regressors_of(&self.image));
        let fields: Map<String, Value> = text::read_json(&sidecar).unwrap_or_default();
        let may_replace =
            overwrite || [DENOISING, REALIGNMENT, REGISTRATION].iter().any(|&key| fields.contains_key(key));
        let is_input = |path: &Path| inputs.iter().any(|input| paths::is_same_file(input, path));

        if belongs_to_scan(&sidecar, inputs) {
            let problem = "would describe the input as well, so no sidecar is written; give the output another name";
            self.warnings.push(format!("{} {problem}", sidecar.display()));
        } else if may_replace || !sidecar.exists() {
            self.sidecar = Some(sidecar);
        } else {
            let problem = format!("{} exists and is kept; check its timing, or pass ", sidecar.display());
            self.warnings.push(message!(problem, Setting::OVERWRITE));
        }
        if !is_input(&regressors) && (may_replace || !regressors.exists()) {
            self.regressors = Some(regressors);
        } else {
            self.warnings.push(format!("{} exists and is kept, so no regressors are written", regressors.display()));
        }
    }

    /// `write_image` is told whether to gzip. Returns the companions that have been written.
    pub fn write(
        &self,
        write_image: impl FnOnce(&mut dyn Write, bool) -> io::Result<()>,
        companions: &Companions,
    ) -> Result<Vec<PathBuf>> {
        let earlier: Value = self.sidecar.as_ref().and_then(|path| text::read_json(path).ok()).unwrap_or_default();
        atomic::write(&self.image, |out| write_image(out, self.gzip))?;
        let (mut sidecar, mut written) = (companions.sidecar.clone(), Vec::new());
        match (&self.regressors, &companions.regressors) {
            (Some(path), Some(table)) => {
                atomic::write(path, |out| write_regressors(out, table))?;
                name_regressors(&mut sidecar, path);
                written.push(path.clone());
            }
            // The table of the image that has been replaced must not pass for this one's.
            (Some(path), None) if earlier[DENOISING]["Regressors"].is_string() && path.exists() => {
                fs::remove_file(path).map_err(|cause| Error::writing(path, &cause))?;
            }
            _ => {}
        }
        if let Some(path) = &self.sidecar {
            atomic::write(path, |out| Ok(serde_json::to_writer_pretty(out, &sidecar)?))?;
            written.insert(0, path.clone());
        }
        Ok(written)
    }
}

/// Whether `sidecar` is one of the scan's own, or would become one.
fn belongs_to_scan(sidecar: &Path, inputs: &[PathBuf]) -> bool {
    let Some(scan) = inputs.first() else { return false };
    let of_scan = bids::sidecars(scan).unwrap_or_default();
    paths::may_be_same_file(&paths::sidecar_of(scan), sidecar)
        || of_scan.iter().any(|file| paths::is_same_file(file, sidecar))
}

fn is_cleaned_scan_of_results(image: &Path) -> bool {
    names::is_cleaned_scan(image) && paths::absolute(image).ancestors().skip(2).take(3).any(names::is_result_folder)
}
