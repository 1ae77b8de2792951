//! The maps of runs and participants measure amplitude, and nothing else.

use super::study::{GROUP, Rest, USUAL, lab_with};
use crate::phantom::{self, VOXELS};
use crate::support::assert_close;

const TEMPLATE: &str = "{ name = 'saved', model = 'maps.nii' }";

/// Each of its volumes, less the mean of all.
fn demeaned(values: &[f64]) -> Vec<f64> {
    let count = values.len() / VOXELS;
    let means: Vec<f64> =
        (0..VOXELS).map(|voxel| values[voxel..].iter().step_by(VOXELS).sum::<f64>() / count as f64).collect();
    values.iter().zip(means.iter().cycle()).map(|(value, mean)| value - mean).collect()
}

#[test]
fn run_maps_are_the_planted_percent_whatever_the_noise_gain_length_or_scrubbing() {
    // All runs have the same courses, whose chance correlations would otherwise move each map by a few percent.
    let values = |rest: Rest, seed| rest.values_with(&rest.courses(1), seed);
    let is_scrubbed = |flat: usize| (flat / VOXELS).is_multiple_of(3);
    let zeroed =
        values(USUAL, 5).iter().enumerate().map(|(flat, &value)| if is_scrubbed(flat) { 0.0 } else { value }).collect();
    let mut filled = values(USUAL, 6);
    for voxel in 0..VOXELS {
        let kept: Vec<f64> =
            (voxel..filled.len()).step_by(VOXELS).filter(|&flat| !is_scrubbed(flat)).map(|flat| filled[flat]).collect();
        let mean = kept.iter().sum::<f64>() / kept.len() as f64;
        (voxel..filled.len()).step_by(VOXELS).filter(|&flat| is_scrubbed(flat)).for_each(|flat| filled[flat] = mean);
    }
    let lab = lab_with(&[
        values(USUAL, 1),
        values(Rest { noise: 20.0, ..USUAL }, 2),
        values(USUAL, 3).iter().map(|value| 7.0 * value).collect(),
        values(Rest { volumes: 40, ..USUAL }, 4),
        zeroed,
        filled,
        values(Rest { amplitude: 40.0, noise: 20.0, ..USUAL }, 7),
    ]);
    lab.run(
        &format!("{}reduce.components = 8", GROUP.replace("'recommended'", &format!("'recommended', {TEMPLATE}"))),
        &[],
    )
    .ok();
    let fitted = &lab.found_networks("results/group/recommended")[0].0;
    for maps in [format!("recommended/run_maps/{fitted}"), "saved/run_maps/c1".into()] {
        let name = format!("results/group/{maps}.nii.gz");
        let found = lab.amplitudes(&name, 0);
        // The networks overlap, so the first run is only near the planted 2%. The others must agree with that run.
        assert!((found[0] - 2.0).abs() < 0.2, "{found:?}");
        let planted = [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 2.0];
        let ratios: Vec<f64> = found.iter().zip(planted).map(|(own, times)| own / times / found[0]).collect();
        assert_close(&ratios, &[1.0; 7], 0.05);
        assert!(lab.description(&name).contains("percent"));
    }
    let runs = lab.rows("results/group/runs.csv");
    assert!(runs.iter().all(|run| run["units"] == "percent") && runs[2]["brightness"].starts_with(['6', '7']));
    assert!(lab.text("results/group/report.html").contains("<strong>percent of the run"));
    assert!((lab.amplitudes("results/sub-7/saved/maps/c1_beta.nii.gz", 0)[0] - 4.0).abs() < 0.3);
}

#[test]
fn uneven_noise_is_measured_and_named() {
    let lab = lab_with(
        &[1, 2, 3, 4]
            .map(|seed| Rest { noise: if seed > 2 { 30.0 } else { 15.0 }, amplitude: 5.0, ..USUAL }.values(seed)),
    );
    lab.run(&GROUP.replace("'recommended'", TEMPLATE), &[]).says(0, &["2.0 times the noise"]);
    assert_close(&lab.column("results/group/participants.csv", "noise"), &[1.5, 1.5, 3.0, 3.0], 0.05);
}

#[test]
fn one_demeaned_run_puts_all_maps_in_the_units_of_the_data() {
    let lab = lab_with(&[USUAL.values(1), demeaned(&USUAL.values(2)), USUAL.values(3)]);
    lab.run(&GROUP.replace("'recommended'", TEMPLATE), &[]).says(0, &["1 of 3 runs, from sub-2, have been demeaned"]);
    let name = "results/group/saved/participant_maps/c1.nii.gz";
    assert!(
        lab.amplitudes(name, 0).iter().all(|found| (found - 20.0).abs() < 1.5)
            && lab.description(name).contains("data's units")
    );
    assert_eq!(lab.rows("results/group/participants.csv")[0]["units"], "data");
    assert!(lab.description("results/sub-1/saved/maps/c1_beta.nii.gz").contains("percent"));
}

#[test]
fn a_participants_map_is_the_mean_of_their_runs_of_one_task() {
    let lab = lab_with(&[]);
    let runs = ["1_ses-a_task-x", "1_ses-a_task-y", "1_ses-b_task-x", "2_ses-a_task-x"];
    for (seed, name) in (1..).zip(runs) {
        let rest = Rest { amplitude: 10.0 * seed as f64, ..USUAL };
        lab.write(&format!("sub-{name}.nii"), phantom::image(&rest.values(seed)));
    }
    lab.run(&GROUP.replace("'recommended'", TEMPLATE), &[]).says(0, &["2 tasks (x, y)"]);
    let rows = lab.rows("results/group/participants.csv");
    let cells = rows
        .iter()
        .map(|row| ["participant", "task", "session", "runs", "missing"].map(|name| row[name].as_str()).join(","));
    assert_eq!(cells.collect::<Vec<_>>(), ["sub-1,x,a b,2,", "sub-1,y,a,1,", "sub-2,x,a,1,"]);
    let [by_run, by_participant] =
        ["run", "participant"].map(|kind| lab.amplitudes(&format!("results/group/saved/{kind}_maps/c2.nii.gz"), 1));
    assert_close(&by_participant, &[(by_run[0] + by_run[2]) / 2.0, by_run[1], by_run[3]], 1e-5);
    let second = &lab.rows("results/group/runs.csv")[1];
    assert!(second["session"] == "a" && second["task"] == "y");
}

#[test]
fn connectivity_has_no_mixture_and_no_network_gives_way_to_one() {
    let lab = lab_with(&(1..=4).map(|seed| Rest { volumes: 150, ..USUAL }.values(seed)).collect::<Vec<_>>());
    let methods =
        "{ name = 'recommended', components = 6 }, { name = 'recommended', label = 'plain', omit = ['sobi'] }";
    lab.run(&format!("{}reduce.components = 6", GROUP.replace("'recommended'", methods)), &[]).ok();
    let connectivity = lab.rows("results/group/runs/sub-1/recommended/connectivity.csv");
    let components = lab.rows("results/group/recommended/networks.csv");
    assert!(
        components.iter().any(|row| row["mixture"] == "true"),
        "the planted networks have one spectrum, so SOBI mixes them"
    );
    for row in &components {
        assert_eq!(connectivity[0].contains_key(&row["component"]), row["mixture"] == "false");
    }
    for (name, likeness) in lab.found_networks("results/group/recommended") {
        assert!(likeness > 0.85 && connectivity[0].contains_key(&name), "{name}: {likeness}");
    }
    assert_eq!(lab.rows("results/group/runs/sub-1/plain/connectivity.csv").len(), 6);
}
