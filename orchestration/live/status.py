"""An asset's state at a glance. It is "normal" only while rows are being judged, and nothing is open."""

from typing import Any

import numpy as np

from monitors.inputs import NORMAL
from orchestration.live.episodes import is_named
from orchestration.live.journal import Episode, Journal, Judged
from orchestration.live.journal.state import Totals
from orchestration.live.times import iso

CANNOT_SEE = ("failed", "no link", "no readings", "waiting")
_STATES = {  # by the kind of an open episode, the gravest first
    "link": "no link",
    "gap": "no readings",
    "alarm": "alarm",
    "dead": "warning",
    "moved": "warning",
    "drift": "warning",
    "stopped": "stopped",
}


def totals_after(totals: Totals, judged: Judged) -> Totals:
    score = float(judged.scores[-1])
    return {
        "rows": totals["rows"] + len(judged.times),
        "judged": totals["judged"] + int(np.count_nonzero(~np.isnan(judged.scores))),
        "alarms": totals["alarms"] + int(judged.alarms.sum()),
        "time": int(judged.times[-1]),
        "score": score if np.isfinite(score) else None,
        "is_empty": bool(np.isnan(judged.values[-1]).all()),
    }


def blank(name: str, state: str, reason: str) -> dict[str, Any]:
    counts = dict.fromkeys(("rows", "rows_judged", "rows_in_alarm", "unacknowledged", "unsent", "changes"), 0)
    unknown = dict.fromkeys(("time", "score", "limit", "diagnosis"))
    return (
        {"name": name, "state": state, "reason": reason, "link": False, "notes": [], "dropped": {}} | counts | unknown
    )


def _is_cleared(row: Episode) -> bool:
    """By a mark as normal. An alarm that goes on once the model has learned it shows again, as does blindness."""
    return row["mark"] == NORMAL and (row["pending"] if row["kind"] == "alarm" else _STATES[row["kind"]] == "warning")


def _state(journal: Journal, totals: Totals, is_fresh: bool) -> tuple[str, str]:
    going_on = [row for row in journal.episodes.going_on() if row["kind"] in _STATES and not _is_cleared(row)]
    going_on.sort(key=lambda row: list(_STATES).index(row["kind"]))
    for row in going_on:
        if _STATES[row["kind"]] in CANNOT_SEE or (is_fresh and not row["shelved_until"]):
            return _STATES[row["kind"]], row["reason"]
    if not is_fresh or totals["score"] is None:
        return "waiting", "Waiting for rows to judge."
    return ("shelved", going_on[0]["reason"]) if going_on else ("normal", "")


def of(name: str, journal: Journal, totals: Totals, zone: str, *, is_fresh: bool) -> dict[str, Any]:
    """`is_fresh` says whether the link is up."""
    named = filter(is_named, journal.episodes.going_on())
    return blank(name, *_state(journal, totals, is_fresh)) | {
        "diagnosis": next((row["diagnosis"] for row in named), None),
        "link": is_fresh,
        "time": iso(totals["time"], zone),
        "score": totals["score"],
        "rows": totals["rows"],
        "rows_judged": totals["judged"],
        "rows_in_alarm": totals["alarms"],
        "unacknowledged": journal.episodes.count_unacknowledged(),
        "unsent": journal.outbox.count(),
    }
