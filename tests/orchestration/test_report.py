"""Reports in headless Chromium."""

import numpy as np
import polars as pl
import pytest

import orchestration
from benchmarks.like_machines import SlowFault, like_machines

pytestmark = pytest.mark.slow


@pytest.fixture
def opened(browser):
    """Opens a report, and fails on any error or request."""
    page, trouble = browser.new_page(), []
    page.on("pageerror", trouble.append)
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or trouble.append(request.url)
    )

    def show(results, width=1200):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(results.report.resolve().as_uri())
        page.wait_for_selector("body[data-drawn]")
        assert page.inner_text("#verdict") == results.verdict
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield show
    page.close()
    assert trouble == []


@pytest.mark.parametrize("width", [1200, 390])
def test_a_run_is_drawn_and_zooms_together(opened, width):
    page = opened(orchestration.run("cstr-pulse", engine="local"), width)
    assert page.locator(".js-plotly-plot").count() == 5 + 4 + 1 and page.locator(".heatmaplayer image").count() == 1
    assert page.evaluate("(({x0, x1}) => [x0, x1])(document.querySelector('.plot').layout.shapes[0])") == [610, 1210]
    page.evaluate("Plotly.relayout(document.querySelector('.plot'), {'xaxis.range': [600, 700]})")
    page.wait_for_function(
        "() => [...document.querySelectorAll('.plot')].every(plot => plot.layout.xaxis.range[1] === 700)"
    )


@pytest.mark.parametrize(
    ("name", "changes", "caption"),
    [
        ("cstr-trends", {}, "class probabilities"),
        ("cstr-drift-response", {}, "and its specification"),
        ("boiler-bias", {"lanes": 30}, "Worst lanes"),
    ],
)
def test_each_kind_of_run_has_its_own_parts(opened, name, changes, caption):
    assert caption in opened(orchestration.run(name, overrides=changes, engine="local")).inner_text("main")


def test_a_sweep_has_a_log_axis(opened):
    page = opened(orchestration.sweep("charts", overrides={"replicates": 200}, engine="local"), 390)
    assert page.evaluate("document.querySelector('.plot').layout.yaxis.type") == "log"


@pytest.mark.parametrize("width", [1200, 390])
def test_a_tables_report_shows_each_episode_against_what_was_expected(opened, pump, width):
    normal, new = pump(np.ones(1000), 1), pump(np.ones(400), 2)
    new[200:, 3] += 4
    new[50:100, 4] = np.nan
    page = opened(orchestration.monitor(normal, new), width)
    traces = page.evaluate("document.querySelector('.plot').data.map(trace => [...trace.y])")
    low, high, expected, measured, _, _, _, normal_rows = map(np.array, traces)
    np.testing.assert_allclose(measured[-200:] - expected[-200:], 4, atol=1)
    assert np.mean((low < measured)[:100] & (measured < high)[:100]) > 0.95 and (measured > high)[-200:].all()
    np.testing.assert_allclose(normal_rows, normal[-120:, 3], rtol=1e-6)
    heat = page.evaluate(
        "[...document.querySelectorAll('.plot')].find(plot => plot.data[0].z).data[0].z.map(row => [...row])"
    )
    assert np.isnan(heat[4][50:100]).all() and np.mean(heat[3][200:]) > np.mean(heat[3][:200]) + 1.5
    assert "x4, which moved most and first" in (text := page.inner_text("main"))
    assert "has no reading (12.5 % of the rows)" in text and "smallest shift that would alarm" in text


def test_tag_names_stay_text(opened):
    names = ["=1+1", "</script><img src=x onerror=alert(1)>"]
    normal, new = np.random.default_rng(0).normal(size=(2, 300, 2))
    new[100:, 0] += 9
    frames = [pl.DataFrame(own, schema=names) for own in (normal, new)]
    for results in (orchestration.segment(*frames[::-1], "cut"), orchestration.monitor(*frames, "out")):
        page = opened(results)
        assert page.locator("img").count() == 0 and set(names) <= set(page.locator("figcaption").all_inner_texts())
    assert ",'=1+1" in (results.folder / "events.csv").read_text()


def test_a_million_samples_stay_small_and_keep_a_spike(opened):
    spike = {"kind": "spike", "target": "x1", "size": 40, "start": 777_777}
    scenario = {"plant": {"kind": "linear"}, "samples": 1_000_000, "faults": [spike], "keep": "events"}
    results = orchestration.run(scenario | {"monitors": [{"kind": "pca"}, {"kind": "multiscale-pca"}]}, engine="local")
    assert results.report.stat().st_size < 15e6
    assert opened(results).evaluate("Math.max(...document.querySelector('.plot').data[0].y)") > 35


def test_marks_are_saved_from_the_report_and_teach_the_model(opened, pump):
    tags, markup = ["flow", "press", "temp", "amps", "vib"], '=<b>"leak", again</b>'
    values = pump(np.ones(1500), seed=2)
    values[200:260, 1] += 1
    values[600:700, 4] += 1
    values[1100:1200, 1] += 1.5
    pl.DataFrame(values, schema=tags).write_csv("new.csv")
    orchestration.fit(pl.DataFrame(pump(np.ones(3000), seed=1), schema=tags), "pump.model", false_alarm_rate=0.001)
    page = opened(orchestration.monitor("pump.model", "new.csv"), 390)
    assert "plantsim teach pump.model new.csv --marks marks.csv" in page.inner_text("main")
    row = page.locator("#marking tr", has_text="the second time since sample 200")
    row.get_by_label("Mark").fill("seal")
    row.get_by_label("Note").fill(markup)
    with page.expect_download() as download:
        page.get_by_role("button", name="Save marks.csv").click()
    download.value.save_as("marks.csv")
    lessons = orchestration.teach("pump.model", "new.csv", "marks.csv").lessons_
    assert [(one.name, one.note, one.source[:17]) for one in lessons] == [
        ("seal", "", "new.csv, rows 200"),
        ("seal", markup, "new.csv, rows 1,1"),
    ]
    page = opened(orchestration.monitor("pump.model", "new.csv"))
    assert page.locator("section td", has_text=markup).count() and not page.locator("td b").count()


def test_the_page_of_many_machines_leads_to_each_ones_backtest(opened):
    made = like_machines(3, 30, fault=SlowFault(1, 18, 8.0))
    machines = dict(zip(["a", "<b> #2", "c"], made, strict=True))
    marks = [("<b> #2", "2024-01-27", "2024-01-28", "<i>hot</i>")]
    page = opened(orchestration.backtest(machines, marks, engine="local"), 390)
    assert page.locator(".js-plotly-plot").count() == 2
    page.get_by_role("link", name="<b> #2").click()
    page.wait_for_url("**/assets/*/report.html")
    page.wait_for_selector("body[data-drawn]")
    assert "found 1 of 1 incident" in page.inner_text("#verdict")
    assert all(
        words in page.inner_text("main") for words in ("<i>hot</i>", "two weeks of running", "As the limit moves")
    )
