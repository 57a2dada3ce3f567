import os
import shutil

import pytest

from twin.report import write_report

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


@pytest.fixture(scope="module")
def tab():
    """One tab for a whole module, as a new one costs more than most tests."""
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        give_up("needs a browser: install Chromium, and put it on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        # The reader is far from the city, whose times must show all the same.
        yield browser.new_page(viewport={"width": 1366, "height": 768}, timezone_id="Asia/Tokyo")
        browser.close()


@pytest.fixture
def visit(tab):
    """Open a page. Any console message, error or request fails the test."""
    faults, pages = [], []
    listeners = {
        "console": lambda message: faults.append(message.text),
        "pageerror": lambda error: faults.append(error.stack),
        "request": lambda request: request.url in pages or faults.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)

    def visit(page):
        pages.append(page.resolve().as_uri())
        tab.goto(pages[-1])
        return tab

    yield visit
    tab.evaluate("new Promise(requestAnimationFrame)")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []


@pytest.fixture
def show(visit, tmp_path):
    """Open the report of some traces."""

    def show(*traces):
        tab = visit(write_report(traces, tmp_path / "report.html"))
        tab.wait_for_selector("body[data-ready]")
        return tab

    return show
