//! The section of a page that shows the connectivity between an atlas's regions.

use serde::Serialize;

use super::card::p_relation;
use super::chart::{Axis, GREY, Mark, PALETTE, Panel, Pen, figure};
use super::cluster_names::with_named_clusters;
use super::description::{Description, describe};
use super::heat_map::{FULL_COLOUR_AT, HeatMap, heat_maps};
use super::page::render;
use super::sections::replace_sections;
use crate::group::{GroupConnectivity, TaskConnectivity};
use crate::io::atlas::AtlasFile;
use crate::output::results::{Record, RegionsOfRun, regions_in_words};
use crate::parcels::{MIN_PARTICIPANTS, MotionDependence, RegionImage};
use crate::plan::{Plan, RegionalResult};

/// More dots would only hide each other.
const MAX_DOTS: usize = 1500;

#[derive(Serialize)]
pub(super) struct RegionsSection {
    summary: String,
    warnings: Vec<String>,
    full_colour_at: f64,
    /// A run has one part, and a group one for each task.
    parts: Vec<Part>,
}

#[derive(Default, Serialize)]
struct Part {
    heading: String,
    matrices: Vec<HeatMap>,
    about_motion: Option<String>,
    motion: Option<String>,
}

/// The regions of one run.
pub(crate) struct RunRegions<'a> {
    pub atlas: &'a AtlasFile,
    pub run: &'a RegionsOfRun,
    /// Unless they have failed: their courses, and the atlas on the grid of the run's maps.
    pub measured: Option<(&'a RegionalResult, &'a RegionImage)>,
}

/// The `page` of a run with its regions, in place of any that it had. `record` is that of its analysis.
pub(crate) fn with_regions(
    page: &str,
    plan: &Plan,
    record: &Record,
    RunRegions { atlas, run, measured }: RunRegions,
) -> String {
    #[derive(Serialize)]
    struct Values {
        regions: RegionsSection,
        description: Description,
    }
    let part_of = |(result, _): (&RegionalResult, _)| Part {
        matrices: heat_maps(&atlas.atlas, result.courses.correlations.view()),
        ..Part::default()
    };
    let warnings = run.figures.as_ref().err().into_iter().chain(run.warnings.iter()).chain(atlas.warnings.iter());
    let regions = RegionsSection {
        summary: regions_in_words(std::slice::from_ref(run)).unwrap_or_else(|| "The run has no regions.".into()),
        warnings: warnings.map(ToString::to_string).collect(),
        full_colour_at: FULL_COLOUR_AT,
        parts: measured.map(part_of).into_iter().collect(),
    };
    let parts =
        render("regions.html", Values { regions, description: describe(plan, std::slice::from_ref(record), None) });
    let named = with_named_clusters(page, &atlas.atlas.regions, measured.map(|(_, image)| image));
    replace_sections(named, &["regions", "methods"], &parts)
}

impl RegionsSection {
    pub(super) fn of_group(atlas: &AtlasFile, connectivity: &GroupConnectivity) -> Self {
        let part_of = |TaskConnectivity { task, participants, mean, motion }: &TaskConnectivity| Part {
            heading: format!(
                "The mean of {participants} participants{}",
                if task.is_empty() { task.clone() } else { format!(" in the task {task}") }
            ),
            matrices: heat_maps(&atlas.atlas, mean.view()),
            about_motion: Some(motion.as_ref().map_or_else(too_few_for_motion, motion_in_words)),
            motion: motion.as_ref().map(motion_figure),
        };
        Self {
            summary: format!(
                "parcel_connectivity.tsv has the correlations between the {} regions of {}, with a row for each row of participants.csv.",
                atlas.atlas.regions.len(),
                atlas.name
            ),
            warnings: Vec::new(),
            full_colour_at: FULL_COLOUR_AT,
            parts: connectivity.tasks.iter().map(part_of).collect(),
        }
    }
}

fn too_few_for_motion() -> String {
    format!(
        "How connectivity depends on head motion is shown from {MIN_PARTICIPANTS} participants on, if their motion is known."
    )
}

fn motion_in_words(dependence: &MotionDependence) -> String {
    let MotionDependence { participants, median, median_by_chance, p_value, with_distance, .. } = dependence;
    let verdict = if dependence.is_beyond_chance() {
        "depends on head motion"
    } else {
        "shows no clear dependence on head motion"
    };
    let distance = with_distance.map(|r| format!(" It changes with the distance between the regions by r = {r:.2}."));
    format!(
        "Connectivity {verdict}. Across {participants} participants, the median pair correlates with the mean framewise \
         displacement at |r| = {median:.2} (QC-FC), where chance gives {median_by_chance:.2} (p {}).{}",
        p_relation(*p_value),
        distance.unwrap_or_default()
    )
}

/// A dot for each pair of regions. Motion typically raises the connectivity of near regions most.
fn motion_figure(dependence: &MotionDependence) -> String {
    let dots =
        Vec::from_iter(dependence.pairs.iter().copied().step_by(dependence.pairs.len().div_ceil(MAX_DOTS).max(1)));
    let x = Axis::covering("distance between the regions (mm)", dots.iter().map(|&(mm, _)| 1.05 * mm).chain([0.0]));
    let level =
        |y: f64, dash: u32| Mark::Line(vec![(x.range.start, y), (x.range.end, y)], Pen { colour: PALETTE[6], dash });
    let chance = dependence.median_by_chance;
    let marks = vec![Mark::Dots(dots, GREY), level(0.0, 0), level(chance, 7), level(-chance, 7)];
    let panel = Panel { title: String::new(), x, y: Axis::covering("correlation with motion", [-1.0, 1.0]), marks };
    figure(&[panel], 1, (620, 280), &[])
}
