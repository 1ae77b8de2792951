//! What users wrote against, or stored with, an earlier release. The stored results must never be regenerated.

use crate::support::*;

/// `flags` are separated by spaces.
#[track_caller]
fn assert_flags_remain(command: &str, flags: &[&str]) {
    let help = Lab::new().voxsep(&[command, "--help"]).ok().stdout;
    for flag in flags.join(" ").split_whitespace() {
        assert!(help.split_whitespace().any(|word| word == format!("--{flag}")), "{command} --{flag}");
    }
}

/// Each of the tables of `then` is still there, and begins with the same columns.
#[track_caller]
fn assert_columns_remain(then: &Tables, now: &Tables) {
    let header = |table: &[u8]| format!("{},", String::from_utf8_lossy(table).lines().next().unwrap());
    for (name, table) in then {
        assert!(header(&now[name]).starts_with(&header(table)), "{}", name.display());
    }
}

#[test]
fn the_flags_of_version_0_1_remain() {
    const RESOURCES: &str = "threads memory quiet";
    const EXECUTION: &str = "threads memory quiet overwrite dry-run";
    const SCANS: &str = "out events signals delay-search tr voxel-size mask confounds";
    assert_flags_remain("run", &["out shard", EXECUTION]);
    assert_flags_remain("analyze", &[SCANS, EXECUTION]);
    assert_flags_remain("apply", &[SCANS, EXECUTION]);
    assert_flags_remain("bids", &["participant-label task session run space raw config", EXECUTION]);
    assert_flags_remain("merge", &[RESOURCES]);
    assert_flags_remain("denoise", &["remove labels out full scan overwrite"]);
    assert_flags_remain("simulate", &["out seed replicate overwrite"]);
    assert_flags_remain("slurm", &["tasks submit out partition account time cpus-per-task memory overwrite"]);
}

#[test]
fn the_flags_of_version_0_2_remain() {
    const READING: &str = "tr reference-time voxel-size skip-volumes censor confound-columns";
    const SCORING: &str = "delay-search pool condition-column conditions clock";
    const SEPARATING: &str = "components smoothing high-pass";
    assert_flags_remain("analyze", &["columns", READING, SCORING, SEPARATING]);
    assert_flags_remain("apply", &["columns", READING, SCORING]);
    assert_flags_remain("bids", &["echo res desc cohort rec", READING, SCORING, SEPARATING]);
}

#[test]
fn the_flags_of_version_0_3_remain() {
    const MOTION: &str = "realign censor-fd";
    const BIDS_APP: &str = "n_cpus mem_mb mem_gb skip_bids_validator work-dir omp-nthreads notrack";
    assert_flags_remain("analyze", &["motion sample-mask clean", MOTION]);
    assert_flags_remain("apply", &["motion sample-mask participant-pattern participant-table", MOTION]);
    assert_flags_remain("bids", &["group-name template clean", MOTION, BIDS_APP]);
    assert_flags_remain("denoise", &["auto confounds confound-columns high-pass low-pass apply-to"]);
    assert_flags_remain("realign", &["out motion voxel-size threads quiet overwrite"]);
    assert_flags_remain("init", &["study"]);
}

#[test]
fn the_flags_of_version_0_4_remain() {
    const READING: &str = "slice-timing slice-order slice-times slice-axis motion-units";
    const OUTPUT: &str = "methods protect-task labels datatype";
    const SPACE: &str =
        "register-to register-mask resolution trust-orientation atlas atlas-names low-pass global-signal";
    const IMAGE: &str = "out threads quiet overwrite";
    assert_flags_remain("analyze", &[READING, OUTPUT, SPACE]);
    assert_flags_remain("apply", &[READING]);
    assert_flags_remain("bids", &["register exclude", READING, OUTPUT, SPACE]);
    assert_flags_remain("run", &["labels"]);
    assert_flags_remain("relabel", &["labels reset threads memory quiet"]);
    assert_flags_remain("realign", &["like"]);
    assert_flags_remain("register", &["to to-mask rigid transform picture resolution trust-orientation", IMAGE]);
    assert_flags_remain("resample", &["transform nearest back-to", IMAGE]);
}

#[test]
fn the_keys_of_version_0_3_remain() {
    let lab = Lab::new();
    lab.write("one_a.nii.gz", lab.bytes("scan.nii.gz"));
    lab.write("two_a.nii.gz", lab.bytes("scan.nii.gz"));
    lab.write("maps.nii.gz", std::fs::read(repository("data-sim/sample/regions.nii.gz")).unwrap());
    lab.write("events.tsv", "onset\tduration\n10\t20\n70\t20\n");
    lab.write("fd.tsv", format!("framewise_displacement\n{}", "0.1\n".repeat(100)));
    lab.write("keep.txt", "1\n".repeat(100));
    lab.write("people.tsv", "input\tparticipant\none_a\t1\ntwo_a\t2\n");
    let experiment = |task_key: &str, group_key: &str| {
        format!(
            "input.runs = [
                {{ bold = 'one_a.nii.gz', {task_key}, mask = 'auto', sample_mask = 'keep.txt' }},
                {{ bold = 'two_a.nii.gz', {task_key}, confounds = 'fd.tsv', confound_columns = ['f*'] }},
            ]
            input.motion = 'fd.tsv'
            separate.methods = ['recommended']
            group = {{ joint = true, name = 'mine', template = 'maps.nii.gz', {group_key} }}
            output.clean = true
            [preprocess]
            realign = 'auto'
            censor_fd = 0.5
            sample_mask = 'keep.txt'
            mask = 'brain'
            fall_back_mask = 'brain'"
        )
    };
    let by_pattern = experiment("events = 'events.tsv'", "participant_pattern = '{participant}_{task}.nii.gz'");
    let by_table = experiment("signals = 'signals.csv'", "participant_table = 'people.tsv'");
    lab.run(&by_pattern, &["--dry-run"]).ok();
    lab.run(&by_table, &["--dry-run"]).ok();
}

/// Those for choosing among BIDS files are in the tests of BIDS.
#[test]
fn the_keys_of_version_0_2_remain() {
    let lab = Lab::new();
    lab.write("events.tsv", "onset\tduration\n10\t20\n70\t20\n");
    let experiment = "
        input = { bold = 'scan.nii.gz', tr = 2, reference_time = 1 }
        signals = { events = 'events.tsv', clock = 'fsl' }
        preprocess = { censor = true, smoothing = 'auto', mask = 'auto', fall_back = true }
        reduce = { dims = [6, 6, 2], components = 'auto', adapt = true }
        separate.methods = [
            'recommended',
            { name = 'local-tsobi', omit = ['refinement', 'temporal-smoothing'] },
            { name = 'tgjade', window = 15, keep = 10, ranking = 'kurtosis' },
        ]";
    lab.run(experiment, &["--dry-run"]).ok();
}

/// Those of `[simulate]` are in the shipped studies, and the rest in the tests of BIDS, frames and saved models.
#[test]
fn the_keys_of_version_0_1_remain() {
    let lab = Lab::new();
    lab.write("events.tsv", "onset\tduration\tkind\n10\t20\ta\n70\t20\tb\n130\t20\tc\n");
    lab.write("again.nii.gz", lab.bytes("scan.nii.gz"));
    let experiment = "
        format = 1
        seed = 2
        input = { bold = ['scan.nii.gz', 'again.nii.gz'], tr = 2, voxel_size = [3, 3, 3], motion = 'signals.csv' }
        select.kurtosis = 2
        group.joint = true
        reduce = { variance = 0.5, method = 'tpca', components = 5 }
        output = { dir = 'out', maps = 'all', melodic = true, report = false }
        [signals]
        events = 'events.tsv'
        condition_column = 'kind'
        conditions = ['a', 'b']
        pool = true
        hrf = 'glover'
        delay_search = [-2, 2]
        [preprocess]
        skip_volumes = 1
        smoothing = 4
        mask = 'auto'
        high_pass = 100
        confounds = 'signals.csv'
        confound_columns = ['short*']
        standardize = true
        [separate]
        lags = [1, 2]
        tolerance = 1e-5
        max_sweeps = 50
        standardization = 'iterated'
        tgjade_form = 'tensorbss'
        methods = [
            { name = 'TgJADE', label = 'mine', dims = [2, 2, 2], show = ['c1_1_1'], maps = 'none', melodic = false },
            { name = 'k-tjade', k = [1] },
            { name = 'tnss-jd', blocks = 3 },
            { name = 'recommended', omit = ['sobi', 'refinement', 'temporal-smoothing'] },
        ]";
    lab.run(experiment, &["--dry-run"]).ok();
    lab.run(&BASIC.replace("[reduce]", "columns = 'long*'\ndelay = 2\n[reduce]"), &["--dry-run"]).ok();
}

#[test]
fn the_columns_of_version_0_1_keep_their_places() {
    let lab = Lab::new();
    lab.copy(&repository("tests/format1"), ".");
    lab.voxsep(&["run", "experiment.toml", "--out", "now"]).ok();
    assert_columns_remain(&lab.tables("results"), &lab.tables("now"));
}

#[test]
fn results_of_version_0_4_open_whole() {
    let lab = Lab::new();
    lab.copy(&repository("tests/format1-0.4"), ".");
    let stored = lab.tables("results");
    let image = |name: &str| voxsep::read_series(lab.path(name)).unwrap().into_iter().collect::<Vec<_>>();

    // This needs the corrected label. The stored scans are rounded to int16.
    assert_eq!(lab.rows("results/runs.csv")[0]["corrected_labels"], "c10:signal");
    lab.voxsep(&["denoise", "results/sub-1/cleaning", "--auto", "--out", "again.nii"]).ok();
    assert_close(&image("again.nii"), &image("results/sub-1/clean.nii.gz"), 0.05);

    // The stored transform takes the cleaned head to where the registered one lies.
    let transform = ["--transform", "results/sub-1/transform.nii.gz"];
    lab.voxsep(&[&["resample", "again.nii", "--out", "moved.nii"], &transform[..]].concat()).ok();
    let (moved, registered) = (image("moved.nii"), image("results/sub-1/registered.nii.gz"));
    let differences = moved.iter().zip(&registered).filter(|(_, stored)| **stored > 200.0).map(|(a, b)| (a - b).abs());
    let differences = Vec::from_iter(differences);
    assert!(differences.len() > 10_000 && differences.iter().sum::<f64>() < 2.0 * differences.len() as f64);

    let findings = voxsep::Findings::open(lab.path("results")).unwrap();
    assert_eq!(findings.maps("sub-2", "cleaning").unwrap().shape()[..3], [17, 21, 16]);
    let regions = lab.bytes("results/group/parcel_connectivity.tsv");
    lab.voxsep(&["merge", "results"]).ok();
    assert!(lab.tables("results") == stored && lab.bytes("results/group/parcel_connectivity.tsv") == regions);

    lab.voxsep(&["run", "experiment.toml", "--out", "now"]).ok();
    let mut without_reviews = stored;
    without_reviews.retain(|name, _| !name.starts_with("corrected_labels"));
    assert_columns_remain(&without_reviews, &lab.tables("now"));
}

#[test]
fn results_of_version_0_3_open_whole() {
    let lab = Lab::new();
    lab.copy(&repository("tests/format1-0.3"), ".");
    let stored = lab.tables("results");
    let image = |name: &str| voxsep::read_series(lab.path(name)).unwrap().into_iter().collect::<Vec<_>>();

    // This needs the stored movement, the censored volumes and the labels.
    assert!(lab.rows("results/runs.csv").iter().all(|row| row["realigned"] == "true"));
    assert!(lab.text("results/sub-1/cleaning/labels.csv").contains(",noise,"));
    lab.voxsep(&["denoise", "results/sub-1/cleaning", "--auto", "--out", "again.nii"]).says(0, &["made by voxsep 0.3"]);
    assert_close(&image("again.nii"), &image("results/sub-1/clean.nii.gz"), 0.1);

    // The present rules would give another scan.
    let notes = "results/sub-1/cleaning/labels.json";
    let as_stored = lab.text(notes);
    lab.write(notes, as_stored.replace("\"voxel_mm\"", "\"rules\": \"0.4\", \"voxel_mm\""));
    lab.voxsep(&["denoise", "results/sub-1/cleaning", "--auto", "--out", "anew.nii"]).ok();
    assert!(image("anew.nii").iter().zip(image("again.nii")).any(|(anew, again)| (anew - again).abs() > 1.0));
    lab.write(notes, as_stored);

    // The cleaned scan is realigned already, and its volumes are censored by the movement of the raw one.
    let cleaned = ["results/sub-1/clean.nii.gz", "--realign", "false", "--motion", "results/sub-1/motion.tsv"];
    for (model, scan, courses) in [
        ("sub-1/cleaning", &["sub-1.nii.gz"][..], "sub-1/cleaning"),
        ("group/recommended", &cleaned[..], "group/runs/sub-1/recommended"),
    ] {
        let model = format!("results/{model}/model.json");
        lab.voxsep(&[&["apply", &model], scan, &["--out", "x", "--overwrite"]].concat()).ok();
        let input = &lab.rows("x/runs.csv")[0];
        let applied = lab.column(&format!("x/{}/{}/components.csv", input["input"], input["method"]), "c2");
        assert_close(&applied, &lab.column(&format!("results/{courses}/components.csv"), "c2"), 1e-3);
    }
    let findings = voxsep::Findings::open(lab.path("results")).unwrap();
    assert_eq!(findings.maps("sub-2", "recommended").unwrap().shape()[3], 2);
    lab.voxsep(&["merge", "results"]).ok();
    assert!(lab.tables("results") == stored);

    lab.voxsep(&["run", "experiment.toml", "--out", "now"]).ok();
    assert_columns_remain(&stored, &lab.tables("now"));
}

#[test]
fn an_edit_of_the_labels_of_version_0_3_is_kept_when_its_results_are_recomputed() {
    let lab = Lab::new();
    lab.copy(&repository("tests/format1-0.3"), ".");
    let edited = lab.text("results/sub-1/cleaning/labels.csv").replace(",noise,", ",signal,");
    lab.write("results/sub-1/cleaning/labels.csv", &edited);
    lab.voxsep(&["relabel", "results"]).says(2, &["analysed by voxsep 0.3.0"]);
    let ran = lab.voxsep(&["run", "results/experiment.toml"]).says(0, &["labels.csv has been edited"]);
    assert!(lab.tables("results/corrected_labels").values().any(|copy| copy == edited.as_bytes()));
    // Whether this version finds the very same components depends on the processor.
    let is_applied = lab.column("results/runs.csv", "noise_components")[0] == 0.0;
    assert!(is_applied != ran.stderr.contains("is set aside"), "{}", ran.stderr);
}

#[test]
fn results_of_version_0_2_open_whole() {
    let lab = Lab::new();
    lab.copy(&repository("tests/format1-0.2"), ".");
    let stored = lab.tables("results");
    for (model, results) in [("sub-1/local-tsobi", "sub-1"), ("group/recommended", "group/runs/sub-1")] {
        lab.voxsep(&["apply", &format!("results/{model}/model.json"), "sub-1.nii.gz", "--out", "x", "--overwrite"])
            .ok();
        let label = model.split_once('/').unwrap().1;
        let course = |folder: &str| lab.column(&format!("{folder}/{label}/components.csv"), "c2");
        assert_close(&course("x/sub-1"), &course(&format!("results/{results}")), 1e-3);

        let folder = format!("results/{results}/{label}");
        lab.voxsep(&["denoise", &folder, "--remove", "c1", "--out", "clean.nii", "--overwrite"]).ok();
    }
    let findings = voxsep::Findings::open(lab.path("results")).unwrap();
    assert_eq!(findings.maps("sub-2", "local-tsobi").unwrap().shape(), [8, 8, 6, 3]);
    lab.voxsep(&["merge", "results"]).says(0, &["those of the group"]);
    assert!(lab.tables("results") == stored);

    // Running it again corrects the group, and only adds columns to its tables.
    lab.voxsep(&["run", "experiment.toml"]).ok();
    assert_columns_remain(&stored, &lab.tables("results"));
    assert!(lab.path("results/group/participants.csv").exists() && !lab.path("results/group/OUTDATED.txt").exists());
}

/// The fixture was written in the folder `/data/lab`.
#[test]
fn results_of_version_0_1_open_whole() {
    let lab = Lab::new();
    lab.copy(&repository("tests/format1"), ".");
    let course = |folder: &str| lab.column(&format!("{folder}/bold/tsobi/components.csv"), "c1_2_1");
    let (stored, scores) = (course("results"), lab.column("results/correlations.csv", "correlation"));
    lab.voxsep(&["denoise", "results/bold/tsobi", "--remove", "c1_1_1", "--out", "clean.nii"]).ok();
    lab.voxsep(&["apply", "results/bold/tsobi/model.json", "bold.nii.gz", "--out", "applied"]).ok();
    assert_close(&course("applied"), &stored, 1e-6);
    lab.voxsep(&["merge", "results"]).says(0, &["voxsep 0.1.0"]);
    assert_eq!(course("results"), stored);
    for arguments in
        [&["run", "experiment.toml"][..], &["merge", "results"], &["run", "results/experiment.toml", "--overwrite"]]
    {
        lab.voxsep(arguments).ok();
        assert_close(&lab.column("results/correlations.csv", "correlation"), &scores, 1e-4);
    }
}

const SLICE_TIMING: &str = "slice_timing = \"auto\"\n";

#[test]
fn analyze_goes_on_with_a_folder_from_before_slice_timing() {
    let lab = Lab::with_head(&crate::phantom::phantom(1));
    lab.analyze(&[]).ok();
    for file in ["out/experiment.toml", "out/.voxsep/settings.toml"] {
        assert!(lab.text(file).contains(SLICE_TIMING));
        lab.write(file, lab.text(file).replace(SLICE_TIMING, ""));
    }
    lab.voxsep(&["analyze", "head.nii", "--events", "events.tsv", "--out", "out"]).ok();
    assert!(lab.text("out/experiment.toml").contains(SLICE_TIMING));
}

#[test]
fn analyze_goes_on_with_a_folder_from_before_realigning_and_the_brain_mask() {
    let lab = Lab::with_head(&crate::phantom::phantom(1));
    lab.analyze(&["--realign", "false", "--mask", "auto"]).ok();
    for file in ["out/experiment.toml", "out/.voxsep/settings.toml"] {
        lab.write(file, lab.text(file).replace("realign = false\n", "").replace(SLICE_TIMING, ""));
    }
    let again = ["analyze", "head.nii", "--events", "events.tsv", "--out", "out"];
    lab.voxsep(&[&again[..], &["--smoothing", "3"]].concat()).says(2, &["--overwrite"]);
    lab.voxsep(&again).ok();
    assert!(lab.text("out/experiment.toml").contains("mask = \"brain\""));
}

#[test]
fn a_stored_result_opens_though_its_motion_table_would_now_be_refused() {
    let lab = Lab::with_head(&crate::phantom::phantom(1));
    lab.write("fd.tsv", format!("framewise_displacement\n{}", "0.1\n0.1\n0.1\n0.9\n".repeat(25)));
    lab.write("keep.txt", "1\n".repeat(100));
    lab.analyze(&["--motion", "fd.tsv", "--censor-fd", "0.5", "--sample-mask", "keep.txt"]).ok();
    let maps = || voxsep::Findings::open(lab.path("out")).unwrap().maps("head", "tsobi").unwrap();
    let expected = maps();
    lab.write("fd.tsv", table_of_noise("a\tb\tc\td\te\tf\tg", 100));
    lab.write("keep.txt", format!("outlier\n{}", "1\n".repeat(100)));
    assert!(maps() == expected);
}
