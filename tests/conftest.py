import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import twin.cli

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"
BROWSER_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TWIN_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("OMP_NUM_THREADS", "1")
        patch.setenv("TWIN_DATA", os.environ.get("TWIN_DATA") or str(SHARED_DATA))
        yield


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def real_data(private_cache):
    """The folder holding milan/ and bengaluru/. Ask for it in any test that reads them."""
    folder = Path(os.environ["TWIN_DATA"])
    if not (folder / "milan" / "demands.npy").exists():
        missing = "needs the real data: set TWIN_DATA to a folder with milan/ and bengaluru/"
        if os.environ.get("CI"):
            pytest.fail(missing)
        pytest.skip(missing)
    return folder


@pytest.fixture
def command(monkeypatch, capsys):
    """Run a command line, check its exit status, and give what it printed."""

    def call(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["twin", *words])
        monkeypatch.setattr("signal.signal", lambda *_: None)
        with pytest.raises(SystemExit) as end:
            twin.cli.main()
        printed = capsys.readouterr()
        assert end.value.code == status, printed.err
        return printed

    return call


@pytest.fixture(scope="module")
def tab():
    """One tab for a whole module, as a new one costs more than most tests."""
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        give_up("needs a browser: install Chromium, and put it on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=BROWSER_FLAGS)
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
