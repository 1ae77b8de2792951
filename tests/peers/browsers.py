"""Debian's Chromium and Firefox behind one small interface. Both save their downloads in a given folder."""

import shutil
import time
from contextlib import contextmanager

from marionette_driver import By, Wait
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette
from playwright.sync_api import sync_playwright

LAPTOP = {"width": 1366, "height": 650}
PATIENCE = 60


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return outcome


class Chromium:
    def __init__(self, context, downloads):
        self.context, self.downloads, self.errors = context, downloads, []

    def new_tab(self, address):
        self.tab = self.context.new_page()
        self.tab.on("pageerror", self.errors.append)
        self.tab.goto(address)
        return self.tab

    def switch_to(self, tab):
        self.tab = tab
        tab.bring_to_front()

    def reload(self):
        self.tab.reload()

    def evaluate(self, expression):
        return self.tab.evaluate(expression)

    def click(self, selector):
        self.tab.click(selector)

    def press(self, key):
        self.tab.keyboard.press(key)

    def wait_for_title(self, title):
        self.tab.locator("body.has-script h1", has_text=title).wait_for()

    def save(self):
        with self.tab.expect_download() as download:
            self.click("#save")
        download.value.save_as(self.downloads / download.value.suggested_filename)


class Firefox:
    def __init__(self, driver, downloads):
        self.driver, self.downloads = driver, downloads

    def new_tab(self, address):
        tab = self.driver.open(type="tab")["handle"]
        self.switch_to(tab)
        self.driver.navigate(address)
        return tab

    def switch_to(self, tab):
        self.driver.switch_to_window(tab)

    def reload(self):
        self.driver.refresh()

    def evaluate(self, expression):
        return self.driver.execute_script(f"return {expression}", sandbox=None)

    def click(self, selector):
        element = self.driver.find_element(By.CSS_SELECTOR, selector)
        # Marionette would click an element that lies under the links at the top of the page.
        self.driver.execute_script("arguments[0].scrollIntoView({ block: 'nearest' })", [element])
        element.click()

    def press(self, key):
        key = {"ArrowRight": Keys.ARROW_RIGHT, "ArrowLeft": Keys.ARROW_LEFT}.get(key, key)
        self.driver.actions.sequence("key", "keyboard").key_down(key).key_up(key).perform()

    def wait_for_title(self, title):
        # A link may lead through a page that is gone by the time it is asked.
        shown = "document.querySelector('body.has-script h1')?.textContent ?? ''"
        Wait(self.driver, PATIENCE, ignored_exceptions=Exception).until(lambda _: title in self.evaluate(shown))

    def save(self):
        before = set(self.downloads.iterdir())
        self.click("#save")
        new_files = lambda: set(self.downloads.iterdir()) - before  # noqa: E731
        wait_until(lambda: new_files() and all(file.stat().st_size and file.suffix != ".part" for file in new_files()))


@contextmanager
def chromium(downloads):
    with sync_playwright() as playwright:
        context = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_context(viewport=LAPTOP)
        browser = Chromium(context, downloads)
        yield browser
        assert not browser.errors


@contextmanager
def firefox(downloads):
    preferences = {
        # Marionette would let all pages from disk share their storage, as they do not for users.
        "security.fileuri.strict_origin_policy": True,
        "browser.download.folderList": 2,
        "browser.download.dir": str(downloads),
        "browser.download.alwaysOpenPanel": False,
    }
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    log = str(downloads.parent / "firefox.log")
    driver = Marionette(bin=program, port=0, headless=True, prefs=preferences, gecko_log=log)
    try:
        driver.start_session()
        driver.set_window_rect(width=LAPTOP["width"], height=LAPTOP["height"] + 85)
        yield Firefox(driver, downloads)
    finally:
        driver.cleanup()
        driver.instance.profile.cleanup()
