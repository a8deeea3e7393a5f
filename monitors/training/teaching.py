"""From marked rows to lessons, and to a diagnosis."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from monitors.checks import require
from monitors.inputs import NORMAL
from monitors.online.model import Model
from monitors.online.stream import Stream
from monitors.online.taught import Taught
from monitors.tags.intake import Intake
from monitors.teaching import signatures
from monitors.teaching.following import BASELINE_ROWS, Followed, Origins
from monitors.teaching.grouping import groups
from monitors.teaching.knowledge import Knowledge, patterns
from monitors.teaching.lessons import EXCERPT, Example, Lesson, Region
from monitors.teaching.naming import Diagnosis
from monitors.teaching.regions import Regions, learn_region
from monitors.training.marks import Mark

# The parts of an example that are kept beside the whole. Its first rows let an event be named while it is young.
_WINDOWS = [(part / parts, (part + 1) / parts) for parts in (1, 2, 4, 16) for part in range(parts)] + [(0, 1 / 8)]
_FEWEST_QUIET = 30  # rows that make a baseline
_MOST_CELLS, _PIECES = 2_000_000, 20  # of a longer mark, evenly spread pieces are learned
_LEAST_SHARE = 0.2  # of the leading tag's contribution

RowsAt = Callable[[np.ndarray], np.ndarray]  # gives the rows with these numbers


class Marked(NamedTuple):
    """Some rows with a reading, and the rows before them, as a model sees them."""

    model: Model
    taught: Taught
    raw: np.ndarray
    cells: tuple[np.ndarray, np.ndarray]  # of the rows themselves
    followed: Followed
    origins: Origins

    def profile(self, first: float = 0.0, stop: float = 1.0) -> np.ndarray:
        """Of a share of the rows."""
        count = len(self.cells[0])
        part = slice(int(first * count), max(int(stop * count), int(first * count) + 1))
        cells = self.cells[0][part], self.cells[1][part]
        terms = signatures.terms(self.taught.follower, self.followed, self.origins, cells, np.arange(len(cells[0])))
        return signatures.profile(self.taught.knowledge.coordinates, terms.sum(axis=0), len(terms))

    def profiles(self) -> np.ndarray:
        return np.array([self.profile(*window) for window in _WINDOWS], dtype=np.float32)


def _chosen_rows(mark: Mark, tags: int) -> np.ndarray:
    rows, length = np.arange(mark.start, mark.end), max(_MOST_CELLS // tags // _PIECES, 2 * EXCERPT)
    return np.concatenate([piece[:length] for piece in np.array_split(rows, _PIECES)])


def look_at(model: Model, rows_at: RowsAt, mark: Mark, faults: np.ndarray | None = None) -> Marked:
    """The baseline is that of the earlier rows which do not alarm, unless nearly all do. It leaves out `faults`."""
    before = np.arange(max(mark.start - BASELINE_ROWS, 0), mark.start)
    raw = rows_at(np.append(before, _chosen_rows(mark, len(model.preparation.names))))
    taught = Taught(model.knowledge or Knowledge(model.preparation, []), model.rules.limit)
    intake, state = Intake(model.preparation, fills_gaps=False, reporting=False), taught.start(1)
    followed = taught.follow(state, intake.take(intake.start(1), raw[None], None))
    is_before = np.arange(len(raw)) < len(before)
    cells = np.nonzero((followed.centres >= 0) & ~is_before)
    require(len(cells[0]), f"there is no reading in {mark.words}")
    usable = np.ones(len(before), dtype=bool) if faults is None else ~faults[before]
    quiet = usable & ~Stream(model, 1, events=False).update(raw[is_before]).alarm
    if np.count_nonzero(quiet) < _FEWEST_QUIET and np.count_nonzero(usable & ~quiet) > _FEWEST_QUIET:
        quiet = usable
    origins = taught.follower.origins(state, followed, np.pad(quiet, (0, len(raw) - len(before)))[None])
    return Marked(model, taught, raw, (cells[0], cells[1]), followed, origins)


def _leading_tags(marked: Marked) -> np.ndarray:
    """A mask of the tags that lead an alarm in the marked rows, or have a fair part in them all."""
    model, samples = marked.model._replace(knowledge=None), marked.cells[1]
    found = Stream(model, 1, events=False).contributions(marked.raw)[samples][:, model.preparation.watched]
    alarms = Stream(model, 1, events=False).update(marked.raw).alarm[samples]
    sums = found[alarms | ~alarms.any()].sum(axis=0)
    return np.isin(np.arange(len(sums)), found[alarms].argmax(axis=1)) | (sums >= _LEAST_SHARE * sums.max())


def _region(marked: Marked) -> Region:
    """Near the normal data, a chart cannot tell the marked rows from a subtle fault. The method's contributions can."""
    preparation, coordinates = marked.model.preparation, marked.taught.knowledge.coordinates
    prototypes, limits = learn_region(coordinates, marked.followed.rows[marked.cells])
    excused = np.ones(prototypes.shape, dtype=bool)
    if (are_near := Regions(coordinates, prototypes, limits).are_near).any():
        excused[are_near] = _leading_tags(marked)
    raw, moved = marked.raw[marked.cells[1]], {}
    if (moves := preparation.moves(raw)) is not None:
        for position, column in zip(preparation.steady, moves.T, strict=True):
            if len(readings := raw[column != 0, position]):
                moved[preparation.names[position]] = [float(readings.min()), float(readings.max())]
    return Region(
        readings=prototypes * coordinates.scale * preparation.spread + preparation.mean,
        offset_limits=limits.offsets.astype(np.float32),
        noise_limits=limits.noise.astype(np.float32),
        length_limits=limits.lengths,
        excused=excused,
        moved=moved,
    )


def _example(marked: Marked) -> Example:
    samples = marked.cells[1]
    firsts = np.linspace(0, max(len(samples) - EXCERPT, 0), 3).astype(int)
    shown = np.unique(np.minimum(firsts[:, None] + np.arange(EXCERPT), len(samples) - 1))
    return Example(
        profiles=marked.profiles(),
        pattern=signatures.unit(patterns(marked.followed, marked.cells).reshape(len(samples), -1))
        .mean(axis=0)
        .reshape(2, -1),
        excerpt=marked.raw[samples[shown]][:, marked.model.preparation.watched],
    )


def lesson_of(marked: Marked, mark: Mark, number: int) -> Lesson:
    return Lesson(
        number=number,
        name=mark.name,
        note=mark.note,
        source=mark.words,
        rows=mark.end - mark.start,
        tags=marked.model.preparation.watched_names,
        region=_region(marked) if mark.name == NORMAL else None,
        example=None if mark.name == NORMAL else _example(marked),
    )


def taught_lessons(model: Model, rows: np.ndarray, marks: list[Mark], first_number: int) -> list[Lesson]:
    """What is normal is learned first, since a fault may have begun there."""
    faults = np.zeros(len(rows), dtype=bool)
    lessons: dict[int, Lesson] = {}
    for mark in marks:
        faults[mark.start : mark.end] = mark.name != NORMAL
    known = list(model.knowledge.lessons) if model.knowledge else []
    for is_normal in (True, False):
        model = model._replace(knowledge=Knowledge(model.preparation, [*known, *lessons.values()]))
        for number, mark in enumerate(marks, first_number):
            if (mark.name == NORMAL) == is_normal:
                lessons[number] = lesson_of(look_at(model, rows.__getitem__, mark, faults), mark, number)
    return [lessons[number] for number in sorted(lessons)]


def compared(model: Model, rows_at: RowsAt, periods: Sequence[tuple[int, int]]) -> tuple[list[Diagnosis], list[int]]:
    """For each period, the taught faults that it is like, and the first of the periods that are like each other."""
    knowledge = model.knowledge or Knowledge(model.preparation, [])
    model = model._replace(knowledge=knowledge)
    profiles = [look_at(model, rows_at, Mark(start, end, "")).profiles() for start, end in periods]
    diagnoses = [knowledge.diagnose(own[0]) for own in profiles]
    return diagnoses, groups(knowledge.coordinates, model.preparation.watched_names, profiles)
