"""What a study works with, and what it hands back."""

import math
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from orchestration.commands.run import run
from orchestration.commands.sweep import sweep
from orchestration.engine.pool import Pool
from orchestration.report.page import Figure, Section, Table
from orchestration.sweeps.statistics import winners

ORIGINS = {
    "tennessee": "camaramm/tennessee-eastman-profBraatz",
    "skab": "waico/SKAB",
    "bibmon": "petrobras/BibMon",
    "damadics": "MartinaZan/FURAKI-2",
}
ONSET = 160  # of the faults in Tennessee Eastman's published test files
ONLINE = [*range(22), *range(41, 52)]  # its columns that need no analyser


def interval(values: Any, scale: float = 1.0, unit: str = "") -> str:
    """The mean, and the half-width of its 95 % confidence interval.

    >>> interval([0.10, 0.12, 0.14, 0.16], 100, " %")
    '13.0 +- 2.5 %'
    """
    values = np.asarray(values, dtype=float) * scale
    if not len(values := values[~np.isnan(values)]):
        return "-"
    half = 1.96 * values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else 0.0
    digits = min(max(1 - math.floor(math.log10(half)), 0), 2) if half > 1e-9 else int(values.mean() % 1 > 0)
    return f"{values.mean():.{digits}f}" + f" +- {half:.{digits}f}" * bool(half > 1e-9) + unit


def share(values: Any) -> str:
    return interval(values, 100, " %")


def clearly_less(first: Any, second: Any) -> bool:
    """Whether the mean of paired differences is below 0 with 95 % confidence."""
    differences = np.asarray(first, dtype=float) - np.asarray(second, dtype=float)
    return bool(differences.mean() + 1.96 * differences.std(ddof=1) / math.sqrt(len(differences)) < 0)


def _lanes(scenario: Any, overrides: dict[str, Any]) -> pl.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        return run(scenario, folder, overrides=overrides | {"keep": "events"}, engine="local").table("lanes")


class Claim(NamedTuple):
    claim: str
    published: str
    measured: str
    holds: bool


class Lab:
    """Collects a study's claims, tables, figures and notes."""

    def __init__(self, data: Path, quick: bool, pool: Pool, where: dict[str, Any]) -> None:
        self.data, self.quick, self.pool, self.where = data, quick, pool, where
        self.claims: list[Claim] = []
        self.tables: list[Table] = []
        self.sections: list[Section] = []
        self.notes = ["A quick look on few seeds: leave out --quick for figures to quote."] * quick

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
        rows = [cells.filter(monitor=name).row(0, named=True) for name in (one, other)]
        measured = " against ".join(f"{row['arl']:.2f} +- {1.96 * row['standard_error']:.2f}" for row in rows)
        self.claim(claim, published, f"ARL {measured}", winners(rows) == [one])

    def table(self, title: str, rows: list[dict[str, Any]], caption: str = "") -> None:
        self.tables.append(Table(title, rows, caption))

    def draw(self, title: str, figures: list[Figure], caption: str = "") -> None:
        self.sections.append(Section(title, figures, caption))

    def folder(self, name: str) -> Path | None:
        """A public data set; or None, with a note on where to get it."""
        if (self.data / name).is_dir():
            return self.data / name
        self.notes.append(
            f"Skipped what needs {self.data / name}: get it from {ORIGINS[name]} on GitHub, and give --data."
        )
        return None

    def tennessee(self) -> dict[str, np.ndarray] | None:
        """The published files by name, each as (rows, 52)."""
        if (folder := self.folder("tennessee")) is None:
            return None
        names = [f"d{number:02d}{ending}" for number in range(22) for ending in ("", "_te")]
        files = {name: np.loadtxt(folder / f"{name}.dat") for name in names}
        return {name: own if own.shape[1] == 52 else own.T for name, own in files.items()}

    def lanes(self, scenario: Any, overrides: Mapping[str, Any], seeds: int, lanes: int) -> dict[str, pl.DataFrame]:
        """Per monitor, the rows of lanes.csv over fresh seeds. Each seed has training data of its own."""
        works = (partial(_lanes, scenario, {**overrides, "seed": 1000 + seed, "lanes": lanes}) for seed in range(seeds))
        frames = [own.with_columns(seed=seed) for seed, own in enumerate(self.pool.map("a run", works))]
        joined = pl.concat(frames, how="vertical_relaxed").with_columns(
            pl.col("delay", "episode_start", "episode_end", "false_alarm_rate").cast(pl.Float64)
        )
        joined = joined.with_columns(detection_rate=pl.col("detected") / pl.col("faulty"))
        return {str(name): own for (name,), own in joined.group_by("monitor", maintain_order=True)}

    def sweep(self, name: Any, overrides: Mapping[str, Any]) -> pl.DataFrame:
        with tempfile.TemporaryDirectory() as folder:
            return sweep(name, folder, overrides=overrides, **self.where).table("arl")


def by_seed(lanes: pl.DataFrame, column: str | pl.Expr) -> np.ndarray:
    """A mean per seed. Lanes of one seed share their training, so seeds are what varies independently."""
    values = pl.col(column) if isinstance(column, str) else column
    return lanes.group_by("seed", maintain_order=True).agg(value=values.cast(pl.Float64).mean())["value"].to_numpy()
