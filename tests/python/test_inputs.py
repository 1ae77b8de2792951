"""What a user of nilearn and pandas gives `analyze`, and expects it to mean."""

import nibabel
import numpy as np
import pandas as pd
import pytest

import voxsep

MOTION = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]


@pytest.fixture(scope="module")
def scene():
    return voxsep.simulate()


@pytest.fixture(scope="module")
def later(scene):
    """The same scene ten volumes later, with its events."""
    values = np.roll(np.asarray(scene.bold.dataobj), 10, axis=3)
    events = scene.events.assign(onset=scene.events.onset + 10 * scene.tr)
    return nibabel.Nifti1Image(values, scene.bold.affine, scene.bold.header), events[events.onset < 95 * scene.tr]


def analyze(bold, **options):
    return voxsep.analyze(bold, components=5, threads=1, quiet=True, **options)


def noise(names, seed=1):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(100, len(names))), columns=names)


def removed(result, table, input="bold"):
    """The columns of `table` that no component correlates with."""
    components = result[input, "recommended"].components
    return [name for name in table if components.corrwith(table[name]).abs().max() < 1e-4]


def scores(result, input):
    return result.correlations.query("input == @input").drop(columns="input").reset_index(drop=True)


@pytest.mark.parametrize("form", ["frames", "files", "mixed"])
def test_each_scan_gets_its_own_events(scene, later, form, tmp_path):
    events = [scene.events, later[1]]
    for run in {"frames": [], "files": [0, 1], "mixed": [1]}[form]:
        events[run].to_csv(tmp_path / f"{run}.tsv", sep="\t", index=False)
        events[run] = tmp_path / f"{run}.tsv"
    both = analyze([scene.bold, later[0]], events=events)
    pd.testing.assert_frame_equal(scores(both, "bold1"), scores(analyze(scene.bold, events=scene.events), "bold"))
    pd.testing.assert_frame_equal(scores(both, "bold2"), scores(analyze(later[0], events=later[1]), "bold"))


def test_three_column_files_are_conditions_of_every_scan(scene, tmp_path):
    files = [tmp_path / f"{name}.txt" for name in scene.events.trial_type.unique()]
    for file in files:
        np.savetxt(file, scene.events.query("trial_type == @file.stem")[["onset", "duration"]].assign(height=1))
    shared = analyze([scene.bold, scene.bold], events=files)
    assert shared.correlations.groupby("input").signal.nunique().tolist() == [2, 2] and shared.warnings == []
    nested = analyze([scene.bold, scene.bold], events=[files, files[:1]])
    assert nested.correlations.groupby("input").signal.nunique().tolist() == [2, 1]


def test_each_scan_gets_its_own_confounds_signals_and_mask_also_after_saving(scene, tmp_path):
    tables = [noise([*MOTION, "csf"], seed=1), noise(["white_matter"], seed=2)]
    insides = [np.indices(scene.bold.shape[:3])[0] > first for first in (2, 6)]
    masks = [nibabel.Nifti1Image(inside.astype("u1"), scene.bold.affine) for inside in insides]
    result = analyze([scene.bold, scene.bold], confounds=tables, mask=masks, signals=[scene.signals, None])
    result.save(tmp_path / "out")
    again = voxsep.run(tmp_path / "out/experiment.toml", out=tmp_path / "again", quiet=True)
    for found in (result, again):
        assert set(found.correlations.input) == {"bold1"}
        for input, table, inside in zip(found.inputs, tables, insides, strict=True):
            assert removed(found, pd.concat(tables, axis=1), input) == list(table)
            assert np.array_equal(found[input, "recommended"].maps.get_fdata().any(axis=3), inside)
    pd.testing.assert_frame_equal(again.correlations, result.correlations)


@pytest.mark.parametrize("argument", ["events", "signals", "confounds", "mask"])
def test_a_list_of_another_length_is_refused(scene, argument):
    one = {"events": scene.events, "mask": scene.regions}.get(argument, scene.signals)
    with pytest.raises(voxsep.SettingsError, match=f"`{argument}` is a list of 3, but `bold` has 2 scans"):
        analyze([scene.bold, scene.bold], **{argument: [one] * 3})


@pytest.mark.parametrize("names", [[*MOTION, "csf"], ["trans_x", "csf"], ["3", "7"], []])
def test_all_chosen_confounds_are_removed_without_a_word_also_when_the_saved_experiment_runs(scene, names, tmp_path):
    result = analyze(scene.bold, confounds=noise(names))
    result.save(tmp_path / "out")
    for found in (result, voxsep.run(tmp_path / "out/experiment.toml", out=tmp_path / "again", quiet=True)):
        assert removed(found, noise(names)) == names and found.warnings == []
        assert found["tsobi"].components.equals(result["tsobi"].components)


def test_of_a_file_or_all_that_fmriprep_wrote_it_says_which_part_it_takes(scene, tmp_path):
    table = noise(["global_signal", "std_dvars", "framewise_displacement", "csf", *MOTION])
    table[["csf", *MOTION]].to_csv(tmp_path / "confounds.tsv", sep="\t", index=False)
    for confounds, unused in [(table, "global_signal"), (tmp_path / "confounds.tsv", "csf")]:
        with pytest.warns(voxsep.VoxsepWarning, match=f"six motion parameters .* not {unused}.*`confound_columns`$"):
            assert removed(analyze(scene.bold, confounds=confounds), table) == MOTION


@pytest.mark.parametrize("name", ["smoothing", "high_pass"])
def test_none_switches_a_step_off(scene, name):
    none, zero, usual = (analyze(scene.bold, **given)["tsobi"].components for given in ({name: None}, {name: 0}, {}))
    assert none.equals(zero) and not none.equals(usual)


def test_any_list_of_names_and_any_table_with_names_will_do(scene):
    events = scene.events.assign(trial_type=pd.factorize(scene.events.trial_type)[0] + 1)
    table = noise(["a", "b", "c"])
    result = analyze(
        scene.bold,
        events=events.to_dict("list"),
        conditions=events.trial_type.unique()[1:],
        confounds=table.astype("Float64"),
        confound_columns=table.columns[:2],
    )
    assert set(result.correlations.signal) == {"2"} and removed(result, table) == ["a", "b"]


def test_the_tilde_is_the_home_folder(scene, tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.chdir(tmp_path)
    scene.bold.to_filename(home / "scan.nii")
    scene.events.to_csv(home / "events.tsv", sep="\t", index=False)
    result = analyze("~/scan.nii", events="~/events.tsv")
    result.save("~/out")
    voxsep.load("~/out").save("~/copy")
    assert voxsep.load("~/copy").denoise(1, scan="~/scan.nii").shape == scene.bold.shape
    voxsep.run({"input": {"bold": "~/scan.nii"}, "reduce": {"dims": [2, 2, 2]}, "output": {"dir": "~/dict"}})
    voxsep.run("~/dict/experiment.toml", out="~/again")
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert all((home / name / "runs.csv").exists() for name in ("out", "copy", "dict", "again"))
