"""The tutorial's study, reviewed in Chromium and in Firefox, and corrected by the commands that its pages show."""

import json
import shlex
import shutil

import browsers
import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from browsers import wait_until
from conftest import voxsep

STUDY_TITLE = "Results of all inputs"
Z_IN_TABLE_AND_READOUT = """[...document.querySelectorAll(".tile")].flatMap((tile) => {
    tile.click();
    return [...document.querySelectorAll("#details [data-place]")].map((place) => {
        place.click();
        return [place.closest("tr").cells[1].textContent, document.getElementById("readout").value.split("= ")[1]];
    });
})"""


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analysed")
    voxsep("init", "study", "--study", cwd=folder)
    command = ["bids", "study/derivatives/fmriprep", "out"]
    voxsep(*command, "participant", "--clean", "--participant-label", "01", "02", "03", "04", "05", cwd=folder)
    voxsep(*command, "group", "--template", "study/derivatives/truth/networks.nii.gz", cwd=folder)
    yield folder
    shutil.rmtree(folder)


@pytest.fixture
def out(analysed, tmp_path):
    """A copy of the project, in a folder whose name a command has to quote."""
    project = shutil.copytree(analysed, tmp_path / "Ada's project")
    yield project / "out"
    shutil.rmtree(project)


@pytest.fixture(params=["chromium", "firefox"])
def browser(request, tmp_path):
    (tmp_path / "downloads").mkdir()
    with getattr(browsers, request.param)(tmp_path / "downloads") as browser:
        yield browser


def text(browser, selector):
    return browser.evaluate(f"document.querySelector({json.dumps(selector)}).textContent")


def texts(browser, selector):
    return browser.evaluate(f"[...document.querySelectorAll({json.dumps(selector)})].map(one => one.textContent)")


def label(browser, component, key):
    browser.click(f".tile[href='#card{component[1:]}']")
    browser.press(key)


def follow(browser, link, title):
    browser.click(link)
    browser.wait_for_title(title)


def run_shown_command(browser, command=None):
    return voxsep(*shlex.split(command or text(browser, "#command"))[1:], cwd=browser.downloads)


def labelled(out, run, wanted):
    return list(pd.read_csv(out / "models" / run / "cleaning/labels.csv").query("label == @wanted").component)


def cleaned(out, run, extension=".nii.gz"):
    return out / run[:6] / "func" / (run.replace("desc-preproc", "desc-denoised") + extension)


def removed(out, run):
    return set(json.loads(cleaned(out, run, ".json").read_text())["Denoising"]["ComponentsRemoved"])


def components_gone(out, run):
    """The components that have lost part of their own map, found by NumPy from the scans alone."""
    raw = nb.load(out.parent / "study/derivatives/fmriprep" / run[:6] / "func" / f"{run}.nii.gz").get_fdata(dtype="f4")
    courses = pd.read_csv(out / "models" / run / "cleaning/components.csv")
    estimators = np.linalg.pinv(np.c_[courses, np.ones(len(courses))])
    maps = nb.load(out / "models" / run / "cleaning/melodic.ica/melodic_IC.nii.gz").get_fdata()
    taken = raw - nb.load(cleaned(out, run)).get_fdata(dtype="f4")
    shares = {}
    for row, name in enumerate(courses):
        core = np.abs(maps[..., row]) > 3.1
        before = raw[core] @ estimators[row]
        shares[name] = (taken[core] @ estimators[row]) @ before / (before @ before)
    return {name for name, share in shares.items() if abs(share) > 1e-3}, shares


def times(folder):
    return {file: file.stat().st_mtime_ns for file in folder.rglob("*") if file.is_file()}


def test_a_study_is_reviewed_in_one_sitting_and_its_group_follows(browser, out):
    browser.new_tab((out / "report.html").as_uri())
    runs = texts(browser, "#review tbody a")
    doubts = [int(count) for count in texts(browser, "#review tbody td:nth-child(3)")]
    assert len(runs) == 5 and doubts == sorted(doubts, reverse=True) and doubts[0] > doubts[-1]
    noise, signal = ({run: labelled(out, run, wanted) for run in runs} for wanted in ("noise", "signal"))
    group_before = pd.read_csv(out / "models/group/runs.csv", index_col="input")

    follow(browser, "#review tbody a", runs[0])
    label(browser, noise[runs[0]][1], "s")
    assert "Removed from the cleaned scan. Now labelled signal, which is not yet applied" in text(browser, "#status")
    browser.click("#done")
    follow(browser, "[data-go=next]", runs[1])

    first_tab = browser.new_tab((out / "models" / runs[1] / "report.html").as_uri())
    browser.new_tab((out / "models" / runs[1] / "report.html").as_uri())
    label(browser, signal[runs[1]][0], "n")
    browser.switch_to(first_tab)
    label(browser, signal[runs[1]][1], "n")
    wait_until(lambda: len(texts(browser, ".tile.pending")) == 2)
    browser.click("#done")
    follow(browser, "[data-go=back]", STUDY_TITLE)
    browser.save()

    follow(browser, "#review tbody tr:nth-child(4) a", runs[3])
    browser.click("#done")
    follow(browser, "[data-go=previous]", runs[2])
    label(browser, noise[runs[2]][2], "u")
    follow(browser, "[data-go=back]", STUDY_TITLE)
    states = ["done, 1 corrected, 1 not yet applied", "done, 2 corrected, 2 not yet applied"]
    assert texts(browser, "#review tbody td:nth-child(2)") == [*states, "1 corrected, 1 not yet applied", "done", ""]
    browser.save()
    assert len(list(browser.downloads.iterdir())) == 2

    untouched = lambda: [times(out / place) for run in runs[3:] for place in (run[:6], f"models/{run}")]  # noqa: E731
    before = untouched(), times(out / "models" / runs[0] / "recommended")
    done = run_shown_command(browser)
    assert done.stdout.count("by its new labels") == 3 and "Updated the group" in done.stdout
    assert (untouched(), times(out / "models" / runs[0] / "recommended")) == before

    chosen = {run: set(noise[run]) for run in runs}
    chosen[runs[0]].remove(noise[runs[0]][1])
    chosen[runs[1]].update(signal[runs[1]][:2])
    chosen[runs[2]].remove(noise[runs[2]][2])
    for run in runs[:3]:
        gone, shares = components_gone(out, run)
        assert gone == removed(out, run) == chosen[run], shares
        assert all(shares[name] > 0.8 for name in chosen[run] - set(noise[run])), shares
    check_group(out, group_before, {run: len(noise[run]) - len(chosen[run]) for run in runs})

    browser.reload()
    states = ["done, 1 corrected", "done, 2 corrected", "done, 1 corrected", "done", ""]
    assert texts(browser, "#review tbody td:nth-child(2)") == states
    follow(browser, "#review tbody tr:nth-child(2) a", runs[1])
    assert set(texts(browser, ".tile.removed strong")) == chosen[runs[1]] and not texts(browser, ".tile.pending")
    assert texts(browser, ".tile.corrected strong") == signal[runs[1]][:2]


def check_group(out, before, freedom_gained):
    after = pd.read_csv(out / "models/group/runs.csv", index_col="input")
    assert dict(after.degrees_of_freedom - before.degrees_of_freedom) == freedom_gained
    assert list(after.mean_fd) == list(before.mean_fd) and not (out / "models/group/OUTDATED.txt").exists()
    # The runs with more noise left in them are noisier in the group, and those with less are quieter.
    assert dict(np.sign((after.noise - before.noise).round(6))) == {
        run: np.sign(n) for run, n in freedom_gained.items()
    }
    page = (out / "models/group/report.html").read_text(encoding="utf-8")
    assert "4 labels were corrected in 3 of 5 runs" in page and "template networks.nii.gz" in page


def test_a_file_per_run_works_as_well_and_a_page_can_take_its_corrections_back(browser, out):
    runs = sorted(folder.name for folder in (out / "models").glob("sub-*"))[:2]
    noise = {run: labelled(out, run, "noise") for run in runs}
    for run in runs:
        browser.new_tab((out / "models" / run / "report.html").as_uri())
        for component in noise[run][:2]:
            label(browser, component, "s")
            browser.save()
    shares_storage = browser.evaluate("localStorage.length") == 2
    assert shares_storage == isinstance(browser, browsers.Chromium)

    command = text(browser, "#command")
    run_shown_command(browser)
    assert [removed(out, run) for run in runs] == [set(noise[runs[0]]), set(noise[runs[1]][2:])]
    run_shown_command(browser, command.split(" --labels")[0] + " --labels .")
    assert [removed(out, run) for run in runs] == [set(noise[run][2:]) for run in runs]

    browser.reload()
    label(browser, noise[runs[1]][0], "u")
    browser.click("#discard")
    assert len(texts(browser, ".tile.corrected")) == 2 and not texts(browser, ".tile.pending")
    browser.click("#reset")
    assert len(texts(browser, ".tile.pending")) == 2 and not texts(browser, ".tile.corrected")
    browser.save()
    run_shown_command(browser)
    assert removed(out, runs[1]) == set(noise[runs[1]])


def test_the_keys_stay_with_one_method_and_label_only_what_is_in_sight(browser, analysed):
    [page] = analysed.glob("out/models/sub-01_*/report.html")
    browser.new_tab(page.as_uri())
    count = len(labelled(analysed / "out", page.parent.name, "noise"))
    assert {name.split()[0] for name in texts(browser, ".tile.removed .name")} == {"cleaning"}
    assert len(texts(browser, ".tile.removed")) == count and "best match" in text(browser, "#legend")

    def choose(control, value):
        element = f"document.getElementById('{control}')"
        browser.evaluate(
            f"[{element}.focus(), {element}.value = '{value}', {element}.dispatchEvent(new Event('input'))]"
        )

    choose("method", "")
    for _ in range(35):
        browser.press("ArrowRight")
    assert text(browser, "#viewer h3").startswith("cleaning") and text(browser, "#save").endswith("cleaning")
    last = text(browser, "#viewer h3")
    choose("label-filter", "")
    browser.press("s")
    choose("label-filter", "")
    browser.press("ArrowLeft")
    assert len(texts(browser, ".tile.pending")) == 1 and text(browser, "#viewer h3") != last
    assert browser.evaluate("document.getElementById('label-filter').value") == ""

    planes = "document.querySelector('#maps .planes').getBoundingClientRect()"
    planes_in_sight = f"{planes}.top >= 0 && {planes}.bottom <= innerHeight"
    browser.evaluate("scrollTo(0, document.body.scrollHeight)")
    browser.press("s")
    assert len(texts(browser, ".tile.pending")) == 1 and browser.evaluate(planes_in_sight)
    browser.evaluate("scrollTo(0, 0)")
    browser.click(".tile")
    assert browser.evaluate(planes_in_sight)


def test_the_readout_agrees_with_every_cluster_and_the_groups_links_and_dots_name_their_runs(analysed, tmp_path):
    with browsers.chromium(tmp_path) as browser:
        tab = browser.new_tab((analysed / "out/models/group/report.html").as_uri())
        pairs = browser.evaluate(Z_IN_TABLE_AND_READOUT)
        assert len(pairs) > 50 and all(table == readout for table, readout in pairs)

        assert "too few participants" in text(browser, ".answer") and "recommended" in text(browser, ".answer")
        assert {title.split(":")[0] for title in texts(browser, "#dots title")} == {f"sub-0{n}" for n in range(1, 6)}
        assert "local-tsobi" not in tab.inner_text("body")
        tab.get_by_role("link", name="sub-03_task").click()
        browser.wait_for_title("sub-03")
        assert tab.is_visible("#cleaning") and tab.locator(".carpet").count() == 2

        browser.new_tab((analysed / "out/models/group/runs/report.html").as_uri())
        assert {"temporal SNR", "mean FD (mm)", "degrees of freedom"} <= set(texts(browser, "th"))
