"""The rows below a header: data, and between them comments, totals and further headers."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from orchestration.errors import InputError, require
from orchestration.files.books import Books
from orchestration.files.columns.header import Header
from orchestration.files.columns.headings import tidy_name
from orchestration.files.containers.grid import Grid, Plain, Rows
from orchestration.files.spelling.names import is_time_name
from orchestration.files.spelling.patterns import TIME_PATTERNS, is_value
from orchestration.files.spelling.units import are_alike, looks_like_a_unit, tidy_unit

_SUMMARY = re.compile(
    r"(?i)^(?:grand |sub)?(?:totals?|sum(?:me)?|averages?|avg|mean|mittel(?:wert)?|median|min(?:imum)?|max(?:imum)?"
    r"|count|std|stdev)\b"
)
_COMMENT = re.compile(r"#(?:\s|$|[a-z]{3}|#)|//")
_SKIPPED = "Skipped rows of comments, totals or repeated headers: {count}."
_LAST_ROWS = 6
_PROBES = 8


class Stretch(NamedTuple):
    """Rows of data under one header."""

    cells: dict[int, pl.Series]  # by the number of the table's column
    lines: np.ndarray


def _without_blank_rows(rows: Rows) -> Rows:
    if not rows.cells.to_series(0).has_nulls():
        return rows
    return rows.part(rows.cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series().to_numpy())


class Body:
    """Sorts the rows. A later header may have the columns in another order, or add some to `names`."""

    def __init__(self, grid: Grid, header: Header, books: Books) -> None:
        self.names = list(header.names)
        self._grid, self._header, self._books = grid, header, books
        self._places = list(range(len(self.names)))  # for each cell of a row, its column
        self._is_timed = "time" in header.kinds
        self._rows_above = {self._filled(row) for row in grid.head[: header.first_row]}
        self._own_names = self._filled(grid.head[header.name_rows[-1]]) if header.name_rows else ()
        self._header_line = -1  # of the latest header among the data

    @staticmethod
    def _filled(row: list[str]) -> tuple[str, ...]:
        return tuple(cell for cell in row if cell)

    def stretches(self, plain_columns: Callable[[], Plain]) -> Iterator[Stretch]:
        """The columns that `plain_columns` names at the time may come as numbers, where all rows are data."""
        for piece in self._grid.body(self._header.first_row):
            plain = self._plain_places(plain_columns())
            rows = _without_blank_rows(piece(plain))
            if plain.places and len(self._suspects(rows)):
                rows = _without_blank_rows(piece(Plain()))
            self._books.receive(rows.filled())
            yield from self._sorted(rows)

    def _plain_places(self, plain: Plain) -> Plain:
        """The cells by which rows are told apart stay text."""
        columns, telling = set(plain.places), {0, *self._probes()}
        places = [at for at, column in enumerate(self._places) if column in columns and at not in telling]
        return Plain(places, plain.mark) if places else Plain()

    def _probes(self) -> list[int]:
        """The cells of a row that hold its time, or in a table with no times, its first numbers."""
        wanted = "time" if self._is_timed else "number"
        probes = [at for at, column in enumerate(self._places) if self._header.kinds[column : column + 1] == [wanted]]
        return probes if self._is_timed else probes[:_PROBES]

    def _suspects(self, rows: Rows) -> np.ndarray:
        """The rows that have no time, or in a table with no times, no number in front."""
        suspects = np.arange(len(rows.lines))
        for at in self._probes():
            for pattern in TIME_PATTERNS if self._is_timed else [r"^[-+]?[.,]?\d"]:
                if at < rows.cells.width and len(suspects):
                    fits = rows.cells.to_series(at).gather(suspects).str.contains(pattern).fill_null(False)
                    suspects = suspects[~fits.to_numpy()]
        first = rows.cells.to_series(0)
        if not self._is_timed:
            is_marked = first.str.contains(_SUMMARY.pattern) | first.str.starts_with("#")
            suspects = np.union1d(suspects, is_marked.fill_null(False).arg_true().to_numpy())
        return suspects

    def _sorted(self, rows: Rows) -> Iterator[Stretch]:
        while len(rows.lines):
            suspects = self._suspects(rows)
            if not len(suspects):
                yield self._placed(rows, self._places)
                return
            is_data = np.ones(len(rows.lines), bool)
            places, end = self._places, len(rows.lines)
            for row, found in zip(suspects.tolist(), rows.cells[suspects].iter_rows(), strict=True):
                cells = [cell or "" for cell in found]
                if self._is_other_row(cells, int(rows.lines[row]), is_last=row >= len(rows.lines) - _LAST_ROWS):
                    is_data[row] = False
                    self._books.drop(len(self._filled(cells)), _SKIPPED, 1)
                if self._places != places:
                    end = row + 1
                    break
            data = rows.part(slice(end))
            if is_data[:end].any():
                yield self._placed(data if is_data.all() else data.part(is_data[:end]), places)
            rows = rows.part(slice(end, None))

    def _is_other_row(self, cells: list[str], line: int, is_last: bool) -> bool:
        """Whether the row is no data. If it is a header, the rows after it follow it."""
        filled = self._filled(cells)
        if self._is_header(filled):
            self._follow(cells, line)
            return True
        if line == self._header_line + 1 and self._is_unit_row(cells):
            self._check_units(cells, line)
            return True
        is_summary = _SUMMARY.match(filled[0]) and (self._is_timed or (is_last and self._header.kinds[0] != "text"))
        return bool(filled in self._rows_above or _COMMENT.match(cells[0]) or is_summary)

    def _is_header(self, filled: tuple[str, ...]) -> bool:
        if not self._own_names or filled == self._own_names:
            return bool(self._own_names)
        known = sum(cell in self._own_names for cell in filled)
        names_time = any(is_time_name(cell) and cell in self._own_names for cell in filled)
        has_values = any(is_value(cell) and cell not in self._own_names for cell in filled)
        return len(filled) > 1 and (2 * known > len(filled) or names_time) and not has_values

    def _follow(self, cells: list[str], line: int) -> None:
        self._header_line = line
        if self._filled(cells) == self._own_names:
            self._places = list(range(len(self._header.names)))
            return
        first_names = [tidy_name(cell) for cell in self._grid.head[self._header.name_rows[-1]]]
        require(
            self._filled(first_names) == self._filled(self._header.names) and first_names[0] == self._header.names[0],
            f"line {line:,} starts a second table, with other columns; save the two as files of one folder",
        )
        names = list(map(tidy_name, cells))
        while not names[-1]:
            names.pop()
        seen = Counter[str]()
        self._places = []
        for name in names:
            seen[name] += 1
            if self.names.count(name) < seen[name]:
                self.names.append(name)
            self._places.append([at for at, known in enumerate(self.names) if known == name][seen[name] - 1])
        self._books.note(
            "Further headers with other columns were matched by name: {count}, at {names}.", 1, [f"line {line:,}"]
        )

    def _is_unit_row(self, cells: list[str]) -> bool:
        filled = self._filled(cells)
        return self._header.unit_row is not None and 2 * sum(map(looks_like_a_unit, filled)) >= len(filled)

    def _check_units(self, cells: list[str], line: int) -> None:
        for cell, column in zip(cells, self._places, strict=False):
            unit = self._header.units[column] if column < len(self._header.units) else ""
            if unit and tidy_unit(cell) and not are_alike(unit, tidy_unit(cell)):
                raise InputError(
                    f"on line {line:,} the unit of {self.names[column]!r} changes from {unit} to {tidy_unit(cell)}; "
                    "save the two parts as files of one folder, and they are converted"
                )

    @staticmethod
    def _placed(rows: Rows, places: list[int]) -> Stretch:
        for beyond in rows.cells.get_columns()[len(places) :]:
            if beyond.count():
                line = rows.lines[beyond.is_not_null().arg_max()]
                raise InputError(
                    f"line {line:,} has more cells than the {len(places)} above it; mend it, or give --header-row"
                )
        return Stretch(dict(zip(places, rows.cells, strict=False)), rows.lines)
