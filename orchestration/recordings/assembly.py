"""From a fitted detector and a table to a job, with the table's replay as its source."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from monitors.detector import Detector
from monitors.inputs import match
from monitors.online.events import Event
from monitors.tags.intake import AFTER_GAP, STOPPED
from monitors.windows import stretches
from orchestration.engine.clock import Clock
from orchestration.engine.detector_nodes import Feed, detector_nodes
from orchestration.engine.job import Job, Probe, Recorded, Reported
from orchestration.engine.plan import Plan
from orchestration.errors import require
from orchestration.files.table import Table
from orchestration.kinds import as_written, settings_of, short_name
from orchestration.recordings.running import running_rows
from orchestration.sources.replay import REPLAY, ReplayNode
from orchestration.wording import listing

_OTHER_RATE = 1.2  # the ratio of two sampling intervals from which they count as different


def row_marks(table: Table, tags: list[str], running: str, usual_until: int | None = None) -> np.ndarray:
    marks = np.zeros(len(table.values), dtype=np.int8)
    marks[table.after_gaps(usual_until)] = AFTER_GAP
    if running:
        marks[~running_rows(running, tags, table.values)] = STOPPED
    return marks


def recorded_rows(detector: Detector, table: Table, tags: list[str], running: str | None = None) -> Recorded:
    marks = row_marks(table, tags, running or detector.running_)
    return Recorded(table.values, marks, match(detector.feature_names_in_, tags))


def _dead_throughout(detector: Detector, recorded: Recorded, notes: list[str]) -> dict[int, str]:
    """The watched tags that say nothing while the plant runs, each by its position and with a sentence."""
    preparation, positions = detector.preparation_, recorded.positions
    present = [tag for tag in preparation.watched if positions[tag] >= 0]
    require(present, f"none of the watched tags ({listing(preparation.watched_names, 4)}) is in the new data")
    running = np.flatnonzero(recorded.marks != STOPPED)
    rows = slice(None) if len(running) == len(recorded.marks) else running

    def columns() -> Iterator[tuple[int, np.ndarray]]:
        """One at a time, as the table may fill most of the memory."""
        return ((tag, recorded.values[:, positions[tag]][rows]) for tag in present)

    reasons = preparation.tag_health.dead_throughout(columns()) if len(running) else {}
    require(len(reasons) < len(present), "the new data has no readings of the watched tags")
    is_blank = np.ones(len(running), dtype=bool)
    counts = {}
    for tag, column in columns():
        is_missing = np.isnan(column)
        counts[tag] = np.count_nonzero(is_missing)
        is_blank &= is_missing
    blanks = np.count_nonzero(is_blank)
    gappy = [tag for tag in present if counts[tag] > blanks and tag not in reasons]
    if gaps := {preparation.names[tag]: counts[tag] - blanks for tag in gappy}:
        total = sum(gaps.values())
        notes.append(f"Missing readings were estimated from the other tags: {total:,}, in {listing(list(gaps))}.")
    reasons |= {tag: "is not in the new data" for tag in preparation.watched if positions[tag] < 0}
    dead = {tag: f"{preparation.names[tag]} {reason}" for tag, reason in sorted(reasons.items())}
    if dead:
        notes.append(f"Not watched, and estimated from the other tags: {listing(list(dead.values()))}.")
    return dead


def _known_events(detector: Detector, marks: np.ndarray, dead: dict[int, str]) -> list[Event]:
    events = [
        Event(0, 0, len(marks), "dead", 0, math.nan, (detector.feature_names_in_[tag],), (), None, words)
        for tag, words in dead.items()
    ]
    for start, end in stretches(marks == STOPPED):
        events.append(Event(0, start, end, "stopped", start, math.nan, (), (), None, "the plant is stopped"))
    return events


def _note_other_rate(normal: float | None, new: float | None, notes: list[str]) -> None:
    if normal and new and abs(math.log(new / normal)) > math.log(_OTHER_RATE):
        # The slower file may hold means. If it does not, means of the new rows are only the quieter.
        mend = f"--every {max(normal, new):g}s{' --average' if new < normal else ''}"
        notes.append(
            f"The normal data is sampled every {normal:g} s and the new data every {new:g} s. "
            f"The false-alarm rate cannot hold at a different rate; learn and judge with {mend}."
        )


def assemble_replay(
    detector: Detector,
    table: Table,
    tags: list[str],
    *,
    title: str,
    settings: dict[str, Any],
    notes: list[str],
    inputs: list[Path],
    running: str | None = None,
    looks_ahead: bool = True,
) -> Job:
    """`tags` names the table's columns as the detector does.

    With `looks_ahead`, a tag that is dead throughout counts as missing from the first row, and drowns nothing.
    """
    _note_other_rate(detector.interval_, table.interval, notes)
    name = short_name(type(detector))
    rows = len(table.values)
    recorded = recorded_rows(detector, table, tags, running)
    dead = _dead_throughout(detector, recorded, notes) if looks_ahead else {}
    recorded = recorded._replace(
        positions=[-1 if tag in dead else column for tag, column in enumerate(recorded.positions)]
    )
    graph = [
        ReplayNode(table.values, recorded.marks),
        *detector_nodes(name, detector, Feed([REPLAY], recorded.positions)),
    ]
    return Job(
        title=title,
        plan=Plan.sized(graph, samples=rows, lanes=1, width=len(tags)),
        tags={tag: Probe(REPLAY, "readings", index, table.unit_of(index)) for index, tag in enumerate(tags)},
        detectors={name: detector},
        clock=Clock(table.interval, times=table.times),
        settings=as_written(settings | {"monitors": [settings_of(detector)]}),
        notes=notes,
        inputs=inputs,
        known_events=[Reported(name, event) for event in _known_events(detector, recorded.marks, dead)],
        recorded=recorded,
    )
