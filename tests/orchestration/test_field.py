"""`plantsim study field`, on plants whose figures can be counted by hand."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import monitors
import orchestration
from benchmarks import candidates, constants
from monitors.methods.residual_charts.constants import Constants
from monitors.online.events import Event
from orchestration.studies import field
from orchestration.studies.left_out import NONE, WithConstants, left_out_constants
from orchestration.studies.planting import named_first, with_fault
from orchestration.studies.simulated_plants import simulated_case


class Threshold(monitors.Detector):
    """It alarms exactly where the first tag is spiked, at any rate."""

    def learn(self, runs):
        pass

    def measure(self, state, block):
        return 1.0 * (block[..., 0] > 20)


def write_case(folder, spikes, truth, seed=0):
    Path(folder).mkdir(parents=True)
    normal, new = np.random.default_rng(seed).normal(size=(2, len(truth), 3))
    new[spikes, 0] = 30
    pl.DataFrame(normal, schema=["a", "b", "c"]).write_parquet(f"{folder}/normal.parquet")
    pl.DataFrame(new, schema=["a", "b", "c"]).write_csv(f"{folder}/new.csv")
    pl.DataFrame({"fault": truth}).write_parquet(f"{folder}/truth.parquet")


def test_the_figures_are_means_over_cases_and_then_over_plants():
    truth = np.repeat([0, 1, -1, 1], [100, 40, 20, 40])
    write_case("plants/mill/one", [10, 11, 12, 13, *range(100, 120), 150], truth)
    write_case("plants/mill/two", [*range(100, 108), *range(160, 168)], truth)
    write_case("plants/kiln/only", [], np.zeros(200, dtype=int))
    tables = orchestration.study("field", data="plants", detectors=[Threshold], engine="local").summary["tables"]
    name = next(title for title in tables if title.endswith("plant by plant"))
    assert [list(row.values())[:5] for row in tables[name]] == [
        ["kiln", "0 %", "-", "-", "0.00"],
        ["mill", "2 %", "22.5 %", "75 %", "5.00"],
    ]
    (means,) = tables["Means over the plants, at a nominal 1 %"]
    assert (means["false alarms"], means["detection"], means["worst"]) == ("1 %", "22.5 %", "2 %")


def test_only_rows_after_a_review_gain_from_it():
    write_case("plants/mill/one", range(101, 500), np.zeros(500, dtype=int))
    tables = orchestration.study("field", data="plants", detectors=["pca"], engine="local", quick=True).summary[
        "tables"
    ]
    mill, _ = tables["pca, with an engineer who reviews its alarms"]
    before, after = (float(mill[key].split()[0]) for key in ("false alarms", "false alarms, taught"))
    assert before >= 79.8 and 100 * 9 / 500 <= after < 10


def test_planted_faults_are_named_beside_the_baselines(cli):
    write_case("plants/mill/one", [], np.zeros(1500, dtype=int))
    code, said = cli("study", "field", "--data", "plants", "--engine", "local", "--quick")
    assert code == 0 and "isolation-forest" in said and "nearest-neighbours" in said
    tables = orchestration.Results("plantsim-out/study-field").summary["tables"]
    default = tables["Planted faults: how often the right tag is named first"][0]
    assert (default["detector"], default["all"]) == ("residual", "100 %")


def test_plants_come_from_several_folders(cli):
    write_case("north/mill/one", [], np.zeros(200, dtype=int))
    write_case("south/kiln/one", range(10), np.zeros(200, dtype=int))
    code, _ = cli("study", "field", "--data", "north", "--data", "south", "--engine", "local", "--detectors", "pca")
    tables = orchestration.Results("plantsim-out/study-field").summary["tables"]
    assert code == 0 and [row["plant"] for row in tables["pca, plant by plant"]] == ["kiln", "mill"]


def test_the_shipped_constants_are_those_that_the_script_chose():
    assert left_out_constants()[NONE].get_params() == Constants().get_params()


def test_a_plant_that_shaped_the_constants_is_also_scored_with_those_chosen_without_it(monkeypatch):
    blind = Constants(error_allowance=1e6, distance_multiple=1e6, level_limit=1e6)
    monkeypatch.setattr(field, "left_out_constants", lambda: {"mill": blind})
    for plant in ("mill", "kiln"):
        write_case(f"plants/{plant}/one", range(150, 200), np.repeat([0, 1], [150, 50]))
    tables = orchestration.study("field", data="plants", detectors=["residual"], engine="local", quick=True).summary[
        "tables"
    ]
    shipped, left_out = (tables[f"{name}, plant by plant"] for name in ("residual", "residual, each rig left out"))
    assert [row["detection"] for row in shipped + left_out] == ["100 %", "100 %", "100 %", "0 %"]


def test_the_choice_for_a_plant_depends_on_no_plant_of_its_rig():
    def plant(kind, false_alarms, detection):
        return constants.Plant(kind, np.array(false_alarms), np.array(detection), np.ones(3))

    plants = {
        "oil_wells_3w": plant("real", [0, 0, 0], [0, 1, 0]),
        "oil_wells_3w_quiet": plant("real", [0.2, 0, 0], [0, 1, 0]),
        "mill": plant("real", [0, 0, 0], [0.9, 0.5, 0.6]),
        "line": plant("steady", [0.01, 0.01, 0.01], [np.nan] * 3),
    }
    assert constants.choices(plants) == {NONE: 1, "oil_wells_3w": 0, "oil_wells_3w_quiet": 0, "mill": 1}


def test_the_script_counts_the_alarms_that_the_detector_gives():
    family = candidates.candidates()[0][:2]
    normal, new, _ = simulated_case("reactors with set-point moves", 1)
    counted = candidates.alarms(candidates.from_simulator("reactors with set-point moves", 1), family)
    np.testing.assert_array_equal(counted, [WithConstants(constants=each).fit(normal).predict(new) for each in family])
    assert counted.any()


def test_the_planted_faults_have_their_stated_sizes():
    readings, random = np.arange(200.0), np.random.default_rng(0)
    bias, drift, noise, freeze = (
        with_fault(kind, readings, 10, random) for kind in ("bias", "drift", "noise", "freeze")
    )
    assert set(np.abs(bias - readings)) == {40} and set(freeze) == {0}
    assert np.abs(drift - readings)[[99, 199]] == pytest.approx([30, 60])
    assert (noise - readings).std() == pytest.approx(20, rel=0.15)


def test_only_an_event_that_is_confirmed_after_the_onset_names_a_tag():
    old, late, soon = (Event(0, at, 99, "alarm", at, 2, (tag,), ()) for at, tag in ((5, "a"), (40, "b"), (12, "c")))
    assert named_first([old, late, soon], 10) == "c" and named_first([old], 10) is None


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: Path("plants/mill/one/truth.parquet").unlink(), "has no truth.parquet"),
        (lambda: pl.DataFrame({"fault": [0] * 7}).write_parquet("plants/mill/one/truth.parquet"), "has 7 rows"),
        (lambda: pl.DataFrame({"fault": [2] * 200}).write_parquet("plants/mill/one/truth.parquet"), "takes 1 for"),
        (lambda: Path("plants/mill/one").rename("plants/one"), "holds no PLANT/CASE"),
    ],
)
def test_a_folder_in_another_layout_is_refused(cli, spoil, message):
    write_case("plants/mill/one", [], np.zeros(200, dtype=int))
    spoil()
    code, said = cli("study", "field", "--data", "plants", "--engine", "local", "--detectors", "pca")
    assert code == 2 and message in said
