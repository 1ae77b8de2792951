//! The networks and the artefacts of the example study. Sizes are in brightness, of which grey matter has 1000.

use ndarray::{Array1, ArrayView2, s};

use super::anatomy::sagittal_sinus;
use super::courses::{self, Course};
use super::head::ExampleHead;
use super::{Participant, Random, normal};

/// It adds its map to each volume, times the value of its time course there.
pub(super) struct Source {
    pub map: Array1<f64>,
    pub course: Course,
}

pub(crate) struct Network {
    pub name: &'static str,
    /// The centres of its patches, in mm.
    pub(super) centres: &'static [[f64; 3]],
    follows_task: bool,
    /// Its amplitude in patients, as a share of that in controls.
    share_in_patients: f64,
}

pub(crate) const NETWORKS: [Network; 6] = [
    Network { follows_task: true, ..Network::at_rest("motor", &[[-38.0, -22.0, 50.0], [38.0, -22.0, 50.0]]) },
    Network::at_rest("visual", &[[-14.0, -86.0, 4.0], [14.0, -86.0, 4.0]]),
    Network::at_rest("auditory", &[[-54.0, -20.0, 6.0], [54.0, -20.0, 6.0]]),
    Network { share_in_patients: 0.6, ..Network::at_rest("default-mode", &[[0.0, 48.0, 10.0], [0.0, -62.0, 42.0]]) },
    Network::at_rest("left-frontoparietal", &[[-40.0, 22.0, 26.0], [-40.0, -60.0, 32.0]]),
    Network::at_rest("right-frontoparietal", &[[40.0, 22.0, 26.0], [40.0, -60.0, 32.0]]),
];
pub(super) const PATCH_WIDTH_MM: f64 = 24.0;

impl Network {
    const fn at_rest(name: &'static str, centres: &'static [[f64; 3]]) -> Self {
        Self { name, centres, follows_task: false, share_in_patients: 1.0 }
    }

    /// The map that every participant's is a variation of. Its peaks are 1.
    pub fn usual_map(&self, head: &ExampleHead) -> Array1<f64> {
        head.patches(self.centres, PATCH_WIDTH_MM)
    }
}

/// One participant's networks, which differ a little from the usual ones in place and in amplitude.
pub(super) fn networks(
    head: &ExampleHead,
    slice_times: &[f64],
    participant: &Participant,
    random: &mut Random,
) -> Vec<Source> {
    const AMPLITUDE: f64 = 20.0;
    const AMPLITUDE_SPREAD: f64 = 0.08;
    const PLACE_SPREAD_MM: f64 = 1.0;
    const SPONTANEOUS_SHARE_IN_TASK: f64 = 0.4;

    let mut sources = Vec::new();
    for network in &NETWORKS {
        let mut centres = network.centres.to_vec();
        centres.as_flattened_mut().iter_mut().for_each(|mm| *mm += PLACE_SPREAD_MM * normal(random));
        let share = if participant.is_patient { network.share_in_patients } else { 1.0 };
        let amplitude = AMPLITUDE * share * (1.0 + AMPLITUDE_SPREAD * normal(random));
        let mut course = courses::spontaneous_activity(slice_times, random);
        if network.follows_task {
            let response = courses::response_to(&participant.events, slice_times);
            course = courses::standardized(response + SPONTANEOUS_SHARE_IN_TASK * course);
        }
        sources.push(Source { map: amplitude * head.patches(&centres, PATCH_WIDTH_MM), course });
    }
    sources
}

/// What realigning leaves of the `motion`: a rim for each direction.
pub(super) fn rims(head: &ExampleHead, motion: ArrayView2<f64>) -> [Source; 3] {
    const SHARE_NOT_UNDONE: f64 = 0.8;
    [0, 1, 2].map(|axis| Source {
        map: SHARE_NOT_UNDONE * head.change_by_shift(axis),
        course: courses::same_in_all_slices(motion.row(axis), head.geometry.shape[2]),
    })
}

/// The stripes that appear when the head moves across the slices within a volume.
pub(super) fn stripes(head: &ExampleHead, motion: ArrayView2<f64>) -> Source {
    const STRIPES_PER_MM: f64 = -60.0;
    let mut across_slices_mm = Array1::zeros(motion.ncols());
    across_slices_mm.slice_mut(s![1..]).assign(&(&motion.slice(s![2, 1..]) - &motion.slice(s![2, ..-1])).abs());
    Source {
        map: STRIPES_PER_MM * head.alternate_slices(),
        course: courses::same_in_all_slices(across_slices_mm.view(), head.geometry.shape[2]),
    }
}

/// The pulse shows in a large vein, and breathing in the ventricles. The scanner is too slow to follow either.
pub(super) fn of_pulse_and_breathing(head: &ExampleHead, slice_times: &[f64], random: &mut Random) -> [Source; 2] {
    const PULSE_HZ: f64 = 1.17;
    const BREATHING_HZ: f64 = 0.3;
    const AMPLITUDE: f64 = 60.0;
    const VEIN_WIDTH_MM: f64 = 8.0;

    let vein = head.patches(&sagittal_sinus(), VEIN_WIDTH_MM);
    [
        Source { map: AMPLITUDE * vein, course: courses::rhythm(PULSE_HZ, slice_times, random) },
        Source { map: AMPLITUDE * head.ventricles(), course: courses::rhythm(BREATHING_HZ, slice_times, random) },
    ]
}
