"""A journal's tables together, and its latest rows."""

import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orchestration.errors import InputError, require
from orchestration.live.journal.database import Database
from orchestration.live.journal.episodes import EpisodeTable
from orchestration.live.journal.outbox import Outbox
from orchestration.live.journal.state import State

JOURNAL = "watch.sqlite"


class Judged(NamedTuple):
    """Consecutive rows, with what the detector made of them."""

    first: int  # sample
    times: np.ndarray
    marks: np.ndarray
    values: np.ndarray
    scores: np.ndarray
    limits: np.ndarray
    alarms: np.ndarray
    missing: np.ndarray


class Journal(Database):
    def __init__(self, path: Path, *, is_durable: bool = False) -> None:
        super().__init__(path, is_durable=is_durable)
        self.state, self.episodes, self.outbox = State(self), EpisodeTable(self), Outbox(self)

    @classmethod
    def prepared(cls, path: Path) -> "Journal":
        try:
            journal = cls(path)
            journal.upgrade()
            if journal.state.name is None:
                journal.state.name = secrets.token_hex(4)
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError:
            raise InputError(f"{path} is damaged; restore it, or choose another --out") from None
        return journal

    def add_rows(self, judged: Judged) -> None:
        first, times, marks, values, *verdicts = judged
        samples, readings = range(first, first + len(times)), map(np.ndarray.tobytes, values.astype("<f8"))
        rows = zip(
            samples, times.tolist(), marks.tolist(), readings, *(part.tolist() for part in verdicts), strict=True
        )
        self.connection.executemany("insert into rows values (?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def rows(self, start: int, stop: int = 2**62) -> Judged | None:
        found = self.all("select * from rows where sample >= ? and sample < ? order by sample", start, stop)
        if not found:
            return None
        samples, times, marks, readings, scores, limits, alarms, missing = zip(*found, strict=True)
        return Judged(
            samples[0],
            np.array(times),
            np.array(marks, dtype=np.int8),
            np.frombuffer(b"".join(readings), "<f8").reshape(len(found), -1).copy(),
            np.array(scores, dtype=float),
            np.array(limits, dtype=float),
            np.array(alarms, dtype=bool),
            np.array(missing, dtype=np.int16),
        )

    def time_of(self, sample: int) -> int:
        """Exact while the row is in the journal, which it is when its episode is first written."""
        found = self.all("select sample, time from rows where sample <= ? order by sample desc limit 1", sample)
        near, time = found[0] if found else self.all("select sample, time from rows order by sample limit 1")[0]
        return time if near == sample else time + (sample - near) * (self.state.pace or [0])[0]

    def drop_rows(self, before: int) -> None:
        self.run("delete from rows where sample < ?", before)


@contextmanager
def opened(folder: Path, *, is_durable: bool = False) -> Iterator[Journal]:
    """A further connection to the journal of an asset's folder."""
    require((folder / JOURNAL).is_file(), f"{folder} holds no watch yet")
    with closing(Journal(folder / JOURNAL, is_durable=is_durable)) as journal:
        yield journal
