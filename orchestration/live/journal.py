"""An asset's SQLite file: its latest rows, its state, its episodes with what operators said of them, and its outbox.

All that one batch of rows brings is committed at once, so a kill at any moment leaves a whole state.
"""

import json
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitors.records import pack, unpack
from orchestration.errors import InputError, require

FORMAT = 2
JOURNAL = "watch.sqlite"
_TABLES = """
create table if not exists facts (key text primary key, value blob);
create table if not exists rows (
    sample integer primary key, time integer, mark integer, readings blob,
    score real, "limit" real, alarm integer, missing integer);
create table if not exists episodes (
    id text primary key, kind text, tag text, is_open integer, start integer, "end" integer,
    start_time integer, end_time integer, confirmed integer, peak real, variables text, deviations text, scales text,
    diagnosis text, moved_first text, reason text, opened_at integer,
    is_told integer default 0, acknowledged_at integer, mark text, note text);
create index if not exists episodes_by_time on episodes (start_time);
create index if not exists open_episodes on episodes (is_open) where is_open;
create index if not exists unacknowledged on episodes (kind) where acknowledged_at is null;
create table if not exists shelves (kind text, tag text, until integer, primary key (kind, tag));
create table if not exists outbox (number integer primary key autoincrement, channel text, body text);
"""
# Each leads to the next format. `pending` counts the changes of a mark that the model has yet to learn.
_UPGRADES = [
    _TABLES,
    """
    alter table episodes add column name text;
    alter table episodes add column remark text;
    alter table episodes add column pending integer;
    alter table episodes add column told_mark text;
    create index pending_marks on episodes (pending) where pending > 0;
    """,
]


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


class Journal:
    """One connection, for one thread. With `is_durable`, a commit survives a power cut, and is slower."""

    def __init__(self, path: Path, *, is_durable: bool = False) -> None:
        self.connection = sqlite3.connect(path, timeout=30, isolation_level=None)
        self.connection.row_factory = sqlite3.Row
        self.run(f"pragma synchronous = {'full' if is_durable else 'normal'}")

    @classmethod
    def prepared(cls, path: Path) -> "Journal":
        try:
            journal = cls(path)
            version = journal.all("pragma user_version")[0][0]
            require(version <= FORMAT, f"{path} was written by a newer plantsim; upgrade plantsim")
            if not version:
                journal.run("pragma journal_mode = wal")
            for reached, script in enumerate(_UPGRADES[version:], version + 1):
                journal.connection.executescript(f"begin; {script} pragma user_version = {reached}; commit;")
            if journal.fact("name") is None:
                journal.set_fact("name", secrets.token_hex(4))  # so that no two folders give one id
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError:
            raise InputError(f"{path} is damaged; restore it, or choose another --out") from None
        return journal

    def close(self) -> None:
        self.connection.close()

    def run(self, statement: str, *values: Any) -> int:
        """Returns how many rows it changed."""
        return self.connection.execute(statement, values).rowcount

    def all(self, statement: str, *values: Any) -> list[sqlite3.Row]:
        return self.connection.execute(statement, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.run("begin immediate")
        with self.connection:
            yield

    def fact(self, key: str, default: Any = None) -> Any:
        found = self.all("select value from facts where key = ?", key)
        return unpack(found[0][0]) if found else default

    def set_fact(self, key: str, value: Any) -> None:
        self.run("insert or replace into facts values (?, ?)", key, pack(value))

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

    def post(self, channels: list[str], message: dict[str, Any]) -> None:
        for channel in channels:
            self.run("insert into outbox (channel, body) values (?, ?)", channel, json.dumps(message))


@contextmanager
def opened(folder: Path, *, is_durable: bool = False) -> Iterator[Journal]:
    """A further connection to the journal of an asset's folder."""
    require((folder / JOURNAL).is_file(), f"{folder} holds no watch yet")
    with closing(Journal(folder / JOURNAL, is_durable=is_durable)) as journal:
        yield journal
