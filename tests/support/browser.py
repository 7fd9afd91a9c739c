"""Headless Chromium and Firefox on a local file, driven by Selenium with real clicks and keys."""

import os
import shutil
import time
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

PROGRAMS = {
    "chromium": (("chromium", "chromium-browser", "chrome"), ("chromedriver",)),
    "firefox": (("firefox-esr", "firefox"), ("geckodriver",)),
}
_CHROMIUM_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--hide-scrollbars"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
    # Spare processes and the window's own parts would only cost time.
    "--disable-site-isolation-trials",
    "--disable-features=RenderDocument,SpareRendererForSitePerProcess,WebUIOmniboxPopup,"
    "WebUIOmniboxAimPopup,InitialWebUI,PaintHolding",
]
# geckodriver turns off updates and most reporting. These keep the rest off the network.
_FIREFOX_PREFERENCES = {
    "app.normandy.enabled": False,
    "browser.region.update.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "media.gmp-manager.updateEnabled": False,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "network.dns.disabled": True,
    "toolkit.telemetry.enabled": False,
    "browser.download.folderList": 2,
    "browser.download.alwaysOpenPanel": False,
    "dom.w3c_touch_events.enabled": 1,
    "general.smoothScroll": False,
    # Spare processes would only cost time.
    "dom.ipc.processPrelaunch.enabled": False,
    "fission.autostart": False,
    "browser.newtab.preload": False,
    "places.history.enabled": False,
}
_PATIENCE_S = 60
# Runs before each page. It keeps what goes wrong, and the words that are painted on canvases.
_WITNESS = """() => {
  window.witness = { errors: [], painted: [] };
  for (const kind of ["error", "unhandledrejection", "securitypolicyviolation"]) {
    addEventListener(kind, (e) => witness.errors.push(`${e.message ?? e.reason ?? e.blockedURI}`));
  }
  const { fillText } = CanvasRenderingContext2D.prototype;
  CanvasRenderingContext2D.prototype.fillText = function (text, x, y, ...more) {
    witness.painted.push([String(text), x, y]);
    fillText.call(this, text, x, y, ...more);
  };
}"""
_SETTLED = """const done = arguments[0], frame = () => new Promise(requestAnimationFrame);
(async () => {
  do await frame(); while (!witness.errors.length && document.querySelector("[aria-busy=true]"));
  await frame();
  return witness.errors;
})().catch(String).then(done);"""


def find_programs(name):
    """The browser and its driver, each None if it is not on PATH."""
    return [next(filter(None, map(shutil.which, names)), None) for names in PROGRAMS[name]]


@contextmanager
def open_browser(name="chromium"):
    """Given both programs' paths, Selenium looks for nothing on the network."""
    from selenium import webdriver

    program, driver_program = find_programs(name)
    with TemporaryDirectory(ignore_cleanup_errors=True) as downloads:
        if name == "chromium":
            options, start = webdriver.ChromeOptions(), webdriver.Chrome
            service = webdriver.ChromeService(driver_program)
            is_root = hasattr(os, "geteuid") and os.geteuid() == 0
            for flag in [*_CHROMIUM_FLAGS, *["--no-sandbox"] * is_root]:
                options.add_argument(flag)
            preferences = {
                "download.default_directory": downloads,
                "profile.default_content_setting_values.automatic_downloads": 1,
            }
            options.add_experimental_option("prefs", preferences)
        else:
            options, start = webdriver.FirefoxOptions(), webdriver.Firefox
            service = webdriver.FirefoxService(driver_program)
            options.add_argument("--headless")
            for key, value in (_FIREFOX_PREFERENCES | {"browser.download.dir": downloads}).items():
                options.set_preference(key, value)
        options.binary_location, options.enable_bidi = program, True
        with start(options=options, service=service) as driver:
            yield Browser(driver, Path(downloads))


class Browser:
    """Every action waits until the page is redrawn, and fails if the page has had an error."""

    def __init__(self, driver, downloads):
        self.driver, self._downloads, self._size = driver, downloads, None
        self._tab, self._loads = driver.current_window_handle, count()
        driver.set_script_timeout(_PATIENCE_S)
        driver.script.pin(_WITNESS)

    def open(self, path, hash="", width=800, height=700):
        """A new query makes the browser load the page afresh, also if only the hash differs."""
        self.resize(width, height)
        url = f"{Path(path).resolve().as_uri()}?{next(self._loads)}{hash}"
        self.driver.browsing_context.navigate(context=self._tab, url=url, wait="complete")
        return self.settle()

    def resize(self, width, height):
        if self._size != (size := {"width": width, "height": height}):
            self.driver.browsing_context.set_viewport(context=self._tab, viewport=size)
            self._size = size

    def settle(self):
        assert self.driver.execute_async_script(_SETTLED) == []
        return self

    def evaluate(self, expression, *arguments):
        return self.driver.execute_script(f"return {expression}", *arguments)

    def find(self, selector):
        """The element, scrolled to the middle of the screen."""
        script = """const node = document.querySelector(arguments[0]);
            node.scrollIntoView({ block: "center" }); return node;"""
        return self.driver.execute_script(script, selector)

    def choose(self, selector, value):
        return self.click(f"{selector} option[value='{value}']", selector)

    def click(self, selector, within=None):
        self.find(within or selector)
        self.driver.find_element("css selector", selector).click()
        return self.settle()

    def type(self, selector, text):
        """In place of what the field holds. Only the last letter is typed, which is quicker."""
        field = self.find(selector)
        self.evaluate("arguments[0].value = arguments[1]", field, text[:-1])
        field.send_keys(text[-1])
        return self.settle()

    def wait_for_address(self, part):
        from selenium.webdriver.support.wait import WebDriverWait

        WebDriverWait(self.driver, _PATIENCE_S, 0.05).until(lambda own: part in own.current_url)

    def press(self, *keys):
        """Characters, or the names of Selenium's keys."""
        from selenium.webdriver import Keys

        self.actions().send_keys(*(getattr(Keys, key, key) for key in keys)).perform()
        return self.settle()

    def actions(self):
        from selenium.webdriver import ActionChains

        return ActionChains(self.driver, duration=0)

    def trace(self, *paths, kind="mouse", is_pressed=True):
        """Move one pointer along each list of (x, y) on the screen, all at once."""
        from selenium.webdriver.common.actions.action_builder import ActionBuilder

        builder = ActionBuilder(self.driver)
        for number, (first, *rest) in enumerate(paths):
            pointer = builder.add_pointer_input(kind, f"{kind} {number}")
            pointer.create_pointer_move(0, *first, origin="viewport")
            if is_pressed:
                pointer.create_pointer_down(button=0)
            for pixel in rest:
                pointer.create_pointer_move(0, *pixel, origin="viewport")
            if is_pressed:
                pointer.create_pointer_up(0)
        builder.perform()
        return self.settle()

    def texts(self, selector):
        nodes = "[...document.querySelectorAll(arguments[0])]"
        return self.evaluate(f"{nodes}.map((node) => node.textContent)", selector)

    def table(self, name, part="tbody"):
        """The rows of a table, each by its columns' headings."""
        headings = self.texts(f"#{name}-table thead th")
        cells = iter(self.texts(f"#{name}-table {part} tr > *"))
        rows = zip(*[cells] * len(headings), strict=True)
        return [dict(zip(headings, row, strict=True)) for row in rows]

    def download(self, selector):
        """The name and bytes of the file that a click saves."""
        self.click(selector)
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            files = list(self._downloads.iterdir())
            is_done = len(files) == 1 and files[0].suffix in (".csv", ".png")
            if is_done and (content := files[0].read_bytes()):
                files[0].unlink()
                return files[0].name, content
            time.sleep(0.02)
        raise AssertionError(f"{selector} saved no file")
