use crate::support::*;

const DIMS: [usize; 4] = [6, 5, 4, 40];

fn values() -> Vec<f64> {
    normal(7, 4800).iter().map(|value| 100.0 + 8.0 * value).collect()
}

fn experiment(input: &str, more: &str) -> String {
    format!("[input]\n{input}\n[reduce]\ndims = [2, 2, 2]\n[separate]\nmethods = ['tsobi']\n{more}")
}

fn components(lab: &Lab, input: &str, more: &str) -> Vec<f64> {
    lab.run(&experiment(input, more), &["--overwrite"]).ok();
    lab.column(&format!("results/{}/tsobi/components.csv", lab.rows("results/runs.csv")[0]["input"]), "c1_2_1")
}

fn patched(mut bytes: Vec<u8>, floats: &[(usize, f32)]) -> Vec<u8> {
    floats.iter().for_each(|(offset, value)| put(&mut bytes, *offset, &value.to_le_bytes()));
    bytes
}

#[test]
fn every_way_to_store_a_scan_gives_the_same_result() {
    let (lab, plain) = (Lab::new(), nifti(DIMS, &values()));
    lab.write("plain.nii", &plain);
    let expected = components(&lab, "bold = 'plain.nii'", "");
    let pair = patched([&plain[..344], b"ni1\0"].concat(), &[(108, 0.0)]);
    lab.write("PAIR.HDR", pair);
    let forms = [
        ("no extension", gzip(&plain)),
        ("really plain.nii.gz", plain.clone()),
        ("members.nii.gz", [gzip(&plain[..100]), gzip(&plain[100..9000]), gzip(&plain[9000..]), vec![0; 64]].concat()),
        ("sub [1]/été v1.2 [a*].nii", plain.clone()),
        ("nan slope.nii", patched(plain.clone(), &[(112, f32::NAN), (116, f32::NAN)])),
        ("no offset.nii", patched(plain.clone(), &[(108, 0.0)])),
        ("odd offset.nii", patched([&plain[..352], &[9; 13], &plain[352..]].concat(), &[(108, 365.0)])),
        ("PAIR.IMG", plain[352..].to_vec()),
    ];
    for (name, bytes) in forms {
        lab.write(name, bytes);
        assert_eq!(components(&lab, &format!("bold = '{name}'"), ""), expected, "{name}");
    }
    for (t, volume) in values().chunks(120).enumerate() {
        let slope = (t + 1) as f64;
        let stored: Vec<f64> = volume.iter().map(|value| value / slope).collect();
        let file = patched(nifti([6, 5, 4, 1], &stored), &[(112, slope as f32), (108, 0.0)]);
        lab.write(&format!("run [2]/v{t}.hdr"), [&file[..344], b"ni1\0"].concat());
        lab.write(&format!("run [2]/v{t}.img"), &file[352..]);
    }
    for volumes in ["run [2]", "run [2]/v*", "run [2]/*.img"] {
        assert_close(&components(&lab, &format!("volumes = '{volumes}'"), ""), &expected, 1e-8);
    }
    lab.write("run [2]/v7.hdr", patched(lab.bytes("run [2]/v7.hdr"), &[(292, 1.0)]));
    lab.run(&experiment("volumes = 'run [2]'", ""), &[]).says(2, &["v7.hdr", "one grid"]);
}

#[test]
fn a_wrong_checksum_is_noticed() {
    let (lab, mut packed) = (Lab::new(), gzip(&nifti(DIMS, &values())));
    let checksum = packed.len() - 6;
    packed[checksum] ^= 1;
    lab.write("scan.nii.gz", packed);
    for memory in ["1G", "1K"] {
        lab.run(&experiment("bold = 'scan.nii.gz'", ""), &["--memory", memory]).says(1, &["damaged", "checksum"]);
    }
}

#[test]
fn voxels_that_are_ever_not_finite_count_as_constant_ones_do() {
    let (lab, mut holed, mut flat) = (Lab::new(), values(), values());
    (holed[5], holed[120 * 30 + 6], holed[120 * 39 + 7]) = (f64::NAN, f64::INFINITY, f64::NAN);
    flat.chunks_mut(120).for_each(|volume| volume[5..8].fill(3.0));
    lab.write("holed.nii", nifti(DIMS, &holed));
    lab.write("flat.nii", nifti(DIMS, &flat));
    for more in ["", "[preprocess]\nsmoothing = 4\nstandardize = true"] {
        assert_eq!(components(&lab, "bold = 'holed.nii'", more), components(&lab, "bold = 'flat.nii'", more));
    }
    lab.run(&experiment("bold = 'holed.nii'", ""), &["--overwrite"]).says(0, &["3 voxels that are NaN or infinite"]);
}

#[test]
fn other_kinds_of_file_are_named() {
    let lab = Lab::new();
    lab.write("lfs.nii.gz", "version https://git-lfs.github.com/spec/v1\noid sha256:0\n");
    lab.write("IM0001", [&[0; 128][..], b"DICM", &[0; 500]].concat());
    lab.write("huge.nii.gz", gzip(&nifti([1000, 1000, 100, 30_000], &[])));
    lab.write("absurd.nii", nifti([30_000; 4], &[]));
    for (name, phrase) in [
        ("lfs.nii.gz", "git lfs pull"),
        ("IM0001", "dcm2niix"),
        ("huge.nii.gz", "huge.nii.gz"),
        ("absurd.nii", "limits"),
        ("signals.csv", "not a NIfTI"),
    ] {
        lab.voxsep(&["info", name]).says(2, &[phrase]);
    }
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("../.git/annex/objects/x", lab.path("annexed.nii.gz")).unwrap();
        lab.run(&experiment("bold = 'annexed.nii.gz'", ""), &[]).says(2, &["datalad get"]);
    }
}

#[test]
fn the_tr_comes_from_the_setting_then_the_sidecar_then_the_header() {
    let lab = Lab::new();
    lab.write("events.tsv", "onset\tduration\n10\t8\n");
    let run = |input: &str| {
        lab.run(
            &experiment(&format!("bold = 'scan.nii'\n{input}"), "[signals]\nevents = 'events.tsv'\nhrf = 'none'"),
            &["--overwrite"],
        )
    };
    let first_on = || lab.column("results/scan/signals.csv", "task").iter().position(|&value| value > 0.0).unwrap();
    let store = |step: f32, units: u8| {
        let mut bytes = patched(nifti(DIMS, &values()), &[(92, step)]);
        bytes[123] = units;
        lab.write("scan.nii", bytes);
    };
    store(2000.0, 2 + 16);
    assert!(run("").ok().stderr.is_empty() && first_on() == 5);
    for (step, units, phrase) in [
        (2000.0, 2 + 8, "implausible TR of 2000"),
        (0.0, 2 + 8, "implausible TR of 0"),
        (1.0, 0, "only a 1 with no unit"),
    ] {
        store(step, units);
        run("").says(2, &[phrase, "`tr` under [input]"]);
        let warning = if step == 1.0 { "TR is exactly 1" } else { phrase };
        lab.run(&experiment("bold = 'scan.nii'", ""), &["--overwrite"]).says(0, &["warning: ", warning]);
    }
    store(2.0, 2 + 8);
    lab.write("scan.json", "\u{feff}{\"RepetitionTime\": 2.5}");
    run("").says(0, &["2.5 s by the sidecar but 2 s by the header"]);
    assert_eq!(first_on(), 4);
    lab.write("scan.json", "{\"RepetitionTime\": 2.5, \"StartTime\": 1.0}");
    run("tr = 1").says(0, &["1 s by the setting"]);
    assert_eq!(first_on(), 9);
}

#[test]
fn masks_are_matched_by_position_or_refused() {
    let lab = Lab::new();
    lab.write("scan.nii", nifti(DIMS, &values()));
    let mask = |inside: fn(usize, usize) -> bool| {
        (0..120).map(|voxel| if inside(voxel % 6, voxel / 6 % 5) { -0.25 } else { 0.0 }).collect::<Vec<_>>()
    };
    let with = |bytes: Vec<u8>| {
        lab.write("mask.nii", bytes);
        components(&lab, "bold = 'scan.nii'", "[preprocess]\nmask = 'mask.nii'")
    };
    let plain = nifti([6, 5, 4, 1], &mask(|x, y| x < 4 && y > 0));
    let expected = with(plain.clone());
    assert_eq!(with(patched(plain.clone(), &[(292, 0.001)])), expected);
    assert_eq!(with(patched(nifti([6, 5, 4, 1], &mask(|x, y| x > 1 && y > 0)), &[(280, -3.0), (292, 15.0)])), expected);
    assert_ne!(with(nifti([6, 5, 4, 1], &mask(|x, y| x > 1 && y > 0))), expected);
    lab.write("mask.nii", patched(plain, &[(292, 1.5)]));
    lab.run(&experiment("bold = 'scan.nii'", "[preprocess]\nmask = 'mask.nii'"), &[])
        .says(2, &["mask.nii", "another grid", "resample"]);
}
