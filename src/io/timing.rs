//! When the volumes of a run were taken: from the settings, else the sidecar, else the header.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::scan::HeaderTr;
use super::{bids, text};
use crate::error::{Error, Result};

const PLAUSIBLE_TR: std::ops::RangeInclusive<f64> = 0.02..=30.0;
const HELP: &str = "give it in seconds as `tr` under [input], or with --tr";

#[derive(Clone, Debug, Default)]
pub(crate) struct Timing {
    pub tr: Option<f64>,
    /// The TR is only a header's 1 with no unit.
    pub doubtful: bool,
    /// The time of the first volume, on the clock of the events.
    pub start: f64,
    pub sidecars: Vec<PathBuf>,
    pub warnings: Vec<String>,
}

impl Timing {
    pub fn resolve(scan: &Path, setting: Option<f64>, header: Option<HeaderTr>) -> Result<Self> {
        let mut timing = Self { sidecars: bids::sidecars(scan)?, ..Self::default() };
        let mut sidecar = None;
        for path in &timing.sidecars {
            let fields: Value = text::read_json(path)?;
            let seconds = |key: &str| {
                let refuse =
                    |value| Error::data(format!("{key} is {value}")).in_file(path).help("give a number of seconds");
                let number = |value: &Value| {
                    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).filter(|seconds| seconds.is_finite())
                };
                fields
                    .get(key)
                    .filter(|value| !value.is_null())
                    .map(|value| number(value).ok_or_else(|| refuse(value)))
                    .transpose()
            };
            sidecar = seconds("RepetitionTime")?.or(sidecar);
            timing.start = seconds("StartTime")?.unwrap_or(timing.start);
        }

        // A header's 1 that something better contradicts is a placeholder, not a disagreement.
        let placeholder = header.is_some_and(|header| header.placeholder);
        let overruled = placeholder && (setting.is_some() || sidecar.is_some());
        let sources = [
            ("the setting", setting),
            ("the sidecar", sidecar),
            ("the header", header.filter(|_| !overruled).map(|header| header.seconds)),
        ];
        let mut chosen: Option<(&str, f64)> = None;
        for (source, seconds) in sources.into_iter().filter_map(|(source, seconds)| Some((source, seconds?))) {
            let plausible = PLAUSIBLE_TR.contains(&seconds);
            match chosen {
                Some((first, tr)) if plausible && (seconds - tr).abs() > 1e-3 * tr => {
                    timing
                        .warnings
                        .push(format!("the TR is {tr} s by {first} but {seconds} s by {source}; using {tr} s"));
                }
                Some(_) => {}
                None if plausible => chosen = Some((source, seconds)),
                None if setting.is_some() => {
                    timing.warnings.push(format!("a TR of {seconds} s is unusual; `tr` is in seconds"));
                    chosen = Some((source, seconds));
                }
                None => {
                    timing.warnings.push(format!("{source} gives an implausible TR of {seconds} s, which is ignored"))
                }
            }
        }
        if placeholder && matches!(chosen, Some(("the header", _))) {
            timing.doubtful = header.is_some_and(|header| !header.has_unit);
            timing.warnings.push(format!(
                "the header's TR is exactly 1, which programs often write in place of the real one; {HELP}"
            ));
        }
        Ok(Self { tr: chosen.map(|(_, tr)| tr), ..timing })
    }

    /// The TR, which `purpose` cannot do without.
    pub fn require(&self, purpose: &str) -> Result<f64> {
        self.tr.ok_or_else(|| {
            let reasons: String = self.warnings.iter().map(|warning| format!(": {warning}")).collect();
            Error::settings(format!("{purpose} needs the TR, which is unknown{reasons}")).help(HELP)
        })
    }

    /// As [`Self::require`], where a wrong TR would make every score wrong.
    pub fn require_certain(&self, purpose: &str) -> Result<f64> {
        if self.doubtful {
            return Err(
                Error::settings(format!("{purpose} needs the TR, and the header has only a 1 with no unit")).help(HELP)
            );
        }
        self.require(purpose)
    }
}
