//! A scan that voxsep has denoised brings its censoring, its motion and its lost degrees of freedom in its sidecar.

use super::run_reader::RunReader;
use crate::analysis::{EarlierDenoising, HeadMotion, PreparationRequest};
use crate::io::denoising_account::DenoisingAccount;
use crate::io::sidecar::DENOISING;
use crate::system::Result;

/// Adds all that to the `request`. The user's own motion table and limit of displacement come first.
pub(super) fn add_to(request: &mut PreparationRequest, run: &mut RunReader) -> Result<()> {
    let Some(account) = DenoisingAccount::in_sidecar(&run.timing.sidecar)? else { return Ok(()) };
    if account.volumes() != run.stored_volumes {
        run.warnings.push(format!(
            "`{DENOISING}` in its sidecar is about {} volumes, and this scan has {}. So its VolumesNotDenoised are not \
             censored, and its motion and lost degrees of freedom are not known",
            account.volumes(),
            run.stored_volumes
        ));
        return Ok(());
    }
    request.is_preprocessed |= account.realigned;

    let listed = (0..run.stored_volumes).filter(|t| account.volumes_not_denoised.contains(&(t + 1)));
    request.scrubbing.not_denoised = run.skip.kept_among(listed);
    if !request.scrubbing.not_denoised.is_empty() {
        let volumes = run.skip.describe(&request.scrubbing.not_denoised);
        run.warnings.push(format!("censored {volumes}, which its sidecar lists as VolumesNotDenoised"));
    }
    if let Some(mm) = displacement_of_kept_volumes(&account, run) {
        request.motion.get_or_insert_with(HeadMotion::default).displacement.get_or_insert(mm.into());
        request.scrubbing.displacement_limit =
            request.scrubbing.displacement_limit.or(account.framewise_displacement_limit);
    }
    request.earlier_denoising = Some(EarlierDenoising {
        components: account.components_removed.len(),
        by_corrected_labels: !account.labels_corrected.is_empty(),
        freedom_lost: account.degrees_of_freedom_removed,
        confounds: account.confounds,
        high_pass_seconds: account.high_pass_seconds,
        low_pass_seconds: account.low_pass_seconds,
    });
    Ok(())
}

/// Volumes that were skipped then are censored now. They get the mean displacement, so that they do not change it.
fn displacement_of_kept_volumes(account: &DenoisingAccount, run: &RunReader) -> Option<Vec<f64>> {
    let stored = account.framewise_displacement.as_ref().filter(|mm| mm.len() == run.stored_volumes)?;
    let known: Vec<f64> = stored.iter().flatten().copied().collect();
    let mean = ndarray::aview1(&known).mean()?;
    Some(stored[run.skip.0..].iter().map(|mm| mm.unwrap_or(mean)).collect())
}
