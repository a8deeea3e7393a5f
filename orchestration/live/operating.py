"""What an operator does to an episode, and how heavy the load of alarms is."""

from collections import Counter, defaultdict
from typing import Any

from monitors.inputs import NORMAL
from monitors.training.marks import spelt
from orchestration.errors import about, require
from orchestration.files.options import seconds_of
from orchestration.live.journal import NEED_ATTENTION, Journal
from orchestration.live.times import SECOND, now

LONGEST_NOTE = 2000
LONGEST_SHELF = 7 * 86_400  # seconds
_HOUR = 3600 * SECOND
_CHATTER, _CHATTER_ROWS = 3, 30  # starts within a minute, or within so many rows if that is longer
_LONGEST_NAME = 100


def acknowledge(journal: Journal, episode: str, request: dict[str, Any]) -> None:
    journal.episodes.write(episode, {"acknowledged_at": journal.episodes[episode]["acknowledged_at"] or now()})


def shelve(journal: Journal, episode: str, request: dict[str, Any]) -> None:
    """For a time, episodes of its kind and leading tag are recorded, and nobody is told. "0s" ends that."""
    seconds = seconds_of(request.get("for"), "for", may_be_zero=True)
    require(seconds <= LONGEST_SHELF, "an episode is shelved for seven days at most")
    journal.episodes.shelve(episode, now() + round(seconds * SECOND))


def _text(request: dict[str, Any], key: str, longest: int) -> str | None:
    text = request.get(key)
    require(text is None or (isinstance(text, str) and len(text) <= longest), f"{key} has {longest:,} letters at most")
    return text and text.encode(errors="replace").decode()


def note(journal: Journal, episode: str, request: dict[str, Any]) -> None:
    """It takes the place of the one before, and may say who it is by."""
    text, author = _text(request, "note", LONGEST_NOTE), _text(request, "by", _LONGEST_NAME)
    require(text is not None, 'give a "note"')
    journal.episodes.write(episode, {"note": text or None, "author": author if text else None})


def mark(journal: Journal, episode: str, request: dict[str, Any]) -> None:
    """Whoever marks an episode has seen it. The asset's own thread then teaches the model."""
    verdict, name = request.get("mark"), _text(request, "name", _LONGEST_NAME) or None
    require(verdict in ("fault", NORMAL, None), 'mark is "fault", "normal" or null; a fault may have a "name"')
    if name is not None:
        with about("name"):
            name = spelt(name, ())
        require(verdict == "fault" and name != NORMAL, "only a fault has a name, and that is not normal")
    if request.get("note") is not None:
        note(journal, episode, request)
    if "mark" in request or request.get("note") is None:
        journal.episodes.write(episode, {"mark": verdict, "name": name})
        journal.episodes.count_pending(episode, 1)
    acknowledge(journal, episode, request)


ACTIONS = {"acknowledge": acknowledge, "shelve": shelve, "mark": mark, "note": note}


def alarm_load(journal: Journal, time: int, step: int) -> dict[str, Any]:
    """Over the 24 hours of source time up to `time`, with the usual measures of ISA-18.2."""
    by_hour, starts, since = Counter[int](), defaultdict[str, list[int]](list), time - 24 * _HOUR
    for episode in journal.episodes.begun_after(since):
        by_hour[max(time - episode["start_time"], 0) // _HOUR] += 1
        starts[episode["tag"] or episode["kind"]].append(episode["start_time"])
    window = max(60 * SECOND, _CHATTER_ROWS * step)
    stale = [episode for episode in journal.episodes.going_on(*NEED_ATTENTION) if episode["start_time"] < since]
    return {
        "per_hour": [by_hour[ago] for ago in reversed(range(24))],
        "chattering": [
            name
            for name, times in starts.items()
            if any(last - first <= window for first, last in zip(times, times[_CHATTER - 1 :], strict=False))
        ],
        "stale": [episode["tag"] or episode["kind"] for episode in stale],
    }
