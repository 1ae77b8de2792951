use crate::support::*;

const EXPERIMENT: &str = "separate.methods = ['tpca']\n[input]\nbold = 'scan.nii'\n";

fn lab() -> Lab {
    let lab = Lab::new();
    lab.write("scan.nii", nifti([2, 2, 2, 40], &normal(1, 320)));
    lab.write("events.txt", "10.5 9 1\n50 9 1\n");
    lab
}

fn run(lab: &Lab, input: &str, signals: &str) -> Ran {
    lab.run(&format!("{EXPERIMENT}{input}\n[signals]\nevents = 'events.txt'\n{signals}"), &["--overwrite"])
}

/// The volumes, among those kept, that the first event covers.
fn covered(lab: &Lab, input: &str, signals: &str) -> Vec<usize> {
    run(lab, input, &format!("hrf = 'none'\n{signals}")).ok();
    let signal = lab.column("results/scan/signals.csv", "events");
    (0..15).filter(|&t| signal[t] > 0.0).collect()
}

#[test]
fn the_reference_time_is_the_setting_then_start_time_then_toffset_then_the_middle_slice() {
    let lab = lab();
    assert_eq!(covered(&lab, "", ""), [6, 7, 8, 9]);
    lab.write("scan.json", r#"{"SliceTiming": [0, 1.8, 0.9]}"#);
    assert_eq!(covered(&lab, "", ""), [5, 6, 7, 8, 9]);
    let mut with_offset = lab.bytes("scan.nii");
    put(&mut with_offset, 136, &1.75_f32.to_le_bytes());
    lab.write("scan.nii", with_offset);
    assert_eq!(covered(&lab, "", ""), [5, 6, 7, 8]);
    lab.write("scan.json", r#"{"SliceTiming": [0, 1.8, 0.9], "StartTime": 0.25}"#);
    assert_eq!(covered(&lab, "", ""), [6, 7, 8, 9]);
    assert_eq!(covered(&lab, "reference_time = -2", ""), [7, 8, 9, 10]);
}

#[test]
fn listed_times_place_the_events() {
    let lab = lab();
    let times: Vec<usize> = (0..40).map(|t| t / 2 * 5 + t % 2).collect();
    lab.write("scan.json", format!(r#"{{"VolumeTiming": {times:?}}}"#));
    assert_eq!(covered(&lab, "", ""), [5, 6, 7]);
    run(&lab, "", "").says(0, &["unevenly spaced", "lags count volumes"]);
    lab.write("scan.json", format!(r#"{{"VolumeTiming": {:?}}}"#, &times[1..]));
    run(&lab, "", "").says(2, &["scan.json", "39 times"]);
}

#[test]
fn the_clock_of_feat_starts_at_the_first_kept_volume() {
    let (lab, skip) = (lab(), "\n[preprocess]\nskip_volumes = 3");
    run(&lab, "", skip).says(0, &["FEAT counts them from the first kept one"]);
    assert_eq!(covered(&lab, "", &format!("clock = 'bids'{skip}")), [3, 4, 5, 6]);
    assert_eq!(covered(&lab, "", &format!("clock = 'fsl'{skip}")), [5, 6, 7, 8, 9]);
    assert!(run(&lab, "", &format!("clock = 'bids'{skip}")).ok().stderr.is_empty());
}

#[test]
fn events_in_other_units_are_noticed() {
    let lab = lab();
    let cases = [
        ("0 8000 1\n30000 8000 1\n60000 8000 1\n", "milliseconds"),
        ("10 8000 1\n30 8000 1\n", "milliseconds"),
        ("4 4 1\n18 4 1\n34 4 1\n", "volume numbers"),
    ];
    for (events, unit) in cases {
        lab.write("events.txt", events);
        assert!(run(&lab, "", "").stderr.contains(unit), "{events}");
    }
    lab.write("events.txt", "8 8 1\n36 8 1\n68 8 1\n");
    assert!(run(&lab, "", "").ok().stderr.is_empty());
}
