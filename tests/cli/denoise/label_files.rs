//! The many ways in which people write down which components are noise.

use super::spoiled::{image, spoiled};
use crate::support::*;

fn lab_with_six_components() -> Lab {
    let lab = Lab::with_spoiled_head();
    lab.analyze(&["--components", "6"]).ok();
    lab
}

fn denoise(lab: &Lab, labels: &str) -> Ran {
    lab.write("labels.txt", labels);
    lab.denoise("recommended", &["--labels", "labels.txt", "--out", "x.nii", "--overwrite"])
}

/// A table that marks the second and the fifth of six components. They count from `first`.
fn table(header: &str, first: usize, line: impl Fn(usize, bool) -> String) -> String {
    (0..6).fold(format!("{header}\n"), |text, row| format!("{text}{}\n", line(first + row, row == 1 || row == 4)))
}

/// Such a table that counts from 1, with its rows in reverse and then turned by one.
fn sorted_table(header: &str, line: impl Fn(usize, &str) -> String) -> String {
    let row = |number| line(number, if number == 2 || number == 5 { "noise" } else { "signal" }) + "\n";
    format!("{header}\n{}", [5, 4, 3, 2, 1, 6].map(row).concat())
}

#[test]
fn every_clear_form_removes_the_same_components() {
    let lab = lab_with_six_components();
    let word = |is_noise: bool, noise: &str, other: &str| if is_noise { noise.to_owned() } else { other.to_owned() };
    let forms = [
        "2\n5\n".into(),
        "2 5".into(),
        "2.000e+00\n5.000e+00\n".into(),
        "2,5".into(),
        "[2,\n 5]".into(),
        "c2, c5".into(),
        "melodic.ica\n2, Movement, True\n5, Cardiac, True\n[2, 5]\n".into(),
        "melodic.ica\n1, Signal, False\n2, Noise, True, 0.9\n5, Noise, True, 0.8\n[2, 5]\n".into(),
        table("component\tclassification", 1, |n, noise| format!("{n}\t{}", word(noise, "rejected", "accepted"))),
        table("Component\tkappa\tclassification", 0, |n, noise| {
            format!("ICA_{n:02}\t9.5\t{}", word(noise, "rejected", "ignored"))
        }),
        table("component,is_signal", 1, |n, noise| format!("{n},{}", !noise)),
        table("ic;is_noise", 1, |n, noise| format!("{n};{}", u8::from(noise))),
        table("label", 1, |_, noise| word(noise, "noise", "signal")),
        table("component,label,remark", 1, |n, noise| format!("c{n},{},seen; twice", word(noise, "noise", "unknown"))),
        sorted_table(",label", |n, label| format!("c{n},{label}")),
        sorted_table("verdict_by\tlabel\tKomponente", |n, label| format!("me\t{label}\tC{n}")),
        sorted_table(",name,label", |n, label| format!("{},c{n},{label}", n - 1)),
        table(",label", 0, |n, noise| format!("{n},{}", word(noise, "noise", "signal"))),
        table("IC\tMotion/noise\tedge\t\tCSF", 1, |n, noise| format!("{n}\t{noise}\t\t0.4\t\t\t0.2")),
        table("IC\t\tMotion/noise\tedge", 1, |n, noise| format!("{n}\t{noise}\t\t0.4")),
    ];
    for form in forms {
        let ran = denoise(&lab, &form);
        assert!(ran.stdout.starts_with("Removed c2, c5 and"), "{form}\n{}{}", ran.stdout, ran.stderr);
    }
}

#[test]
fn what_could_be_read_in_two_ways_is_refused() {
    let lab = lab_with_six_components();
    let forms = [
        ("0\n1\n0\n0\n1\n0\n".into(), "count from 1"),
        ("1, True\n2, False\n".into(), "does not say"),
        ("1, Signal, True\n".into(), "contradicts"),
        ("component,label\nICA_01,rejected\n".into(), "from 0"),
        (table("component,score", 1, |n, noise| format!("{n},{}", u8::from(noise))), "no column says"),
        (table("component,label", 1, |n, noise| format!("{n},{}", u8::from(noise))), "does not say"),
        (table("component,is_noise,is_signal", 1, |n, noise| format!("{n},{noise},{noise}")), "disagree"),
        (sorted_table(",label", |n, label| format!("{},{label}", n - 1)), "another order"),
        (sorted_table("label,name", |n, label| format!("{label},ICA_{n:02}")), "another order"),
        (sorted_table("index,name,label", |n, label| format!("{},c{n},{label}", 7 - n)), "two columns disagree"),
    ];
    for (form, words) in forms {
        denoise(&lab, &form).says(2, &[words]);
    }
    assert!(!lab.path("x.nii").exists());
}

#[test]
fn a_copy_of_the_automatic_labels_is_tied_to_its_fit() {
    let lab = lab_with_six_components();
    let own = lab.text("out/head/recommended/labels.csv");
    assert!(!denoise(&lab, &own).ok().stderr.contains("earlier fit"));
    let to_two_decimals = |cell: &str| cell.parse::<f64>().map_or(cell.to_owned(), |number| format!("{number:.2}"));
    denoise(&lab, &Vec::from_iter(own.split(',').map(to_two_decimals)).join(",")).ok();
    lab.write("head.nii", image(&spoiled(2)));
    lab.analyze(&["--components", "6"]).ok();
    denoise(&lab, &own).says(2, &["other components"]);
}
