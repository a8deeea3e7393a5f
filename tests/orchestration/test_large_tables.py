"""Large normal data is learned and let go before the new data is read."""

import sys
import weakref
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import monitors
import orchestration
from orchestration import InputError
from orchestration.recordings import reading
from plantsim import Linear


@pytest.fixture(autouse=True)
def small_counts_as_large(monkeypatch):
    orchestration.monitor  # noqa: B018 (it is imported on first use)
    monkeypatch.setattr(sys.modules["orchestration.commands.monitor"], "_LARGE_CELLS", 1000)
    monkeypatch.setattr("monitors.training.runs._MOST_CELLS", 8000)
    monkeypatch.setattr("monitors.training.runs._ALWAYS_ROWS", 100)


@pytest.fixture
def normal():
    values = Linear().simulate(5000, seed=1)[0]
    values[2510:2520, 0] += 60
    pl.DataFrame(values, schema=list("abcd")).with_columns(total=np.arange(5000) * 1.5).write_csv("normal.csv")
    pl.DataFrame(Linear().simulate(300, seed=2)[0], schema=list("abcd")).write_csv("new.csv")
    return values


def test_the_model_is_that_of_a_fit_to_all_rows(normal):
    direct = monitors.Residual().fit(normal, names=list("abcd"))
    results = orchestration.monitor("normal.csv", "new.csv", "out")
    assert "Fitted on 2,000 of 5,000 normal rows, in evenly spread stretches." in direct.notes_
    assert any("samples 2507-" in note for note in direct.notes_)
    assert set(direct.notes_) <= set(monitors.load("out/models/residual.model").notes_)
    np.testing.assert_allclose(results.table("scores")["score"], direct.decision_function(pl.read_csv("new.csv")))


def test_only_one_table_is_in_memory_at_a_time(normal, monkeypatch):
    read_table, stores, alive = reading.read_table, [], []

    def noting(*given, **options):
        alive.append([store() is not None for store in stores])
        table = read_table(*given, **options)
        stores.append(weakref.ref(table.values.base))
        return table

    monkeypatch.setattr(reading, "read_table", noting)
    orchestration.monitor("normal.csv", "new.csv", "out")
    assert alive == [[], [False]]


def test_one_file_may_be_both(normal):
    results = orchestration.monitor("normal.csv", "normal.csv", "out", normal_range="..2000", new_range="2000..")
    assert results.table("events").sort("peak", nulls_last=True, descending=True)["start"][0] == 510


def test_a_mistyped_name_is_reported_before_the_fitting(normal, monkeypatch):
    monkeypatch.setattr(monitors.Residual, "learn", lambda *given: pytest.fail("it was fitted"))
    with pytest.raises(InputError, match=r"nwe\.csv: there is no such file"):
        orchestration.monitor("normal.csv", "nwe.csv", "out")
    assert not Path("out").exists()
