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
