//! A result folder keeps its corrections, for as long as they are about its components.

use super::*;

#[test]
fn an_edit_in_place_reaches_the_group_and_outlasts_later_commands() {
    let lab = Lab::with_cleaned_study(2);
    let automatic = lab.removed(1);
    // As a spreadsheet saves it.
    let edited = lab.table_with(1, &automatic[0], "Signal").replace(',', ";").replace('\n', "\r\n");
    let edited: String =
        edited.lines().map(|line| Vec::from_iter(line.split(';').take(3)).join(";") + "\r\n").collect();
    lab.write(&table_of(1), format!("\u{feff}{edited}"));
    lab.group(&["--dry-run"]).says(0, &["labels.csv has been edited"]);
    assert!(!lab.path("out/corrected_labels").exists());

    lab.group(&[]).says(0, &["labels.csv has been edited"]);
    assert_eq!(lab.removed(1), automatic[1..]);
    assert_eq!(lab.rows("out/models/group/runs.csv")[0]["corrected_labels"], format!("{}:signal", automatic[0]));
    assert!(lab.participants(&[]).ok().stdout.contains("2 of 2 were already there"));

    // Other settings for the methods leave the components of the cleaning as they are.
    lab.write(&table_of(2), lab.table_with(2, &lab.removed(2)[0], "unknown"));
    let of_second = lab.removed(2)[1..].to_vec();
    lab.participants(&["--smoothing", "8", "--overwrite", "--participant-label", "01"]).ok();
    lab.rename("out", "moved");
    lab.voxsep(&["bids", "ds", "moved", "participant", "--config", "quick.toml", "--smoothing", "8"]).ok();
    lab.rename("moved", "out");
    assert_eq!([lab.removed(1), lab.removed(2)], [automatic[1..].to_vec(), of_second]);
}

#[test]
fn corrections_are_set_aside_while_the_components_are_others() {
    let lab = Lab::with_cleaned_study(1);
    let (scan, old_table) = (lab.bytes(&raw_scan(1)), lab.text(&table_of(1)));
    lab.write("mine.txt", lab.page_file(1, &[3], 2));
    lab.relabel(&["--labels", "mine.txt"]).ok();

    lab.write(&raw_scan(1), image(&spoiled(7)));
    lab.participants(&["--labels", "mine.txt"])
        .says(0, &["components have changed", "mine.txt for sub-01", "set aside"]);
    assert_eq!(lab.json(&cleaned(1, ".json"))["Denoising"]["Labels"], "automatic");
    let new_table = lab.text(&table_of(1));
    lab.write(&table_of(1), old_table);
    lab.participants(&[]).says(2, &["labels.csv", "but they run from 1 to"]);
    lab.write(&table_of(1), new_table);

    lab.write(&raw_scan(1), scan);
    assert!(!lab.participants(&[]).ok().stderr.contains("set aside"));
    assert_eq!(lab.removed(1), ["c3"]);
}

#[test]
fn an_edit_that_cannot_be_applied_is_named_and_never_undone() {
    let lab = Lab::with_cleaned_study(1);
    let (table, before) = (lab.text(&table_of(1)), lab.times("out/sub-01"));
    let without_last_row = &table[..table.trim_end().rfind('\n').unwrap()];
    for (edited, words) in [(&lab.table_with(1, "c2", "nosie")[..], "line 3"), (without_last_row, "this labels")] {
        lab.write(&table_of(1), edited);
        lab.participants(&["--overwrite", "--smoothing", "8"]).says(2, &["labels.csv", words]);
        assert!(lab.text(&table_of(1)) == edited && lab.times("out/sub-01") == before);
    }
    std::fs::remove_file(lab.path(&table_of(1))).unwrap();
    lab.participants(&[]).ok();
    assert_eq!(lab.text(&table_of(1)), table);

    let of_method = in_run(1, "spatial-ica/labels.csv");
    let edited = lab.text(&of_method).replacen(",signal,", ",noise,", 1);
    lab.write(&of_method, &edited);
    assert!(lab.participants(&[]).says(0, &["only the labels of `cleaning`"]).stdout.contains("already there"));
    assert_eq!(lab.text(&of_method), edited);
    lab.participants(&["--overwrite", "--smoothing", "8"]).says(0, &["a copy goes to"]);
    assert!(lab.tables("out/corrected_labels").values().any(|copy| copy == edited.as_bytes()));
}

#[test]
fn merging_shards_applies_an_edit_and_slurm_passes_label_files_on() {
    let lab = Lab::with_spoiled_head();
    lab.run(&format!("input.bold = 'head.nii'\n{QUICK}"), &["--shard", "1/1"]).ok();
    let table = "results/head/cleaning/labels.csv";
    lab.write(table, lab.text(table).replace(",noise,", ",signal,"));
    lab.voxsep(&["merge", "results"]).ok();
    assert_eq!(lab.column("results/runs.csv", "noise_components")[0], 0.0);

    lab.write(
        "experiment.toml",
        lab.text("experiment.toml").replace("clean = true", "clean = true, labels = 'mine.csv'"),
    );
    lab.write("mine.csv", lab.text(table));
    lab.voxsep(&["slurm", "experiment.toml", "--tasks", "1"]).ok();
    assert!(lab.text("results/slurm/array.sh").contains("mine.csv"));

    let stored = lab.text("results/experiment.toml");
    assert!(stored.contains("clean = true"));
    lab.write("results/experiment.toml", stored.replace("clean = true", "clean = true\nlabels = '../mine.csv'"));
    assert!(!lab.voxsep(&["merge", "results"]).ok().stderr.contains("leaves out"));
}
