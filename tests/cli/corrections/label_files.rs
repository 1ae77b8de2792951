//! Each given file finds its run, and no other.

use super::*;

#[test]
fn a_folder_of_downloads_gives_each_run_its_latest_labels() {
    let lab = Lab::with_cleaned_study(3);
    lab.write("downloads/b.txt", lab.page_file(1, &[1], 2));
    lab.write("downloads/a.txt", lab.page_file(1, &[1, 2], 3));
    let kept = lab.removed(2)[1..].to_vec();
    lab.write("downloads/copy of labels.csv", lab.table_with(2, &lab.removed(2)[0], "signal"));
    let by_fsleyes = lab.page_file(3, &[4], 2).split_once('\n').unwrap().1.to_owned();
    lab.write("downloads/fsleyes.txt", format!("../{}\n{by_fsleyes}", in_run(3, "cleaning/melodic.ica")));
    lab.write("downloads/shopping.txt", "eggs\nmilk\n");
    lab.write("downloads/list.txt", "1, 2");

    let ran = lab.participants(&["--labels", "downloads", "--participant-label", "01"]).says(0, &["leaves out 2 runs"]);
    assert!(!ran.stderr.contains("set aside"), "{}", ran.stderr);
    lab.participants(&["--labels", "downloads", "--participant-label", "01", "02"])
        .says(0, &["passed over 2 files", "leaves out"]);
    assert_eq!([lab.removed(1), lab.removed(2)], [vec!["c1".to_owned(), "c2".into()], kept]);
    lab.group(&["--labels", "downloads"]).ok();
    assert_eq!(lab.removed(3), ["c4"]);

    // The stored reviews serve as label files themselves.
    lab.voxsep(&["run", "out/experiment.toml", "--out", "again", "--labels", "out/corrected_labels"]).ok();
    assert_eq!(lab.bytes("again/runs.csv"), lab.bytes("out/runs.csv"));
    let mut parts = lab.tables("out/corrected_labels").into_values().map(|part| String::from_utf8(part).unwrap());
    let study =
        parts.next().unwrap() + &parts.map(|part| part.split_once('\n').unwrap().1.to_owned()).collect::<String>();
    lab.write("study.csv", study);
    let ran = lab.voxsep(&["denoise", &in_run(3, "cleaning"), "--labels", "study.csv", "--out", "x.nii"]).ok();
    assert!(ran.stdout.starts_with("Removed c4 and"), "{}", ran.stdout);
    lab.voxsep(&["denoise", &in_run(3, "spatial-ica"), "--labels", "study.csv", "--out", "y.nii"])
        .says(2, &["other components"]);
}

#[test]
fn a_stale_file_counts_only_when_it_is_named() {
    let lab = Lab::with_cleaned_study(1);
    lab.write("old/labels.txt", lab.page_file(1, &[1], 2));
    lab.write("new.txt", lab.page_file(1, &[2], 3));
    lab.relabel(&["--labels", "new.txt"]).ok();
    assert!(lab.relabel(&["--labels", "old"]).says(0, &["is older"]).stdout.contains("No run has new labels"));
    assert_eq!(lab.removed(1), ["c2"]);
    lab.relabel(&["--labels", "old/labels.txt"]).says(0, &["replaces newer labels"]);
    assert_eq!(lab.removed(1), ["c1"]);
}

#[test]
fn labels_that_are_in_doubt_are_refused_before_any_work() {
    let lab = Lab::with_cleaned_study(1);
    let before = lab.times("out/sub-01");
    lab.write("list.txt", "1, 2");
    lab.write("two/a.csv", lab.table_with(1, "c1", "unknown"));
    lab.write("two/b.csv", lab.table_with(1, "c2", "unknown"));
    lab.write("blank.csv", lab.table_with(1, "c2", ""));
    lab.write("typo/a.csv", lab.table_with(1, "c1", "nosie"));
    lab.write("part.txt", Vec::from_iter(lab.page_file(1, &[1], 2).lines().take(3)).join("\n"));
    let cases = [
        ("list.txt", "does not show which run"),
        ("two", "give only one"),
        ("typo", "nosie"),
        ("blank.csv", "c2 has no label"),
        ("part.txt", "this labels 2 components"),
        ("ds/sub-01", "no file here"),
        ("absent.txt", "absent.txt"),
    ];
    for (given, words) in cases {
        lab.relabel(&["--labels", given]).says(2, &[words]);
    }
    lab.write(&table_of(1), lab.table_with(1, "c3", "unknown"));
    lab.relabel(&["--labels", "two/a.csv"]).says(2, &["undo the edit"]);
    assert!(lab.times("out/sub-01") == before);
    lab.voxsep(&["analyze", &raw_scan(1), "--out", "x", "--labels", "two/a.csv"]).says(2, &["add --clean"]);
}

#[test]
fn two_copies_of_a_scan_have_their_own_reviews() {
    let lab = Lab::with_cleaned_study(1);
    lab.write(&raw_scan(2), lab.bytes(&raw_scan(1)));
    lab.write("mine.txt", lab.page_file(1, &[3], 2));
    let automatic = lab.removed(1);
    for flags in [&["--labels", "mine.txt"][..], &[]] {
        lab.participants(flags).ok();
        assert_eq!([lab.removed(1), lab.removed(2)], [vec!["c3".to_owned()], automatic.clone()]);
    }
}
