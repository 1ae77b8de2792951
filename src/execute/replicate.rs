//! One replicate of a simulation study, which is generated and analysed in memory.

use std::sync::Arc;

use crate::analysis::{Decomposition, PreparationRequest, PreparedScan, analyze};
use crate::evaluate::{Signals, minimum_distance_index};
use crate::math::tensor::{Borrowed, VoxelMatrix, kronecker};
use crate::plan::{Plan, Simulated, Study};
use crate::preprocess::{Bold, ScanFacts};
use crate::simulate::{Scene, mixed_series, stream};
use crate::system::Result;

pub(super) struct Replicate {
    /// The result of each method.
    pub results: Vec<Result<Decomposition>>,
    /// Where the true mixing is known: each method's minimum distance index, unless it failed.
    pub distances: Vec<Option<f64>>,
}

/// Carries the memory of a scan from one replicate to the next.
#[derive(Default)]
pub(super) struct SpareScan(Option<Arc<VoxelMatrix>>);

impl SpareScan {
    fn take_for(&mut self, scene: &Scene) -> Result<VoxelMatrix> {
        match self.0.take().and_then(Arc::into_inner) {
            Some(matrix) if matrix.shape == scene.grid && matrix.data.nrows() == scene.volumes => Ok(matrix),
            _ => VoxelMatrix::zeros(&scene.grid, (0..scene.voxels()).collect(), scene.volumes),
        }
    }
}

/// Simulates and analyses one replicate, whose `number` counts from 1.
pub(super) fn run_replicate(plan: &Plan, study: &Study, number: usize, spare: &mut SpareScan) -> Result<Replicate> {
    let (fitting, mut random) = (plan.fitting(), stream(plan.seed(), &study.case().name(), number));
    match study.simulated {
        Simulated::Scene { ref scene, .. } => {
            let mut scan = spare.take_for(scene)?;
            scene.generate(&mut random, &mut scan.data);
            scan.centre();
            let scan = spare.0.insert(Arc::new(scan)).clone();
            let signals = Some(Signals::undelayed(scene.signal_names(), scene.signals()));
            let facts = ScanFacts { tr: Some(scene.tr), ..ScanFacts::default() };
            let bold = Bold { volumes: Box::new(Borrowed(scan.as_ref())), facts };
            let request = PreparationRequest { signals, ..PreparationRequest::default() };
            let prepared = PreparedScan::new(bold, &request, None, fitting.needs())?.held_in(scan.clone());
            let results = analyze(prepared, &fitting, || ())?.results;
            Ok(Replicate { distances: vec![None; results.len()], results })
        }
        Simulated::Latent { setting, mixing, length } => {
            let (series, mixing_per_mode) = mixed_series(setting, mixing, length, &mut random);
            let bold = Bold { volumes: Box::new(series), facts: ScanFacts::default() };
            let prepared = PreparedScan::new(bold, &PreparationRequest::default(), None, fitting.needs())?;
            let results = analyze(prepared, &fitting, || ())?.results;
            let true_mixing = kronecker(&mixing_per_mode);
            let mut distances = Vec::new();
            for result in &results {
                distances.push(match result {
                    Ok(found) => {
                        Some(minimum_distance_index(&kronecker(&found.model.unmixing.matrices), &true_mixing)?)
                    }
                    Err(_) => None,
                });
            }
            Ok(Replicate { results, distances })
        }
    }
}
