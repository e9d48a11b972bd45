"""Pages, in a real browser."""

import shutil

import pandas as pd
import pytest
from kit import cli, grid, run

import simrel

HOSTILE = ["=1+1", "<script>window.hacked=1</script>", '<a href="x">b</a><img src=x onerror="window.hacked=1">']


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-gpu", "--disable-quic"]
        )


def opened(browser, file):
    """The page, with no network, once it has drawn without an error or a request."""
    page, trouble = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or trouble.append(request.url)
    )
    page.goto(file.as_uri())
    page.wait_for_function("[...document.querySelectorAll('.plotly-graph-div')].every(div => div.querySelector('svg'))")
    assert not trouble
    return page


@pytest.fixture
def hostile():
    a, b, c = HOSTILE
    units = [{"name": name, "bus": a, "capacity_mw": 30, "mttf_h": 20, "mttr_h": 5} for name in HOSTILE]
    return grid(
        {a: 20, b: 30, c: 30},
        [],
        [(a, b, 0.1, None), (a, c, 0.1, None)],
        system={"generators": units},
        profile=[1] * 50,
        name=b,
    )


@pytest.mark.slow
def test_the_report_draws_offline_and_its_timeline_zooms(browser, here):
    cli("init")
    cli("run", "scenario.yaml", "--replications", 20, "--set", "run.years=2", "--out", "out")
    cli("report", "out")
    page = opened(browser, here / "out/report.html")
    drawn = page.eval_on_selector_all(".plotly-graph-div", "divs => divs.map(div => div.id)")
    assert set(drawn) == {"convergence", "distribution", "risk", "trend", "network", "components", "costs", "timeline"}
    assert set(drawn) == set(simrel.load_result("out").figures())
    (area := page.locator("#timeline .nsewdrag").last).scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 200, box["y"] + 50, steps=4)
    page.mouse.up()
    page.wait_for_function("(([a, b]) => b - a < 4000)(document.getElementById('timeline').layout.xaxis.range)")


@pytest.mark.slow
def test_hostile_names_stay_text_in_a_page(browser, hostile, here):
    run(hostile, replications=5).report("r.html")
    page = opened(browser, here / "r.html")
    assert page.evaluate("window.hacked") is None and page.locator("main img, main svg a").count() == 0
    assert page.inner_text("h1") == HOSTILE[1]
    for plot in ("network", "components", "timeline"):
        assert set(HOSTILE) <= set(page.locator(f"#{plot} text").all_text_contents())


def test_and_in_csv(hostile, here):
    simrel.replay(run(hostile, out="out")).save("trace.csv")
    for file, column in (("out/buses.csv", "bus"), ("out/components.csv", "name"), ("trace.csv", "component")):
        assert {"'=1+1", *HOSTILE[1:]} <= set(pd.read_csv(file)[column])
    assert set(simrel.load_result("out").buses.index) == set(HOSTILE)


@pytest.mark.parametrize(
    "values", [{"load.scale": 0}, {"run.hours": 5}, {"run.method": "state_sampling", "run.start": "steady"}]
)
def test_a_report_has_what_its_result_has(hostile, values, here):
    result = run(hostile.set(values), replications=3)
    result.report("r.html")
    page = (here / "r.html").read_text()
    assert ("No shortfall was seen" in page, "Hour by hour" in page, "The worst replication" in page) == (
        "load.scale" in values,
        "run.hours" in values,
        "run.method" not in values,
    )
