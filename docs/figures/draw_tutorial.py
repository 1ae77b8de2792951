"""Takes the pictures of the manual from the reports that the tutorial's commands write.

Usage: draw_tutorial.py OUT
It needs Chromium, and the packages of .ci/requirements.txt.
"""

import io
import shutil
import sys
from pathlib import Path

import pandas as pd
from PIL import Image
from playwright.sync_api import Page, sync_playwright

HERE = Path(__file__).resolve().parent


def picture_of(page: Page, selector: str) -> Image.Image:
    return Image.open(io.BytesIO(page.locator(selector).screenshot())).convert("RGB")


def save(picture: Image.Image, name: str) -> None:
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(HERE / name, optimize=True)


def side_by_side(left: Image.Image, right: Image.Image) -> Image.Image:
    gap = 16
    both = Image.new("RGB", (left.width + gap + right.width, max(left.height, right.height)), "white")
    both.paste(left, (0, 0))
    both.paste(right, (left.width + gap, 0))
    return both


def choose(page: Page, component: str) -> None:
    page.locator(".tile:visible").filter(has=page.get_by_text(component, exact=True)).click()


def picture_of_overview(page: Page) -> Image.Image:
    """A narrower window has the overview above the viewer, at its full width."""
    page.set_viewport_size({"width": 1190, "height": 900})
    page.add_style_tag(content="@media (max-width: 1200px) { #tiles { max-height: none !important } }")
    picture = picture_of(page, "#tiles")
    page.set_viewport_size({"width": 1366, "height": 900})
    return picture


def draw_run(page: Page, run: Path) -> None:
    page.goto((run / "report.html").as_uri())
    page.select_option("#method", "cleaning")
    save(picture_of_overview(page), "tutorial-components.png")
    follows_task = pd.read_csv(run / "cleaning/correlations.csv", index_col=0).tapping.abs().idxmax()
    follows_motion = pd.read_csv(run / "cleaning/metrics.csv", index_col=0).noise_striped.idxmax()

    choose(page, str(follows_task))
    top_of_page = page.screenshot(full_page=True, clip={"x": 0, "y": 0, "width": 1366, "height": 1050})
    save(Image.open(io.BytesIO(top_of_page)).convert("RGB"), "report.png")

    page.set_viewport_size({"width": 620, "height": 1400})
    cards = []
    for component in (follows_task, follows_motion):
        choose(page, str(component))
        hidden = "#mosaic, #details, #viewer .note, #viewer .controls, #command, #run"
        page.add_style_tag(content=f"{hidden} {{ display: none !important }}")
        cards.append(picture_of(page, "#viewer"))
    save(side_by_side(*cards), "tutorial-signal-and-noise.png")


def draw_group(page: Page, group: Path) -> None:
    page.goto((group / "report.html").as_uri())
    page.select_option("#method", "recommended")
    save(picture_of_overview(page), "tutorial-group.png")
    save(picture_of(page, "#regions ~ .beside"), "tutorial-connectivity.png")


def main(out: Path) -> None:
    [run] = out.glob("models/sub-01_*")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        draw_run(browser.new_page(), run)
        draw_group(browser.new_page(), out / "models/group")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
