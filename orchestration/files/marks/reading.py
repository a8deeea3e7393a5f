"""Marks from a file, a data frame or a list, as rows of the data."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from monitors.inputs import fold
from monitors.training.marks import Mark, checked_marks
from orchestration.errors import about, require
from orchestration.files.books import Books
from orchestration.files.containers.finding import members_of
from orchestration.files.marks.entries import entries_of
from orchestration.files.marks.periods import periods_of
from orchestration.files.one_file import read_lines
from orchestration.files.options import ReadOptions
from orchestration.files.table import Table


class MarkLines(NamedTuple):
    name: str  # for messages
    lines: dict[int, list[str]]  # the cells, by the number of their line


def _lines(source: Any) -> dict[int, list[str]]:
    if isinstance(source, list | tuple):
        require(all(isinstance(mark, list | tuple) for mark in source), "each mark is (start, end, name)")
        return {line: ["" if cell is None else str(cell) for cell in mark] for line, mark in enumerate(source, 1)}
    if not isinstance(source, str | os.PathLike):
        return read_lines(source)
    members = members_of(Path(source), Books())
    require(len(members) == 1, "the marks must be one table")
    return read_lines(members[0])


def mark_lines(source: Any) -> MarkLines:
    if isinstance(source, MarkLines):
        return source
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "the marks"
    with about(name):
        return MarkLines(name, _lines(source))


def _joined(marks: list[Mark]) -> list[Mark]:
    """Events of several kinds or detectors may cover the same rows. Some, such as a new model, cover none."""
    joined: list[Mark] = []
    for mark in sorted(mark for mark in marks if mark.start != mark.end):
        if joined and mark.start < (last := joined[-1]).end and fold(mark.name) == fold(last.name):
            joined[-1] = last._replace(end=max(last.end, mark.end), note=last.note or mark.note)
        else:
            joined.append(mark)
    return joined


def read_marks(source: Any, table: Table, options: ReadOptions, data_name: str) -> list[Mark]:
    """Checked, and in order of time."""
    name, lines = mark_lines(source)
    with about(name):
        entries, is_events = entries_of(lines)
        marks = [
            Mark(start, end, entry.name, entry.note, f"line {entry.line}")
            for entry, (start, end) in zip(entries, periods_of(entries, table, options), strict=True)
        ]
        marks = checked_marks(_joined(marks) if is_events else marks, len(table.values), [])
    return [mark._replace(source=f"{data_name}, {period_in_words(table, mark.start, mark.end)}") for mark in marks]


def period_in_words(table: Table, start: int, end: int) -> str:
    if table.times is None:
        return f"rows {start:,} to {end:,}"
    first, last = (f"{table.times[row].item():%Y-%m-%d %H:%M:%S}".removesuffix(":00") for row in (start, end - 1))
    return f"{first} to {last.removeprefix(first[:11])}"
