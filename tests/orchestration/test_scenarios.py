import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import orchestration
from orchestration import InputError, Simulation
from orchestration.engine.pool import Pool
from orchestration.studies.notebook import Notebook

RELEASED = json.loads((Path(__file__).parents[1] / "data" / "release-0.1" / "scenarios.json").read_text())
LINEAR = {
    "plant": {"kind": "linear"},
    "samples": 300,
    "faults": [{"kind": "bias", "target": "x1", "size": 2, "start": 100, "end": 200}],
}


def run(scenario, out=None, **overrides):
    return orchestration.run(scenario, out, overrides=overrides, engine="local")


def assert_as_released(summary, released):
    limit, *others = released
    assert summary["limit"] == pytest.approx(limit, rel=1e-6)
    assert [summary[key] for key in ("alarm_rate", "first_alarm", "episodes", "variables", "diagnosis")] == others


@pytest.mark.parametrize("name", ["cstr-pulse", "cstr-drift-response"])
def test_residual_with_a_fixed_limit_gives_what_it_gave_when_released(name):
    released = RELEASED[name]["residual"]
    assert_as_released(run(name, **{"monitors.residual.limit": released[0]}).summary["monitors"]["residual"], released)


def is_mended(monitor):
    return monitor["kind"] in ("residual", "wcpcm") or (monitor["kind"] == "pca" and monitor["recursive"])


@pytest.mark.parametrize(
    ("name", "monitor", "setting"),
    [("valve-faults", "wcpcm", {"rule": "streak"}), ("tubular-upset", "recursive-pca", {"drift_guard": np.inf})],
)
@pytest.mark.slow
def test_a_setting_brings_back_what_was_released(name, monitor, setting):
    summary = run(name, **{f"monitors.{monitor}.{key}": value for key, value in setting.items()}).summary
    found, released = summary["monitors"][monitor], RELEASED[name][monitor]
    # That release gave the first fault's delay with the blame of the longest.
    longest = max(found["faults"], key=lambda fault: [fault["variables"], fault["diagnosis"]] == released[-2:])
    assert_as_released(found | longest, released)


@pytest.mark.slow
@pytest.mark.parametrize("name", orchestration.catalogue()["scenarios"])
def test_every_shipped_scenario_finds_its_fault_as_it_did_when_released(name):
    found = run(name, **({"lanes": 20, "training": {"runs": 4}} if name == "cstr-fleet" else {})).summary
    assert found["format"] == 1
    if found["kind"] == "comparison":
        assert all(row["lanes_detected"] == row["lanes_with_fault"] > 0 for row in found["controllers"])
        return
    unchanged = {monitor["name"] for monitor in found["settings"]["monitors"] if not is_mended(monitor)}
    for monitor in RELEASED.get(name, {}).keys() & unchanged:
        assert_as_released(found["monitors"][monitor], RELEASED[name][monitor])
    if found["settings"]["faults"]:
        assert max(own["detection_rate"] for own in found["monitors"].values()) > 0.5
    else:
        assert found["monitors"]["residual"]["false_alarm_rate"] < 0.03


def test_the_summary_follows_from_the_scores():
    results = run(
        LINEAR, lanes=7, checkpoint_every=70, block=16, **{"monitors": [{"kind": "pca", "false_alarm_rate": 0.05}]}
    )
    alarms = results.table("scores").sort("lane", "sample")["alarm"].to_numpy().reshape(7, 300)
    own = results.summary["monitors"]["pca"]
    assert own["detection_rate"] == alarms[:, 100:200].mean()
    assert own["false_alarm_rate"] == np.hstack([alarms[:, :100], alarms[:, 250:]]).mean() > 0
    assert own["delay"] == np.median(alarms[:, 100:200].argmax(axis=1))
    assert results.table("scores").columns[:7] == ["lane", "sample", "monitor", "score", "limit", "alarm", "time"]


def test_samples_and_lanes_change_neither_the_training_nor_a_lane():
    short, long = run(LINEAR, "short"), run(LINEAR, "long", samples=350, lanes=600)
    assert_frame_equal(short.table("scores"), long.table("scores").filter(pl.col("sample") < 300, lane=0))
    assert_frame_equal(orchestration.simulate(LINEAR), short.table("samples"))


def test_keeping_only_events_changes_no_figure():
    whole, lean = run(LINEAR, "whole", lanes=3), run(LINEAR, "lean", lanes=3, keep="events")
    assert lean.summary["monitors"] == whole.summary["monitors"] and not Path("lean/scores").exists()


def test_an_outlet_feeds_the_next_unit():
    calm, upset = (orchestration.simulate("cstr-flowsheet", overrides={"faults.0.size": size}) for size in (0, 3))
    change = (upset["second.concentration_1"] - calm["second.concentration_1"]).abs()
    assert change[:701].max() == 0 and change[701:].max() > 1e-3


def test_the_shipped_response_saves_the_product():
    outcome = run("cstr-drift-response").summary["outcome"]
    assert (
        outcome["with responses"]["off_specification"] < 0.01 < 0.2 < outcome["without responses"]["off_specification"]
    )


@pytest.mark.parametrize(
    "response", [{"kind": "trip", "target": "feed_flow"}, {"kind": "setpoint", "target": "setpoint", "value": 0.005}]
)
def test_a_response_lands_its_delay_after_the_confirmation(response):
    scenario = {
        "plant": {"kind": "cstr-series"},
        "samples": 300,
        "faults": [{"kind": "bias", "target": "temperature_1", "start": 20}],
    }
    plain, answered = run(scenario, "plain"), run(scenario, "answered", responses=[response | {"delay": 17}])
    landing = plain.table("events")["confirmed"][0] + 17
    assert answered.table("events").filter(kind="response")["start"].to_list() == [landing]
    changed = (plain.table("samples")["concentration_2"] != answered.table("samples")["concentration_2"]).arg_true()
    assert changed[0] == landing + 1


def test_a_shutdown_is_an_event():
    results = run("tennessee-eastman-cooling", samples=400, monitors=[], **{"faults.0.target": "idv6"})
    assert (
        results.table("events")["kind"].to_list() == ["shutdown"]
        and "The plant shut down at sample 2" in results.verdict
    )


@pytest.mark.slow
def test_the_trend_experiment_over_twenty_fresh_seeds():
    with Pool("local") as pool:
        (lanes,) = Notebook(None, False, pool).lanes("cstr-trends", {}, 20, 2).values()
    assert lanes["false_alarm_rate"].mean() <= 0.005 and lanes["detection_rate"].mean() >= 0.97
    assert lanes["delay"].median() <= 15 and set(lanes["diagnosis"]) == {"feed pulses"}


def test_valve_faults_are_told_apart_and_a_novel_one_returns():
    diagnoses = run("valve-faults").table("events")["diagnosis"].to_list()
    assert diagnoses == ["f17 pressure change", "f18 bypass", "novel 1", "novel 1", "f16 supply drop"]


def test_a_script_replays_exactly():
    simulation = Simulation({"plant": {"kind": "cstr-series"}, "lanes": 2}).step(50)
    noise = simulation.inject("precision-loss", "temperature_2", size={"uniform": [0.5, 1]})
    assert simulation.step(33).alarms() == {"residual": [True, True]}
    simulation.clear(noise)
    simulation.step(100).inject("pulse", "feed_flow", size=5, duration=500)
    simulation.step(7).save("script.toml")
    replay = run("script.toml")
    for name in ("samples", "scores"):
        assert_frame_equal(getattr(simulation, name)(), replay.table(name), rel_tol=1e-9, abs_tol=1e-9)
    assert_frame_equal(
        *(own.select("lane", "start", "end", "variables") for own in (simulation.events(), replay.table("events")))
    )
    with pytest.raises(InputError, match="did you mean 'feed_flow'"):
        simulation.inject("step", "feedflow")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run cstr-puls", "did you mean 'cstr-pulse'"),
        ("run charts", "use `plantsim sweep charts`"),
        ("run none.toml", "none.toml: there is no such file"),
        ("run cstr-pulse --set sampels=5", "unknown key 'sampels'; did you mean 'samples'"),
        ("run cstr-pulse --set samples=0", "samples = 0 should be greater"),
        ("run cstr-pulse --set plant.reactor=3", "did you mean 'reactors'"),
        (
            "run cstr-pulse --set faults.0.target=fed_flow",
            "faults[0]: unknown target 'fed_flow'; did you mean 'feed_flow'",
        ),
        ("run cstr-pulse --set monitors.3.levels=many", "levels = 'many' should be a valid integer"),
        ("run cstr-pulse --set monitors.1.kind=residual", "taken twice"),
        ("run cstr-pulse --set monitors.1.kind=absent:Mine", "put its file beside the scenario"),
        ("run cstr-pulse --engine spark", "choose auto, ray or local"),
        ("sweep charts --set plant.kind=boiler", "known_parameters needs"),
        ("simulate cstr-pulse --out rows.txt", "must end in .csv or .parquet"),
        ("monitor none.csv none.csv", "none.csv: there is no such file"),
        ("monitor a.csv b.csv --false-alarm-rate 5", "1 % is 0.01"),
        ("study kernel_pca", "did you mean 'kernel-pca'"),
        ("study real-plants --data .", "waico/SKAB on GitHub"),
    ],
)
def test_bad_input_gets_one_plain_message_and_writes_nothing(cli, arguments, message):
    code, said = cli(*arguments.split())
    assert code == 2 and message in said and said.count("\n") == 1
    assert not list(Path().iterdir())


def test_list(cli):
    code, said = cli("list")
    assert code == 0 and all(name in said for name in ("cstr-series", "stiction", "wcpcm", "cstr-pulse", "charts"))
