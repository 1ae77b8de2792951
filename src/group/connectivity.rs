//! The connectivity between an atlas's regions across the participants of a group.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayView2};

use crate::parcels::{Atlas, MeanConnectivity, MotionDependence, MotionSample};
use crate::system::{Setting, Warnings, message};

/// What is gathered of each task while the participants go by, one at a time.
pub(crate) struct ConnectivitySums<'a> {
    atlas: &'a Atlas,
    tasks: BTreeMap<&'a str, TaskSums>,
    /// The number of rows that lack some region.
    incomplete: usize,
}

struct TaskSums {
    participants: usize,
    mean: MeanConnectivity,
    motion: MotionSample,
}

pub(crate) struct GroupConnectivity {
    pub tasks: Vec<TaskConnectivity>,
    pub warnings: Warnings,
}

pub(crate) struct TaskConnectivity {
    pub task: String,
    pub participants: usize,
    pub mean: Array2<f64>,
    /// This is absent if too few participants have a known motion.
    pub motion: Option<MotionDependence>,
}

impl<'a> ConnectivitySums<'a> {
    pub fn new(atlas: &'a Atlas) -> Self {
        Self { atlas, tasks: BTreeMap::new(), incomplete: 0 }
    }

    /// Adds one participant's `correlations` in a `task`, with their mean framewise displacement if that is known.
    pub fn add(&mut self, task: &'a str, correlations: ArrayView2<f64>, displacement: Option<f64>) {
        self.incomplete += usize::from(correlations.iter().any(|r| r.is_nan()));
        if correlations.iter().all(|r| r.is_nan()) {
            return;
        }
        let regions = self.atlas.regions.len();
        let empty =
            || TaskSums { participants: 0, mean: MeanConnectivity::new(regions), motion: MotionSample::new(regions) };
        let sums = self.tasks.entry(task).or_insert_with(empty);
        sums.participants += 1;
        sums.mean.add_participant(correlations);
        if let Some(mm) = displacement {
            sums.motion.add(correlations, mm);
        }
    }

    pub fn finish(self, seed: u64) -> GroupConnectivity {
        let centres = self.atlas.centres();
        let of_task = |(task, sums): (&str, TaskSums)| TaskConnectivity {
            task: task.into(),
            participants: sums.participants,
            mean: sums.mean.correlations(),
            motion: sums.motion.dependence(&centres, seed),
        };
        let (tasks, mut warnings) = (Vec::from_iter(self.tasks.into_iter().map(of_task)), Warnings::default());
        if self.incomplete > 0 {
            warnings.push(format!(
                "{} of the rows of parcel_connectivity.tsv lack some regions, whose pairs are n/a",
                self.incomplete
            ));
        }
        for TaskConnectivity { task, motion, .. } in &tasks {
            if motion.as_ref().is_some_and(MotionDependence::is_beyond_chance) {
                let place = if task.is_empty() { String::new() } else { format!(" in the task {task}") };
                let problem = format!(
                    "connectivity{place} depends on head motion across participants; use `mean_fd` as a covariate, and consider "
                );
                warnings.push(message!(problem, Setting::CENSOR_FD, " and ", Setting::GLOBAL_SIGNAL));
            }
        }
        GroupConnectivity { tasks, warnings }
    }
}
