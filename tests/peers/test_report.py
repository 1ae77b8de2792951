"""The report in headless Chromium, used as a reviewer would use it."""

import shlex
import shutil

import nibabel as nb
import numpy as np
import pytest
from conftest import ROOT, rows, shared, voxsep
from fsl.data import fixlabels
from playwright.sync_api import sync_playwright

SHAPE, BLOB = np.array([24, 28, 16]), np.array([6, 20, 10])
AFFINE = nb.affines.from_matvec(np.diag([3.0, 3, 4]), [-35, -40, -20])
HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture
def page():
    """It fails the test on any console message or request for more than the page."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, problems = browser.new_page(viewport={"width": 1366, "height": 768}), []
        page.on("console", problems.append)
        page.on("pageerror", problems.append)
        page.on(
            "request",
            lambda request: (
                request.url.endswith("report.html")
                or request.url.startswith(("data:", "blob:"))
                or problems.append(request)
            ),
        )
        yield page
        assert not problems


def analysed(folder, orientation=((0, 1), (1, 1), (2, 1)), name="scan", flags=()):
    random, wave = np.random.default_rng(0), np.sin(np.arange(100) / 3)
    blob = np.exp(-((np.moveaxis(np.indices(SHAPE), 0, -1) - BLOB) ** 2).sum(-1) / 4)
    data = 1000 + 30 * blob[..., None] * wave + 10 * random.normal(size=(*SHAPE, 100))
    nb.save(nb.Nifti1Image(data.astype("f4"), AFFINE).as_reoriented(np.array(orientation)), folder / f"{name}.nii")
    np.savetxt(
        folder / "wave.tsv",
        np.transpose([wave, np.cos(np.arange(100))]),
        header=f"{HOSTILE}\tother",
        delimiter="\t",
        comments="",
    )
    options = ["--tr", 2, "--signals", folder / "wave.tsv", *flags]
    voxsep("analyze", folder / f"{name}.nii", *options, "--out", folder / "out")
    return (folder / "out/report.html").as_uri()


COLOURED = """canvas => {
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, canvas.width, canvas.height), found = [];
    for (let pixel = 0; pixel < data.length / 4; pixel++) {
        const place = [(pixel % canvas.width) / canvas.width, pixel / canvas.width / canvas.height];
        if (data[4 * pixel] > data[4 * pixel + 2] + 100) found.push(place);
    }
    return found;
}"""


@pytest.mark.parametrize(
    "orientation", [((0, 1), (1, 1), (2, 1)), ((0, -1), (1, 1), (2, -1)), ((2, 1), (0, -1), (1, 1))]
)
def test_a_click_on_a_blob_gives_its_true_coordinates(orientation, page, tmp_path):
    page.goto(analysed(tmp_path, orientation))
    assert HOSTILE in page.inner_text(".answer.significant") and HOSTILE in page.inner_text("#viewer h3")
    axial = page.get_by_label("Axial plane")
    drawn_at = np.median(axial.evaluate(COLOURED), axis=0)
    assert drawn_at[0] < 0.4 and drawn_at[1] < 0.4, "it lies left and in front"

    def click(plane, x, y):
        box = plane.bounding_box()
        plane.click(position={"x": x * box["width"], "y": y * box["height"]})
        position, value = page.inner_text("#readout").split(" mm: ")
        return [float(mm) for mm in position.split(",")], value

    assert click(axial, 0.99, 0.99)[0][:2] == [34, -40]
    click(axial, *drawn_at)
    coronal = page.get_by_label("Coronal plane")
    position, value = click(coronal, *np.median(coronal.evaluate(COLOURED), axis=0))
    assert position == list(nb.affines.apply_affine(AFFINE, BLOB)) and float(value.split("=")[1]) > 8
    page.keyboard.press("Shift+ArrowRight")
    assert page.inner_text("#readout").startswith(f"{position[0] + 3:.1f},")

    before = len(axial.evaluate(COLOURED))
    page.locator("#threshold").fill("9")
    assert 0 < len(axial.evaluate(COLOURED)) < before


def test_labels_survive_a_reload_and_denoise_the_scan(page, tmp_path):
    page.goto(analysed(tmp_path, name="Ada's scan"))
    automatic = rows(tmp_path / "out/Ada's scan/recommended/labels.csv")
    tiles = page.locator(".tile").evaluate_all("tiles => tiles.map(tile => tile.dataset.label)")
    assert tiles[:30] == [row["label"] for row in automatic] and {"signal", "noise"} <= set(tiles)
    page.locator(".tile").first.click()
    assert automatic[0]["reason"] in page.inner_text("#viewer .verdict")
    for key in ["s", "ArrowRight", "n", "ArrowRight", "u", "ArrowRight", "n"]:
        page.keyboard.press(key)
    page.reload()
    page.locator("#label-filter").select_option("noise")
    expected = ["c2", "c4"] + [row["component"] for row in automatic[4:] if row["label"] == "noise"]
    assert page.locator(".tile:visible .name").all_inner_texts() == [f"recommended {name}" for name in expected]
    with page.expect_download() as download:
        page.click("#save")
    file = tmp_path / download.value.suggested_filename
    download.value.save_as(file)

    done = voxsep(*shlex.split(page.inner_text("#command"))[1:], cwd=tmp_path)
    assert f"Removed {', '.join(expected)} and" in done.stdout and not done.stderr
    _, labels, noise = fixlabels.loadLabelFile(str(file), returnIndices=True)
    assert len(labels) == 30 and labels[0] == ["Signal"] and [f"c{number}" for number in noise] == expected


def test_the_page_of_a_cleaned_run_opens_with_its_labels_and_has_two_carpets_and_corrects_it(page, tmp_path):
    page.goto(analysed(tmp_path, flags=["--clean"]))
    assert page.inner_text("#viewer h3").startswith("cleaning c1") and page.locator(".carpet").count() == 2
    assert rows(tmp_path / "out/scan/cleaning/labels.csv")[0]["reason"] in page.inner_text("#viewer .verdict")
    page.keyboard.press("n")
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(tmp_path / download.value.suggested_filename)
    voxsep(*shlex.split(page.inner_text("#command"))[1:], cwd=tmp_path)
    page.reload()
    assert page.inner_text("#status") == "Removed from the cleaned scan. Corrected to noise."
    assert "1 label was corrected: c1" in page.inner_text("#cleaning") and not page.is_visible("#run")


def test_the_overview_sorts_and_filters_and_needs_no_script(page, tmp_path):
    address = analysed(tmp_path)
    page.goto(address)
    page.locator("#method").select_option("recommended")
    page.locator("#metric").select_option("autocorrelation")
    page.locator("#least").fill("0.02")
    metrics = [round(float(row["autocorrelation"]), 2) for row in rows(tmp_path / "out/scan/recommended/metrics.csv")]
    shown = [float(text) for text in page.locator(".tile:visible .value").all_inner_texts()]
    assert shown == sorted((value for value in metrics if value >= 0.02), reverse=True) and 0 < len(shown) < 30

    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.emulate_media(media="print")
    plain = page.context.browser.new_page(java_script_enabled=False)
    plain.goto(address)
    for static in (page, plain):
        assert static.is_visible(".answer") and static.is_visible("#card1 img") and not static.is_visible("#viewer")


def test_tables_sort(page, tmp_path):
    voxsep("run", ROOT / "configs/efficiency-quick.toml", "--out", tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    cells = page.locator("td:nth-child(7)")
    before = [float(text) for text in cells.all_inner_texts()]
    for descending in (False, True):
        page.locator("th").nth(6).click()
        assert [float(text) for text in cells.all_inner_texts()] == sorted(before, reverse=descending) != before


def test_the_report_of_a_whole_brain_is_small(page, tmp_path):
    forrest = shared("scans/forrest")
    voxsep("analyze", forrest / "bold.nii.gz", "--events", forrest / "events.tsv", "--out", tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert (tmp_path / "report.html").stat().st_size < 8e6
