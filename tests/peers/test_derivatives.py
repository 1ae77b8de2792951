"""What other tools make of the derivatives: nilearn's GLM, as the manual shows it, and the BIDS validator."""

import json
import re
import subprocess

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, shared, voxsep
from nibabel.affines import apply_affine
from nilearn.glm.first_level import compute_regressor, first_level_from_bids
from nilearn.interfaces.fmriprep import load_confounds
from nilearn.maskers import NiftiLabelsMasker
from raw_heads import from_mni, positions, raw_run, template

pytestmark = pytest.mark.filterwarnings("ignore")
# It is planted through ANTs' affine fit, which holds better here than at the top of the head.
TASK_AT = np.array([-54, -20, 8])
EVENTS = pd.DataFrame({"onset": [12, 50, 94, 126], "duration": 14, "trial_type": "tapping"})


def errors_of_validator(folder):
    done = subprocess.run(["bids-validator-deno", "--format", "json", folder], capture_output=True, text=True)
    report = json.loads(done.stdout)
    assert report["summary"]["totalFiles"] > 3
    return [
        (issue["code"], issue.get("location")) for issue in report["issues"]["issues"] if issue["severity"] == "error"
    ]


def write_raw_study(root):
    image, _ = raw_run("ds107", 1, count=80)
    mni = apply_affine(np.linalg.inv(from_mni("ds107")), positions(image))
    response = compute_regressor((EVENTS.onset, EVENTS.duration, np.ones(4)), "glover", 2.0 * np.arange(80))[0][:, 0]
    values = image.get_fdata() * (1 + 0.03 * np.exp(-((mni - TASK_AT) ** 2).sum(-1) / 2 / 6**2)[..., None] * response)
    values[..., 30] *= 1.3
    scan = nb.Nifti1Image(values.astype("f4"), image.affine)
    scan.header.set_zooms((*scan.header.get_zooms()[:3], 2))
    scan.header.set_xyzt_units("mm", "sec")
    (root / "sub-01/func").mkdir(parents=True)
    nb.save(scan, root / "sub-01/func/sub-01_task-tapping_bold.nii")
    EVENTS.to_csv(root / "sub-01/func/sub-01_task-tapping_events.tsv", sep="\t", index=False)
    (root / "dataset_description.json").write_text(json.dumps({"Name": "raw", "BIDSVersion": "1.10.0"}))
    sidecar = {"TaskName": "tapping", "RepetitionTime": 2, "SliceTiming": np.linspace(0, 1.9, image.shape[2]).tolist()}
    (root / "task-tapping_bold.json").write_text(json.dumps(sidecar))


def test_the_manuals_route_from_a_raw_study_finds_the_task_at_its_mni_coordinates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_raw_study(tmp_path / "raw")
    section = (ROOT / "docs/studies.md").read_text(encoding="utf-8").partition("## A GLM in nilearn")[2]
    command, script = re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)[:2]
    words = [template() if word == template().name else word for word in command.replace("\\", "").split()]
    atlas = shared("scans/mni/yeo7.nii.gz")
    voxsep(*words[1:], "--atlas", atlas)
    names = {}
    exec(script, names)

    z, out = nb.load("sub-01_tapping_z.nii.gz"), tmp_path / "raw/derivatives/voxsep"
    active = positions(z)[z.get_fdata() > 5]
    print(f"{len(active)} voxels up to z = {z.get_fdata().max():.1f}, around {active.mean(0)}")
    assert len(active) > 50 and np.linalg.norm(active.mean(0) - TASK_AT) < 3
    [mask], model = out.glob("sub-01/func/*space-*_mask.nii.gz"), names["model"]
    assert np.array_equal(model.masker_.mask_img_.get_fdata(), nb.load(mask).get_fdata())
    design = model.design_matrices_[0]
    assert {"trans_x", "rot_z"} <= set(design) and design.motion_outlier00.argmax() == 30
    assert (model.t_r, model.slice_time_ref) == (2, pytest.approx(0.475))
    [scan] = names["scans"]
    confounds, _ = load_confounds(scan.replace("desc-denoised", "desc-preproc"), strategy=["motion", "high_pass"])
    assert confounds.shape == (80, 26)

    own = out / "models/sub-01_task-tapping_bold"
    ours = pd.read_csv(own / "parcels.tsv", sep="\t")
    masker = NiftiLabelsMasker(atlas, mask_img=mask)
    theirs = masker.fit_transform(scan, confounds=names["confounds"][0].filter(regex="cosine|outlier"))
    alike = ours.corrwith(pd.DataFrame(theirs, columns=ours.columns))
    assert list(ours)[:2] == ["Visual", "Somatomotor"] and alike.min() > 0.999
    assert re.search(r'class="regions">Somatomotor \d', (own / "report.html").read_text())
    assert errors_of_validator(out) == []


def test_the_example_study_and_its_results_are_valid_and_open_in_nilearn(tmp_path):
    study, out = tmp_path / "study", tmp_path / "study/derivatives/voxsep"
    voxsep("init", study, "--study")
    preprocessed, two = study / "derivatives/fmriprep", ["--participant-label", "01", "02"]
    voxsep("bids", preprocessed, out, "participant", "--clean", "--methods", "spatial-ica", *two)
    voxsep("bids", preprocessed, out, "group", *two)
    assert [errors_of_validator(folder) for folder in (study, preprocessed, out)] == [[], [], []]
    (out / ".bidsignore").unlink()
    assert errors_of_validator(out)

    options = {"derivatives_folder": "derivatives/voxsep", "mask_img": "derivatives", "sub_labels": ["02"]}
    [model], _, _, [[confounds]] = first_level_from_bids(study, "tapping", **options)
    [mask], [original] = preprocessed.glob("sub-02/func/*mask.nii.gz"), preprocessed.glob("sub-02/func/*.tsv")
    assert np.array_equal(model.mask_img.get_fdata(), nb.load(mask).get_fdata())
    assert confounds.equals(pd.read_csv(original, sep="\t").fillna(0))

    refused = voxsep(
        "bids", preprocessed, tmp_path / "o", "participant", "--clean", "--register-to", template(), status=2
    )
    assert "in the template's space already" in refused.stderr
