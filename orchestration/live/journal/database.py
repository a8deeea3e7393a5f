"""The connection to a journal, its tables, and their upgrades."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from orchestration.errors import require

FORMAT = 2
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
    alter table episodes add column author text;
    alter table outbox add column refusal text;
    create index pending_marks on episodes (pending) where pending > 0;
    """,
]


class Database:
    """One connection, for one thread. With `is_durable`, a commit survives a power cut, and is slower."""

    def __init__(self, path: Path, *, is_durable: bool = False) -> None:
        self._path = path
        self.connection = sqlite3.connect(path, timeout=30, isolation_level=None)
        self.connection.row_factory = sqlite3.Row
        self.run(f"pragma synchronous = {'full' if is_durable else 'normal'}")

    def upgrade(self) -> None:
        version = self.all("pragma user_version")[0][0]
        require(version <= FORMAT, f"{self._path} was written by a newer plantsim; upgrade plantsim")
        if not version:
            self.run("pragma journal_mode = wal")
        for reached, script in enumerate(_UPGRADES[version:], version + 1):
            self.connection.executescript(f"begin; {script} pragma user_version = {reached}; commit;")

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
