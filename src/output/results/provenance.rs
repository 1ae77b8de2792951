//! `provenance.json`: the version, the inputs and the timings.

use std::time::Duration;

use serde_json::json;

use super::{Files, Outcome, Records};
use crate::plan::layout::names;
use crate::settings::FORMAT;
use crate::system::Result;

pub(crate) fn write(files: Files, records: &Records, outcome: &Outcome, elapsed: Duration) -> Result<()> {
    let mut inputs = Vec::new();
    for record in records.of_scans() {
        inputs.push(json!({
            "input": record.input,
            "read": record.fingerprint,
            "voxels": record.voxels,
            "seconds": record.seconds,
            "warnings": record.warnings.texts(),
        }));
    }
    let command: Vec<String> = std::env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect();
    let provenance = json!({
        "format": FORMAT,
        "version": env!("CARGO_PKG_VERSION"),
        "eigensolver": if cfg!(feature = "lapack") { "lapack" } else { "faer" },
        "command": command,
        "seconds": elapsed.as_secs_f64(),
        "units": outcome.units,
        "inputs": inputs,
    });
    files.write_json(names::PROVENANCE, &provenance)
}
