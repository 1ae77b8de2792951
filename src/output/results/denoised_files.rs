//! The files of a scan without its noise: the image, a sidecar that says what was removed, and the regressors.

use std::io::{self, Write};
use std::iter::repeat_n;
use std::path::Path;
use std::sync::Arc;

use ndarray::{Array2, s};
use serde_json::{Map, Value};

use super::scan_file::ScanFile;
use super::{Files, derivatives};
use crate::analysis::{LabelledComponent, NoiseRemoval};
use crate::denoise::{Manner, Noise};
use crate::io::csv_output::{text, write_columns};
use crate::io::denoising_account::{Correction, DenoisingAccount};
use crate::io::image::write_volumes;
use crate::io::paths::{file_name, sidecar_of};
use crate::io::sidecar::DENOISING;
use crate::io::table::Columns;
use crate::math::statistics::to_ten_digits;
use crate::plan::layout::names;
use crate::plan::{AnalysedScan, DenoisedVolumes, Plan};
use crate::preprocess::slice_timing::SliceMoment;
use crate::system::{Result, Warnings};

pub(crate) struct DenoisedScan<'a> {
    pub scan: AnalysedScan<'a>,
    pub noise: Arc<Noise>,
    /// The moment that the slices stood for when the components were fitted.
    pub fitted_at: SliceMoment,
    pub removed: Removed,
}

/// What has been removed, and how.
pub(crate) struct Removed {
    /// The label of the method that found the components, and their number.
    pub method: String,
    pub fitted: usize,
    pub components: Columns,
    /// Whether the labels are those of the result, and which of them are not voxsep's.
    pub is_automatic: bool,
    pub corrections: Vec<Correction>,
    pub regression: &'static str,
    /// The names of the task regressors that were fitted with the components.
    pub protected: Vec<String>,
    pub confounds: Option<Columns>,
    /// The cut-off periods in seconds.
    pub high_pass: Option<f64>,
    pub low_pass: Option<f64>,
}

impl<'a> DenoisedScan<'a> {
    pub fn of_cleaning(scan: AnalysedScan<'a>, removal: &NoiseRemoval) -> Self {
        let labels = &removal.labels;
        let as_correction = |component: &LabelledComponent| Correction {
            component: component.name.clone(),
            automatic: component.automatic,
            label: component.label,
        };
        let removed = Removed {
            method: names::CLEANING.into(),
            fitted: labels.components.len(),
            components: Columns { names: labels.noise_names(), values: removal.courses.clone() },
            is_automatic: true,
            corrections: labels.corrected().map(as_correction).collect(),
            regression: Manner::LOCAL,
            protected: removal.local.protected.keys().cloned().collect(),
            confounds: None,
            high_pass: None,
            low_pass: None,
        };
        Self { scan, noise: removal.noise.clone(), fitted_at: SliceMoment::AsAcquired, removed }
    }

    /// Writes the gzipped `image` in the result folder of a `plan`, and its companions.
    pub fn write(&self, files: Files, image: &Path, plan: &Plan) -> Result<Warnings> {
        let volumes = &DenoisedVolumes::new(&self.scan, &self.noise, self.fitted_at)?;
        let AnalysedScan { geometry, inheritance, run, .. } = &self.scan;
        let file = ScanFile { volumes, geometry, kind: inheritance.kind, unused: run.corrections.unanalysed() };
        let warnings = file.write(files, image, plan.datatype())?;
        let regressors = self.regressors().map(|table| (names::regressors_of(image), table));
        let mut sidecar = self.sidecar();
        regressors.iter().for_each(|(path, _)| name_regressors(&mut sidecar, path));
        if let Some(scan) = self.scan.path().filter(|_| plan.bids_layout) {
            sidecar.insert("Sources".into(), vec![derivatives::source_address(scan)].into());
            if !sidecar.contains_key("SkullStripped") {
                sidecar.insert("SkullStripped".into(), self.scan.is_skull_stripped()?.into());
            }
        }
        files.write_json(sidecar_of(image), &sidecar)?;
        if let Some((path, table)) = regressors {
            files.write(path, |out| write_regressors(out, &table))?;
        }
        Ok(warnings)
    }

    pub fn write_image(&self, out: &mut dyn Write, gzip: bool) -> io::Result<()> {
        let volumes = DenoisedVolumes::new(&self.scan, &self.noise, self.fitted_at).map_err(io::Error::other)?;
        write_volumes(out, gzip, &self.scan.geometry, self.scan.inheritance.kind, &volumes)
    }

    /// The degrees of freedom in time that the volumes with data have left.
    pub fn freedom(&self) -> usize {
        let volumes = self.scan.count() - self.scan.censored.len();
        self.noise.amount.freedom_left(volumes, self.scan.run.corrections.freedom_lost_earlier())
    }

    /// The fields of the sidecar.
    pub fn sidecar(&self) -> Map<String, Value> {
        let (Self { scan, noise, removed, .. }, corrections) = (self, &self.scan.run.corrections);
        let for_each_stored_volume = |mm: &Vec<f64>| {
            repeat_n(None, corrections.skip.0).chain(mm.iter().map(|&mm| Some(to_ten_digits(mm)))).collect()
        };
        let account = DenoisingAccount {
            software: format!("voxsep {}", env!("CARGO_PKG_VERSION")),
            method: removed.method.clone(),
            components_fitted: removed.fitted,
            components_removed: removed.components.names.clone(),
            labels: match (removed.is_automatic, &removed.corrections[..]) {
                (true, []) => "automatic".into(),
                (true, _) => "corrected".into(),
                (false, _) => "given".into(),
            },
            labels_corrected: removed.corrections.clone(),
            regression: removed.regression.into(),
            protected_regressors: removed.protected.clone(),
            confounds: removed.confounds.as_ref().map(|confounds| confounds.names.clone()).unwrap_or_default(),
            high_pass_seconds: removed.high_pass,
            low_pass_seconds: removed.low_pass,
            variance_removed: to_ten_digits(noise.amount.share_removed()),
            degrees_of_freedom_removed: noise.amount.freedom_lost + corrections.freedom_lost_earlier(),
            degrees_of_freedom_left: self.freedom(),
            realigned: corrections.realignment.is_some(),
            volumes_not_denoised: corrections.unanalysed().into_iter().map(|t| t + 1).collect(),
            framewise_displacement: corrections.displacement.as_ref().map(for_each_stored_volume),
            framewise_displacement_limit: corrections.scrubbing.displacement_limit,
            regressors: None,
        };
        let mut fields = scan.inheritance.fields.clone();
        fields.insert("Description".into(), "The scan less the fit of its noise components".into());
        fields.insert(DENOISING.into(), serde_json::to_value(account).expect("names and numbers"));
        fields
    }

    /// A column for each component and confound that was removed, and for each volume that was censored. Skipped
    /// volumes have rows of 0. Returns `None` if there is no such column.
    pub fn regressors(&self) -> Option<Columns> {
        let (Removed { components, confounds, .. }, skip) = (&self.removed, self.scan.run.corrections.skip);
        let mut names: Vec<String> = components.names.iter().map(|name| format!("noise_{name}")).collect();
        let mut rows: Vec<_> = components.values.rows().into_iter().collect();
        if let Some(confounds) = confounds {
            names.extend(confounds.names.iter().cloned());
            rows.extend(confounds.values.rows());
        }
        let mut values = Array2::zeros((rows.len() + self.scan.censored.len(), skip.to_stored(self.scan.count())));
        for (column, row) in rows.iter().enumerate() {
            // A component that the run does not cover has an empty course.
            values.slice_mut(s![column, skip.0..]).assign(&row.mapv(|value| if value.is_nan() { 0.0 } else { value }));
        }
        for &t in &self.scan.censored {
            values[[names.len(), skip.to_stored(t)]] = 1.0;
            names.push(format!("censored_volume_{}", skip.number_of(t)));
        }
        (!names.is_empty()).then_some(Columns { names, values })
    }
}

pub(crate) fn name_regressors(sidecar: &mut Map<String, Value>, table: &Path) {
    sidecar[DENOISING]["Regressors"] = file_name(table).into();
}

pub(crate) fn write_regressors(out: &mut dyn Write, table: &Columns) -> io::Result<()> {
    let header: Vec<String> = table.names.iter().map(|name| text(name).replace(char::is_control, " ")).collect();
    writeln!(out, "{}", header.join("\t"))?;
    write_columns(out, table.values.view(), "\t")
}
