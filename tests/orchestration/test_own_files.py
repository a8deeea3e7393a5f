"""`monitor`, `fit`, `inspect` and `segment` from the command line."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import orchestration
from orchestration import Results


@pytest.fixture
def new():
    """Writes normal.csv, and new.csv with a bias of 3 t/h on the steam flow from row 127."""
    orchestration.simulate("boiler-bias", "normal.csv", overrides={"faults": [], "samples": 1500, "seed": 2})
    orchestration.simulate("boiler-bias", "new.csv", overrides={"faults.0.size": 3})
    return pl.read_csv("new.csv", try_parse_dates=True)


def main_event(folder="plantsim-out/new"):
    return Results(folder).table("events").filter(kind="alarm").sort(pl.col("start") - pl.col("end")).row(0, named=True)


def test_when_and_which_tag(new, cli):
    code, said = cli("monitor", "normal.csv", "new.csv")
    event = main_event()
    assert code == 0 and "Most to blame: steam_flow (high by" in said and "report.html" in said
    assert 127 <= event["start"] <= 130 and event["start_time"] == new["time"][event["start"]]
    assert float(event["deviations"].split(";")[0].split()[2]) == pytest.approx(3, abs=0.3)


def test_a_model_stands_in_for_the_normal_file_and_tags_match_by_name(new, cli):
    direct = orchestration.monitor("normal.csv", "new.csv", "direct", method="pca").table("scores")
    assert cli("fit", "normal.csv", "--out", "boiler.model", "--method", "pca")[0] == 0
    new.select(new.columns[::-1]).rename(str.upper).write_csv("new.csv", separator=";", decimal_comma=True)
    assert cli("monitor", "boiler.model", "new.csv")[0] == 0
    np.testing.assert_allclose(Results("plantsim-out/new").table("scores")["score"], direct["score"])
    Path("boiler.model").write_bytes(Path("boiler.model").read_bytes()[:-9])
    assert cli("monitor", "boiler.model", "new.csv") == (
        2,
        "Error: boiler.model is damaged; copy it again, or make a new model\n",
    )


@pytest.mark.parametrize("dead", [None, "Bad", -9999, 12.5, "absent"])
def test_a_dead_tag_is_reported_and_drowns_nothing(new, dead):
    (new.drop("air_flow") if dead == "absent" else new.with_columns(air_flow=pl.lit(dead))).write_csv("new.csv")
    results = orchestration.monitor("normal.csv", "new.csv")
    assert "Gave no usable reading: air_flow" in results.verdict and main_event()["variables"].startswith("steam_flow")
    assert results.table("scores")["alarm"][:127].mean() <= 0.02


def test_a_single_new_row(new):
    for row, alarm in ((new[50], False), (new[50].with_columns(pl.col("steam_flow") + 20), True)):
        row.write_csv("new.csv")
        assert orchestration.monitor("normal.csv", "new.csv").table("scores")["alarm"].to_list() == [alarm]


def test_another_sampling_rate_is_warned_of(new, cli):
    new.gather_every(3).write_csv("new.csv")
    assert "every 300 s and the new data every 900 s" in cli("monitor", "normal.csv", "new.csv")[1]


def test_one_file_serves_as_both(cli):
    orchestration.simulate(
        "boiler-bias",
        "new.csv",
        overrides={"samples": 800, "faults.0": {"kind": "bias", "target": "steam_flow", "size": 3, "start": 583}},
    )
    ranges = ["--normal-range", "..2024-03-06", "--new-range", "2024-03-06.."]
    assert cli("monitor", "new.csv", "new.csv", *ranges, "--tags", "*_flow")[0] == 0
    assert 7 <= main_event()["start"] <= 15 and main_event()["variables"].startswith("steam_flow")


def test_a_labelled_file_teaches_names(new, cli):
    normal = pl.read_csv("normal.csv")
    warm = pl.int_range(pl.len()) >= 1300
    normal.with_columns(pl.col("flue_temperature") + 60 * warm, state=pl.when(warm).then(pl.lit("fouling"))).write_csv(
        "labelled.csv"
    )
    new.with_columns(pl.col("flue_temperature") + 60).write_csv("new.csv")
    assert (
        "Diagnosis: fouling" in cli("monitor", "labelled.csv", "new.csv", "--method", "wcpcm", "--labels", "state")[1]
    )


def test_inspect_as_json(new, cli):
    found = json.loads(cli("inspect", "new.csv", "--json")[1])
    assert (found["rows"], found["variables"], found["start"], found["missing"]) == (
        400,
        new.columns[3:],
        "2024-03-04T00:00:00",
        0,
    )


def test_segment(cli):
    for name, faults in (
        ("normal", []),
        ("record", [{"kind": "step", "target": "x2", "size": 9, "start": 100, "end": 170}]),
    ):
        orchestration.simulate(
            {"plant": {"kind": "linear"}, "samples": 300, "faults": faults, "seed": len(faults)}, f"{name}.parquet"
        )
    assert cli("segment", "record.parquet", "--normal", "normal.parquet", "--out", "cut")[0] == 0
    found = Results("cut").table("segments").select("start", "end", "cluster", "variables").rows()
    assert found == [(0, 100, 0, None), (100, 170, 1, "x2"), (170, 300, 0, None)]


def test_a_bias_added_to_the_published_file_is_named(public, tennessee, cli):
    rows = tennessee["d00_te"].copy()
    rows[400:, 8] += 5 * rows[:, 8].std()
    np.savetxt("new.dat", rows)
    normal = public("tennessee") / "d00.dat"
    assert "add --transpose" in cli("monitor", normal, "new.dat")[1]
    assert cli("monitor", normal, "new.dat", "--transpose", "--method", "multiscale-pca")[0] == 0
    assert main_event()["diagnosis"].startswith("bias on x9 from sample 40")
