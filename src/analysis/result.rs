//! The whole result of one run, as a value. Files, pages and data frames are all made from it.

use std::sync::Arc;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::labels::{LabelledRun, Labels};
use super::maps::MapBatch;
use super::method_result::{Measures, MethodResult, ScanAccess};
use super::{
    Analysis, CleaningLabels, Decomposition, Fitting, HeadMotion, MapGrid, Preparation, PreparedScan, Retained,
    WantedMaps,
};
use crate::denoise::{LocalRemoval, Noise};
use crate::evaluate::{Effect, Metrics, Quality, Signals};
use crate::io::table::Columns;
use crate::math::geometry::Geometry;
use crate::reduce::ModeSpectra;
use crate::system::{Result, Warnings};

/// It does not hold the scan. Maps are computed from that on demand, unless [`Self::keep_measures`] has kept them.
#[derive(Serialize, Deserialize)]
pub(crate) struct RunResult {
    pub preparation: Preparation,
    /// The shape of one volume, and the number of volumes that were analysed.
    pub shape: Vec<usize>,
    pub volumes: usize,
    /// Videos and arrays have no geometry.
    pub geometry: Option<Geometry>,
    /// The number of voxels that never change.
    pub constant_voxels: usize,
    /// This is present if the run is an image, and was preprocessed or has maps.
    pub grid: Option<MapGrid>,
    /// This has no modes if no method needed them.
    pub spectra: ModeSpectra,
    /// The signals have been filtered like the scan.
    pub signals: Option<Signals>,
    pub motion: Option<HeadMotion>,
    /// The confounds that voxsep has measured in a raw run.
    #[serde(default)]
    pub confounds: Option<Columns>,
    pub retained: Retained,
    pub quality: Option<Quality>,
    /// This has an entry per method, which is `None` if the method failed.
    methods: Vec<Option<FittedMethod>>,
    pub cleaning: Option<Box<Cleaning>>,
}

/// The ICA of a cleaning, and the removal of its noise.
#[derive(Serialize, Deserialize)]
pub(crate) struct Cleaning {
    /// The result of its ICA, which is the only method there.
    pub fit: RunResult,
    pub removal: NoiseRemoval,
}

/// All of a cleaning that depends on the labels, and so is redone when they are corrected.
#[derive(Serialize, Deserialize)]
pub(crate) struct NoiseRemoval {
    pub labels: CleaningLabels,
    /// The time courses of the components that are removed.
    pub courses: Array2<f64>,
    pub local: LocalRemoval,
    /// What is subtracted from the run, and the degrees of freedom that this leaves.
    pub noise: Arc<Noise>,
    pub freedom: usize,
    /// What it has done to the effects of the task, if there is one.
    pub effects: Vec<Effect>,
    pub warnings: Warnings,
}

impl Cleaning {
    pub fn ica(&self) -> Fitted<'_> {
        Fitted { cleaning: Some(self), ..self.fit.fitted(0).expect("a cleaning has its components") }
    }

    /// The reasons to doubt the automatic labels.
    pub fn doubts(&self) -> &[String] {
        &self.ica().kept_labels().expect("a cleaning has its labels").cautions
    }
}

#[derive(Serialize, Deserialize)]
struct FittedMethod {
    found: Decomposition,
    wanted: WantedMaps,
    kept: Option<Arc<Measures>>,
}

/// One method's fit, together with the result that it is part of.
#[derive(Clone, Copy)]
pub(crate) struct Fitted<'a> {
    /// The model, the time courses and the scores.
    pub found: &'a Decomposition,
    pub run: &'a RunResult,
    /// The cleaning whose ICA this is, if any.
    pub cleaning: Option<&'a Cleaning>,
    method: &'a FittedMethod,
}

impl<'a> Fitted<'a> {
    /// Its labels, if it has any and its measures have been kept.
    pub fn kept_labels(self) -> Option<&'a Labels> {
        self.method.kept.as_ref()?.labels.as_ref()
    }

    /// The fit with its metrics and maps. Maps take much memory, so callers take one method at a time.
    pub fn measured(self, scan: &'a dyn ScanAccess) -> Result<MethodResult<'a>> {
        let Self { found, run, method, .. } = self;
        let measures = match &method.kept {
            Some(kept) => kept.clone(),
            None => Arc::new(run.measure(method, scan, |_| false)?.0),
        };
        Ok(MethodResult { found, measures, grid: run.grid.as_ref(), wanted: &method.wanted, scan })
    }
}

impl RunResult {
    /// Splits an `analysis` of this `fitting` into its result and the prepared scan.
    pub fn of<'a>(analysis: Analysis<'a>, fitting: &Fitting) -> (Self, PreparedScan<'a>) {
        let Analysis { mut scan, spectra, quality, results } = analysis;
        // Only fitting needs these values.
        scan.unsmoothed = None;
        let has_grid = scan.preparation.preprocessing.is_some()
            || fitting.wanted_maps.iter().any(|wanted| wanted.measured || wanted.on_demand);
        let mut methods = Vec::new();
        for (index, result) in results.into_iter().enumerate() {
            let wanted = fitting.wanted_maps.get(index).cloned().unwrap_or_default();
            methods.push(result.ok().map(|found| FittedMethod { found, wanted, kept: None }));
        }
        let result = Self {
            preparation: scan.preparation.clone(),
            shape: scan.crop.full.clone(),
            volumes: scan.volumes().count(),
            geometry: scan.facts.geometry.clone(),
            constant_voxels: scan.mean_image.survey.constant_count(),
            grid: if has_grid { MapGrid::of(&scan) } else { None },
            spectra,
            signals: scan.signals.take(),
            motion: scan.motion.clone(),
            confounds: scan.confounds.take(),
            retained: Retained::of(&scan),
            quality,
            methods,
            cleaning: None,
        };
        (result, scan)
    }

    /// The method at `index`, unless it failed.
    pub fn fitted(&self, index: usize) -> Option<Fitted<'_>> {
        let method = self.methods[index].as_ref()?;
        Some(Fitted { found: &method.found, run: self, cleaning: None, method })
    }

    /// Measures the method at `index` now, so that the `scan` can be freed. Its maps are kept too if `has_room`
    /// allows their size in bytes.
    pub fn keep_measures(&mut self, index: usize, scan: &PreparedScan, has_room: impl Fn(usize) -> bool) -> Result<()> {
        let Some(Some(method)) = self.methods.get(index) else { return Ok(()) };
        let (mut measures, keeps_maps) = self.measure(method, scan, has_room)?;
        if keeps_maps {
            measures.amplitudes = measures.compute_amplitudes(scan, &method.found, &method.wanted)?;
        } else {
            measures.maps = None;
        }
        let method = self.methods[index].as_mut().expect("a fitted method");
        method.found.model.basis.let_go_of_the_scan();
        method.kept = Some(Arc::new(measures));
        Ok(())
    }

    /// Whether its files and pages can be made without the scan.
    pub fn can_do_without_scan(&self) -> bool {
        let is_kept = |method: &FittedMethod| method.kept.as_ref().is_some_and(|kept| kept.maps.is_some());
        self.cleaning.is_none() && (self.grid.is_none() || self.methods.iter().flatten().all(is_kept))
    }

    /// Also returns whether `has_room` allowed the measured maps to be computed in one batch.
    fn measure(
        &self,
        method: &FittedMethod,
        scan: &dyn ScanAccess,
        has_room: impl Fn(usize) -> bool,
    ) -> Result<(Measures, bool)> {
        let FittedMethod { found, wanted, .. } = method;
        let mut measures = Measures {
            metrics: self.metrics_of_courses(found),
            shown: wanted.shown(found)?,
            for_cards: wanted.for_cards(found)?,
            labels: None,
            maps: None,
            amplitudes: None,
        };
        let Some(grid) = self.grid.as_ref().filter(|_| wanted.measured) else { return Ok((measures, false)) };
        let rows = measures.rows_to_measure(wanted);
        let fits = has_room(MapBatch::bytes(grid, rows.len()));
        let batch_size = if fits || wanted.in_one_image { rows.len().max(1) } else { MapBatch::usual_size(grid) };
        let run = LabelledRun { scan: scan.prepared_scan()?, signals: self.signals.as_ref() };
        let head = wanted.classified.then(|| run.head(grid)).transpose()?;
        let shapes = measures.measure_maps(run.scan, grid, found, rows, batch_size, head.as_ref())?;
        measures.labels = head.map(|head| run.label(found, &head, &shapes)).transpose()?;
        Ok((measures, fits))
    }

    fn metrics_of_courses(&self, found: &Decomposition) -> Vec<Metrics> {
        let motion = self.motion.as_ref().map(|motion| motion.parameters.view()).filter(|rows| !rows.is_empty());
        let mut all = Metrics::of_courses(found.components.courses.view(), self.preparation.tr, motion);
        for (metrics, &stability) in all.iter_mut().zip(&found.components.stability) {
            metrics.stability = stability;
        }
        all
    }
}
