//! The sentences that say how runs were put in one space.

use crate::output::results::{RegisteredRun, SpaceKind};

pub(in crate::output::report) fn registration_sentence(runs: &[RegisteredRun]) -> Option<String> {
    let first = runs.first()?;
    let [x, y, z] = first.voxel_mm.map(|mm| (mm * 100.0).round() / 100.0);
    let voxels = if x == y && y == z { format!("{x} mm") } else { format!("{x} x {y} x {z} mm") };
    let target = match &first.space {
        SpaceKind::Template { file, label } => format!("the template {label} ({file})"),
        SpaceKind::Study => "an iterative average of the study's heads (Guimond et al., 2000)".into(),
        SpaceKind::OneHead => {
            return Some(format!("The runs were aligned rigidly, and resampled by cubic B-splines at {voxels}."));
        }
        SpaceKind::CommonGrid => {
            let which = if runs.len() == 1 { "One run was".into() } else { format!("{} runs were", runs.len()) };
            return Some(format!("{which} resampled by cubic B-splines on the grid of the others, at {voxels}."));
        }
    };
    let mean = if runs.iter().any(|run| run.runs_averaged > 1) {
        "Each participant's runs were aligned rigidly, and their bias-corrected mean image"
    } else {
        "Each run's bias-corrected mean image"
    };
    let mut sentences = format!(
        "{mean} was registered to {target} without an anatomical image or distortion correction (Calhoun et al., 2017): \
         by an affine fit that maximised their multiple correlation, and then by a smooth deformation that maximised \
         their local correlation. The composed transform was applied once, by cubic B-splines, at {voxels}."
    );
    let failed = runs.iter().filter(|run| run.written.is_none()).count();
    if failed > 0 {
        sentences += &format!(" The fit failed for {failed} of {} runs.", runs.len());
    }
    Some(sentences)
}
