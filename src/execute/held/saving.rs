//! Writing results that are in memory to the usual folder.

use std::collections::HashSet;
use std::fs;
use std::path::Path;
use std::time::Instant;

use super::HeldResults;
use crate::analysis::Review;
use crate::execute::gather::gather;
use crate::execute::progress::Notes;
use crate::execute::replay::Replay;
use crate::execute::review::Reviews;
use crate::execute::{Scope, later_stages, work};
use crate::io::atomic;
use crate::io::confounds::is_motion_parameter;
use crate::io::given::Value;
use crate::io::held_scan::HeldScan;
use crate::io::table::{GivenTable, HeldTable};
use crate::output::RunOutput;
use crate::output::results::held_inputs::{self, HeldInputs};
use crate::output::results::review_store::ReviewStore;
use crate::output::results::{Claim, Claimed, Folder, Records, UnitFiles, records};
use crate::plan::layout::names;
use crate::plan::{AnalysedScan, Plan, ScanSource};
use crate::settings::{OneOrMany, Settings};
use crate::system::lanes::Resources;
use crate::system::{Error, Result, Warnings};

impl HeldResults {
    /// Writes the results to the absolute path `out`, with the inputs that are values. Returns a warning for each
    /// scan that is left out, because its values are no longer those that were analysed, and for each poor registration.
    pub fn save(&self, out: &Path, overwrite: bool) -> Result<Warnings> {
        let started = Instant::now();
        let mut settings = self.plan.settings.clone();
        self.name_chosen_confounds(&mut settings);
        let inputs = HeldInputs::take_from(&mut settings, &out.join(names::PROVIDED));
        settings.output.dir = Some(out.to_owned());
        let saved_plan = Plan::new(settings)?;

        // Other values under the same names are another experiment, which the settings alone do not show.
        if !inputs.is_empty() {
            atomic::require_absent(&out.join(names::PROVIDED), overwrite)?;
        }
        self.require_scans()?;
        let mut reviews = Reviews::read_and_protect(&saved_plan, &[], true, &[])?;
        let claimed = Claimed::new(&saved_plan, &Claim::Whole, overwrite, &HashSet::new())?;
        reviews.update_store()?;
        inputs.write_tables_and_masks()?;
        let mut warnings = reviews.warnings;
        for (path, scan) in &inputs.scans {
            warnings.extend(self.save_scan(path, scan)?);
        }
        for unit in 0..self.records.len() {
            warnings.extend(self.save_unit(unit, &saved_plan, &claimed.folder)?);
        }
        let (units, notes) = (Scope::Whole.units(&saved_plan), Notes::default());
        later_stages::complete(&saved_plan, &units, &claimed.folder, Resources::of_this_pool(None), &notes)?;
        warnings.extend(notes.into_warnings());
        gather(&claimed.folder, &Records::new(&claimed.folder, &saved_plan), started)?;
        Ok(warnings)
    }

    /// All columns of a table in memory are confounds, but of a file only the motion parameters would be. So the
    /// saved settings name the columns that were used.
    fn name_chosen_confounds(&self, settings: &mut Settings) {
        let Some(shared) = settings.preprocess.as_mut().filter(|shared| shared.confound_columns.is_none()) else {
            return;
        };
        let mut entries = settings.input.iter_mut().flat_map(|input| input.runs.iter_mut().flatten());
        for record in &self.records {
            let (table, columns) = match entries.next().filter(|entry| entry.confounds.is_some()) {
                Some(entry) => (&entry.confounds, &mut entry.confound_columns),
                None => (&shared.confounds, &mut shared.confound_columns),
            };
            let used = record.preparation.as_ref().map_or(&[][..], |preparation| preparation.confounds());
            if table.as_ref().is_some_and(is_columns) && used.iter().any(|name| is_motion_parameter(name)) {
                columns.get_or_insert_with(|| OneOrMany(used.to_vec()));
            }
        }
    }

    /// Cleaned scans, and maps that were not kept, need their scan. If that is gone or has changed, nothing must be
    /// replaced.
    fn require_scans(&self) -> Result<()> {
        for (unit, result) in self.plan.units.iter().zip(&self.results) {
            if let (Some(source), Some(result)) = (unit.source(), result)
                && !result.can_do_without_scan()
            {
                let scan = source.open(None, self.plan.seed(), 0)?;
                let help = "its maps or its cleaned scan are not kept in memory; restore it, or analyse it again";
                AnalysedScan::recognise(scan, &result.preparation, result.volumes, &source.to_string())
                    .map_err(|error| error.help(help))?;
            }
        }
        Ok(())
    }

    /// A program can change its array after the analysis. Such a scan is left out, and this returns a warning.
    fn save_scan(&self, path: &Path, scan: &Value<HeldScan>) -> Result<Option<String>> {
        let is_of_this_scan = |source: &ScanSource| matches!(source, ScanSource::Held(held) if held == scan);
        let unit =
            self.plan.units.iter().position(|unit| unit.source().is_some_and(|source| is_of_this_scan(&source.scan)));
        let result = unit.and_then(|unit| self.results[unit].as_ref()).filter(|result| result.geometry.is_some());
        let has_changed = result.is_some_and(|result| {
            AnalysedScan::recognise(scan.content.open(), &result.preparation, result.volumes, &scan.name).is_err()
        });
        crate::system::interrupt::check()?;
        if !has_changed {
            return held_inputs::write_scan(path, &scan.content).map(|()| None);
        }
        // The scan of an earlier save must not pass for this one.
        if path.exists() {
            fs::remove_file(path).map_err(|cause| Error::writing(path, &cause))?;
        }
        Ok(Some(format!(
            "{}: its values have changed since they were analysed, so the results are saved without the scan; to \
             denoise or resume them, put the original at {}",
            scan.name,
            path.display()
        )))
    }

    /// Writes the files and the record of one unit. `saved_plan` is the plan with files in place of values.
    fn save_unit(&self, unit: usize, saved_plan: &Plan, folder: &Folder) -> Result<Warnings> {
        let (saved_unit, mut record) = (&saved_plan.units[unit], self.records[unit].clone());
        record.input.clone_from(&saved_unit.name);
        // With a fingerprint of the saved inputs, running the folder's experiment finds the work done.
        if record.fingerprint.first_changed().is_none()
            && let (fresh, pending) = work::fresh_record(saved_plan, saved_unit, Some(&record.fingerprint))
            && !pending.is_unreadable()
        {
            (record.experiment, record.fingerprint) = (fresh.experiment, fresh.fingerprint);
        }
        let (Ok((source, result)), Some(saved_source)) = (self.run(unit), saved_unit.source()) else {
            return records::save(folder, &record).map(|()| Warnings::default());
        };
        if let Some(labels) = record.cleaning_labels()
            && let Some(time) = labels.changed_at
        {
            ReviewStore::open(folder.root()).write(
                &record.input,
                &labels.fit,
                &Review { labels: labels.labels(), time },
            )?;
        }
        let files = UnitFiles::new(folder, &saved_plan.subfolder(&record.input))?;
        let scan = &Replay::new(&self.plan, source, &result.preparation);
        let output = RunOutput { plan: saved_plan, source: saved_source, record: &record, result, scan };
        output.write(files.files())?;
        let warnings = self.write_cleaned_scan(unit, &record.input, files.files().top())?;
        files.commit(&mut record).map(|()| warnings.at(&record.input))
    }
}

fn is_columns(table: &GivenTable) -> bool {
    table.held().is_some_and(|value| matches!(*value.content, HeldTable::Columns(_)))
}
