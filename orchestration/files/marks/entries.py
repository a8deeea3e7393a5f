"""Which cell of a line of marks is the start, the end, the name and the note."""

import re
import statistics
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import polars as pl

from orchestration.errors import require
from orchestration.files.spelling.names import words_of
from orchestration.files.spelling.times import shape_of

UNNAMED = "fault"
_HEADINGS = {
    "start": r"\b(start\w*|begin\w*|from|since|first|onset|von|anfang|d[eé]but|inicio|desde)\b",
    "end": r"\b(end|ends|ended|ending|endtime|ende|to|until|till|stop\w*|finish\w*|bis|fin|hasta)\b",
    "note": r"\b(notes?|comments?|remarks?|description|details?|bemerkung|kommentar)\b",
    "name": r"\b(name|label|fault|failure|cause|reason|class|type|event|what)\b",
}
_NUMBER = r"\d+(\.\d*)?"


class Edges(NamedTuple):
    start: str
    end: str


class Entry(NamedTuple):
    line: int
    rows: Edges | None  # if the table has numbers
    times: Edges | None
    name: str
    note: str


def _shape(cell: str) -> str:
    return "number" if re.fullmatch(f"-?{_NUMBER}", cell) else shape_of(pl.Series([cell]))


def _commonest_shape(cells: Sequence[str]) -> str:
    return statistics.mode([_shape(cell) for cell in islice(filter(None, cells), 9)] or [""])


class _Columns:
    def __init__(self, header: list[str], body: list[list[str]]) -> None:
        self.words = [words_of(name) for name in header]
        self.shapes = [_commonest_shape(cells) for cells in zip(*body, strict=True)]

    def headed(self, role: str, *shapes: str) -> list[int]:
        """The columns of these shapes whose heading says that they have this role."""
        return [place for place in self.shaped(*shapes) if re.search(_HEADINGS[role], self.words[place])]

    def shaped(self, *shapes: str) -> list[int]:
        return [place for place, shape in enumerate(self.shapes) if shape in shapes]

    def called(self, name: str) -> list[int]:
        return [place for place, words in enumerate(self.words) if words == name]

    def edges(self, *shapes: str, by_order: bool) -> tuple[list[int], list[int]] | None:
        """The columns of the start and of the end. A date and a clock time may each have their own."""
        start, end = self.headed("start", *shapes), self.headed("end", *shapes)
        if not (start and end):
            found = self.shaped(*shapes) if by_order else []
            half = 2 if [self.shapes[place] for place in found[1:3]] in (["clock", "date"], ["clock"] * 2) else 1
            start, end = found[:half], found[half : 2 * half]
        if start and self.shapes[start[0]] == "clock":
            start = [*self.shaped("date")[:1], *start]
        if not (start and end):
            return None
        start, end = (
            [*one[:1], *(place for place in one[1:2] if self.shapes[place] == "clock")] for one in (start, end)
        )
        return start, end


def _cells(row: list[str], places: list[int]) -> str:
    """Without the apostrophe that keeps a spreadsheet from running text as a formula."""
    return re.sub(r"^'(?=[=+\-@])", "", " ".join(row[place] for place in places).strip())


def _edges(row: list[str], places: tuple[list[int], list[int]] | None) -> Edges | None:
    return Edges(_cells(row, places[0]), _cells(row, places[1])) if places else None


def _is_aside(row: list[str]) -> bool:
    """A blank line or a comment. A spreadsheet's #REF! begins none."""
    return not any(row) or (row[0].startswith("#") and row[0] != "#" and not any(map(_shape, filter(None, row[1:]))))


def entries_of(lines: dict[int, list[str]]) -> tuple[list[Entry], bool]:
    """Also whether it is a table of events, of which only those with something in the column `mark` count."""
    width = max(map(len, lines.values()), default=0)
    rows = {line: row + [""] * (width - len(row)) for line, row in lines.items() if not _is_aside(row)}
    first = next((line for line, row in rows.items() if any(map(_shape, filter(None, row)))), None)
    require(first, "it has no marks; each line needs a start and an end, as times or as row numbers")
    body = {line: row for line, row in rows.items() if line >= (first or 0)}
    header = [[""] * width, *(row for line, row in rows.items() if line not in body)][-1]
    columns = _Columns(header, list(body.values()))
    is_events = bool(columns.called("mark"))
    require(is_events or not columns.called("peak"), "add a column `mark`, and fill it for the events to teach")
    times = columns.edges("moment", "date", "clock", by_order=True)
    numbers = columns.edges("number", by_order=times is None)
    require(times or numbers, f"line {first} needs a start and an end, as times or as row numbers")
    notes = columns.called("note") or columns.headed("note", "")
    others = [place for place in columns.shaped("") if place not in notes and any(row[place] for row in body.values())]
    names = columns.called("mark") or columns.called("name") or columns.headed("name", "", "number") or others or notes
    notes = notes if any(header) else others[1:]
    entries = []
    for line, row in body.items():
        name = _cells(row, names[:1]) if names else UNNAMED
        require(name or is_events, f"line {line} has no name; write normal, or what the fault is called")
        if is_events and name == UNNAMED:  # a watch has the fault's name in a column of its own
            name = _cells(row, columns.called("name")) or name
        if name:
            entries.append(Entry(line, _edges(row, numbers), _edges(row, times), name, _cells(row, notes[:1])))
    require(entries, "no event has anything in its column `mark`")
    return entries, is_events
