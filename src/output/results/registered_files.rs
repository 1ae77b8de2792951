//! The files of a run in another space: the scan with its sidecar, its mask, and the transform.

use std::path::Path;

use serde_json::{Value, json};

use super::scan_file::ScanFile;
use super::{Files, RegisteredRun, SpaceKind, derivatives};
use crate::io::derived::Inheritance;
use crate::io::image::ScanDatatype;
use crate::io::paths::sidecar_of;
use crate::io::sidecar::{REALIGNMENT, REGISTRATION};
use crate::io::transform;
use crate::math::displacement_field::DisplacementField;
use crate::math::regions::intersection;
use crate::math::statistics::to_ten_digits;
use crate::plan::{AnalysedScan, RegisteredPaths};
use crate::preprocess::slice_timing::SliceMoment;
use crate::preprocess::{Interpolation, Warped};
use crate::register::Assessment;
use crate::system::{Result, Warnings};

/// The voxels that later analyses of a registered run take, as far as it covers them.
pub(crate) enum RegisteredMask {
    /// The brain of the target, on the field's grid.
    OfTarget(Vec<bool>),
    /// Those of the run's own analysis on its own grid, unless that took all.
    OfAnalysis(Option<Vec<bool>>),
}

pub(crate) struct RegisteredScan<'a> {
    pub scan: &'a AnalysedScan<'a>,
    pub run: &'a RegisteredRun,
    pub field: &'a DisplacementField,
    pub mask: RegisteredMask,
    /// The run's file in a BIDS data set.
    pub bids_source: Option<&'a Path>,
}

impl RegisteredScan<'_> {
    /// `top` is the output folder.
    pub fn write(&self, top: Files, paths: &RegisteredPaths, datatype: ScanDatatype) -> Result<Warnings> {
        let Self { scan, field, .. } = *self;
        // A voxel that never changes has left the field of view, or was cut away by another program.
        let has_data = &scan.mean_image()?.survey.usable;
        let corrected = scan.volumes_at(SliceMoment::TargetTime)?;
        let warped = Warped::new(corrected.as_ref(), &scan.geometry, Some(has_data), field, Interpolation::Cubic);
        let inheritance = scan.inheritance.clone().resampled();
        let unused = scan.run.corrections.unanalysed();
        let file = ScanFile { volumes: &warped, geometry: &field.geometry, kind: inheritance.kind, unused };
        let warnings = file.write(top, &paths.scan, datatype)?;
        let sidecar = self.sidecar(inheritance)?;
        top.write_json(sidecar_of(&paths.scan), &sidecar)?;

        let mask = match &self.mask {
            RegisteredMask::OfTarget(brain) => intersection(brain, &warped.region(has_data)),
            RegisteredMask::OfAnalysis(own) => warped.region(own.as_ref().unwrap_or(has_data)),
        };
        match self.bids_source {
            Some(_) => derivatives::write_mask(top, &paths.mask, &field.geometry, &mask, &sidecar)?,
            None => top.write_volume(&paths.mask, &field.geometry, &mask)?,
        }
        top.write(&paths.transform, |out| transform::write(out, true, field)).map(|()| warnings)
    }

    fn sidecar(&self, Inheritance { fields, .. }: Inheritance) -> Result<Value> {
        let Self { scan, run, .. } = *self;
        let mut sidecar = Value::Object(fields);
        sidecar["Description"] =
            "The run with its corrections, in another space. What it does not cover is NaN, or 0 in whole numbers"
                .into();
        sidecar[REGISTRATION] = account_of(Some(&run.assessment), Interpolation::Cubic);
        sidecar[REGISTRATION]["Space"] = run.space.label().into();
        sidecar[REGISTRATION]["RunsAveraged"] = run.runs_averaged.into();
        if let Some(realignment) = &scan.run.corrections.realignment {
            sidecar[REALIGNMENT] = json!({ "ReferenceVolume": realignment.movement.reference + 1 });
        }
        if let SpaceKind::Template { file, .. } = &run.space {
            sidecar["SpatialReference"] = file.as_str().into();
        }
        if let Some(source) = self.bids_source {
            sidecar["Sources"] = json!([derivatives::source_address(source)]);
            sidecar["SkullStripped"] = scan.is_skull_stripped()?.into();
        }
        Ok(sidecar)
    }
}

/// What a sidecar says of a resampling, with the `assessment` of its fit if there was one.
pub(crate) fn account_of(assessment: Option<&Assessment>, interpolation: Interpolation) -> Value {
    let mut account = json!({
        "Software": format!("voxsep {}", env!("CARGO_PKG_VERSION")),
        "Interpolation": if interpolation == Interpolation::Cubic { "cubic B-spline" } else { "nearest" },
    });
    if let Some(Assessment { verdict, reason, similarity, coverage }) = assessment {
        account["Verdict"] = verdict.name().into();
        account["Reason"] = json!(reason.as_ref().map(ToString::to_string));
        account["Similarity"] = json!(similarity.map(to_ten_digits));
        account["Coverage"] = json!(coverage.map(to_ten_digits));
    }
    account
}
