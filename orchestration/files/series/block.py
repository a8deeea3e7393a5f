"""Tags that share their times."""

from dataclasses import dataclass, replace

import numpy as np

from orchestration.files.spelling.times import Times


@dataclass(eq=False)
class Block:
    names: list[str]
    units: list[str]
    values: np.ndarray  # (rows, tags)
    times: Times | None  # none of them missing
    lines: np.ndarray  # where each row stands in its file
    labels: np.ndarray | None = None
    file: str = ""  # its name, if it is one of several
    line_word: str = "line"
    is_table: bool = True  # whether a file's rows are its rows, or else it is one series among others

    @property
    def clock(self) -> np.ndarray:
        assert self.times is not None
        return self.times.values

    def taken(self, rows: np.ndarray) -> "Block":
        """With these rows, each once and in this order. They move within the array, so this block is used up."""
        if len(rows) == len(self.values) and (np.diff(rows) == 1).all():
            return self
        for column in self.values.T:
            column[: len(rows)] = column[rows]
        return replace(
            self,
            values=self.values[: len(rows)],
            times=self.times and self.times._replace(values=self.clock[rows]),
            lines=self.lines[rows],
            labels=None if self.labels is None else self.labels[rows],
        )


def count_readings(values: np.ndarray) -> int:
    return int(values.size - np.count_nonzero(np.isnan(values)))
