"""What a study works with, and what it hands back."""

import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from orchestration.commands.run import run
from orchestration.commands.sweep import sweep
from orchestration.engine.pool import Pool
from orchestration.report.page import Figure, Section, Table
from orchestration.studies.public_data import ORIGINS, tennessee_files
from orchestration.sweeps.statistics import estimates, winners


def _table(name: str, scenario: Any, overrides: dict[str, Any]) -> pl.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        return run(scenario, folder, overrides=overrides | {"keep": "events"}, engine="local").table(name)


class Claim(NamedTuple):
    claim: str
    published: str
    measured: str
    holds: bool


class Notebook:
    """Collects a study's claims, tables, figures and notes."""

    def __init__(self, data: list[Path], quick: bool, pool: Pool, detectors: Sequence[Any] | None = None) -> None:
        self.data = data  # the folders that were given
        self.quick = quick
        self.pool = pool
        self.detectors = detectors  # those that the user asks for
        self.claims: list[Claim] = []
        self.tables: list[Table] = []
        self.sections: list[Section] = []
        self.notes = ["A quick look on few seeds: leave out --quick for figures to quote."] if quick else []

    @property
    def where(self) -> dict[str, Any]:
        """The engine and address, as keyword arguments."""
        return {"engine": self.pool.engine, "address": self.pool.address}

    def count(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    @property
    def brief(self) -> dict[str, Any]:
        """Overrides that shorten a scenario's training, for a quick look."""
        return {"training.held_out": 4} if self.quick else {}

    def claim(self, claim: str, published: str, measured: str, holds: Any) -> None:
        self.claims.append(Claim(claim, published, measured, bool(holds)))

    def race(self, claim: str, published: str, cells: pl.DataFrame, one: str, other: str) -> None:
        """The claim that, among a sweep's rows for one plant and shift, `one` has a clearly shorter ARL."""
        rows = [estimates(cells.filter(monitor=name))[0] for name in (one, other)]
        measured = " against ".join(f"{row.arl:.2f} +- {1.96 * row.standard_error:.2f}" for row in rows)
        self.claim(claim, published, f"ARL {measured}", winners(rows) == [one])

    def table(self, title: str, rows: list[dict[str, Any]], caption: str = "") -> None:
        self.tables.append(Table(title, rows, caption))

    def draw(self, title: str, figures: list[Figure], caption: str = "") -> None:
        self.sections.append(Section(title, figures, caption))

    def folder(self, name: str) -> Path | None:
        """A public data set; or None, with a note on where to get it."""
        for parent in self.data:
            if (parent / name).is_dir():
                return parent / name
        needed = self.data[0] / name if self.data else f"the data set {name}"
        self.notes.append(f"Skipped what needs {needed}: get it from {ORIGINS[name]} on GitHub, and give --data.")
        return None

    def tennessee(self) -> dict[str, np.ndarray] | None:
        """The published files by name, each as (rows, 52)."""
        folder = self.folder("tennessee")
        return None if folder is None else tennessee_files(folder)

    def lanes(
        self, scenario: Any, overrides: Mapping[str, Any], seeds: int, lanes: int, table: str = "lanes"
    ) -> dict[str, pl.DataFrame]:
        """Per monitor, the rows of lanes.csv or faults.csv over fresh seeds. Each seed has training data of its own."""
        works = (
            partial(_table, table, scenario, {**overrides, "seed": 1000 + seed, "lanes": lanes})
            for seed in range(seeds)
        )
        frames = [frame.with_columns(seed=seed) for seed, frame in enumerate(self.pool.map("a run", works))]
        joined = pl.concat(frames, how="vertical_relaxed").with_columns(
            pl.col("^(delay|episode_start|episode_end|false_alarm_rate)$").cast(pl.Float64)
        )
        joined = joined.with_columns(detection_rate=pl.col("detected") / pl.col("faulty"))
        return {str(name): rows for (name,), rows in joined.group_by("monitor", maintain_order=True)}

    def sweep(self, name: Any, overrides: Mapping[str, Any]) -> pl.DataFrame:
        with tempfile.TemporaryDirectory() as folder:
            return sweep(name, folder, overrides=overrides, **self.where).table("arl")
