"""Open a report from its file in headless Chromium, offline, with scripts and without."""

import shutil
from types import SimpleNamespace

import pytest

import gpusym
from tests.analysis.cohorts import write_intervals
from tests.conftest import unavailable

RECORD = "<img src=x onerror=alert(1)>"
DATABASE = "<script>$\\frac$`&amp;`"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    root = tmp_path_factory.mktemp("browser")
    write_intervals(root / DATABASE, 0.8, [RECORD, "b", "c"])
    write_intervals(root / "control", 0.1, ["r2", "r10", "r1"], beats=1100)
    features = ["words:symbols=rise,length=4", "lzc", "sdnn", "run_spectrum", "multiscale_entropy"]
    sources = [root / DATABASE, root / "control"]
    gpusym.run(sources, root / "out", features=features, window=100, backend="numpy")
    return root / "out" / "report.html"


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        unavailable("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )


@pytest.fixture(scope="module", params=[True, False], ids=["scripts", "no scripts"])
def opened(browser, report, request):
    with browser.new_context(offline=True, java_script_enabled=request.param) as context:
        page = context.new_page()
        seen = SimpleNamespace(page=page, scripts=request.param, complaints=[], requests=[])
        for event in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(event, lambda complaint: seen.complaints.append(complaint))
        page.on("request", lambda request: seen.requests.append(request.url))
        page.goto(report.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
        yield seen


def test_every_section_is_there(opened):
    assert opened.page.locator("h2").all_inner_texts() == [
        *("What was found", "Data quality", "Features by database", "Telling the groups apart"),
        *("Distances", "Words", "Sequential spectra", "Multiscale entropy", "Records over time"),
        *("Sample windows", "Recipe and provenance", "Methods"),
    ]


def test_every_chart_is_drawn(opened):
    sizes = opened.page.evaluate(
        "[...document.querySelectorAll('.chart')].map(one => one.getBBox().width)"
    )
    assert len(sizes) == 15
    assert min(sizes) > 250


def test_the_matrix_of_distances_is_a_picture_that_the_browser_can_read(opened):
    url = opened.page.locator("#distances image").get_attribute("href")
    with opened.page.context.browser.new_page() as other:
        other.set_content(f'<img src="{url}">')
        assert other.evaluate("document.images[0].naturalWidth") == 6


def test_the_console_is_silent_and_nothing_is_fetched(opened, report):
    assert opened.complaints == []
    assert [url for url in opened.requests if not url.startswith("data:")] == [report.as_uri()]


def test_names_like_tags_are_shown_as_text(opened):
    for section in ("#quality", "#timelines"):
        assert f"{DATABASE}/{RECORD}" in opened.page.locator(section).inner_text()
    for section in ("#findings", "#methods"):
        assert DATABASE in opened.page.locator(f"{section} .text").inner_text()
    assert opened.page.locator("main script, img").count() == 0


def test_the_point_under_the_pointer_says_whose_it_is(opened):
    titles = opened.page.locator("#distances .chart").first.locator("circle > title")
    assert f"{DATABASE}/{RECORD}" in titles.all_text_contents()
    assert titles.count() == 6
    opened.page.locator("#features circle").last.hover()
    assert opened.page.locator("circle:hover > title").text_content().startswith("control/r")


def test_a_heading_sorts_its_table_if_scripts_run(opened):
    table = opened.page.locator("#quality table").first

    def after_clicking(place):
        table.locator("th").nth(place).click()
        return table.locator(f"td:nth-child({place + 1})").all_inner_texts()

    assert table.locator("button").count() == 6 * opened.scripts
    assert after_clicking(2) == ["6"] * 3 + ["11"] * 3
    if opened.scripts:
        assert after_clicking(2) == ["11"] * 3 + ["6"] * 3
        assert after_clicking(0)[3:] == ["control/r1", "control/r2", "control/r10"]
    else:
        assert after_clicking(2) == ["6"] * 3 + ["11"] * 3


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_fits_the_width_of_a_phone_and_a_laptop(opened, width):
    opened.page.set_viewport_size({"width": width, "height": 800})
    assert opened.page.evaluate("document.documentElement.scrollWidth") <= width
