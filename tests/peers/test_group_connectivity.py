"""A group's table of connectivity, against planted couplings."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, voxsep
from nilearn.maskers import NiftiLabelsMasker
from parcelled import COUPLING, FINE_AFFINE, NAMES, make_run, stem, table, write_atlas, write_study

PAIRS = np.triu_indices(8, 1)


def bids(folder, level, *flags):
    return voxsep("bids", "study", "out", level, *flags, cwd=folder)


def connectivity(folder, group="group"):
    return table(folder / f"out/models/{group}/parcel_connectivity.tsv", index_col=["participant", "task"])


@pytest.mark.parametrize(
    ("spoiled", "flags"), [(0, []), (0.2, ["--censor-fd", 0.5]), (0.2, ["--censor-fd", 0.5, "--low-pass", 10])]
)
def test_planted_couplings_are_recovered_and_no_others(tmp_path, spoiled, flags):
    write_study(tmp_path / "study", {f"sub-{n:02}_task-rest": make_run(n, 300, spoiled) for n in range(12)})
    atlas = write_atlas(tmp_path, (37, 39, 33), FINE_AFFINE)
    bids(tmp_path, "participant", "--methods", "none", "--atlas", atlas, *flags)
    bids(tmp_path, "group", "--methods", "none")
    found = connectivity(tmp_path)
    assert list(found) == [f"{NAMES[a]}__{NAMES[b]}" for a, b in zip(*PAIRS, strict=True)]
    errors = found.mean() - COUPLING[PAIRS]
    print(
        f"largest error: {errors.abs().max():.3f}; of one participant {np.std(found.to_numpy() - COUPLING[PAIRS]):.3f}"
    )
    assert errors.abs().max() < 0.05 and abs(errors[COUPLING[PAIRS] == 0].mean()) < 0.01
    assert not (tmp_path / "out/models/group/runs").exists()


def test_motion_that_couples_all_regions_is_shown_and_the_global_signal_takes_it(tmp_path):
    displacements = np.linspace(0.05, 0.4, 10)
    runs = {
        f"sub-{n}_task-rest": make_run(n, 100, mean_fd=mm, shared_by_all=30 * mm) for n, mm in enumerate(displacements)
    }
    write_study(tmp_path / "study", runs)
    bids(tmp_path, "participant", "--methods", "none")
    warned = bids(tmp_path, "group", "--methods", "none", "--atlas", write_atlas(tmp_path)).stderr
    expected = np.abs(np.corrcoef(displacements, np.arctanh(connectivity(tmp_path)).T)[0, 1:])
    shown = re.search(r"\|r\| = ([\d.]+)", (tmp_path / "out/models/group/report.html").read_text())
    assert "depends on head motion" in warned and abs(float(shown[1]) - np.median(expected)) < 0.02
    assert "depends on head motion" not in bids(tmp_path, "group", "--methods", "none", "--global-signal").stderr
    # The atlas of the group does not make the first command another experiment.
    assert "10 of 10 were already there" in bids(tmp_path, "participant", "--methods", "none").stdout


def test_the_manuals_script_finds_the_one_pair_that_differs_between_groups(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    people = pd.DataFrame({"participant_id": [f"sub-{n}" for n in range(10)], "group": ["patient", "control"] * 5})
    weaker = np.where(COUPLING == 0.7, 0.2, COUPLING)
    # Both groups have the same noise, because a false discovery rate of 5% would allow a second pair by chance.
    runs = {f"sub-{n}_task-rest": make_run(n // 2, coupling=COUPLING if n % 2 else weaker) for n in range(10)}
    people[::-1].to_csv(write_study(tmp_path / "study", runs) / "participants.tsv", sep="\t", index=False)
    for level in "participant", "group":
        voxsep("bids", "study", "out", level, "--methods", "none", "--atlas", write_atlas(tmp_path))
    script = re.findall(r"```python\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.DOTALL)[1]
    exec(script.replace("tapping", "rest"), {})
    assert [line.partition(":")[0] for line in capsys.readouterr().out.splitlines()] == ["area A__area B"]


def test_a_messy_study_has_a_row_for_each_participant_and_task(tmp_path):
    lengths = {"sub-1_task-a_run-1": 150, "sub-1_task-a_run-2": 60, "sub-1_task-a_run-3": 16, "sub-1_task-b": 150}
    runs = {name: make_run(seed, count) for seed, (name, count) in enumerate({**lengths, "sub-2_task-a": 150}.items())}
    runs["sub-2_task-a"][0].dataobj[:, :, 11:] = 0
    write_study(tmp_path / "study", runs)
    bids(tmp_path, "participant", "--methods", "none", "--atlas", write_atlas(tmp_path))
    warned = bids(tmp_path, "group", "--methods", "none").stderr
    assert "run-3_space-MNI152NLin2009cAsym_desc-preproc_bold is left out" in warned and "lack some regions" in warned

    found, rows = connectivity(tmp_path), pd.read_csv(tmp_path / "out/models/group/participants.csv")
    assert list(found.index) == list(zip(rows.participant, rows.task, strict=True))
    assert list(found.notna().sum(axis=1)) == [28, 28, 6]
    folders = [tmp_path / "out/models" / stem(f"sub-1_task-a_run-{run}") for run in (1, 2)]
    z = [np.arctanh(table(folder / "parcel_connectivity.tsv", index_col=0).to_numpy()[PAIRS]) for folder in folders]
    weights = [json.loads((folder / "parcels.json").read_text())["DegreesOfFreedom"] - 2 for folder in folders]
    assert np.allclose(found.iloc[0], np.tanh(np.average(z, axis=0, weights=weights)))


@pytest.mark.filterwarnings("ignore")
def test_corrected_labels_reach_the_regions_of_each_group_with_its_own_choices(tmp_path):
    write_study(tmp_path / "study", {f"sub-{n}_task-rest": make_run(n, 80) for n in range(2)})
    atlas, plain = write_atlas(tmp_path), ["--high-pass", 0, "--confound-columns", "nothing*"]
    bids(tmp_path, "participant", "--clean", "--methods", "none", "--atlas", atlas, *plain)
    bids(tmp_path, "group", "--methods", "none", "--group-name", "global", "--global-signal")
    bids(tmp_path, "group", "--global-signal", "false")
    assert (tmp_path / "out/models/group/recommended").is_dir()
    before = {group: connectivity(tmp_path, group) for group in ("group", "group-global")}

    own = tmp_path / "out/models" / stem("sub-0_task-rest")
    labels = pd.read_csv(own / "cleaning/labels.csv")
    labels.loc[labels.index[labels.label != "noise"][0], "label"] = "noise"
    labels.to_csv(own / "cleaning/labels.csv", index=False)
    voxsep("relabel", tmp_path / "out")
    for group, earlier in before.items():
        now = connectivity(tmp_path, group)
        assert not np.allclose(now.iloc[0], earlier.iloc[0]) and np.array_equal(now.iloc[1], earlier.iloc[1])
    [cleaned] = tmp_path.glob("out/sub-0/func/*denoised_bold.nii.gz")
    assert np.allclose(table(own / "parcels.tsv"), NiftiLabelsMasker(atlas).fit_transform(cleaned), rtol=1e-6)
    assert 'id="regions"' in (own / "report.html").read_text()


def test_the_summary_does_not_mix_the_regions_of_two_atlases(tmp_path):
    write_study(tmp_path / "study", {f"sub-{n}_task-rest": make_run(n, 60) for n in range(3)})
    bids(tmp_path, "participant", "--methods", "none", "--atlas", write_atlas(tmp_path))
    other = write_atlas(tmp_path, name="other")
    bids(tmp_path, "participant", "--methods", "none", "--atlas", other, "--participant-label", 1, 2)
    [summary] = re.findall(r"\d of \d runs have[^<]*", (tmp_path / "out/report.html").read_text())
    assert summary.startswith("2 of 2 runs have 8 of the 8 regions of other.nii.gz")


def test_shards_and_threads_give_the_same_tables(tmp_path):
    write_study(tmp_path / "study", {f"sub-{n}_task-rest": make_run(n, 60) for n in range(3)})
    write_atlas(tmp_path)
    (tmp_path / "study.toml").write_text(
        "input.bold = 'study/*/func/*_bold.nii'\nseparate.methods = 'none'\n"
        "group = { joint = true, methods = 'none' }\n"
        "regions = { atlas = 'atlas.nii.gz', low_pass = 10, global_signal = true }"
    )
    voxsep("run", "study.toml", "--out", "whole", "--threads", 1, cwd=tmp_path)
    for shard in "2/2", "1/2":
        voxsep("run", "study.toml", "--out", "joined", "--shard", shard, "--threads", 3, cwd=tmp_path)
    voxsep("merge", "joined", cwd=tmp_path)
    whole, joined = (
        [file.read_bytes() for file in sorted(tmp_path.glob(f"{out}/*/parcel*"))] for out in ("whole", "joined")
    )
    assert len(whole) == 11 and whole == joined
