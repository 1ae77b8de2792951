//! Whether the slice timing of one run is corrected, and to which moment.

use crate::io::bids;
use crate::io::scan::Scan;
use crate::io::slices::{self, GivenSlices, SLICE_TIMING, SliceReader};
use crate::io::timing::Timing;
use crate::preprocess::slice_timing::{NotSliceCorrected, SliceCorrection, SliceTimes, SliceTiming};
use crate::settings::Input;
use crate::system::{Error, Message, Result, Setting, message};

/// Slices that lie within this share of the TR need no correction.
const MIN_SPAN: f64 = 0.01;

/// The correction of a run or the reason against it. It is `None` if none was wanted.
pub(super) type Decision = Option<Result<SliceCorrection, NotSliceCorrected>>;

/// Decides for a `scan` as it is stored, whose name has this `stem`. Times that the user gives also move the reference
/// time of its `timing`, which gets any warnings.
pub(super) fn decide(
    wanted: Option<SliceTiming>,
    input: &Input,
    scan: &Scan,
    stem: &str,
    timing: &mut Timing,
) -> Result<Decision> {
    let given = input.slices();
    let wanted = wanted.unwrap_or(if given.has_times() { SliceTiming::IfKnown } else { SliceTiming::Never });
    if wanted == SliceTiming::Never && !given.has_times() {
        return Ok(None);
    }
    let is_insisted_on = wanted == SliceTiming::Always || given.has_times();
    let times = match obstacle(scan, stem, timing, is_insisted_on) {
        Some(reason) => Err(reason),
        None => read_times(given, scan, timing, is_insisted_on)?,
    };
    if let Ok(times) = &times
        && given.has_times()
        && input.reference_time.is_none()
    {
        timing.volumes.reference_time = times.middle();
    }
    if wanted == SliceTiming::Never {
        return Ok(None);
    }
    let decision = times.and_then(|times| correction(times, timing, wanted));
    if let Err(reason) = decision
        && is_insisted_on
    {
        let problem = format!("the slice timing is not corrected, because {reason}");
        match remedy_for(reason) {
            Some(help) => return Err(Error::settings(problem).help(help)),
            None => timing.warnings.push(problem),
        }
    }
    Ok(Some(decision))
}

/// The reason not to correct a scan, whatever its times are.
fn obstacle(scan: &Scan, stem: &str, timing: &Timing, is_insisted_on: bool) -> Option<NotSliceCorrected> {
    match slices::is_corrected(scan, &timing.sidecar) {
        Some(true) => Some(NotSliceCorrected::Corrected),
        _ if bids::is_in_another_space(stem) => Some(NotSliceCorrected::Resampled),
        None if !is_insisted_on && timing.sidecar.has(SLICE_TIMING) => Some(NotSliceCorrected::PerhapsCorrected),
        _ => None,
    }
}

/// Times that do not fit the scan are an error if the user insists on a correction, and otherwise get a warning.
fn read_times(
    given: GivenSlices,
    scan: &Scan,
    timing: &mut Timing,
    is_insisted_on: bool,
) -> Result<Result<SliceTimes, NotSliceCorrected>> {
    let Some(geometry) = scan.geometry.as_ref().filter(|_| given.has_times() || timing.sidecar.has(SLICE_TIMING))
    else {
        return Ok(Err(NotSliceCorrected::NoTimes));
    };
    let Some(tr) = timing.tr.filter(|_| !timing.volumes.has_doubtful_tr) else {
        return Ok(Err(NotSliceCorrected::NoTr));
    };
    match (SliceReader { given, sidecar: &timing.sidecar, scan, geometry, tr }).times(&mut timing.warnings) {
        Ok(times) => Ok(Ok(times)),
        Err(error) if is_insisted_on => Err(error),
        Err(error) => {
            // The search for the reference time may have named the same fault.
            if !timing.warnings.texts().iter().any(|warning| warning.starts_with(SLICE_TIMING)) {
                timing.warnings.push(error.to_message().at("the slice timing is not corrected"));
            }
            Ok(Err(NotSliceCorrected::FaultyTimes))
        }
    }
}

/// The slices are brought to the reference time, at which the task regressors are sampled.
fn correction(times: SliceTimes, timing: &Timing, wanted: SliceTiming) -> Result<SliceCorrection, NotSliceCorrected> {
    let (tr, reference_time) = (timing.tr.ok_or(NotSliceCorrected::NoTr)?, timing.volumes.reference_time);
    if timing.is_uneven {
        return Err(NotSliceCorrected::UnevenVolumes);
    }
    if times.span() < MIN_SPAN * tr {
        return Err(NotSliceCorrected::Simultaneous);
    }
    // A reference time outside the volume only moves the clock of the events.
    let target_time = if (0.0..=tr).contains(&reference_time) { reference_time } else { times.middle() };
    Ok(SliceCorrection::new(times, target_time, tr, wanted == SliceTiming::Always))
}

/// What a user who insists on a correction can do. There is nothing to do if the slices have one time already.
fn remedy_for(reason: NotSliceCorrected) -> Option<Message> {
    Some(match reason {
        NotSliceCorrected::Corrected | NotSliceCorrected::Simultaneous => return None,
        NotSliceCorrected::NoTimes => {
            message!("add SliceTiming to the sidecar, or set ", Setting::SLICE_ORDER, " or ", Setting::SLICE_TIMES)
        }
        NotSliceCorrected::NoTr => message!("give it in seconds with ", Setting::TR),
        _ => message!("give the raw scan, or set ", Setting::SLICE_TIMING, " to false"),
    })
}
