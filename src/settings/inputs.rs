//! The settings that name inputs: where they are, and how runs with their companions become settings.

use std::path::{Path, PathBuf};

use super::{AUTO, BIDS, BRAIN, OneOrMany, RunEntry, Settings, replace};
use crate::io::given::Given;
use crate::io::held_scan::HeldScan;
use crate::io::mask::MaskImage;
use crate::io::paths;
use crate::io::table::GivenTable;

/// Every place in the settings that can name an input or the output folder.
#[derive(Default)]
pub(crate) struct Places<'a> {
    pub scans: Vec<&'a mut Given<HeldScan>>,
    pub tables: Vec<&'a mut GivenTable>,
    pub masks: Vec<&'a mut Given<MaskImage>>,
    /// The inputs that can only be files or folders.
    paths: Vec<&'a mut PathBuf>,
}

fn items<T>(list: &mut Option<OneOrMany<T>>) -> impl Iterator<Item = &mut T> {
    list.iter_mut().flat_map(|list| &mut list.0)
}

impl Settings {
    pub fn places_mut(&mut self) -> Places<'_> {
        let mut places = Places::default();
        places.paths.extend(&mut self.output.dir);
        for method in self.separate.methods.iter_mut().flatten() {
            places.paths.extend(&mut method.0.model);
        }
        if let Some(input) = &mut self.input {
            places.scans.extend(items(&mut input.bold));
            places.paths.extend(items(&mut input.volumes).chain(&mut input.raw).chain(&mut input.bids));
            places.tables.extend(&mut input.motion);
            for run in input.runs.iter_mut().flatten() {
                places.scans.push(&mut run.bold);
                places.tables.extend(items(&mut run.events).chain(&mut run.signals).chain(&mut run.confounds));
                places.tables.extend(run.motion.iter_mut().chain(&mut run.sample_mask));
                places.masks.extend(&mut run.mask);
            }
        }
        if let Some(simulate) = &mut self.simulate {
            places.paths.extend(items(&mut simulate.scenes).map(|scene| &mut scene.0.file));
            places.paths.extend(&mut simulate.clip);
        }
        if let Some(group) = &mut self.group {
            places.paths.extend(group.participant_table.iter_mut().chain(&mut group.template));
        }
        if let Some(signals) = &mut self.signals {
            places.tables.extend(items(&mut signals.events).chain(&mut signals.table));
        }
        if let Some(preprocess) = &mut self.preprocess {
            places.masks.extend(&mut preprocess.mask);
            places.tables.extend(preprocess.confounds.iter_mut().chain(&mut preprocess.sample_mask));
        }
        places
    }

    /// Every setting that names a file or folder.
    pub fn paths_mut(&mut self) -> Vec<&mut PathBuf> {
        let Places { scans, tables, masks, mut paths } = self.places_mut();
        paths.extend(scans.into_iter().filter_map(Given::file_mut));
        // A companion may also be a keyword, or a pattern that starts at the scan's folder.
        let companions =
            tables.into_iter().filter_map(Given::file_mut).chain(masks.into_iter().filter_map(Given::file_mut));
        let is_path = |path: &Path| ![AUTO, BIDS, BRAIN].map(Path::new).contains(&path) && !path.starts_with("{dir}");
        paths.extend(companions.filter(|path| is_path(path)));
        paths
    }

    /// Resolves relative paths against `base`, and `~` against the home folder.
    pub fn anchor(&mut self, base: &Path) {
        for path in self.paths_mut() {
            *path = paths::absolute(&base.join(paths::from_user(&path)));
        }
    }

    /// Whether any input is a value in memory.
    pub fn holds_values(&mut self) -> bool {
        let Places { scans, tables, masks, .. } = self.places_mut();
        scans.iter().any(|scan| scan.held().is_some())
            || tables.iter().any(|table| table.held().is_some())
            || masks.iter().any(|mask| mask.held().is_some())
    }

    /// The scans that are listed with companions of their own.
    pub fn runs(&self) -> &[RunEntry] {
        self.input.as_ref().and_then(|input| input.runs.as_deref()).unwrap_or_default()
    }

    /// Makes `runs` the inputs. A companion that all of them have is stated once, as the shared one.
    pub fn set_runs(&mut self, mut runs: Vec<RunEntry>) {
        let (events, table) =
            (take_shared(&mut runs, |run| &mut run.events), take_shared(&mut runs, |run| &mut run.signals));
        if events.is_some() || table.is_some() || runs.iter().any(|run| run.events.is_some() || run.signals.is_some()) {
            let signals = self.signals.get_or_insert_default();
            (signals.events, signals.table) = (events, table);
        }
        let preprocess = self.preprocess.get_or_insert_default();
        replace(&mut preprocess.mask, take_shared(&mut runs, |run| &mut run.mask));
        preprocess.confounds = take_shared(&mut runs, |run| &mut run.confounds);
        preprocess.sample_mask = take_shared(&mut runs, |run| &mut run.sample_mask);

        let input = self.input.get_or_insert_default();
        replace(&mut input.motion, take_shared(&mut runs, |run| &mut run.motion));
        if runs.iter().all(|run| *run == RunEntry::new(run.bold.clone())) {
            input.bold = OneOrMany::unless_empty(runs.into_iter().map(|run| run.bold));
        } else {
            input.runs = Some(runs);
        }
    }
}

/// Takes a companion out of the `runs` if all have the same one.
fn take_shared<T: Clone + PartialEq>(
    runs: &mut [RunEntry],
    companion: fn(&mut RunEntry) -> &mut Option<T>,
) -> Option<T> {
    let first = companion(runs.first_mut()?).clone()?;
    if runs.iter_mut().any(|run| companion(run).as_ref() != Some(&first)) {
        return None;
    }
    runs.iter_mut().for_each(|run| *companion(run) = None);
    Some(first)
}
