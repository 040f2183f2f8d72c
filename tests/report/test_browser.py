"""Open a report from its file in headless Chromium, offline."""

import shutil
from types import SimpleNamespace

import pytest

import gpusym
from tests.analysis.cohorts import write_intervals
from tests.conftest import unavailable

RECORD = "<img src=x onerror=alert(1)>"
DATABASE = "<script>$\\frac$&amp;"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    root = tmp_path_factory.mktemp("browser")
    write_intervals(root / DATABASE, 0.8, [RECORD, "b", "c"])
    write_intervals(root / "control", 0.1)
    features = ["words:symbols=rise,length=4", "lzc", "run_spectrum"]
    sources = [root / DATABASE, root / "control"]
    gpusym.run(sources, root / "out", features=features, window=100, backend="numpy")
    return root / "out" / "report.html"


@pytest.fixture(scope="module")
def opened(report):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        unavailable("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        page = browser.new_context(offline=True).new_page()
        seen = SimpleNamespace(page=page, complaints=[], requests=[])
        for event in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(event, lambda complaint: seen.complaints.append(complaint))
        page.on("request", lambda request: seen.requests.append(request.url))
        page.goto(report.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
        yield seen
        browser.close()


def test_every_section_is_there(opened):
    assert opened.page.locator("h2").all_inner_texts() == [
        *("Data", "Features by database", "Telling the groups apart", "Words", "Distances"),
        *("Sequential spectra", "Records over time", "Sample windows", "Recipe and provenance"),
    ]


def test_every_image_is_drawn(opened):
    widths = opened.page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 12
    assert min(widths) > 300


def test_the_console_is_silent_and_nothing_is_fetched(opened, report):
    assert opened.complaints == []
    assert [url for url in opened.requests if not url.startswith("data:")] == [report.as_uri()]


def test_names_like_tags_are_shown_as_text(opened):
    assert f"{DATABASE}/{RECORD}" in opened.page.locator("#timelines").inner_text()
    assert opened.page.locator("script, img[src=x]").count() == 0


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_fits_the_width_of_a_phone_and_a_laptop(opened, width):
    opened.page.set_viewport_size({"width": width, "height": 800})
    assert opened.page.evaluate("document.documentElement.scrollWidth") <= width
