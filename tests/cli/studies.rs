use crate::support::*;

fn reference(name: &str) -> Vec<Row> {
    csv::Reader::from_path(repository(&format!("tests/reference/{name}")))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

/// A lab that also has the shipped scenes.
pub fn lab_with_scenes() -> Lab {
    let lab = Lab::new();
    for file in glob::glob(repository("data-sim/*.toml").to_str().unwrap()).unwrap().map(Result::unwrap) {
        lab.write(file.file_name().unwrap().to_str().unwrap(), std::fs::read(&file).unwrap());
    }
    lab
}

#[test]
fn mean_indices_agree_with_the_reference_study() {
    let lab = Lab::new();
    let iterated = ["tfobi", "tjade", "tsobi", "tgfobi", "tgjade"]
        .map(|name| format!("{{ name = '{name}', label = '{name}-iterated', standardization = 'iterated' }}"));
    let methods = format!(
        "'tfobi', 'tjade', 'tsobi', 'tgfobi', 'tgjade', 'fobi', 'sobi', 'gfobi', {}, {{ name = 'tgjade', label = 'tgjade-tensorbss', tgjade_form = 'tensorbss' }}",
        iterated.join(", ")
    );
    lab.run(&format!("[simulate]\nseries = ['arma', 'volatility']\nlengths = [1000, 4000]\nreplicates = 100\n[separate]\nmethods = [{methods}]"), &[]).ok();
    let ours = lab.rows("results/summary.csv");
    let z = |theirs: &Row| {
        let label = format!("{}-{}", theirs["method"], theirs["variant"]);
        let label = label.trim_end_matches("single-pass").trim_end_matches('-');
        let row = ours
            .iter()
            .find(|row| {
                row["method"] == label && ["setting", "mixing", "length"].iter().all(|key| row[*key] == theirs[*key])
            })
            .unwrap();
        (number(row, "mean") - number(theirs, "mean_mdi"))
            / number(row, "standard_error").hypot(number(theirs, "standard_error"))
    };
    let scores: Vec<f64> = reference("mdi_study.csv").iter().map(z).collect();
    let (largest, spread) = (
        scores.iter().fold(0.0, |most: f64, z| most.max(z.abs())),
        (scores.iter().map(|z| z * z).sum::<f64>() / 112.0).sqrt(),
    );
    println!("{} cells: largest |z| {largest:.2}, root mean square {spread:.2}", scores.len());
    assert!(scores.len() == 112 && largest < 4.0 && spread < 1.4);
}

#[test]
#[ignore = "simulates 48 full-size scans"]
fn fmri_scores_agree_with_neurosim_and_r() {
    let lab = lab_with_scenes();
    let theirs = reference("fmri_study.csv");
    let scenes =
        "['separate-double-gamma.toml', 'separate-gamma.toml', 'shared-double-gamma.toml', 'shared-gamma.toml']";
    let methods = "['tfobi', 'tjade', 'tsobi', 'tgfobi', 'tgjade', 'fobi', 'sobi', 'gfobi']";
    let settings = "[reduce]\ndims = [6, 6, 2]\n[separate]\ntgjade_form = 'tensorbss'";
    lab.run(&format!("[simulate]\nscenes = {scenes}\nreplicates = 12\n{settings}\nmethods = {methods}"), &[]).ok();
    let scores: Vec<f64> = (lab.rows("results/summary.csv").iter())
        .map(|ours| {
            let same = |row: &&Row| {
                format!("{}-{}", row["scene"], row["hrf"]) == ours["scene"] && row["method"] == ours["method"]
            };
            let values: ndarray::Array1<f64> =
                theirs.iter().filter(same).map(|row| number(row, &ours["signal"])).collect();
            let error = (values.var(1.0) / values.len() as f64 + number(ours, "standard_error").powi(2)).sqrt();
            (number(ours, "mean") - values.mean().unwrap()) / error
        })
        .collect();
    let spread = (scores.iter().map(|t| t * t).sum::<f64>() / 64.0).sqrt();
    println!("{scores:.1?}: root mean square {spread:.2}");
    assert!(scores.len() == 64 && scores.iter().all(|t| t.abs() < 5.0) && spread < 1.6);
}

pub const SMALL_STUDY: &str = "[simulate]\nscenes = 'sample.toml'\nreplicates = 6\n[reduce]\ndims = [4, 4, 3]\ncomponents = 10\n[separate]\nmethods = ['tsobi', 'sobi']";

#[test]
fn a_replicate_depends_only_on_seed_scene_and_number() {
    let lab = lab_with_scenes();
    lab.write("other.toml", lab.bytes("sample.toml"));
    lab.run(SMALL_STUDY, &["--threads", "1"]).ok();
    lab.run(
        &SMALL_STUDY.replace("'sample.toml'", "['other.toml', 'sample.toml']"),
        &["--out", "both", "--threads", "3"],
    )
    .ok();
    let (alone, both) = (lab.rows("results/correlations.csv"), lab.rows("both/correlations.csv"));
    assert!(alone == both[24..] && alone[0]["correlation"] != both[0]["correlation"]);
    assert!(lab.text("results/summary.svg").contains("sample: left"));

    lab.voxsep(&["simulate", "sample.toml", "--out", "third", "--replicate", "3"]).ok();
    lab.run(
        &BASIC.replace("scan.nii", "third/bold.nii").replace("signals.csv", "third/signals.csv"),
        &["--out", "from-file"],
    )
    .ok();
    assert_close(
        &lab.column("from-file/correlations.csv", "correlation")[..2],
        &lab.column("results/correlations.csv", "correlation")[8..10],
        1e-5,
    );
    lab.voxsep(&["simulate", "sample.toml", "--out", "third"]).says(2, &["already exists"]);
}

#[test]
fn a_faulty_scene_is_explained() {
    let lab = lab_with_scenes();
    let sample = lab.text("sample.toml");
    for (old, new, phrase) in [
        ("{ long =", "{ lnog =", "did you mean `long`"),
        ("[6, 5, 4]", "[60, 5, 4]", "outside the grid"),
        ("snr = 10", "snr = 0", "snr is 0"),
    ] {
        lab.write("bad.toml", sample.replace(old, new));
        lab.voxsep(&["simulate", "bad.toml", "--out", "out"]).says(2, &["bad.toml", phrase]);
    }
}

#[test]
fn kurtosis_marks_the_entrance_whether_the_clip_is_generated_or_read() {
    let lab = lab_with_scenes();
    let rest = "[separate]\nmethods = ['tsobi']\n[select]\nkurtosis = 4";
    lab.run(&format!("[simulate]\nclip = 'clip-small.toml'\n{rest}"), &[]).ok();
    let selected = lab.rows("results/clip-small/tsobi/selected.csv");
    let course = lab.column("results/clip-small/tsobi/components.csv", &selected[0]["component"]);
    let during: f64 = course[179..190].iter().map(|value| value * value).sum();
    assert!(selected.len() == 8 && during > 0.5 * course.iter().map(|value| value * value).sum::<f64>());

    lab.voxsep(&["simulate", "clip-small.toml", "--out", "frames"]).ok();
    lab.run(&format!("[input]\nvolumes = 'frames'\n{rest}"), &["--out", "read"]).ok();
    assert_eq!(lab.text("read/frames/tsobi/components.csv"), lab.text("results/clip-small/tsobi/components.csv"));
}

#[test]
fn grey_frames_are_read_as_bmp_and_jpeg_in_natural_order() {
    let lab = Lab::new();
    for extension in ["bmp", "jpg"] {
        std::fs::create_dir(lab.path(extension)).unwrap();
        for t in 0..30_u8 {
            image::GrayImage::from_pixel(16, 8, image::Luma([8 * t]))
                .save(lab.path(&format!("{extension}/f{t}.{extension}")))
                .unwrap();
        }
        lab.run(
            &format!("[input]\nvolumes = '{extension}'\n[reduce]\ncomponents = 1\n[separate]\nmethods = ['pca']"),
            &["--overwrite"],
        )
        .ok();
        let course = lab.column(&format!("results/{extension}/pca/components.csv"), "c1");
        assert!(course.is_sorted() || course.iter().rev().is_sorted());
    }
}

#[test]
fn arrays_are_read_with_time_on_any_axis() {
    let lab = Lab::new();
    lab.run(BASIC, &[]).ok();
    let scan = voxsep::read_series(lab.path("scan.nii.gz")).unwrap();
    let experiment = BASIC.replace("'scan.nii.gz'", "'scan.npy'");
    for (axis, order) in [(-1, [0, 1, 2, 3]), (0, [3, 0, 1, 2]), (2, [0, 1, 3, 2])] {
        let permuted = scan.view().permuted_axes(&order[..]);
        lab.write("scan.npy", npy(permuted.shape(), &permuted));
        lab.run(
            &experiment.replace("[signals]", &format!("time_axis = {axis}\n[signals]")),
            &["--out", "array", "--overwrite"],
        )
        .ok();
        assert_eq!(lab.text("array/scan/tsobi/components.csv"), lab.text("results/scan/tsobi/components.csv"));
    }
    lab.run(&experiment, &[]).says(2, &["which axis is time", "time_axis"]);
}
