//! Outdated results are marked wherever a user would meet them.

use super::*;

const BANNER: &str = "These results are outdated";

#[test]
fn a_stale_cleaned_scan_and_its_pages_are_marked_until_the_scan_is_back() {
    let lab = Lab::with_cleaned_study(2);
    lab.group(&[]).ok();
    let pages = [in_run(1, "report.html"), "out/models/group/report.html".into()];
    let (before, scan) = (pages.clone().map(|page| lab.text(&page)), lab.bytes(&raw_scan(1)));
    let is_marked = || lab.path(&cleaned(1, "_OUTDATED.txt")).exists();
    let spoilings: [(&dyn Fn(), &[&str]); 3] = [
        (&|| lab.write(&raw_scan(1), &scan[..9000]), &[]),
        (&|| lab.write(&raw_scan(1), image(&spoiled(9))), &["--participant-label", "02"]),
        (&|| std::fs::remove_file(lab.path(&raw_scan(1))).unwrap(), &[]),
    ];
    for (spoil, flags) in spoilings {
        spoil();
        lab.participants(flags).says(i32::from(flags.is_empty() && lab.path(&raw_scan(1)).exists()), &["outdated"]);
        assert!(is_marked() && pages.iter().all(|page| lab.text(page).matches(BANNER).count() == 1));
        assert!(!lab.path(&cleaned(2, "_OUTDATED.txt")).exists());

        lab.write(&raw_scan(1), &scan);
        assert!(lab.group(&[]).ok().stdout.contains("2 of 2 were already there"));
        assert!(!is_marked() && pages.clone().map(|page| lab.text(&page)) == before);
    }
}

#[test]
fn what_follows_a_relabelled_run_is_marked_if_the_job_ends_before_it() {
    let lab = Lab::new();
    lab.copy(&repository("tests/format1-0.4"), ".");
    lab.voxsep(&["run", "experiment.toml", "--out", "out"]).ok();
    let notes = ["sub-1/registered_OUTDATED.txt", "sub-1/parcels_OUTDATED.txt", "group/OUTDATED.txt"];
    let are_there = || notes.map(|note| lab.path("out").join(note).exists());
    let regions = lab.bytes("out/sub-1/parcels.tsv");

    // The registration cannot write its transform, which ends the job where a kill might.
    let transform = lab.path("out/sub-1/transform.nii.gz");
    std::fs::remove_file(&transform).unwrap();
    std::fs::create_dir_all(transform.join("in the way")).unwrap();
    lab.write("mine.csv", lab.text("out/sub-1/cleaning/labels.csv").replacen(",signal,", ",noise,", 1));
    lab.relabel(&["--labels", "mine.csv"]).says(1, &["transform.nii.gz"]);
    assert!(are_there() == [true; 3] && lab.bytes("out/sub-1/parcels.tsv") == regions);

    std::fs::remove_dir_all(transform).unwrap();
    assert!(!lab.relabel(&[]).ok().stderr.contains("outdated"));
    assert!(are_there() == [false; 3] && lab.bytes("out/sub-1/parcels.tsv") != regions);
}
