"""What an operator does to an episode, and how heavy the load of alarms is."""

from collections import Counter, defaultdict
from typing import Any

from monitors.inputs import NORMAL
from monitors.training.marks import spelt
from orchestration.errors import about, require
from orchestration.files.options import seconds_of
from orchestration.live.episodes import NEED_ATTENTION
from orchestration.live.journal import Journal
from orchestration.live.times import SECOND, now

LONGEST_NOTE = 2000
LONGEST_SHELF = 7 * 86_400  # seconds
_HOUR = 3600 * SECOND
_CHATTER, _CHATTER_ROWS = 3, 30  # starts within a minute, or within so many rows if that is longer
_ATTENTION = ", ".join(f"'{kind}'" for kind in NEED_ATTENTION)


def acknowledge(journal: Journal, episode: str, request: dict[str, Any]) -> None:
    journal.run("update episodes set acknowledged_at = coalesce(acknowledged_at, ?) where id = ?", now(), episode)


def shelve(journal: Journal, episode: str, request: dict[str, Any]) -> None:
    """For a time, episodes of its kind and leading tag are recorded, and nobody is told. "0s" ends that."""
    seconds = seconds_of(request.get("for"), "for", may_be_zero=True)
    require(seconds <= LONGEST_SHELF, "an episode is shelved for seven days at most")
    until = now() + round(seconds * SECOND)
    journal.run("insert or replace into shelves select kind, tag, ? from episodes where id = ?", until, episode)


def _storable(text: str) -> str:
    return text.encode(errors="replace").decode()


def mark(journal: Journal, episode: str, request: dict[str, Any]) -> None:
    """Whoever marks an episode has seen it. The asset's own thread then teaches the model."""
    verdict, note, name = request.get("mark"), request.get("note"), request.get("name") or None
    require(verdict in ("fault", NORMAL, None), 'mark is "fault", "normal" or null; a fault may have a "name"')
    require(note is None or (isinstance(note, str) and len(note) <= LONGEST_NOTE), "a note has 2,000 letters at most")
    if name is not None:
        with about("name"):
            name = _storable(spelt(name, ()))
        require(verdict == "fault" and name != NORMAL, "only a fault has a name, and that is not normal")
    changes = "mark = ?, name = ?, note = coalesce(?, note), pending = coalesce(pending, 0) + 1"
    journal.run(f"update episodes set {changes} where id = ?", verdict, name, note and _storable(note), episode)
    acknowledge(journal, episode, request)


ACTIONS = {"acknowledge": acknowledge, "shelve": shelve, "mark": mark}


def listed_episodes(journal: Journal, condition: str = "1", *values: Any, most: int = 200) -> list[Any]:
    """Open ones first, and then the latest. Each has `shelved_until`."""
    return journal.all(
        "select episodes.*, until as shelved_until from episodes left join shelves on shelves.kind = episodes.kind "
        f"and shelves.tag = episodes.tag and until > ? where {condition} order by is_open desc, start_time desc "
        "limit ?",
        *(now(), *values, most),
    )


def unacknowledged(journal: Journal) -> int:
    return journal.all(f"select count(*) from episodes where acknowledged_at is null and kind in ({_ATTENTION})")[0][0]


def alarm_load(journal: Journal, time: int, step: int) -> dict[str, Any]:
    """Over the 24 hours of source time up to `time`, with the usual measures of ISA-18.2."""
    recent = f"select start_time, kind, tag from episodes where start_time > ? and kind in ({_ATTENTION}) order by 1"
    by_hour, starts = Counter[int](), defaultdict[str, list[int]](list)
    for start, kind, tag in journal.all(recent, time - 24 * _HOUR):
        by_hour[max(time - start, 0) // _HOUR] += 1
        starts[tag or kind].append(start)
    window = max(60 * SECOND, _CHATTER_ROWS * step)
    stale = f"select tag, kind from episodes where is_open and start_time < ? and kind in ({_ATTENTION})"
    return {
        "per_hour": [by_hour[ago] for ago in reversed(range(24))],
        "chattering": [
            name
            for name, times in starts.items()
            if any(last - first <= window for first, last in zip(times, times[_CHATTER - 1 :], strict=False))
        ],
        "stale": [tag or kind for tag, kind in journal.all(stale, time - 24 * _HOUR)],
    }
