"""A page opened in the system's Chromium, with the network blocked.

with chromium() as browser:          # slow to start: share it in a module-scoped fixture
    with open_page(browser, path) as opened:
        assert opened.problems == []
        assert opened.undrawn() == []
        opened.page.locator("h1")    # Playwright's page
"""

import os
import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from support import skip_or_fail

LAPTOP = {"width": 1366, "height": 768}
_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
_MARKS = ".scatterlayer .trace path[d], .barlayer .point path, .heatmaplayer image, .contourlayer path[d]"


@dataclass
class Opened:
    page: Any
    problems: list[str] = field(default_factory=list)
    """Console errors and warnings, exceptions, dialogs, and requests for anything but a local file."""

    def figures(self):
        return self.page.eval_on_selector_all(".plot", "plots => plots.map(plot => plot.dataset.figure)")

    def undrawn(self):
        """The figures that show no line, marker, bar or map."""
        script = "(plots, marks) => plots.filter(plot => !plot.querySelector(marks)).map(plot => plot.dataset.figure)"
        return self.page.eval_on_selector_all(".plot", script, _MARKS)

    def traces(self, key):
        """What a figure shows: each trace's name, x, y and z, with None for a gap."""
        script = """plot => {
            const list = (values) => values && Array.from(values, (value) =>
                typeof value === "object" ? list(value) : Number.isNaN(value) ? null : value);
            return plot._fullData.map(({name, x, y, z}) => ({name, x: list(x), y: list(y), z: list(z)}));
        }"""
        return self.page.eval_on_selector(f'.plot[data-figure="{key}"]', script)


@contextmanager
def chromium():
    """FRIIS_CHROMIUM names the program where it is not on the path."""
    program = os.environ.get("FRIIS_CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)
    if not program:
        skip_or_fail("there is no Chromium on the path; FRIIS_CHROMIUM can name one")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def open_page(browser, path):
    """Open a file at laptop size and unfold all of it, and wait without scrolling until its figures are drawn."""
    context = browser.new_context(viewport=LAPTOP, offline=True)
    context.set_default_timeout(120_000)
    opened = Opened(context.new_page())
    page, note = opened.page, opened.problems.append

    def refuse(route):
        note(f"request: {route.request.url}")
        route.abort()

    def dismiss(dialog):
        note(f"dialog: {dialog.message}")
        dialog.dismiss()

    context.route(lambda url: not url.startswith(("file:", "data:", "blob:")), refuse)
    page.on("console", lambda message: note(message.text) if message.type in ("error", "warning") else None)
    page.on("pageerror", lambda error: note(str(error)))
    page.on("dialog", dismiss)
    try:
        page.goto(Path(path).resolve().as_uri())
        if opened.figures():
            page.eval_on_selector_all(".fold", "folds => folds.forEach(fold => { fold.open = true })")
            page.wait_for_function("[...document.querySelectorAll('.plot')].every(plot => plot.hasChildNodes())")
            page.wait_for_selector("html[data-drawn]", state="attached")
        yield opened
    finally:
        context.close()
