"""From cells of text to columns."""

import statistics
from collections import defaultdict
from itertools import pairwise

import numpy as np
import polars as pl

from monitors.inputs import fold
from orchestration.files.books import Books, NoTable
from orchestration.files.columns.body import Body, Stretch
from orchestration.files.columns.column import Column, Columns
from orchestration.files.columns.header import Header, find_header, has_times_across
from orchestration.files.containers.grid import Grid, Plain, transposed
from orchestration.files.limits import MOST_COLUMNS, MOST_TAGS, check_memory, check_size
from orchestration.files.options import ReadOptions, as_list
from orchestration.files.spelling.names import is_flag_name, mentions_time
from orchestration.files.spelling.numbers import decimal_marks, to_numbers

_BYTES_PER_TEXT = 32  # beside its letters
_WITH_DECIMALS = r"^[-+]?\d*[.,]\d+$"


def _check_tag_count(grid: Grid, header: Header) -> None:
    """Refuse too many tags on the evidence of the first rows."""

    def is_tag(index: int) -> bool:
        cells = [row[index] for row in grid.head[header.first_row :][:5] if index < len(row)]
        counts = (
            len(cells) > 3
            and all(map(str.isdecimal, cells))
            and all(int(b[:18]) - int(a[:18]) == 1 for a, b in pairwise(cells))
        )
        return not (counts or mentions_time(header.names[index]) or is_flag_name(header.names[index]))

    numeric = [index for index, kind in enumerate(header.kinds) if kind == "number"]
    if len(numeric) > MOST_TAGS:
        check_size(0, sum(map(is_tag, numeric)))


def _enter_header(grid: Grid, header: Header, books: Books) -> None:
    skipped = "Skipped rows of titles or settings above the data: {count}."
    if header.name_rows:
        skipped += (
            f" The names are those of line {grid.head_lines[header.name_rows[-1]]}; --header-row chooses another."
        )
    for index, row in enumerate(grid.head[: header.first_row]):
        filled = sum(map(bool, row))
        books.receive(filled)
        if index in header.name_rows:
            books.enter("names", filled)
        elif index == header.unit_row:
            books.enter("units", filled)
        else:
            books.drop(filled, skipped, int(filled > 0))


class _Parser:
    """Fills columns, a stretch of rows at a time."""

    def __init__(self, most_rows: int, width: int, options: ReadOptions, labels: str | None) -> None:
        self._most_rows, self._options = most_rows, options
        self._store = np.full((most_rows, width), np.nan, order="F")
        spelt_as_is = [labels or "", *as_list(options.tag_column)]
        if options.time_format:
            spelt_as_is += [options.time_column or "1,2,3"]
        self._spelt_as_is = {fold(part) for name in spelt_as_is if name for part in (name, *name.split(","))}
        self._numbers = dict(enumerate(self._store.T))  # a later header may add to them
        self._texts: dict[int, list[pl.DataFrame]] = defaultdict(list)
        self._lines: list[np.ndarray] = []
        self._rows = self._text_bytes = 0
        self.marks: dict[int, str] = {}  # each column's decimal mark
        self._marks_are_proven = False

    def _settle_marks(self, stretch: Stretch, names: list[str]) -> None:
        """Whole numbers prove no mark, so a long file may leave it open for a while."""
        if self._options.decimal:
            self.marks = dict.fromkeys(range(len(names)), self._options.decimal)
        elif not self._marks_are_proven or stretch.cells.keys() - self.marks.keys():
            texts = {index: cells for index, cells in stretch.cells.items() if cells.dtype == pl.String}
            marks = decimal_marks(list(texts.values()), [names[index] for index in texts])
            found = dict(zip(texts, marks, strict=True))
            self.marks = found | self.marks if self._marks_are_proven else found
            self._marks_are_proven |= any(cells.str.contains(_WITH_DECIMALS).any() for cells in texts.values())

    def plain_columns(self, names: list[str]) -> Plain:
        """Those that have held nothing but numbers so far, with the commonest decimal mark."""
        marks = {
            index: mark
            for index, mark in self.marks.items()
            if index not in self._texts and not self._keeps_text(index, names[index])
        }
        if not marks or not (self._marks_are_proven or self._options.decimal):
            return Plain()
        usual = statistics.mode(marks.values())
        return Plain([index for index, mark in marks.items() if mark == usual], usual)

    def _keeps_text(self, index: int, name: str) -> bool:
        """Whether "007" must stay "007"."""
        is_named = fold(name) in self._spelt_as_is or str(index + 1) in self._spelt_as_is
        return is_named or bool(self._options.time_format and mentions_time(name))

    def add(self, stretch: Stretch, names: list[str]) -> None:
        self._settle_marks(stretch, names)
        rows = slice(self._rows, self._rows + len(stretch.lines))
        for index, cells in stretch.cells.items():
            if index not in self._numbers:
                check_size(self._most_rows, len(names), MOST_COLUMNS, bytes_per_cell=0)
                check_memory(8 * self._most_rows)
                self._numbers[index] = np.full(self._most_rows, np.nan)
            if cells.dtype.is_float():
                self._numbers[index][rows] = cells.to_numpy()
                continue
            numbers, texts = to_numbers(cells, self.marks[index], names[index], self._keeps_text(index, names[index]))
            self._numbers[index][rows] = numbers
            if len(texts):
                self._texts[index].append(texts.with_columns(pl.col("row") + self._rows))
                self._text_bytes += int(texts.estimated_size()) + _BYTES_PER_TEXT * len(texts)
        check_memory(self._text_bytes)  # as the pieces will be joined
        self._lines.append(stretch.lines)
        self._rows = rows.stop

    def columns(self, names: list[str], header: Header) -> Columns:
        if not self._rows:
            raise NoTable("it has no rows of data")
        columns = []
        for index, name in enumerate(names):
            numbers = self._numbers[index][: self._rows] if index in self._numbers else np.full(self._rows, np.nan)
            column = Column(name, numbers, heading=name, place=index if index < self._store.shape[1] else None)
            if index in self._texts:
                column.texts = pl.concat(self._texts[index], rechunk=True)
            if index < len(header.names):
                column.unit, column.heading = header.units[index], header.headings[index]
            columns.append(column)
        return Columns(columns, np.concatenate(self._lines), store=self._store)


def from_cells(grid: Grid, options: ReadOptions, labels: str | None, books: Books) -> Columns:
    """`labels` names a column whose text is kept."""
    times_row = None if options.transpose or options.header_row else has_times_across(grid)
    is_turned = options.transpose or times_row is not None
    if times_row is not None:
        books.note("The times run along a row, so each row was read as a tag.")
        above = [sum(map(bool, row)) for row in grid.head[:times_row]]
        books.receive(sum(above))
        books.drop(sum(above), "Skipped rows of titles or settings above the data: {count}.", sum(map(bool, above)))
    if is_turned:
        grid = transposed(grid, times_row or 0)
    check_size(0, max(map(len, grid.head), default=0), MOST_COLUMNS)
    header = find_header(grid, options.header_row)
    _check_tag_count(grid, header)
    check_size(grid.most_rows, len(header.names), MOST_COLUMNS, bytes_per_cell=9)
    _enter_header(grid, header, books)

    body = Body(grid, header, books)
    parser = _Parser(grid.most_rows, len(header.names), options, labels)
    for stretch in body.stretches(lambda: parser.plain_columns(body.names)):
        parser.add(stretch, body.names)
    if "," in parser.marks.values():
        books.note("Numbers were read with a decimal comma.")
    return parser.columns(body.names, header)._replace(line_word="column" if is_turned else "line")
