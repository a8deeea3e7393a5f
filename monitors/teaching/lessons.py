"""What is stored of a mark. Its arrays go by the names of the tags, so a lesson serves any model that has those."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitors.inputs import NORMAL
from monitors.records import Record, pack

MOST_LESSONS = 100  # with knowledge of their own; this bounds a model's size, and its work for each row
EXCERPT = 40  # rows that are kept of a fault, from each of three places
_MOST_MERGED = 32  # prototypes or profiles in a lesson that has taken in others


class Region(Record):
    """Where rows that were marked as normal lie. The arrays have a row for each prototype.

    Attributes:
        readings: of the prototypes, in the tags' own units.
        offset_limits: on each tag's whitened and smoothed offset from a prototype.
        noise_limits: on each tag's noise there.
        length_limits: on the root mean square of those offsets.
        excused: whether an alarm that each tag leads may be silenced there.
        moved: for tags that were constant in the normal data, the least and the greatest other reading.
    """

    readings: np.ndarray
    offset_limits: np.ndarray
    noise_limits: np.ndarray
    length_limits: np.ndarray
    excused: np.ndarray
    moved: dict[str, list[float]]


class Example(Record):
    """What a fault did.

    Attributes:
        profiles: (windows, 8, tags), first of all its rows, and then of parts of them.
        pattern: (2, tags), its mean whitened offset and the logarithm of its noise, for a matched filter.
        excerpt: some of its readings, from its start, its middle and its end.
    """

    profiles: np.ndarray
    pattern: np.ndarray
    excerpt: np.ndarray


class Lesson(Record):
    """One mark, as a detector keeps it.

    Attributes:
        number: by which it can be forgotten.
        name: "normal", or that of a fault.
        note: whatever the engineer wrote.
        source: which rows were marked, in words.
        rows: how many they were.
        tags: that the arrays are about.
        region: if the rows are normal.
        example: if they are a fault.
    """

    number: int
    name: str
    note: str
    source: str
    rows: int
    tags: list[str]
    region: Region | None
    example: Example | None

    def is_same(self, other: "Lesson") -> bool:
        """Whether the two came from the same rows."""
        return pack([self.region, self.example]) == pack([other.region, other.example])

    def __repr__(self) -> str:
        return f"Lesson({self.number}: {self.name!r}, {self.source})"


def _thinned(*parts: np.ndarray) -> np.ndarray:
    joined = np.concatenate(parts)
    return joined[np.linspace(0, len(joined) - 1, min(len(joined), _MOST_MERGED)).round().astype(int)]


def _merged(old: Lesson, new: Lesson) -> Lesson:
    merged = replace(new, rows=old.rows + new.rows, source=f"{new.source.partition(', and ')[0]}, and earlier marks")
    if old.region and new.region:
        arrays = [name for name in new.region.get_params() if name != "moved"]
        joined = {name: _thinned(getattr(new.region, name), getattr(old.region, name)) for name in arrays}
        merged.region = new.region.clone(**joined, moved=old.region.moved | new.region.moved)
    if old.example and new.example:
        merged.example = new.example.clone(profiles=_thinned(new.example.profiles, old.example.profiles))
    return merged


def _gist(lesson: Lesson) -> np.ndarray:
    return lesson.region.readings.mean(axis=0) if lesson.region else lesson.example.pattern.ravel()  # type: ignore[union-attr]


def bounded(lessons: Sequence[Lesson]) -> list[Lesson]:
    """Of too many lessons, the two that are most alike among those of the commonest name become one."""
    kept = list(lessons)
    while len(kept) > MOST_LESSONS:
        (kind, count), *_ = Counter((lesson.name, *lesson.tags) for lesson in kept).most_common()
        if count == 1:
            raise ValueError(f"a model holds at most {MOST_LESSONS} names, with {NORMAL!r}; forget some")
        siblings = [lesson for lesson in kept if (lesson.name, *lesson.tags) == kind]
        gists = np.array(list(map(_gist, siblings)))
        gists /= gists.std(axis=0) + 1e-12
        distances = np.linalg.norm(gists[:, None] - gists, axis=2) + np.where(np.tri(count), np.inf, 0.0)
        old, new = (siblings[place] for place in np.unravel_index(distances.argmin(), distances.shape))
        kept = [_merged(old, new) if lesson is new else lesson for lesson in kept if lesson is not old]
    return kept
