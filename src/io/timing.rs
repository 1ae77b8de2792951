//! When the volumes of a run were taken: from the settings, else the sidecar, else the header.

use std::path::Path;

use super::scan::{HeaderTr, Scan};
use super::sidecar::Sidecar;
use super::slices::{SLICE_TIMING, START_TIME, fault_in_times};
use crate::math::statistics::extremes;
use crate::preprocess::VolumeTiming;
use crate::system::{Error, Message, Result, Setting, Warnings, message};

const PLAUSIBLE_TR: std::ops::RangeInclusive<f64> = 0.02..=30.0;

fn how_to_give_the_tr() -> Message {
    message!("give it in seconds with ", Setting::TR)
}

fn how_to_choose_the_reference_time() -> Message {
    message!("to choose, set ", Setting::REFERENCE_TIME)
}

/// The timing that the user has set, which overrules the sidecar and the header.
#[derive(Clone, Copy, Default)]
pub(crate) struct GivenTiming {
    pub tr: Option<f64>,
    pub reference_time: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Timing {
    /// The mean spacing, if the volumes are listed.
    pub tr: Option<f64>,
    pub volumes: VolumeTiming,
    pub is_uneven: bool,
    pub sidecar: Sidecar,
    pub warnings: Warnings,
}

impl Timing {
    /// The timing of a `scan`, whose sidecars are those of the file at `path`.
    pub fn resolve(path: Option<&Path>, given: GivenTiming, scan: &Scan) -> Result<Self> {
        let sidecar = Sidecar::of(path)?;
        let mut timing = Self::default();
        match sidecar.list_of_seconds("VolumeTiming")? {
            Some(times) if given.tr.is_none() => timing.use_listed(times, scan.volumes.count(), &sidecar)?,
            listed => {
                timing.choose_tr(given.tr, sidecar.seconds("RepetitionTime")?, scan.header_tr);
                if listed.is_some() {
                    timing.warnings.push("the sidecar's VolumeTiming is not used, since a TR is given");
                }
            }
        }
        timing.volumes.reference_time = match given.reference_time {
            Some(seconds) => seconds,
            None => timing.stored_reference_time(&sidecar, scan.acquisition.time_offset)?,
        };
        timing.sidecar = sidecar;
        Ok(timing)
    }

    fn use_listed(&mut self, times: Vec<f64>, volumes: usize, sidecar: &Sidecar) -> Result<()> {
        let steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        if times.len() != volumes || steps.is_empty() || steps.iter().any(|&step| step <= 0.0) {
            let problem =
                format!("VolumeTiming has {} times, and needs a rising one for each of {volumes} volumes", times.len());
            return Err(Error::data(problem).in_file(sidecar.file_of("VolumeTiming")).help("correct the sidecar"));
        }
        let mean = (times[volumes - 1] - times[0]) / steps.len() as f64;
        if !PLAUSIBLE_TR.contains(&mean) {
            let problem = format!("VolumeTiming puts the volumes {mean:.3} s apart");
            return Err(Error::data(problem)
                .in_file(sidecar.file_of("VolumeTiming"))
                .help("give the times in seconds"));
        }
        self.is_uneven = steps.iter().any(|step| (step - mean).abs() > 0.01 * mean);
        if self.is_uneven {
            self.warnings.push(format!(
                "the volumes are unevenly spaced. Events are sampled at the listed times, but lags count volumes, and \
                 filters and spectra take them to be {mean:.3} s apart"
            ));
        }
        (self.tr, self.volumes.volume_times) = (Some(mean), Some(times));
        Ok(())
    }

    fn choose_tr(&mut self, setting: Option<f64>, sidecar: Option<f64>, header: Option<HeaderTr>) {
        // A header's 1 that something better contradicts is a placeholder, not a disagreement.
        let placeholder = header.is_some_and(|header| header.placeholder);
        let overruled = placeholder && (setting.is_some() || sidecar.is_some());
        let header_seconds = header.filter(|_| !overruled).map(|header| header.seconds);
        let mut chosen: Option<(&str, f64)> = None;
        for (source, seconds) in [("the setting", setting), ("the sidecar", sidecar), ("the header", header_seconds)] {
            let Some(seconds) = seconds else { continue };
            let plausible = PLAUSIBLE_TR.contains(&seconds);
            match chosen {
                Some((first, tr)) if plausible && (seconds - tr).abs() > 1e-3 * tr => {
                    self.warnings
                        .push(format!("the TR is {tr} s by {first} but {seconds} s by {source}; using {tr} s"));
                }
                Some(_) => {}
                None if plausible => chosen = Some((source, seconds)),
                None if setting.is_some() => {
                    self.warnings.push(message!(
                        format!("a TR of {seconds} s is unusual; "),
                        Setting::TR,
                        " is in seconds"
                    ));
                    chosen = Some((source, seconds));
                }
                None => {
                    self.warnings.push(format!("{source} gives an implausible TR of {seconds} s, which is ignored"))
                }
            }
        }
        if placeholder && matches!(chosen, Some(("the header", _))) {
            self.volumes.has_doubtful_tr = header.is_some_and(|header| !header.has_unit);
            self.warnings.push(message!(
                "the header's TR is exactly 1, which programs often write in place of the real one; ",
                how_to_give_the_tr()
            ));
        }
        self.tr = chosen.map(|(_, tr)| tr);
    }

    /// `StartTime` and `toffset` say what the slices were aligned to. Without them, the middle slice is never far off.
    fn stored_reference_time(&mut self, sidecar: &Sidecar, offset: f64) -> Result<f64> {
        if let Some(start) = sidecar.seconds(START_TIME)? {
            return Ok(start);
        }
        let longest = self.tr.unwrap_or(f64::INFINITY);
        if offset != 0.0 {
            if offset.abs() > longest {
                self.warnings.push(message!(
                    format!("by the header's toffset, the first volume is at {offset} s; "),
                    how_to_choose_the_reference_time()
                ));
            }
            return Ok(offset);
        }
        let Some(slices) = sidecar.list_of_seconds(SLICE_TIMING)?.filter(|slices| !slices.is_empty()) else {
            return Ok(0.0);
        };
        if let Some(fault) = fault_in_times(&slices, longest) {
            let problem = format!("{SLICE_TIMING} {fault}, and is ignored; ");
            self.warnings.push(message!(problem, how_to_choose_the_reference_time()));
            return Ok(0.0);
        }
        let (first, last) = extremes(&slices);
        Ok((first + last) / 2.0)
    }

    /// The moment that each of `count` volumes stands for, on the clock of BIDS events.
    pub fn times(&self, count: usize, purpose: &str) -> Result<Vec<f64>> {
        let tr = self.require_certain(purpose)?;
        let beginning = |t: usize| self.volumes.volume_times.as_ref().map_or(t as f64 * tr, |times| times[t]);
        Ok((0..count).map(|t| self.volumes.reference_time + beginning(t)).collect())
    }

    /// The TR, which `purpose` cannot do without.
    pub fn require(&self, purpose: &str) -> Result<f64> {
        self.tr.ok_or_else(|| {
            let mut problem = Message::from(format!("{purpose} needs the TR, which is unknown"));
            for warning in self.warnings.iter() {
                problem = message!(problem, ": ", warning.clone());
            }
            Error::settings(problem).help(how_to_give_the_tr())
        })
    }

    /// As [`Self::require`], where a wrong TR would make every score wrong.
    pub fn require_certain(&self, purpose: &str) -> Result<f64> {
        if self.volumes.has_doubtful_tr {
            let problem = format!("{purpose} needs the TR, and the header has only a 1 with no unit");
            return Err(Error::settings(problem).help(how_to_give_the_tr()));
        }
        self.require(purpose)
    }
}
