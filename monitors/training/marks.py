"""An engineer's marks on some rows, checked."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any, NamedTuple

from monitors.checks import require
from monitors.inputs import NORMAL, UNKNOWN, fold

_LONGEST_NAME, _LONGEST_NOTE = 100, 2000
_NORMAL_NAMES = (NORMAL, "ok")


class Mark(NamedTuple):
    start: int
    end: int  # the first row after
    name: str
    note: str = ""
    source: str = ""  # which rows they are in words, if their numbers do not say it

    @property
    def words(self) -> str:
        return self.source or f"rows {self.start:,} to {self.end:,}"


def check_rows(start: Any, end: Any, rows: int, what: str) -> None:
    is_whole = all(isinstance(edge, Integral) and not isinstance(edge, bool) for edge in (start, end))
    require(is_whole, f"{what} must start and end at row numbers, and not at {start!r} and {end!r}")
    require(start < end, f"{what} does not end after its start; the end is the first row that is left out")
    require(start >= 0 and end <= rows, f"{what} lies outside the data, whose rows go from 0 to {rows:,}")


def spelt(name: Any, known: Iterable[str]) -> str:
    """A mark's name as it was first written, so that "Seal leak" and "seal  leak" are one fault."""
    require(isinstance(name, str) and name.strip(), f"a mark needs a name, such as {NORMAL!r}, and not {name!r}")
    require(len(name) <= _LONGEST_NAME, f"a mark's name has {_LONGEST_NAME} letters at most")
    require(fold(name) != UNKNOWN, f"{UNKNOWN!r} is what an event without a name is called; choose another name")
    if fold(name) in _NORMAL_NAMES:
        return NORMAL
    return next((other for other in known if fold(other) == fold(name)), " ".join(name.split()))


def checked_marks(given: Iterable[Sequence[Any]], rows: int, known: Sequence[str]) -> list[Mark]:
    """In order of time. `known` are the names that were taught before."""
    marks: list[Mark] = []
    for fields in given:
        is_mark = isinstance(fields, tuple | list) and 3 <= len(fields) <= len(Mark._fields)
        require(is_mark, f"each mark is (start, end, name), with a note after them if you like, and not {fields!r}")
        mark = Mark(*fields)
        check_rows(mark.start, mark.end, rows, f"the mark {mark.name!r} on {mark.source or (mark.start, mark.end)}")
        name = spelt(mark.name, [*known, *(earlier.name for earlier in marks)])
        marks.append(Mark(int(mark.start), int(mark.end), name, str(mark.note or "")[:_LONGEST_NOTE], mark.source))
    marks.sort()
    for one, other in pairwise(marks):
        trouble = "overlap; join them" if one.name == other.name else "contradict each other; a row can have one name"
        require(
            one.end <= other.start,
            f"the marks {one.name!r} on {one.words} and {other.name!r} on {other.words} {trouble}",
        )
    return marks
