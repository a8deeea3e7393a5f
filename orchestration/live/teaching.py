"""From operators' marks to a model that has learned them, and that can carry on from the one before."""

import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any

from monitors.detector import Detector
from monitors.teaching.following import BASELINE_ROWS
from orchestration.errors import require
from orchestration.files.marks.reading import period_in_words
from orchestration.live.models import Successor
from orchestration.live.stored import Stored
from orchestration.recordings.assembly import recorded_rows, row_marks
from orchestration.wording import listing

_TEACHABLE = ("alarm", "drift", "moved")
_REPLAYED_CELLS = 2_000_000


def _teach(folder: Path, asset: str, detector: Detector, episode: Any) -> None:
    stored = Stored.of(folder, within=range(episode["start"] - BASELINE_ROWS, episode["end"]))
    table, rows = stored.table, stored.rows_of(episode)
    require(rows.start < rows.stop, "its rows are no longer stored")
    source = f"{asset}, {period_in_words(table, rows.start, rows.stop)} ({episode['id']})"
    mark = int(rows.start), int(rows.stop), episode["name"] or episode["mark"], episode["note"], source
    detector.teach(recorded_rows(detector, table, table.names).rows(slice(None)), [mark])


def with_marks(
    folder: Path, asset: str, old: Detector, episodes: list[Any], note: Callable[[str], None]
) -> tuple[Detector, str]:
    """A copy whose lessons of these episodes are those of their marks, and what has changed in words, if anything."""
    detector, taught, is_any_undone = copy.copy(old), [], False
    for episode in (episode for episode in episodes if episode["kind"] in _TEACHABLE):
        for lesson in (lesson for lesson in detector.lessons_ if episode["id"] in lesson.source):
            detector.forget(lesson.number)
            is_any_undone = True
        if episode["mark"]:
            try:
                _teach(folder, asset, detector, episode)
                taught.append(detector.lessons_[-1].name)
            except ValueError as error:
                note(f"The mark on the episode from sample {episode['start']:,} is kept, but was not taught: {error}.")
    if taught:
        return detector, f"Taught {listing(list(dict.fromkeys(taught)), 3)}"
    return detector, "A mark was taken back" if is_any_undone else ""


def caught_up(folder: Path, detector: Detector, samples: range) -> Successor:
    """With the latest of these samples behind it."""
    if not samples:
        return Successor(detector, samples.stop)
    stored = Stored.of(folder, within=samples[-(_REPLAYED_CELLS // detector.n_features_in_) :])
    marks = row_marks(stored.table, stored.table.names, detector.running_)
    return Successor.caught_up(detector, int(stored.samples[0]), stored.table.values, marks)
