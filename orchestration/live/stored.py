"""What a watch has stored: its rows, and its episodes with the operators' marks."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from orchestration.errors import require
from orchestration.files.table import Table
from orchestration.live.archive import EVERY_SAMPLE, stored_samples
from orchestration.live.journal import opened

_MOST_CELLS = 20_000_000


class Stored(NamedTuple):
    table: Table
    samples: np.ndarray
    episodes: list[Any]  # alarms, and any other that is marked

    @classmethod
    def of(cls, folder: Path, most_cells: float = _MOST_CELLS, within: range = EVERY_SAMPLE) -> "Stored":
        frame = stored_samples(folder, most_cells, within)
        with opened(folder) as journal:
            tags, units = journal.state.tags, journal.state.units
            episodes = journal.episodes.alarms_and_marked()
        values = frame[:, 3:].cast(pl.Float64).to_numpy(writable=True, order="c")
        table = Table(tags, values, frame["time"].to_numpy(), units=units, layout="wide")
        return cls(table, frame["sample"].to_numpy(), episodes)

    def part(self, rows: slice) -> "Stored":
        times = None if self.table.times is None else self.table.times[rows]
        return Stored(
            replace(self.table, values=self.table.values[rows], times=times), self.samples[rows], self.episodes
        )

    def rows_of(self, episode: Any) -> slice:
        return slice(*np.searchsorted(self.samples, [episode["start"], episode["end"]]))

    def within(self, *marks: str | None) -> np.ndarray:
        found = np.zeros(len(self.samples), dtype=bool)
        for episode in self.episodes:
            found[self.rows_of(episode)] |= episode["mark"] in marks
        return found

    def normal(self) -> Table:
        """Rows in a fault, or in an alarm that nobody has called normal, are empty."""
        is_out = self.within("fault") | (self.within(None) & ~self.within("normal"))
        require(not is_out.all(), "every stored row is in an alarm; mark those that were normal")
        note = f"Rows in episodes marked as faults, or in alarms not marked as normal, were left out: {is_out.sum():,}."
        values = np.where(is_out[:, None], np.nan, self.table.values)
        return Table(
            self.table.names, values, self.table.times, units=self.table.units, notes=[note] * int(is_out.any())
        )
