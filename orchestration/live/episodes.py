"""An asset's episodes in its journal, and the messages for their starts and ends.

Beside the detector's kinds there are "link" (the source is down), "gap" (rows with no reading), "stopped", "clock" (it
stepped back), "model" (another took over) and "failure" (of the watch itself).
"""

import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from monitors.inputs import UNKNOWN
from monitors.online.events import Event
from monitors.tags.intake import STOPPED
from monitors.windows import stretches
from orchestration.live.journal import NEED_ATTENTION, Episode, Journal, Judged
from orchestration.live.times import iso, now
from orchestration.outputs.tables import deviations
from orchestration.wording import diagnosis_in_words, sentences

_BRIEF_GAP = 3  # rows; fewer are no episode
_NAME_IS_TOLD = 2  # in the column is_told
_OF_ROWS = ("alarm", "dead", "drift", "moved", "replaced")

_Since = list[int] | None  # the sample and the time at which a stretch began, while it goes on


def described(row: Episode, asset: str, zone: str) -> dict[str, Any]:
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
        "by": row["author"],
    }


def is_named(row: Mapping[str, Any] | Episode) -> bool:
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
    """Its methods are called within a transaction, unless they say otherwise."""

    def __init__(self, journal: Journal, asset: str, units: Mapping[str, str], channels: list[str]) -> None:
        self._journal, self._asset, self._units, self._channels = journal, asset, units, channels
        self._table, self._name, self.zone = journal.episodes, journal.state.name, journal.state.zone
        self.changes = 0  # starts, ends and marks

    def _id(self, *key: object) -> str:
        return hashlib.sha256(repr((self._name, *key)).encode()).hexdigest()[:16]

    def _write(self, key: str, fields: dict[str, Any]) -> None:
        before = self._table.find(key)
        self._table.write(key, fields)
        if not before or before["is_open"] != fields["is_open"]:
            self.changes += 1
            self._tell(self._table[key])
            if before and before["mark"] == "fault" and before["pending"] is not None:
                self._table.count_pending(key, 1)  # it was taught while it went on, and is taught again, whole

    def _post(self, row: Episode, **message: Any) -> None:
        self._journal.outbox.post(self._channels, described(row, self._asset, self.zone) | message)

    def _tell(self, row: Episode) -> None:
        """An end is told if its start was. A start is not told while it is shelved."""
        if row["kind"] not in NEED_ATTENTION or (row["shelved_until"] and not row["is_told"]):
            return
        if not row["is_told"]:
            self._table.write(row["id"], {"is_told": _NAME_IS_TOLD if is_named(row) else 1})
            self._post(row, event="start", open=True, end=None, end_time=None)
        if not row["is_open"]:
            self._post(row, event="end")

    def _tell_change(self, key: str, event: str, told: dict[str, Any]) -> None:
        self._table.write(key, told)
        self._post(self._table[key], event=event, at=iso(now()))
        self.changes += 1

    def settle_mark(self, row: Episode) -> None:
        """The model has learned it as it stood in `row`. People are told, unless they were of the same mark before."""
        self._table.count_pending(row["id"], -row["pending"])
        if (said := repr((row["mark"], row["name"], row["note"]))) != row["told_mark"]:
            self._tell_change(row["id"], "mark", {"told_mark": said})

    def tell_unshelved(self) -> None:
        """Those that began on the shelf, and have outlasted it. It has its own transaction."""
        if self._table.has_lapsed_shelves():
            with self._journal.transaction():
                self._table.clear_lapsed_shelves()
                for row in self._table.going_on():
                    self._tell(row)
            self.changes += 1

    def begin(self, kind: str, reason: str, sample: int, time: int, *, is_open: bool = True) -> None:
        """One that is not the detector's. If one of its kind is open, that gets the new reason."""
        words = {"reason": reason, "diagnosis": reason}
        if going_on := self._table.going_on(kind):
            self._table.write(going_on[0]["id"], words)
            return
        place = {"start": sample, "end": sample, "start_time": time, "end_time": time}
        key = self._id(kind, sample, time, self._table.count_from(time))
        self._write(key, {"kind": kind, "tag": "", "is_open": is_open} | words | place)

    def end(self, kind: str, sample: int, time: int | None = None) -> None:
        """Without a time, it has lasted as long as it did on this machine's clock."""
        for row in self._table.going_on(kind):
            end_time = time or row["start_time"] + max(now() - row["opened_at"], 0)
            self._write(row["id"], {"is_open": False, "end": sample, "end_time": end_time})

    def _key_of(self, event: Event) -> str:
        """An alarm's leading tag may change while it lasts. One tag may drift and grow noisy from the same row."""
        which = () if event.kind == "alarm" else (event.variables[0], event.diagnosis if event.kind == "drift" else "")
        return self._id(event.kind, event.start, *which)

    def hand_over(self, going_on: Sequence[Event], sample: int, time: int) -> None:
        """End the detector's episodes, but for those that a new model has going on too."""
        keys = set(map(self._key_of, going_on))
        for row in (row for row in self._table.going_on(*_OF_ROWS) if row["id"] not in keys):
            self._write(row["id"], {"is_open": False, "end": sample, "end_time": time})
        for event in (event for event in going_on if event.kind == "alarm"):
            self.record(event, is_open=True, is_in_gap=False)

    def _follow(self, kind: str, reason: str, holds: np.ndarray, judged: Judged, carried: _Since) -> _Since:
        """Stretches of rows, which may run on from the batch before."""
        shortest = _BRIEF_GAP if kind == "gap" else 1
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
        return since

    def follow_rows(self, judged: Judged) -> None:
        is_empty = np.isnan(judged.values).all(axis=1)
        state, is_stopped = self._journal.state, judged.marks == STOPPED
        reason = "No tag has a reading, so nothing can be judged."
        state.gap_since = self._follow("gap", reason, is_empty, judged, state.gap_since)
        state.stopped_since = self._follow("stopped", "The plant is stopped.", is_stopped, judged, state.stopped_since)

    def record(self, event: Event, *, is_open: bool, is_in_gap: bool) -> None:
        """A tag that is only as silent as all the others gets no episode of its own."""
        tag, key = event.variables[0], self._key_of(event)
        if event.kind == "dead" and is_in_gap and not self._table.find(key):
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
                "start_time": self._journal.time_of(event.start),
                "end_time": self._journal.time_of(event.end),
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
        # A fault is often recognised only some rows after its start was told. That is told once.
        if is_open and is_named(event._asdict()) and self._table[key]["is_told"] == 1:
            self._tell_change(key, "diagnosis", {"is_told": _NAME_IS_TOLD})
