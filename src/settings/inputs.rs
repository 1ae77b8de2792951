//! The settings that name inputs: where they are, and how runs with their companions become settings.

use std::path::{Path, PathBuf};

use super::{
    AUTO, BIDS, BRAIN, Group, Input, MethodList, OneOrMany, Output, Places, Regions, Registration, RunEntry, Settings,
    Signals, Simulate, replace,
};
use crate::io::given::Given;
use crate::io::paths;

fn items<T>(list: &mut Option<OneOrMany<T>>) -> impl Iterator<Item = &mut T> {
    list.iter_mut().flat_map(|list| &mut list.0)
}

fn models(methods: &mut Option<MethodList>) -> impl Iterator<Item = &mut PathBuf> {
    methods.iter_mut().flat_map(|list| &mut list.0).flat_map(|method| &mut method.model)
}

impl Regions {
    pub fn paths_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let Self { atlas, atlas_names, low_pass: _, global_signal: _ } = self;
        atlas.iter_mut().chain(atlas_names)
    }
}

impl Group {
    pub fn paths_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let Self { participant_table, template, methods, joint: _, name: _, participant_pattern: _, register: _ } =
            self;
        participant_table.iter_mut().chain(template).chain(models(methods))
    }
}

impl Settings {
    /// The patterns here name every key, so that a new one does not compile until it is placed or ignored.
    #[rustfmt::skip]
    pub fn places_mut(&mut self) -> Places<'_> {
        let Self { input, simulate, signals, preprocess, separate, registration, regions, group, output,
            format: _, seed: _, reduce: _, select: _ } = self;
        let Output { dir, labels, written_to: _, for_group: _, maps: _, melodic: _, report: _, clean: _,
            protect_task: _,
            datatype: _ } = output;
        let mut places = Places::default();
        places.paths.extend(dir.iter_mut().chain(items(labels)));
        places.paths.extend(models(&mut separate.methods));
        if let Some(Input { bold, volumes, raw, bids, motion, runs, space: _, echo: _, res: _, desc: _, cohort: _,
            rec: _, time_axis: _, tr: _, reference_time: _, slice_order: _, slice_times: _, slice_axis: _,
            voxel_size: _, motion_units: _ }) = input
        {
            places.scans.extend(items(bold));
            places.paths.extend(items(volumes).chain(raw).chain(bids));
            places.tables.extend(motion);
            for run in runs.iter_mut().flatten() {
                let RunEntry { bold, events, signals, confounds, motion, sample_mask, mask, confound_columns: _ } = run;
                places.scans.push(bold);
                places.tables.extend(items(events).chain(signals).chain(confounds).chain(motion).chain(sample_mask));
                places.masks.extend(mask);
            }
        }
        if let Some(Simulate { scenes, clip, replicates: _, series: _, mixing: _, lengths: _ }) = simulate {
            places.paths.extend(items(scenes).map(|scene| &mut scene.0.file).chain(clip));
        }
        if let Some(Registration { register_to, register_mask, resolution: _, trust_orientation: _ }) = registration {
            places.paths.extend(register_to);
            places.masks.extend(register_mask);
        }
        places.paths.extend(regions.iter_mut().flat_map(Regions::paths_mut));
        places.paths.extend(group.iter_mut().flat_map(Group::paths_mut));
        if let Some(Signals { events, table, columns: _, condition_column: _, conditions: _, pool: _, hrf: _,
            clock: _, delay: _, delay_search: _ }) = signals
        {
            places.tables.extend(items(events).chain(table));
        }
        preprocess.iter_mut().for_each(|preprocess| preprocess.add_places(&mut places));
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
            let signals = self.signals_mut();
            (signals.events, signals.table) = (events, table);
        }
        let preprocess = self.preprocess_mut();
        replace(&mut preprocess.mask, take_shared(&mut runs, |run| &mut run.mask));
        preprocess.confounds = take_shared(&mut runs, |run| &mut run.confounds);
        preprocess.sample_mask = take_shared(&mut runs, |run| &mut run.sample_mask);

        let input = self.input_mut();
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
