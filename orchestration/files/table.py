"""A table once it is understood."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta, timezone

import numpy as np

GAP_STEPS = 5  # usual steps in time, beyond which a step is a gap
_MOST_GAPS = 0.05  # as a share of the rows


@dataclass
class Table:
    names: list[str]
    values: np.ndarray  # (rows, tags); as it is read, each tag lies in one piece
    times: np.ndarray | None = None  # datetime64, as on the clock
    utc_offset: int | None = None  # minutes
    units: dict[str, str] = field(default_factory=dict)
    labels: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    named: bool = True  # whether the names come from the file
    date_order: str | None = None
    looks_transposed: bool = False
    layout: str = ""
    tag_columns: list[str] = field(default_factory=list)  # the file's columns that the names were taken from
    cells: dict[str, int] = field(default_factory=dict)  # how many of the file's filled cells became what

    @property
    def interval(self) -> float | None:
        """The usual number of seconds between rows."""
        steps = np.empty(0) if self.times is None else np.diff(self.times) / np.timedelta64(1, "s")
        return float(np.median(steps[steps > 0])) if (steps > 0).any() else None

    def after_gaps(self, usual_until: int | None = None) -> np.ndarray:
        """The rows before which time jumps. Where that is common, the sampling is just uneven, and there are none.

        `usual_until` is the number of first rows that show what is usual; by default all do.
        """
        if self.times is None or (interval := self.part(slice(usual_until)).interval) is None:
            return np.empty(0, dtype=int)
        is_gap = np.diff(self.times) / np.timedelta64(1, "s") > GAP_STEPS * interval
        rows = np.flatnonzero(is_gap) + 1
        return rows if is_gap[: usual_until and usual_until - 1].mean() <= _MOST_GAPS else rows[:0]

    def part(self, rows: slice) -> "Table":
        times, labels = (None if column is None else column[rows] for column in (self.times, self.labels))
        return replace(self, values=self.values[rows], times=times, labels=labels)

    def unit_of(self, column: int) -> str:
        return self.units.get(self.names[column], "")

    def stamp(self, row: int) -> str | None:
        """A row's time in ISO 8601."""
        if self.times is None:
            return None
        zone = None if self.utc_offset is None else timezone(timedelta(minutes=self.utc_offset))
        return self.times[row].item().replace(tzinfo=zone).isoformat()


def is_numbered(names: Sequence[str]) -> bool:
    """Whether these are the names given to the columns of a table with no header."""
    return list(names) == [f"x{index + 1}" for index in range(len(names))]
