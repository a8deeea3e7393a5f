"""Walking forward through one history."""

import shlex
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.stats import poisson_binom

import monitors
import orchestration
from orchestration import InputError
from orchestration.backtests.assessment import Assessment, _chances
from orchestration.backtests.trial import events_of

DAY = 48  # rows
START = datetime(2023, 1, 1)
TAGS = ["flow", "press", "temp", "amps", "vib"]
# By days. The alarm of a leak begins a day before its mark; nothing in the data shows the last.
FAULTS = [(50, 52, "leak"), (70, 71, "bearing"), (86, 90, "leak"), (125, 127, "leak"), (140, 141, "paperwork")]
MARKS = [(start * DAY, end * DAY, name) for start, end, name in FAULTS]


def framed(values):
    times = [START + timedelta(minutes=30 * row) for row in range(len(values))]
    return pl.DataFrame(values, schema=TAGS).insert_column(0, pl.Series("time", times))


@pytest.fixture(scope="module")
def healthy(pump):
    return pump(np.ones(160 * DAY), 1)


@pytest.fixture(scope="module")
def history(healthy):
    values = healthy.copy()
    for start, end, name in MARKS:
        values[start - DAY : end, 1] -= 0.5 * (name == "leak")
        values[start + 4 : end, 4] += 0.8 * (name == "bearing")
    return framed(values)


@pytest.fixture(scope="module")
def results(history, tmp_path_factory):
    return orchestration.backtest(history, MARKS, tmp_path_factory.mktemp("out"), refit="30d", detectors=["pca"])


def test_each_incident_has_its_warning_and_a_repeat_has_its_name(results):
    incidents = results.table("incidents")
    assert incidents.columns == ["start", "end", "name", "found", "first_alarm", "warning", "diagnosis"]
    assert incidents["start"].to_list() == [START + timedelta(days=start) for start, _, _ in FAULTS]
    assert incidents["found"].to_list()[:4] == [True] * 4
    assert incidents["diagnosis"].to_list()[:4] == [None, "unknown", "leak", "leak"]
    assert (incidents.filter(name="leak")["warning"] >= 23).all()
    hours = (incidents["start"] - incidents["first_alarm"]).dt.total_minutes() / 60
    assert hours.to_list() == incidents["warning"].to_list()
    assert "Not taught, as nothing stood out in their rows: paperwork." in results.summary["notes"]


def test_the_verdict_can_be_counted_from_the_tables(results):
    incidents, events = results.table("incidents"), results.table("events").filter(kind="alarm")
    ends = [START, *incidents["end"]]
    windows = [
        (start - min(timedelta(days=7), (start - before) / 4), end)
        for before, (start, end) in zip(ends, incidents["start", "end"].rows(), strict=False)
    ]
    found = [len(events.filter(pl.col("start_time") < end, pl.col("end_time") > lead)) > 0 for lead, end in windows]
    others = sum(not any(lead <= start < end for lead, end in windows) for start in events["start_time"])
    assert incidents["found"].to_list() == found
    assert results.summary["events_per_month"] == pytest.approx(others / ((160 - 28) / 30.4375))
    assert results.verdict.startswith(f"It would have found {sum(found)} of 5 incidents, typically ")
    assert (
        f"Random alarms at the same rate would have found {results.summary['found_by_chance']:.1f}" in results.verdict
    )
    assert "held out" not in results.verdict


def test_the_scores_and_events_are_as_usual(results, history):
    usual = orchestration.monitor(history[:1000], history[2000:3000])
    scores = results.table("scores")
    assert scores.schema == usual.table("scores").schema
    assert results.table("events").columns == [*usual.table("events").columns, "remark"]
    assert scores["score"].is_null().to_list() == [True] * 28 * DAY + [False] * 132 * DAY
    events = results.table("events").filter(kind="alarm")["start", "end"].rows()
    assert events == events_of(scores["score"].to_numpy(), scores["limit"].to_numpy(), 3, 5)


@pytest.mark.parametrize("day", [29, 58.5, 87, 88.5, 118.25])
def test_no_score_depends_on_a_later_row_or_mark(history, results, day):
    """Days 58, 88 and 118 have refits. One falls in an incident, and one in the lead-up of a later one."""
    cut, whole = int(day * DAY), results.table("scores")
    later = pl.int_range(pl.len()) >= cut
    spoilt = history.with_columns(
        pl.when(later).then(pl.col("flow") * 3).otherwise("flow").alias("flow"),
        pl.when(later).then(None).otherwise("temp").alias("temp"),
        pl.when(later).then(pl.col("time") + (pl.int_range(pl.len()) - cut) * timedelta(hours=4)).otherwise("time"),
    )[: max(cut + 20 * DAY, 60 * DAY)]
    marks = [(start, end if end < cut else cut + 9, name) for start, end, name in MARKS if start < cut]
    marks += [(cut + 10, cut + 200, "leak"), (cut + 300, cut + 600, "normal")]
    changed = orchestration.backtest(spoilt, marks, refit="30d").table("scores")
    assert changed[:cut].equals(whole[:cut])
    assert not changed[cut : cut + 5]["score"].equals(whole[cut : cut + 5]["score"])


def test_without_refits_or_marks_it_is_the_plain_detector(history):
    values = history.drop("time").to_numpy()
    plain = monitors.Pca().fit(values[100:2000])
    found = orchestration.backtest(history, refit="never", normal_range="100..2000", method="pca")
    assert found.table("scores")["score"][2000:].to_numpy() == pytest.approx(plain.decision_function(values[2000:]))
    assert monitors.load(found.folder / "models/pca.model").limit_ == pytest.approx(plain.limit_)


def test_a_refit_leaves_out_the_incidents_and_their_lead_ups(history):
    values = history.drop("time").to_numpy()[: 118 * DAY].copy()
    for start, end, _ in MARKS[:3]:
        values[start - 2 * DAY : end] = np.nan
    found = orchestration.backtest(history, MARKS, refit="90d", lead_up="2d", method="pca")
    assert found.table("scores")["limit"][118 * DAY] == pytest.approx(monitors.Pca().fit(values).limit_)


def test_a_lasting_change_survives_one_refit_and_is_learned_with_a_note_at_the_next(healthy):
    changed = healthy.copy()
    changed[50 * DAY :, 2] += 6
    found = orchestration.backtest(framed(changed), refit="30d")
    alarms = found.table("scores")["alarm"].to_numpy()
    assert alarms[51 * DAY : 88 * DAY].all() and alarms[90 * DAY :].mean() < 0.03
    assert len(found.table("events").filter(pl.col("start") <= 51 * DAY, pl.col("end") >= 88 * DAY, kind="alarm")) == 1
    assert any("learned as normal: 2023-02-20" in note for note in found.summary["notes"])


def test_a_normal_mark_acts_from_its_end(healthy):
    changed = healthy.copy()
    for day in (50, 70):
        changed[day * DAY : (day + 5) * DAY, 2] += 6
    found = orchestration.backtest(framed(changed), [(50 * DAY, 55 * DAY, "normal")], refit="never")
    alarms = found.table("scores")["alarm"].to_numpy()
    assert alarms[51 * DAY : 55 * DAY].all() and alarms[71 * DAY : 75 * DAY].mean() < 0.05
    assert found.table("incidents").is_empty()


def test_the_proposed_period_skips_what_cannot_be_learned(healthy):
    values = healthy.copy()
    values[: 3 * DAY], values[3 * DAY : 5 * DAY] = np.nan, 0.0
    found = orchestration.backtest(framed(values), [(20 * DAY, 22 * DAY, "trip")], lead_up="1d", refit="never")
    assert found.summary["training"] == [5 * DAY, (5 + 28 + 3) * DAY]
    assert "four weeks of running" in found.summary["notes"][0] and "144 rows" in found.summary["notes"][0]
    assert found.table("incidents")["found"].to_list() == [None]


def test_a_limit_is_chosen_in_events_a_month_and_the_model_keeps_it(history, results):
    curve = results.table("curve")
    assert set(curve["monitor"]) == {"residual", "pca"}
    own = curve.filter(monitor="residual")
    assert own["found"].is_sorted() and own["limit_factor"].is_sorted(descending=True)
    assert own["events_per_month"][0] == 0
    rates = []
    for wanted in (0.3, 1.0):
        found = orchestration.backtest(history, MARKS, refit="30d", events_per_month=wanted)
        rates.append(found.summary["events_per_month"])
        assert "no longer held out" in found.verdict
        limit = monitors.load(found.folder / "models/residual.model").limit_
        assert limit == pytest.approx(found.summary["limit_factor"]) == found.table("scores")["limit"][-1]
    assert rates[0] <= 0.3 < results.summary["events_per_month"] < rates[1] <= 1.0


def test_one_endless_alarm_is_never_chosen_as_few_events(history):
    found = orchestration.backtest(history, MARKS, events_per_month=1e6, refit="never")
    assert found.summary["time_in_alarm"] <= 0.05 and any("went no lower" in note for note in found.summary["notes"])


def test_random_alarms_against_trials_and_scipy():
    random = np.random.default_rng(0)
    in_alarm, lengths = np.repeat(random.random(100) < 0.1, 5), [1, 7, 40, 500]
    tried = [np.mean([np.roll(in_alarm, shift)[:length].any() for shift in range(500)]) for length in lengths]
    chances = _chances(in_alarm, lengths)
    assert chances == pytest.approx(tried)
    assessment = Assessment({0: 1, 1: 5, 2: None, 3: 9}, chances, [], 1.0, 0.0)
    assert assessment.luck == pytest.approx(poisson_binom(chances).sf(2))


def test_luck_is_not_taken_for_skill(healthy):
    marks = [(day * DAY, (day + 1) * DAY, "gremlin") for day in range(40, 160, 15)]
    found = orchestration.backtest(framed(healthy), marks, false_alarm_rate=0.3, refit="never")
    assert found.summary["found"] >= 4 and "may be luck" in found.verdict


@pytest.mark.parametrize("seed", range(5))
def test_the_curve_counts_events_as_a_stream_does(seed):
    random = np.random.default_rng(seed)
    on_delay, off_delay = random.integers(1, 6, 2).tolist()
    detector = monitors.Pca(false_alarm_rate=0.1, on_delay=on_delay, off_delay=off_delay)
    stream = detector.fit(random.normal(size=(500, 3))).stream(events=True)
    verdict = stream.update(random.standard_t(5, size=(2000, 3)))
    events = [(event.start, event.end) for event in [*verdict.events, *stream.unfinished()] if event.kind == "alarm"]
    assert events_of(verdict.score, np.full(2000, detector.limit_), on_delay, off_delay) == events


def test_the_printed_command_starts_a_watch(history, cli):
    history[: 60 * DAY].write_csv("pump 1.csv", separator=";", decimal_comma=True)
    Path("marks.csv").write_text("start,end,name\n2023-02-20,2023-02-21,leak\n")
    status, said = cli("backtest", "pump 1.csv", "--marks", "marks.csv", "--decimal", ",")
    assert status == 0 and "found 1 of 1 incident, " in said
    _, *command = shlex.split(said.splitlines()[-1].partition(": ")[2])
    assert command[2:] == ["pump 1.csv", "--decimal", ","]
    assert cli(*command, "--for", "4s", "--port", "0", "--out", "watch")[0] == 0
    assert "leak" in orchestration.Results("watch").table("events")["diagnosis"].to_list()


def test_monitor_takes_one_file_and_keeps_its_row_numbers(healthy, cli):
    values = healthy[:1200].copy()
    values[800:900, 3] += 3
    pl.DataFrame(values, schema=TAGS).write_csv("rig.csv")
    status, said = cli("monitor", "rig.csv")
    assert status == 0 and "from sample 800 " in said and "amps" in said and "first third" in said
    quiet = orchestration.monitor(framed(np.random.default_rng(0).normal(size=(900, 5))), false_alarm_rate=1e-4)
    assert "no alarm event" in quiet.verdict and "It would have seen a lasting shift" in quiet.verdict


def test_stops_are_neither_learned_nor_scored(pump):
    loads = np.where(np.arange(100 * DAY) % (7 * DAY) < 5 * DAY, 1.0, 0.0)
    found = orchestration.backtest(framed(pump(loads, 2)), running="amps > 5")
    assert found.summary["training"][1] == 38 * DAY
    assert found.table("scores").filter(loads == 0)["score"].is_null().all()
    assert monitors.load(found.folder / "models/residual.model").running_ == "amps > 5"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"refit": "soon"}, "--refit takes a length of time"),
        ({"refit": "1min"}, "over 1,000 refits"),
        ({"lead_up": "-1d"}, "--lead-up takes"),
        ({"events_per_month": -1}, "0 or more"),
        ({"normal_range": "100.."}, "no later row"),
        ({"normal_range": "..5"}, "--normal-range says"),
        ({"detectors": ["pcb"]}, "unknown detector"),
        ({"marks": [(10, 10**6, "leak")]}, "outside the data"),
        ({"history": np.ones((500, 2))}, "never change"),
        ({"history": np.eye(300, 2).cumsum(0) % 2, "events_per_month": 2}, "needs times"),
        ({"history": np.eye(300, 2), "refit": "3d"}, "number of rows"),
    ],
)
def test_bad_input_gets_a_clear_error_and_leaves_no_folder(history, change, words):
    with pytest.raises(InputError, match=words):
        orchestration.backtest(**{"history": history} | change)
    assert not Path("plantsim-out").exists()
