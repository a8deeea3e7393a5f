"""What users stored with a release opens whole, and a stored model gives the scores that it gave."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import monitors
import orchestration
from orchestration import Results
from tests.orchestration.live.rig import Watching

DATA = Path(__file__).parent / "data"
RUNS = [DATA / "format-1", DATA / "format-2"]
MODES, LIVE = DATA / "format-2" / "modes", DATA / "format-2" / "live"
MODELS = [path for run in (*RUNS, MODES) for path in sorted(run.glob("models/*.model"))]


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_a_model_gives_the_scores_that_it_gave(path):
    run = Results(path.parents[1])
    rows, then = run.table("samples").drop("lane", "sample", "time"), run.table("scores").filter(monitor=path.stem)
    monitors.load(path).save("saved again.model")
    for detector in (monitors.load(path), monitors.load("saved again.model")):
        np.testing.assert_allclose(detector.decision_function(rows), then["score"].to_numpy(), rtol=1e-7, atol=1e-9)
        assert detector.limit_ == then["limit"][0] and detector.clone().get_params() == detector.get_params()


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_a_model_can_be_taught(path):
    detector = monitors.load(path)
    preparation = detector.preparation_
    swings = np.random.default_rng(0).multivariate_normal(0 * preparation.mean, preparation.correlation, 600)
    swings[200:, 0] += np.repeat([40, -40], 200)
    rows = preparation.readings(0.3 * swings)
    detector.teach(rows, [(200, 400, "normal"), (400, 600, "low")]).save("taught.model")
    taught = monitors.load("taught.model")
    assert taught.predict(rows)[260:400].mean() < 0.05 and taught.diagnose(rows, 450, 550).name == "low"


def test_a_model_with_two_modes_gives_the_events_that_it_gave():
    then = Results(MODES)
    now = orchestration.monitor(MODES / "models" / "residual.model", then.table("samples").drop("lane", "sample"))
    columns = ["start", "end", "kind", "confirmed", "peak", "variables", "moved_first"]
    assert_frame_equal(now.table("events").select(columns), then.table("events").select(columns))


@pytest.mark.parametrize("folder", RUNS, ids=lambda folder: folder.name)
def test_a_run_and_a_sweep_open(folder):
    run, sweep = Results(folder), Results(folder / "sweep")
    assert run.table("samples").shape == (120, 7) and len(run.table("scores")) == 120 * len(run.summary["monitors"])
    assert run.table("events")["start"].min() >= 0 and "The fault began" in run.verdict
    assert sweep.table("arl").select("monitor", "shift").rows() == [("ewma", 0), ("ewma", 1)]


@pytest.mark.slow
def test_a_watch_carries_on_with_its_promoted_model_its_open_alarm_and_its_note():
    shutil.copytree(LIVE, ".", dirs_exist_ok=True)
    with Path("log.csv").open("ab") as log:
        log.write(Path("later.csv").read_bytes())
    watch = Watching("pump.model", "log.csv", out="watch")
    try:
        watch.reaches(rows=900)
    finally:
        results = watch.end()
    then = pl.read_parquet("scores-after-later.parquet")
    assert_frame_equal(results.table("scores").select(then.columns), then, rel_tol=1e-7)
    assert results.table("events").select("kind", "start", "end", "mark", "note").rows() == [
        ("alarm", 200, 269, "fault", "The seal leaked."),
        ("model", 400, 400, None, None),
        ("alarm", 520, 583, None, None),
        ("alarm", 660, 900, None, None),
    ]
