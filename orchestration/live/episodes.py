"""An asset's episodes in its journal, and the messages for their starts and ends.

Beside the detector's kinds there are "link" (the source is down), "gap" (rows with no reading), "stopped", "clock" (it
stepped back), "model" (another took over) and "failure" (of the watch itself).
"""

import hashlib
import math
import sqlite3
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from monitors.inputs import UNKNOWN
from monitors.online.events import Event
from monitors.tags.intake import STOPPED
from monitors.windows import stretches
from orchestration.live.journal import Journal, Judged
from orchestration.live.times import iso, now
from orchestration.outputs.tables import deviations
from orchestration.wording import diagnosis_in_words, sentences

NEED_ATTENTION = ("alarm", "link", "gap", "dead", "drift", "moved", "clock", "failure")
_BRIEF_GAP = 3  # rows; fewer are no episode
_NAME_IS_TOLD = 2  # in the column is_told
_OF_ROWS = ("alarm", "dead", "drift", "moved", "replaced")


def described(row: sqlite3.Row, asset: str, zone: str) -> dict[str, Any]:
    """An episode as the API and the messages give it."""
    return {
        "id": row["id"],
        "asset": asset,
        "kind": row["kind"],
        "open": bool(row["is_open"]),
        "start": row["start"],
        "end": None if row["is_open"] else row["end"],
        "start_time": iso(row["start_time"], zone),
        "end_time": None if row["is_open"] else iso(row["end_time"], zone),
        "tags": row["variables"].split(";") if row["variables"] else [],
        "reason": row["reason"],
        "peak": row["peak"],
        "acknowledged_at": iso(row["acknowledged_at"]),
        "diagnosis": row["diagnosis"] if row["kind"] == "alarm" else None,
        "mark": row["mark"],
        "name": row["name"],
        "note": row["note"],
    }


def is_named(row: Mapping[str, Any] | sqlite3.Row) -> bool:
    """Whether its diagnosis is a fault that was taught."""
    return row["remark"] is not None and row["diagnosis"] != UNKNOWN


def _reason(event: Event, sizes: str) -> str:
    if event.kind != "alarm":
        return f"{event.diagnosis}{f' ({sizes})' if sizes and event.kind != 'dead' else ''}."
    tag, size = event.variables[0], sizes.partition(";")[0]
    return sentences(
        f"{tag} is {size}, against what the other tags imply." if size else f"{tag} is most to blame.",
        f"{event.first} moved first." if event.first not in ("", tag) else "",
        diagnosis_in_words(event.diagnosis, event.remark),
    )


class Episodes:
    """Its methods are called within a transaction."""

    def __init__(self, journal: Journal, asset: str, units: Mapping[str, str], channels: list[str]) -> None:
        self._journal, self._asset, self._units, self._channels = journal, asset, units, channels
        self._name = journal.fact("name")
        self.zone: str = journal.fact("zone", "Z")
        self.changes = 0  # starts and ends

    def _id(self, *key: object) -> str:
        return hashlib.sha256(repr((self._name, *key)).encode()).hexdigest()[:16]

    def _open(self, kind: str) -> list[Any]:
        return self._journal.all("select * from episodes where is_open and kind = ?", kind)

    def _write(self, key: str, fields: dict[str, Any]) -> None:
        """What operators have said of it stays."""
        names = ", ".join(f'"{name}"' for name in fields)
        updates = ", ".join(f'"{name}" = excluded."{name}"' for name in fields if name != "start_time")
        before = self._journal.all("select is_open from episodes where id = ?", key)
        self._journal.run(
            f"insert into episodes (id, opened_at, {names}) values (?, ?{', ?' * len(fields)}) "
            f"on conflict (id) do update set {updates}",
            *(key, now(), *fields.values()),
        )
        if not before or before[0][0] != fields["is_open"]:
            self.changes += 1
            self._tell(key)
            if before:  # a fault that was taught while it went on is taught again, whole
                self._journal.run("update episodes set pending = pending + 1 where id = ? and mark = 'fault'", key)

    def _tell(self, key: str) -> None:
        """An end is told if its start was. A start is not told while it is shelved."""
        (row,) = self._journal.all("select * from episodes where id = ?", key)
        is_shelved = self._journal.all(
            "select 1 from shelves where kind = ? and tag = ? and until > ?", row["kind"], row["tag"], now()
        )
        if row["kind"] not in NEED_ATTENTION or (is_shelved and not row["is_told"]):
            return
        episode = described(row, self._asset, self.zone)
        if not row["is_told"]:
            self._journal.run(
                "update episodes set is_told = ? where id = ?", _NAME_IS_TOLD if is_named(row) else 1, key
            )
            self._journal.post(
                self._channels, episode | {"event": "start", "open": True, "end": None, "end_time": None}
            )
        if not row["is_open"]:
            self._journal.post(self._channels, episode | {"event": "end"})

    def _tell_change(self, key: str, event: str) -> None:
        (row,) = self._journal.all("select * from episodes where id = ?", key)
        self._journal.post(self._channels, described(row, self._asset, self.zone) | {"event": event, "at": iso(now())})
        self.changes += 1

    def settle_mark(self, row: sqlite3.Row) -> None:
        """The model has learned it as it stood in `row`. People are told, unless they were of the same mark before."""
        said = repr((row["mark"], row["name"], row["note"]))
        self._journal.run("update episodes set pending = pending - ? where id = ?", row["pending"], row["id"])
        if self._journal.run(
            "update episodes set told_mark = ?1 where id = ?2 and told_mark is not ?1", said, row["id"]
        ):
            self._tell_change(row["id"], "mark")

    def _tell_name(self, key: str) -> None:
        """A fault is often recognised only some rows after its start was told. That is told once."""
        if self._journal.run("update episodes set is_told = ? where id = ? and is_told = 1", _NAME_IS_TOLD, key):
            self._tell_change(key, "diagnosis")

    def tell_unshelved(self) -> None:
        """Those that began on the shelf, and have outlasted it."""
        if self._journal.run("delete from shelves where until <= ?", now()):
            for (key,) in self._journal.all("select id from episodes where is_open and not is_told"):
                self._tell(key)
            self.changes += 1

    def begin(self, kind: str, reason: str, sample: int, time: int, *, is_open: bool = True) -> None:
        """One that is not the detector's. If one of its kind is open, that gets the new reason."""
        if going_on := self._open(kind):
            self._journal.run(
                "update episodes set reason = ?1, diagnosis = ?1 where id = ?2", reason, going_on[0]["id"]
            )
            return
        (count,) = self._journal.all("select count(*) from episodes where start_time >= ?", time)[0]
        place = {"start": sample, "end": sample, "start_time": time, "end_time": time}
        fields = {"kind": kind, "tag": "", "is_open": is_open, "reason": reason, "diagnosis": reason}
        self._write(self._id(kind, sample, time, count), fields | place)

    def end(self, kind: str, sample: int, time: int | None = None) -> None:
        """Without a time, it has lasted as long as it did on this machine's clock."""
        for row in self._open(kind):
            end_time = time or row["start_time"] + max(now() - row["opened_at"], 0)
            self._write(row["id"], {"is_open": False, "end": sample, "end_time": end_time})

    def _key_of(self, event: Event) -> str:
        """An alarm's leading tag may change while it lasts. One tag may drift and grow noisy from the same row."""
        which = () if event.kind == "alarm" else (event.variables[0], event.diagnosis if event.kind == "drift" else "")
        return self._id(event.kind, event.start, *which)

    def hand_over(self, going_on: Sequence[Event], sample: int, time: int) -> None:
        """End the detector's episodes, but for those that a new model has going on too."""
        keys = set(map(self._key_of, going_on))
        for row in (row for kind in _OF_ROWS for row in self._open(kind) if row["id"] not in keys):
            self._write(row["id"], {"is_open": False, "end": sample, "end_time": time})

    def _follow(self, kind: str, reason: str, holds: np.ndarray, judged: Judged, shortest: int) -> None:
        """Stretches of rows, which may run on from the batch before."""
        carried = self._journal.fact(f"{kind} since")
        if carried and not holds[0]:
            self.end(kind, judged.first, int(judged.times[0]))
        since = None
        for start, end in stretches(holds):
            since = carried if carried and start == 0 else [judged.first + start, int(judged.times[start])]
            if judged.first + end - since[0] >= shortest:
                self.begin(kind, reason, *since)
            if end < len(holds):
                self.end(kind, judged.first + end, int(judged.times[end]))
                since = None
        if since != carried:
            self._journal.set_fact(f"{kind} since", since)

    def follow_rows(self, judged: Judged) -> None:
        is_empty = np.isnan(judged.values).all(axis=1)
        self._follow("gap", "No tag has a reading, so nothing can be judged.", is_empty, judged, _BRIEF_GAP)
        self._follow("stopped", "The plant is stopped.", judged.marks == STOPPED, judged, 1)

    def record(self, event: Event, time_of: Callable[[int], int], *, is_open: bool, is_in_gap: bool) -> None:
        """A tag that is only as silent as all the others gets no episode of its own."""
        tag, key = event.variables[0], self._key_of(event)
        if event.kind == "dead" and is_in_gap and not self._journal.all("select 1 from episodes where id = ?", key):
            return
        sizes = deviations(event.variables, event.sizes, self._units)
        self._write(
            key,
            {
                "kind": event.kind,
                "tag": tag,
                "is_open": is_open,
                "start": event.start,
                "end": event.end,
                "start_time": time_of(event.start),
                "end_time": time_of(event.end),
                "confirmed": event.confirmed,
                "peak": float(f"{event.peak:.6g}") if math.isfinite(event.peak) else None,
                "variables": ";".join(event.variables),
                "deviations": sizes or None,
                "scales": ";".join(f"{scale}:{name}" for scale, name in (event.scales or {}).items()) or None,
                "diagnosis": event.diagnosis or None,
                "moved_first": event.first or None,
                "remark": event.remark,
                "reason": _reason(event, sizes),
            },
        )
        if is_open and is_named(event._asdict()):
            self._tell_name(key)
