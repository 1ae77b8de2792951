//! Corrected labels redo the removal of their runs, and nothing else. The group follows.

use super::*;
use crate::denoise::spoiled::Source;
use crate::phantom::{VOLUMES, VOXELS};

#[test]
fn only_the_removal_of_that_run_is_redone_and_it_equals_a_whole_analysis() {
    let lab = Lab::with_cleaned_study(2);
    let scores = lab.rows("out/correlations.csv");
    let of_task = &scores.iter().find(|row| row["method"] == "cleaning").unwrap()["component"];
    lab.write("mine.txt", lab.page_file(1, &[of_task[1..].parse().unwrap()], 2));
    let (before, automatic) = (lab.times("out"), lab.removed(1));
    let ran = lab.participants(&["--labels", "mine.txt"]).says(0, &["follows the signal", "keeps only"]);
    assert!(ran.stdout.contains("1 of 2 were already there"), "{}", ran.stdout);

    let volumes = lab.volumes(&cleaned(1, ".nii.gz"));
    let [task, spikes] = [Source::activation(), Source::spikes(1)].map(|source| source.share_in(&volumes));
    assert!(task.abs() < 0.4 && spikes > 0.9, "{task}, {spikes}");
    let after = lab.times("out");
    let in_runs = before.iter().filter(|(file, _)| file.parent() != Some("".as_ref()) && !file.starts_with(".voxsep"));
    let rewritten: Vec<String> = in_runs
        .filter(|(file, time)| after[*file] != **time)
        .map(|(file, _)| format!("out/{}", file.display()).replace('\\', "/"))
        .collect();
    let mut expected = ["clean_effects.csv", "cleaning/labels.csv", "cleaning/labels.json", "report.html"]
        .map(|file| in_run(1, file))
        .to_vec();
    expected.extend([cleaned(1, ".json"), cleaned(1, ".nii.gz"), cleaned(1, "").replace("_bold", "_timeseries.tsv")]);
    assert_eq!(rewritten, expected);

    let account = &lab.json(&cleaned(1, ".json"))["Denoising"];
    let correction = serde_json::json!({ "Component": of_task, "Automatic": "signal", "Label": "noise" });
    assert!(account["Labels"] == "corrected" && account["LabelsCorrected"].as_array().unwrap().contains(&correction));
    let listed = &lab.rows("out/runs.csv")[0]["corrected_labels"];
    assert!(listed.contains(&format!("{of_task}:noise")) && listed.contains(&format!("{}:signal", automatic[0])));
    assert!(lab.text(&table_of(1)).contains("corrected from signal"));
    assert!(lab.text(&in_run(1, "report.html")).contains(&format!("{of_task} from signal to noise")));

    let redone: Vec<Vec<u8>> = expected.iter().map(|file| lab.bytes(file)).collect();
    std::fs::remove_dir_all(lab.path("out")).unwrap();
    lab.participants(&["--labels", "mine.txt"]).ok();
    for (file, content) in expected.iter().zip(redone) {
        assert!(lab.bytes(file) == content, "{file}");
    }
    lab.voxsep(&["denoise", &in_run(1, "cleaning"), "--auto", "--out", "own.nii.gz"]).ok();
    assert!(lab.bytes("own.nii.gz") == lab.bytes(&cleaned(1, ".nii.gz")));
    assert_eq!(lab.json("own.json")["Denoising"]["LabelsCorrected"], account["LabelsCorrected"]);
}

#[test]
fn every_group_follows_and_a_reset_brings_all_results_back() {
    let lab = Lab::with_cleaned_study(3);
    // An aborted run has failed before, which is no failure of the review.
    lab.write(&raw_scan(4), image(&spoiled(4)[..2 * VOXELS]));
    lab.participants(&[]).says(1, &["only 2 volumes"]);
    lab.group(&[]).says(1, &["sub-04_task-a_bold is left out"]);
    lab.group(&["--group-name", "late", "--participant-label", "02", "03"]).ok();
    lab.group(&["--group-name", "early", "--participant-label", "01", "02"]).ok();
    let (tables, scan) = (lab.tables("out/models"), lab.bytes(&cleaned(1, ".nii.gz")));
    let late = lab.times("out/models/group-late");

    lab.write("none.txt", lab.page_file(1, &[], 2));
    let ran = lab.relabel(&["--labels", "none.txt"]).ok();
    assert_eq!(ran.stdout.matches("Updated the group").count(), 2, "{}", ran.stdout);
    assert!(!ran.stderr.contains("outdated") && lab.times("out/models/group-late") == late);
    assert!(!lab.path(&cleaned(1, "").replace("_bold", "_timeseries.tsv")).exists());
    for group in ["out/models/group", "out/models/group-early"] {
        let run = &lab.rows(&format!("{group}/runs.csv"))[0];
        // The mean and three cosines are all that it loses.
        assert_eq!(number(run, "degrees_of_freedom"), (VOLUMES - 4) as f64);
        assert!(run["corrected_labels"].contains(":signal"));
        assert!(lab.text(&format!("{group}/report.html")).contains("were corrected in 1 of"));
    }
    let noise_of =
        |table: &[u8]| number(&csv::Reader::from_reader(table).deserialize::<Row>().next().unwrap().unwrap(), "noise");
    assert!(noise_of(&lab.bytes("out/models/group/runs.csv")) > noise_of(&tables[&PathBuf::from("group/runs.csv")]));

    lab.relabel(&["--reset", "sub-01"]).says(2, &["no finished run is called"]);
    lab.write(&table_of(2), lab.table_with(2, &lab.removed(2)[0], "signal"));
    lab.relabel(&["--reset"]).ok();
    assert!(lab.tables("out/models") == tables && lab.bytes(&cleaned(1, ".nii.gz")) == scan);
    assert_eq!(lab.times("out/corrected_labels/earlier").len(), 2, "the review and the edit are kept");

    lab.participants(&["--labels", "none.txt"]).says(1, &["group-early, and marked as outdated"]);
    assert!(lab.text("out/report.html").matches("(outdated)").count() == 2);
    lab.group(&[]).says(1, &["sub-04_task-a_bold is left out"]);
    assert_eq!(lab.column("out/models/group/runs.csv", "degrees_of_freedom")[0], (VOLUMES - 4) as f64);
}
