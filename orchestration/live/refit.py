"""A new model from what a watch has stored, and how it compares with the old."""

import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from monitors.detector import Detector, model_of
from monitors.inputs import NORMAL, arrange, match
from monitors.online.sensitivity import smallest_shifts
from monitors.tags.intake import STOPPED
from monitors.teaching.knowledge import Knowledge
from monitors.windows import stretches
from orchestration.errors import require
from orchestration.files.marks.reading import period_in_words
from orchestration.files.options import ReadOptions
from orchestration.files.ranges import row_at
from orchestration.files.table import Table
from orchestration.live.stored import Stored
from orchestration.recordings.assembly import row_marks
from orchestration.recordings.fitting import fit_recording
from orchestration.recordings.reading import Recording
from orchestration.wording import listing, percent

_SHORTEST_PERIOD, _MOST_PERIODS = 20, 5  # that are taught
_MOST_COMPARED = 5  # tags
_MUCH_DULLER = 2.0


def _alarms(detector: Detector, table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Which rows alarm, and which were judged."""
    marks = row_marks(table, table.names, detector.running_)
    verdict = detector.stream().update(table.values, marks=marks)
    return verdict.alarm, ~np.isnan(verdict.score) & (marks != STOPPED)


def _comparison(stored: Stored, old: Detector, new: Detector) -> list[dict[str, str]]:
    is_calm = ~stored.within("fault", "normal", None)
    kinds = {"fault": "marked as faults", "normal": "marked as normal", None: "that are not marked"}
    columns = []
    for detector in (old, new):
        alarms, is_judged = _alarms(detector, stored.table)
        rows = is_calm & is_judged
        column = {"Rows outside episodes that alarm": percent(alarms[rows].mean() if rows.any() else None)}
        for mark, words in kinds.items():
            rows_of = [stored.rows_of(episode) for episode in stored.episodes if episode["mark"] == mark]
            if shares := [alarms[rows].mean() for rows in rows_of if rows.stop > rows.start]:
                found = (
                    f"{np.count_nonzero(shares)} of {len(shares)}, on {percent(float(np.mean(shares)))} of their rows"
                )
                column[f"Episodes {words} that alarm"] = found
        columns.append(column)
    return [{"what": what, "old": columns[0][what], "new": columns[1][what]} for what in columns[0]]


def _sensitivity(old: Detector, new: Detector) -> tuple[list[dict[str, str]], list[str]]:
    """Rows for the tags whose smallest visible shift has grown most, and a warning if that is much."""
    before, after = (
        dict(zip(one.feature_names_in_, smallest_shifts(model_of(one)), strict=True)) for one in (old, new)
    )
    after = {tag: after[tag] if tag in new.tags_ else np.inf for tag in before}
    growth = {tag: after[tag] / before[tag] for tag in before if np.isfinite(before[tag]) and not np.isnan(after[tag])}
    tags = sorted(growth, key=lambda tag: -growth[tag])
    rows = [
        {"what": f"Smallest visible shift of {tag}", "old": f"{before[tag]:.2g}"}
        | {"new": f"{after[tag]:.2g}" if np.isfinite(after[tag]) else "none would alarm"}
        for tag in tags[:_MOST_COMPARED]
    ]
    duller = listing([tag for tag in tags if growth[tag] > _MUCH_DULLER], _MOST_COMPARED)
    return rows, [f"The new model is much less sensitive to {duller}."] if duller else []


def _is_needless(detector: Detector, number: int) -> bool:
    """Whether a lesson calls rows normal that are so for this model anyway."""
    lessons = [lesson for lesson in detector.lessons_ if lesson.number == number]
    return bool(Knowledge(detector.preparation_, lessons).regions.are_near.any())


def _fitted(old: Detector, normal: Table) -> Detector:
    """Normal rows on which the old model would alarm untaught are another way of running.

    A fit to both ways would take all between them for normal. So the commoner is fitted, and the other is taught.
    """
    untaught, new = copy.copy(old), old.clone()
    for name in {lesson.name for lesson in old.lessons_}:
        untaught.forget(name)
    alarms, is_judged = _alarms(untaught, normal)
    has_moved = 2 * alarms.sum() > is_judged.sum()
    is_other = is_judged & (alarms != has_moved)
    periods = [(start, end) for start, end in stretches(is_other) if end - start >= _SHORTEST_PERIOD]
    values = normal.values.copy()
    for start, end in periods:
        values[start:end] = np.nan
    options = ReadOptions().expecting(normal.names)
    fit_recording(new, Recording("the stored rows", replace(normal, values=values)), options, old.running_ or None)
    for lesson in new.learn_from(old).lessons_:
        if has_moved and _is_needless(new, lesson.number):
            new.forget(lesson.number)
    rows = arrange(normal.values, match(new.feature_names_in_, normal.names))
    for start, end in sorted(periods, key=lambda edges: edges[0] - edges[1])[:_MOST_PERIODS]:
        if new.predict(rows[start:end]).mean() > 0.1:
            new.teach(rows, [(start, end, NORMAL, "", f"the stored rows, {period_in_words(normal, start, end)}")])
    return new


def refitted(folder: Path, old: Detector, since: str | None = None) -> tuple[Detector, dict[str, Any]]:
    """A detector with the old one's settings and lessons, and how the two do on the stored rows."""
    require(
        len(getattr(old, "classes_", ())) < 2, "this model knows faults by name; refit it with `plantsim fit --labels`"
    )
    stored = Stored.of(folder)
    first = row_at(stored.table, since or "", 0)
    require(first < len(stored.samples), f"no row is stored from {since} on")
    new = _fitted(old, stored.part(slice(first, None)).normal())
    shifts, warnings = _sensitivity(old, new)
    notes = [*warnings, "The new model has learned from the normal rows among these, so its false alarms will be more."]
    table = _comparison(stored, old, new) + shifts
    return new, {"rows": len(stored.samples), "table": table, "notes": notes + new.notes_}
