"""What `monitor` says of tables in which something is wrong, and of those in which nothing is."""

import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import monitors
import orchestration
from orchestration import InputError

CASES = Path(__file__).parents[1] / "data" / "cases"
NAMES = ["flow", "press", "temp", "amps", "vib"]


def case(name, **options):
    return orchestration.monitor(CASES / name / "normal.csv", CASES / name / "new.csv", **options)


def events(results, *columns):
    return results.table("events").select("kind", "start", "end", *columns).rows()


def table(rows, minutes=None):
    minutes = np.arange(len(rows)) if minutes is None else minutes
    times = [datetime(2024, 5, 1) + timedelta(minutes=int(minute)) for minute in minutes]
    return pl.DataFrame(rows, schema=NAMES).insert_column(0, pl.Series("time", times))


@pytest.mark.parametrize("method", ["residual", "pca", "multiscale-pca"])
@pytest.mark.parametrize(
    ("name", "tag", "words"),
    [("one-tag-freezes", "vib", "is stuck at 2.05"), ("tag-dies-midway", "temp", "has no reading")],
)
def test_a_tag_that_dies_part_way(method, name, tag, words):
    results = case(name, method=method)
    assert [event for event in events(results, "variables") if event[0] == "dead"] == [("dead", 50, 288, tag)]
    assert f"{tag} {words} from 2024-05-16 04:10 (sample 50) to the end, for 19 h 50 min" in results.verdict


def test_a_switch_that_the_normal_data_shows_in_one_state_only():
    assert events(case("switch-on-then-off"), "variables") == [("moved", 136, 288, "pump")]


def test_tiny_numbers_in_a_workbook():
    folder = CASES / "tiny-numbers"
    results = orchestration.monitor(folder / "normal.xlsx", folder / "new.xlsx")
    ((kind, start, end, variables),) = events(results, "variables")
    assert (kind, end, variables.split(";")[0]) == ("alarm", 300, "vacuum_mbar") and 150 <= start <= 152
    assert re.search(r"vacuum_mbar \(high by 2\.0\de-10\)", results.verdict)


def test_all_tags_go_blank():
    results = case("all-tags-go-blank")
    assert results.verdict.startswith("There are no readings from 2024-05-16 08:20 (sample 100) to the end")
    assert "100 judged rows of 288" in results.verdict
    assert not any("estimated" in note for note in results.summary["notes"])


@pytest.mark.parametrize(("value", "words"), [(None, "All tags are frozen"), (0.0, "All tags read 0")])
def test_a_logger_that_freezes_or_zeroes_is_one_finding(pump, value, words):
    new = pump(np.ones(400), 2)
    new[100:220] = new[100] if value is None else value
    verdict = orchestration.monitor(table(pump(np.ones(1000), 1)), table(new)).verdict
    assert f"{words} from 2024-05-01 01:40 (sample 100) for 2 h." in verdict and "no usable" not in verdict


def test_a_seldom_read_lab_result():
    results = case("sparse-lab-tag")
    assert events(results, "variables", "deviations") == [("moved", 0, 288, "lab", "high by 7.94")]
    assert "lab is high by 7.94" in results.verdict


def test_a_long_stop_in_the_normal_data():
    results = case("long-stop-in-normal")
    ((*event, size),) = events(results, "variables", "deviations")
    assert event == ["alarm", 200, 288, "temp"] and float(size.removeprefix("high by ")) == pytest.approx(2.5, abs=0.05)
    assert any("samples 200-550" in note for note in results.summary["notes"])


@pytest.mark.parametrize("name", ["held-lab-tag", "angle-wraps", "totaliser-with-a-dropout"])
def test_what_is_no_fault_gives_no_event(name):
    results = case(name)
    assert events(results) == [] and results.verdict.startswith("No alarm episode in 288 rows")
    assert not any("upsets" in note for note in results.summary["notes"])


@pytest.mark.parametrize("method", ["residual", "pca"])
def test_no_alarm_comes_with_the_shifts_that_would_have_been_seen(pump, method):
    detector, new = orchestration.fit(table(pump(np.ones(2000), 1)), method=method), pump(np.ones(100), 3)
    results = orchestration.monitor(detector, table(new))
    assert "No alarm episode" in results.verdict and "would have seen a lasting shift of" in results.verdict
    for column, tag in enumerate(results.summary["tags"]):
        shift = tag["smallest_shift"] * np.outer(np.arange(100) >= 50, np.arange(5) == column)
        assert detector.predict(new + 1.5 * shift).sum() >= 3 > detector.predict(new + 0.3 * shift).sum()


def test_near_episodes_with_one_cause_are_joined_and_the_worst_comes_first(pump):
    new = pump(np.ones(900), 2)
    new[100:130, 1] += 0.4
    new[400:500, 3] += 4
    new[540:600, 3] += 4
    results = orchestration.monitor(table(pump(np.ones(2000), 1)), table(new), false_alarm_rate=0.001)
    first, second = results.summary["episodes"][:2]
    assert (first["start"], first["parts"], first["variables"].split(";")[0]) == (400, 2, "amps")
    assert 600 <= first["end"] < 630 and second["variables"].startswith("press")
    assert "the most important from 2024-05-01 06:40 (sample 400) for 3 h" in results.verdict


def test_the_tag_that_moved_first_is_named_beside_the_one_that_moved_most(pump):
    new = pump(np.ones(400), 2)
    new[100:, 1] += 0.5
    new[130:, 2] += 30
    verdict = orchestration.monitor(table(pump(np.ones(2000), 1)), table(new)).verdict
    assert "Most to blame: temp (high by" in verdict and "press moved first" in verdict


def test_the_lost_feed_moves_first_on_tennessee_eastman(tennessee):
    main = orchestration.monitor(tennessee["d00"], tennessee["d06_te"]).summary["episodes"][0]
    assert main["moved_first"] in ("x1", "x44")


def test_a_drift_is_a_finding(pump):
    new = pump(np.ones(12_000), 2)
    new[:, 2] += np.linspace(0, 3.1, 12_000)
    assert "temp has drifted up by 3." in orchestration.monitor(table(pump(np.ones(1000), 1)), table(new)).verdict


def test_a_gap_in_time_is_not_bridged():
    from plantsim import Gaussian

    runs = Gaussian(dimension=5, autocorrelation=0.995).simulate(2000, lanes=10, seed=1)
    normal, new = np.vstack(runs[:8]), np.vstack(runs[8:, :100])
    detector = orchestration.fit(table(normal, np.arange(16_000) + np.arange(16_000) // 2000 * 5000))
    jumping = table(new, np.arange(200) + np.arange(200) // 100 * 5000)
    alarms = [orchestration.monitor(detector, rows).table("scores")["alarm"][100] for rows in (jumping, table(new))]
    assert alarms == [False, True]


@pytest.mark.parametrize("method", ["residual", "multiscale-pca"])
def test_rows_in_which_the_plant_is_off_are_left_out(pump, cli, method):
    table(pump(np.repeat([1, 0, 1], [800, 15, 800]), 1)).write_csv("normal.csv")
    new = pump(np.repeat([1, 0, 1], [100, 200, 200]), 2)
    new[400:, 1] += 0.4
    table(new).write_csv("new.csv")
    assert cli("fit", "normal.csv", "--out", "m.model", "--running", "AMPS > 5", "--method", method)[0] == 0
    results = orchestration.monitor("m.model", "new.csv")
    assert [event for event in events(results) if event[0] in ("stopped", "dead")] == [("stopped", 100, 300)]
    assert results.table("scores")["score"].is_null().arg_true().to_list() == list(range(100, 300))
    assert "Most to blame: press" in results.verdict and "In 300 judged rows of 500" in results.verdict
    assert "stopped from 2024-05-01 01:40 (sample 100) for 3 h 20 min" in results.verdict
    assert not any("upsets" in note for note in results.summary["notes"])
    direct = orchestration.monitor("normal.csv", "new.csv", "direct", method=method, running="amps > 5")
    assert direct.verdict == results.verdict


def test_a_plant_that_never_ran_is_not_called_fine(pump):
    results = orchestration.monitor(table(pump(np.ones(500), 1)), table(pump(np.zeros(60), 2)), running="amps > 5")
    assert results.verdict.startswith("No row could be judged") and "The plant was stopped" in results.verdict


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("amp > 5", "did you mean 'amps'"),
        ("amps", "a comparison and a number"),
        ("amps > 5 and", "a comparison and a number"),
        ("amps > flow", "a comparison and a number"),
        ("amps > 500", "holds in no row"),
        ("__import__('pathlib').Path('ran').touch() > 1", "unknown tag"),
    ],
)
def test_a_bad_condition_is_refused_and_never_run(pump, condition, message):
    rows = table(pump(np.ones(100), 1))
    with pytest.raises(InputError, match=message):
        orchestration.monitor(rows, rows, running=condition)
    assert not list(Path().iterdir())


def test_a_scenarios_dropout_is_a_dead_tag():
    fault = {"kind": "dropout", "target": "air_flow", "start": 100, "end": 160}
    results = orchestration.run("boiler-bias", overrides={"faults": [fault], "block": 7}, engine="local")
    dead = results.table("events").filter(kind="dead")
    assert dead.select("start", "end", "variables").unique().rows() == [(100, 160, "air_flow")]
    assert len(dead) == len(results.summary["monitors"]) and "air_flow has no reading from" in results.verdict


def test_a_segmentation_that_finds_nothing_says_what_it_cannot_see():
    normal, new = np.random.default_rng(0).normal(size=(2, 400, 3))
    assert "relations between tags does not show here" in orchestration.segment(new, normal).verdict


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_sensor_that_is_there_twice_is_blamed_and_noted(noise):
    normal, new = (pl.read_csv(CASES / "sensor-in-twice" / f"{name}.csv") for name in ("normal", "new"))
    random = np.random.default_rng(0)
    normal, new = (
        frame.with_columns(pl.col("temp_copy") + random.normal(0, noise, len(frame))) for frame in (normal, new)
    )
    results = orchestration.monitor(normal, new)
    ((kind, start, end, variables, sizes, diagnosis),) = events(results, "variables", "deviations", "diagnosis")
    assert (kind, start, end, set(variables.split(";")), diagnosis) == ("alarm", 100, 200, {"temp", "temp_copy"}, None)
    assert float(sizes.split(";")[0].removeprefix("high by ")) == pytest.approx(3, abs=0.15)
    assert "These tags read the same in the normal data: temp = temp_copy." in results.summary["notes"]


def test_a_load_beyond_the_normal_range_is_an_alarm_that_says_so(pump):
    normal = pump(1 + 0.1 * np.sin(np.arange(2000) / 30), 1)
    new = pump(np.interp(np.arange(600), [200, 230], [1, 1.9]), 2)
    results = orchestration.monitor(table(normal), table(new))
    assert results.table("scores")["alarm"][240:].all()
    tag, *numbers = re.search(
        r"outside the range of the normal data: (\w+) up to (.+?), against (.+?) to (.+?);", results.verdict
    ).groups()
    column = NAMES.index(tag)
    expected = new[:, column].max(), normal[:, column].min(), normal[:, column].max()
    assert list(map(float, numbers)) == pytest.approx(expected, rel=0.005)
    assert "mark this period as normal" in results.table("events").filter(kind="alarm")["diagnosis"][-1]


def test_a_large_departure_that_did_not_alarm_leads_the_verdict(pump):
    class OnlySpikes(monitors.Detector):
        def learn(self, runs):
            pass

        def measure(self, state, block):
            return np.abs(block[..., 4])

    new = pump(np.ones(3000), 2)
    new[1200:2400, 2] += 8 * new[:, 2].std()
    new[100:104, 4] = new[:, 4].mean() + 4 * new[:, 4].std()
    normal = table(pump(np.ones(2000), 1))
    verdict = orchestration.monitor(normal, table(new), method=OnlySpikes, false_alarm_rate=0.02).verdict
    assert re.match(r"With little or no alarm, temp was up to \d+ standard deviations above its normal level", verdict)
    assert "(sample 1,200) for 20 h." in verdict and "(sample 100)" in verdict and "chance" not in verdict


def test_a_rare_but_gross_alarm_is_not_put_down_to_chance(pump):
    normal, new = table(pump(np.ones(4000), 1)), pump(np.ones(20_000), 2)
    assert "no more than chance" in orchestration.monitor(normal, table(new)).verdict
    new[5000:5003, 1] += 20 * new[:, 1].std()
    results = orchestration.monitor(normal, table(new))
    assert results.table("scores")["alarm"].mean() < 0.01 and "chance" not in results.verdict


def test_a_tag_that_is_dead_for_long_comes_before_a_brief_alarm(pump):
    new = pump(np.ones(2000), 2)
    new[100:, 4] = np.nan
    new[30:35, 1] += 1
    verdict = orchestration.monitor(table(pump(np.ones(2000), 1)), table(new)).verdict
    assert verdict.startswith("Gave no usable reading: vib has no reading") and "Most to blame: press" in verdict
