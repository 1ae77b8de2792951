use crate::support::*;

const PCA: &str = "[input]\nbold = 'scan.nii'\n[separate]\nmethods = ['tpca']\n";

fn lab() -> Lab {
    let lab = Lab::new();
    lab.write("scan.nii", nifti([2, 2, 2, 20], &normal(1, 160)));
    lab
}

/// The signals that a run used, column after column.
fn signals(lab: &Lab, content: impl AsRef<[u8]>, settings: &str) -> Vec<f64> {
    lab.write("in.txt", content);
    lab.run(&format!("{PCA}[signals]\n{settings}"), &["--overwrite"]).ok();
    let text = lab.text("results/scan/signals.csv");
    text.lines().next().unwrap().split(',').flat_map(|name| lab.column("results/scan/signals.csv", name)).collect()
}

fn rows(row: impl Fn(usize, f64, f64) -> String) -> String {
    (0..20).map(|t| row(t, (t * t % 7) as f64 + 0.25, -0.5 - (t % 3) as f64) + "\n").collect()
}

#[test]
fn every_way_to_write_a_table_gives_the_same_signals() {
    let (lab, table) = (lab(), "table = 'in.txt'");
    let clean = format!("a,b\n{}", rows(|_, a, b| format!("{a},{b}")));
    let expected = signals(&lab, &clean, table);
    let comma = |text: String| text.replace('.', ",");
    let forms = [
        rows(|_, a, b| format!("{a},{b}")),
        rows(|_, a, b| format!("   {a:e} \t {b:e}  ")),
        comma(rows(|_, a, b| format!("{a} {b}"))),
        comma(format!("Étude 3;;\n;;\na;b;\n{};;\n", rows(|_, a, b| format!("{a};{b};")))),
        comma(format!("a,b\n{}", rows(|_, a, b| format!("\"{a}\",\"{b}\"")))),
        format!(",0,1\n{}", rows(|t, a, b| format!("{t},{a},{b}"))),
        format!("a,note,b\n{}", rows(|_, a, b| format!("{a},ok 1,{b}"))),
        format!("0,1\n{}", rows(|_, a, b| format!("{a},{b}"))),
        format!("\"a\" \"b\"\n{}", rows(|t, a, b| format!("\"{}\" {a} {b}", t + 1))),
        format!("Time (s)\tleft hand\tb\n{}", rows(|t, a, b| format!("{}\t{a}\t{b}", 2 * t))),
        format!("# made by hand\n# a,b\n{}# end\n", rows(|_, a, b| format!("{a},{b}\n"))),
        format!("/NumWaves 2\n/NumPoints 20\n/PPheights 1 1\n\n/Matrix\n{}", rows(|_, a, b| format!("{a}\t{b}\t"))),
        format!(
            "{}\n{}",
            rows(|_, a, _| a.to_string()).replace('\n', " "),
            rows(|_, _, b| b.to_string()).replace('\n', " ")
        ),
        format!("\u{feff}{}", clean.replace('\n', "\r").replace('-', "\u{2212}")),
    ];
    for form in forms {
        assert_eq!(signals(&lab, &form, table), expected, "{form}");
    }
    assert_eq!(signals(&lab, clean.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(), table), expected);
    assert_eq!(signals(&lab, [b"\xE9", &clean.as_bytes()[1..]].concat(), table), expected);
    assert!(lab.text("results/scan/signals.csv").starts_with("é,b"));
    assert_eq!(signals(&lab, comma(format!("a\n{}", rows(|_, a, _| a.to_string()))), table), expected[..20]);
}

#[test]
fn ambiguous_tables_are_refused() {
    let lab = lab();
    let cases = [
        (rows(|t, _, _| format!("{},{}", t % 2, t % 3)), "two columns or one number"),
        (format!("a\tb\n{}", rows(|t, a, _| format!("{a}\t1,{t:03}"))), "grouped thousands"),
        (format!("a,b\n{}", rows(|_, a, b| format!("{a},{b}").replace('.', ","))), "header has 2 names"),
        (
            format!("a,b\n{}", rows(|t, a, b| if t == 0 { format!("{a},{b}*") } else { format!("{a},{b}") })),
            "line 2: b is",
        ),
        (format!("a,a\n{}", rows(|_, a, b| format!("{a},{b}"))), "two columns are called `a`"),
        (
            format!("a,b\n{}", rows(|t, a, b| if t == 4 { format!("{a},") } else { format!("{a},{b}") })),
            "line 6: b is empty",
        ),
    ];
    for (content, phrase) in cases {
        lab.write("in.txt", content);
        lab.run(&format!("{PCA}[signals]\ntable = 'in.txt'"), &[]).says(2, &["in.txt", phrase]);
    }
}

#[test]
fn events_are_selected_pooled_and_delayed() {
    let (lab, events) = (lab(), "events = 'in.txt'\n");
    let full = "Onset\tDURATION\tTrial_Type\thand\n-4\t6\tgo\tL\n10\t0\tstop\tL\n20\t4\tgo\tn/a\n30\tn/a\tn/a\tn/a\n";
    let go = signals(&lab, "-4 6 1\n20 4 1\n", events);
    assert!(go[1] > go[8], "an event before the first volume still has a response");
    assert_eq!(signals(&lab, full, events)[..20], go);
    assert_eq!(signals(&lab, full, &format!("{events}conditions = 'go'")), go);
    for lists_in_cells in ["keys,onset,duration\na;b,-4,6\nb;a,20,4\n", "Duration\tOnset\tat\n6\t-4\t1 2\n4\t20\t3 4\n"]
    {
        assert_eq!(signals(&lab, lists_in_cells, events), go);
    }
    assert_eq!(signals(&lab, "onset,duration\n-7,6\n17,4\n", &format!("{events}delay = 3")), go);
    assert_eq!(signals(&lab, full, &format!("{events}pool = true")), signals(&lab, "-4 6 1\n10 0 1\n20 4 1\n", events));
    assert_eq!(
        signals(&lab, full, &format!("{events}condition_column = 'hand'")),
        signals(&lab, "-4 6 1\n10 0 1\n", events)
    );

    let (skipped, mean) = (
        signals(&lab, "-4 6 1\n20 4 1\n", &format!("{events}[preprocess]\nskip_volumes = 3")),
        go[3..].iter().sum::<f64>() / 17.0,
    );
    assert_close(&skipped, &go[3..].iter().map(|value| value - mean).collect::<Vec<_>>(), 1e-8);
    lab.write("in.txt", full.replace("n/a\tn/a\tn/a", "n/a\tgo\tR"));
    lab.run(&format!("{PCA}[signals]\n{events}"), &["--overwrite"]).says(0, &["duration is n/a"]);
    lab.write("in.txt", full.replace("n/a\tn/a\tn/a", "long\tgo\tR"));
    lab.run(&format!("{PCA}[signals]\n{events}"), &[]).says(2, &["line 5", "is \"long\"", "0 for an instant event"]);
    lab.run(&format!("{PCA}[signals]\n{events}conditions = 'stpo'"), &[]).says(2, &["did you mean `stop`"]);
}

#[test]
fn experiment_files_may_come_from_windows() {
    let lab = lab();
    let windows = format!("\u{feff}{}", PCA.replace('\n', "\r\n"));
    lab.write("utf16.toml", windows.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    lab.voxsep(&["run", "utf16.toml"]).ok();
    lab.run(&windows, &[]).ok();
    for path in ["C:\\Users\\scan.nii", "data\\new\\bold.nii"] {
        lab.run(&format!("[input]\nbold = \"{path}\""), &[]).says(2, &["line 2", "single quotes"]);
    }
}

#[test]
fn misspelt_conditions_and_foreign_code_pages_are_not_silent() {
    let (lab, experiment) = (lab(), format!("{PCA}[signals]\nevents = 'in.txt'"));
    lab.write("in.txt", "onset,duration,trial_type\n2,2,cafe\u{301}\n9,2,caf\u{e9}\n12,2,go\n20,2,GO.\n");
    lab.run(&experiment, &[]).says(0, &["`GO.` and `go` are treated as two"]);
    assert!(lab.text("results/scan/signals.csv").starts_with("GO.,caf\u{e9},go\n"));
    lab.write("in.txt", b"onset,duration,trial_type\n2,2,na\xefve\n9,2,5_\xb5V\n");
    lab.run(&experiment, &[]).ok();
    assert!(lab.text("results/scan/signals.csv").starts_with("5_\u{3bc}V,naïve\n"));
    let czech = "příliš žluťoučký kůň úpěl ďábelské ódy řeč člověk";
    lab.write("in.txt", encoding_rs::WINDOWS_1250.encode(&format!("onset,duration,trial_type\n2,2,{czech}\n")).0);
    lab.run(&experiment, &[]).ok();
    assert!(lab.text("results/scan/signals.csv").starts_with(czech));
    lab.write("in.txt", b"onset,duration,trial_type\n2,2,\xeb\xe8\xf6\xee\n");
    lab.run(&experiment, &[]).says(2, &["save it as UTF-8"]);
}

#[test]
fn valid_events_are_read_whatever_else_they_hold() {
    let (lab, events) = (lab(), "events = 'in.txt'\n");
    let expected = signals(&lab, "2 6 1\n20 0 1\n", events);
    let forms = [
        ("onset\tduration\t0\t1\t2\n2\t6\t1,200\t1 2 3\t7\n20\t0\t3,400\t4 5 6\t7\n", "task"),
        ("onset\tduration\ttrial_type\n2\t6\tn/a\n20\tn/a\tn/a\nn/a\t3\tn/a\n", "task"),
        ("onset\tduration\ttrial_type\n2\t6\tNA\n20\t0\tNA\n", "NA"),
        ("onset\tduration\ttrial_type\n2\t6\tnull\n#9\t1\tnull\n20\t0\tnull\n", "null"),
        ("trial_type,onset,duration\n#1,2,6\n# a remark, no row\n#1,20,0\n", "#1"),
        ("trial_type\tonset\tduration\n%ok\t2\t6\n%ok\t20\t0\n", "%ok"),
    ];
    for (form, name) in forms {
        assert_eq!(signals(&lab, form, events), expected, "{form}");
        assert_eq!(lab.text("results/scan/signals.csv").lines().next(), Some(name));
    }
    let experiment = format!("{PCA}[signals]\n{events}");
    for empty in ["", "onset\tduration\ttrial_type\n", "onset,duration\nn/a,n/a\n"] {
        lab.write("in.txt", empty);
        lab.run(&experiment, &[]).says(0, &["nothing is scored"]);
    }
    lab.write("in.txt", "onset\tduration\tkind\n2\t6\tgo\n20\t0\tstop\n");
    lab.run(&experiment, &[]).says(0, &["`kind`", "condition_column"]);
}

#[test]
fn true_and_false_are_numbers_and_text_is_not_dropped_in_silence() {
    let (lab, table) = (lab(), "table = 'in.txt'");
    let expected = signals(&lab, format!("a\tb\n{}", rows(|t, a, _| format!("{a}\t{}\n", t % 2))), table);
    let words =
        format!("note\ta\tb\n{}", rows(|t, a, _| format!("{}\t{a}\t{}", ["#x", "y"][t % 2], ["False", "TRUE"][t % 2])));
    assert_eq!(signals(&lab, words, table), expected);
    lab.run(&format!("{PCA}[signals]\n{table}"), &[]).says(0, &["left out: note"]);
    let scrubbing = format!("{PCA}[preprocess]\nconfounds = 'in.txt'\nconfound_columns = ['a', 'motion_outlier*']");
    lab.run(&scrubbing, &["--overwrite"]).says(0, &["no confound matches `motion_outlier*`"]);
    lab.run(&scrubbing.replace('*', ""), &["--overwrite"]).says(2, &["no column"]);
}
