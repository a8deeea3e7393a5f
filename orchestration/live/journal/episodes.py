"""The episodes, with what operators said of them, and the shelves."""

import sqlite3
from typing import Any

from orchestration.live.journal.database import Database
from orchestration.live.times import now

NEED_ATTENTION = ("alarm", "link", "gap", "dead", "drift", "moved", "clock", "failure")
_ATTENTION = f"kind in {NEED_ATTENTION}"

Episode = sqlite3.Row


class EpisodeTable:
    def __init__(self, database: Database) -> None:
        self._run, self._all = database.run, database.all

    def _listed(self, condition: str, *values: Any) -> list[Episode]:
        """Each has `shelved_until`."""
        return self._all(
            "select episodes.*, until as shelved_until from episodes left join shelves on shelves.kind = episodes.kind "
            f"and shelves.tag = episodes.tag and until > ? where {condition}",
            *(now(), *values),
        )

    def find(self, key: str) -> Episode | None:
        return next(iter(self._listed("id = ?", key)), None)

    def __getitem__(self, key: str) -> Episode:
        (episode,) = self._listed("id = ?", key)
        return episode

    def going_on(self, *kinds: str) -> list[Episode]:
        """Of these kinds, or of any; the latest first."""
        found = self._listed("is_open order by start_time desc")
        return [episode for episode in found if not kinds or episode["kind"] in kinds]

    def latest(self, most: int) -> list[Episode]:
        """Open ones first."""
        return self._listed("1 order by is_open desc, start_time desc limit ?", most)

    def columns(self, names: list[str]) -> list[tuple[Any, ...]]:
        """Of all, in order of time."""
        quoted = ", ".join(f'"{name}"' for name in names)
        return list(map(tuple, self._all(f'select {quoted} from episodes order by "start", kind, variables')))

    def alarms_and_marked(self) -> list[Episode]:
        return self._all("select * from episodes where kind = 'alarm' or mark is not null")

    def with_pending_marks(self) -> list[Episode]:
        return self._all('select * from episodes where pending > 0 order by "start"')

    def begun_after(self, time: int) -> list[Episode]:
        """Those that need attention, in order of time."""
        return self._all(f"select * from episodes where start_time > ? and {_ATTENTION} order by start_time", time)

    def count_from(self, time: int) -> int:
        return self._all("select count(*) from episodes where start_time >= ?", time)[0][0]

    def count_unacknowledged(self) -> int:
        return self._all(f"select count(*) from episodes where acknowledged_at is null and {_ATTENTION}")[0][0]

    def write(self, key: str, fields: dict[str, Any]) -> None:
        """A new one; or else its start time, and the columns that are not given, stay."""
        names = ", ".join(f'"{name}"' for name in fields)
        updates = ", ".join(f'"{name}" = excluded."{name}"' for name in fields if name != "start_time")
        self._run(
            f"insert into episodes (id, opened_at, {names}) values (?, ?{', ?' * len(fields)}) "
            f"on conflict (id) do update set {updates}",
            *(key, now(), *fields.values()),
        )

    def count_pending(self, key: str, change: int) -> None:
        self._run("update episodes set pending = coalesce(pending, 0) + ? where id = ?", change, key)

    def expire(self, time: int) -> None:
        """Those that ended before it, and of which nobody has said anything."""
        is_old = "not is_open and start_time < ?1 and end_time < ?1"
        self._run(f"delete from episodes where {is_old} and mark is null and note is null", time)

    def shelve(self, key: str, until: int) -> None:
        self._run("insert or replace into shelves select kind, tag, ? from episodes where id = ?", until, key)

    def has_lapsed_shelves(self) -> bool:
        return bool(self._all("select 1 from shelves where until <= ?", now()))

    def clear_lapsed_shelves(self) -> None:
        self._run("delete from shelves where until <= ?", now())
