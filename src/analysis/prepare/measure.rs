//! Measuring how the head moved: in the run itself, or in another echo of it.

use ndarray::{Array2, Axis, s};

use super::{MovementSource, PreparationRequest};
use crate::evaluate::HEAD_RADIUS;
use crate::preprocess::Bold;
use crate::preprocess::realign::{Estimate, Movement, NotRealigned, Overview, obstacle_in};
use crate::system::{Result, Warnings};

/// Measures the movement of the head, or gives the reason against that. The overview is of the run itself.
pub(super) fn measure(
    bold: &Bold,
    request: &PreparationRequest,
    warnings: &mut Warnings,
) -> Result<Result<(Estimate, Overview), NotRealigned>> {
    let Some(grid) = bold.facts.grid() else { return Ok(Err(NotRealigned::NoImage)) };
    if let Some(reason) = obstacle_in(&grid) {
        return Ok(Err(reason));
    }
    let overview = Overview::of(bold.volumes.as_ref(), grid.shape)?;
    let same_run = request.model_run.as_ref().filter(|record| record.recognises(overview.checksums));
    let known = |movement: &Movement| Ok(Estimate { movement: movement.clone(), moves: true });
    let of_this_run = || Estimate::of(bold.volumes.as_ref(), &grid, &overview);
    let estimate = match (same_run.and_then(|record| record.corrections.realignment.as_ref()), &request.movement_source)
    {
        (Some(earlier), _) => known(&earlier.movement),
        (None, MovementSource::Own) => of_this_run()?,
        (None, MovementSource::FirstEcho { open, .. }) => {
            let echo = open()?;
            Estimate::of(echo.as_ref(), &grid, &Overview::of(echo.as_ref(), grid.shape)?)?
        }
        (None, MovementSource::Given(movement)) => {
            if of_this_run()?.is_ok_and(|seen| are_unrelated(&seen.movement, movement)) {
                warnings.push("the head in this scan does not move as the table says; check that both are of one run");
            }
            known(movement)
        }
    };
    Ok(estimate.map(|estimate| (estimate, overview)))
}

/// Whether two movements differ by more than noise, and by more than the fits to two echoes can.
fn are_unrelated(first: &Movement, second: &Movement) -> bool {
    const MIN_DIFFERENCE_MM: f64 = 0.2;
    let (first, second) = (path_in_mm(first), path_in_mm(second));
    let mean_square = |path: &Array2<f64>| path.pow2().sum() / path.ncols() as f64;
    let difference = mean_square(&(&first - &second));
    // The difference of unrelated paths has the sum of their squares.
    difference > MIN_DIFFERENCE_MM.powi(2) && difference > 0.5 * (mean_square(&first) + mean_square(&second))
}

/// The six parameters less their means, with the rotations as arcs on the head.
fn path_in_mm(movement: &Movement) -> Array2<f64> {
    let mut path = movement.parameters();
    path.slice_mut(s![3.., ..]).mapv_inplace(|angle| HEAD_RADIUS * angle);
    let means = path.mean_axis(Axis(1)).expect("some volumes");
    path - means.insert_axis(Axis(1))
}
