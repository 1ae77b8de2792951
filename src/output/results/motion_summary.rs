//! What was done about head motion and slice timing in some runs, in words.

use std::collections::BTreeMap;

use super::Record;
use crate::preprocess::realign::NotRealigned;
use crate::preprocess::slice_timing::NotSliceCorrected;

#[derive(Default)]
pub(crate) struct MotionSummary {
    /// The number of runs that have a record of this. Replicates and the runs of versions 0.1 and 0.2 have none.
    pub runs: usize,
    realigned: usize,
    left_alone: BTreeMap<NotRealigned, usize>,
    has_displacement_of_still_head: bool,
    /// The runs whose slice timing is corrected, and those of them whose cleaned scan is not.
    slice_corrected: usize,
    cleaned_as_acquired: usize,
    not_slice_corrected: BTreeMap<NotSliceCorrected, usize>,
    /// The volumes of the runs that the user has asked to scrub, and how many of those are kept.
    before_scrubbing: usize,
    after_scrubbing: usize,
    high_movers: Vec<String>,
}

impl MotionSummary {
    pub fn add(&mut self, record: &Record) {
        let (Some(preparation), Some(retained)) = (&record.preparation, &record.retained) else { return };
        self.runs += 1;
        self.realigned += usize::from(preparation.corrections.realignment.is_some());
        if let Some(reason) = preparation.corrections.not_realigned {
            *self.left_alone.entry(reason).or_default() += 1;
        }
        self.has_displacement_of_still_head |= retained.is_displacement_of_still_head;
        if let Some(correction) = &preparation.corrections.slice_timing {
            self.slice_corrected += 1;
            self.cleaned_as_acquired += usize::from(record.cleaning.is_some() && !correction.in_written_scans);
        }
        if let Some(reason) = preparation.corrections.not_slice_corrected {
            *self.not_slice_corrected.entry(reason).or_default() += 1;
        }
        if !preparation.corrections.scrubbing.is_absent() {
            self.before_scrubbing += retained.volumes + retained.censored;
            self.after_scrubbing += retained.volumes;
        }
        if retained.has_high_motion() == Some(true) {
            self.high_movers.push(record.input.clone());
        }
    }

    /// Whether any run was to have its slice timing corrected. None was before version 0.4.
    pub fn tells_of_slice_timing(&self) -> bool {
        self.slice_corrected > 0 || !self.not_slice_corrected.is_empty()
    }

    pub fn sentences(&self) -> Vec<String> {
        let runs =
            |count: usize| if self.runs == 1 { "the run".into() } else { format!("{count} of {} runs", self.runs) };
        let mut sentences = Vec::new();
        if self.realigned > 0 {
            sentences.push(format!("Realigned {} to correct head motion.", runs(self.realigned)));
        }
        for (reason, &count) in &self.left_alone {
            sentences.push(format!("Did not realign {}, because {reason}.", runs(count)));
        }
        if self.has_displacement_of_still_head {
            sentences.push(
                "If a still scan was realigned before, its framewise displacement is too small; give its motion file."
                    .into(),
            );
        }
        if self.slice_corrected > 0 {
            let exception =
                if self.cleaned_as_acquired > 0 { " for the analysis; cleaned scans keep theirs" } else { "" };
            sentences.push(format!("Corrected the slice timing of {}{exception}.", runs(self.slice_corrected)));
        }
        for (reason, &count) in &self.not_slice_corrected {
            sentences.push(format!("Did not correct the slice timing of {}, because {reason}.", runs(count)));
        }
        if self.before_scrubbing > 0 {
            sentences.push(format!("Censoring left {} of {} volumes.", self.after_scrubbing, self.before_scrubbing));
        }
        if self.runs > 1 && !self.high_movers.is_empty() {
            sentences.push(format!("High motion: {}.", self.high_movers.join(", ")));
        }
        sentences
    }
}
