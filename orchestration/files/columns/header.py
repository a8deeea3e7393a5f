"""Where in the first rows the names, the units and the data are. Each row is scored as the one with the names."""

from collections import Counter
from typing import NamedTuple

from orchestration.errors import InputError, require
from orchestration.files.books import NoTable
from orchestration.files.columns.headings import filled_width, fitted_to_columns, two_row_names
from orchestration.files.containers.grid import Grid
from orchestration.files.options import is_none
from orchestration.files.spelling.names import (
    UNIT_WORDS,
    is_prose,
    is_serial_number,
    is_statistic,
    is_time_name,
    labels_settings,
    mentions_time,
    words_of,
)
from orchestration.files.spelling.patterns import Kind, is_clock, is_number, is_time, kind_of
from orchestration.files.spelling.states import is_state, means_no_reading
from orchestration.files.spelling.units import looks_like_a_unit, tidy_unit

_SAMPLED_ROWS = 30


class Header(NamedTuple):
    first_row: int  # of the data
    kinds: list[Kind]  # what each column mostly holds
    names: list[str]  # empty where the file gives none
    units: list[str]
    headings: list[str]
    name_rows: list[int]  # the last has each column's own name
    unit_row: int | None


def _column_kinds(rows: list[list[str]]) -> list[Kind]:
    """What each column holds, going by the last rows that have values in them."""
    body: list[list[Kind]] = []
    for row in reversed(rows):
        kinds = list(map(kind_of, row))
        if "number" in kinds or "time" in kinds:
            body.append(kinds)
        if len(body) == 2 * _SAMPLED_ROWS:
            break
    if not body:
        raise NoTable("it holds no numbers")
    body = body[: (len(body) + 1) // 2]
    ranked: list[Kind] = ["time", "number", "text"]
    counts = [Counter(column) for column in zip(*body, strict=True)]
    return [
        next((kind for kind in ranked if 3 * count[kind] >= len(body)), "number" if count["number"] else "")
        for count in counts
    ]


def _unit_share(cells: list[str]) -> float:
    filled = [cell for cell in cells if cell and not is_time(cell) and not mentions_time(cell)]
    return sum(map(looks_like_a_unit, filled)) / max(len(filled), 1)


def _says_little(cell: str) -> bool:
    """Of what a column measures."""
    return is_statistic(cell) or is_serial_number(cell)


class _Head:
    """The first rows, all of one width."""

    def __init__(self, head: list[list[str]]) -> None:
        width = max(map(filled_width, head), default=0)
        self.blank = [""] * width
        self.rows = [(row + self.blank)[:width] for row in head]
        self.kinds = _column_kinds(self.rows)
        self.is_timed = "time" in self.kinds

    def over(self, row: int, *kinds: Kind) -> list[str]:
        return [cell for cell, kind in zip(self.rows[row], self.kinds, strict=True) if kind in kinds]

    def _are_status_words(self, words: list[str], row: int) -> bool:
        """Whether they stand in for readings: they are known to, or they come again below."""
        unknown = {word for word in words if not (means_no_reading(word) or is_state(word)) or word == "-"}
        for later in range(row + 1, len(self.rows)):
            if not unknown:
                break
            if self.rows[later] != self.rows[row] and any(map(is_number, self.rows[later])):
                unknown -= set(self.over(later, "number"))
        return not unknown

    def is_data(self, row: int) -> bool:
        """With a time column, a row that has a time in one; without, a row mostly of numbers."""
        cells = [cell for cell in self.over(row, "number") if cell]
        numbers = sum(map(is_number, cells))
        if not self.is_timed:
            words = [cell for cell in cells if not is_number(cell)]
            # Half and half, they may be settings with their names.
            return 2 * numbers > len(cells) or (0 < numbers == len(words) and self._are_status_words(words, row))
        if not any(map(is_time, self.over(row, "time"))):
            return False
        if numbers or not cells or self._are_status_words(cells, row):
            return True
        # A query's start time may stand beside the names or the units.
        has_names_above = any(map(mentions_time, self.over(row - 1, "time"))) if row else False
        return has_names_above and _unit_share(cells) < 0.5

    def is_all_bad(self, row: int) -> bool:
        """Whether it is a sample with no time, in which every tag has a status word."""
        words = [cell for cell in self.rows[row] if cell]
        return not self.is_timed and bool(words) and self._are_status_words(words, row)

    def _coverage(self, row: int, names_time: bool) -> float:
        """The share of the columns with data to which the row gives a name of their own."""
        kinds: tuple[Kind, ...] = ("number", "text", "time") if self.kinds.count("time") > 1 else ("number", "text")
        cells = self.over(row, *kinds) or self.over(row, "time")
        clocks_are_names = sum(map(is_clock, self.over(row, "number"))) > max(2, self.kinds.count("number") / 2)
        by_kind = {"": 0, "text": 1, "number": 1 if names_time else 0.5, "time": 1 if clocks_are_names else 0}
        worth = {cell: min(by_kind[kind_of(cell)], 0.5 if _says_little(cell) else 1) for cell in cells}
        distinct = sum(worth.values())
        repeated = sum(map(worth.__getitem__, cells)) - distinct
        return (distinct + 0.6 * repeated) / len(cells)

    def score(self, row: int, data_row: int) -> float | None:
        """How well the row would serve as the names; None if it cannot."""
        cells = self.rows[row]
        over_times = self.over(row, "time")
        names_time = any(map(mentions_time, over_times))
        coverage = self._coverage(row, names_time)
        if is_prose(cells) or coverage < 0.2 or (coverage < 0.5 and not names_time and filled_width(cells) < 2):
            return None
        is_cut_off = any(filled_width(later) < min(2, len(cells)) for later in self.rows[row + 1 : data_row])
        is_setting = cells[0].endswith((":", "=")) or (self.kinds[0] == "time" and labels_settings(cells[0]))
        is_setting = is_setting or any(is_time(cell) and not is_clock(cell) for cell in cells)
        return (
            coverage
            + (0.3 if any(map(is_time_name, over_times)) else 0.25 * names_time)
            - 0.9 * max(_unit_share(cells) - 0.3, 0)
            - 0.4 * is_cut_off
            - 0.3 * is_setting
            - 0.1 * sum(map(bool, self.over(row, ""))) / len(cells)
        )

    def names_row(self) -> int | None:
        """The best of the rows above the data; of equals, the first."""
        is_data: list[bool] = []
        run = 3 if self.is_timed else 10
        while len(is_data) < len(self.rows) and is_data[-run:] != [True] * run:
            is_data.append(self.is_data(len(is_data)))
        last_data_row = max((row for row, found in enumerate(is_data) if found), default=0)
        scores = {}
        for row in range(last_data_row):
            if not is_data[row] and not self.is_all_bad(row) and self.rows[row] not in self.rows[:row]:
                score = self.score(row, is_data.index(True, row) if self.is_timed else last_data_row)
                if score is not None:
                    scores[row] = round(score - (0.3 if self.is_timed else 0.02) * sum(is_data[:row]), 6)
        if not scores:
            return 0 if self._counts_columns() else None
        return max(scores, key=scores.__getitem__)

    def _counts_columns(self) -> bool:
        """Whether the first row holds column numbers, as data frames write them."""
        cells = [cell for cell in self.rows[0] if cell]
        counted = any(cells == [str(first + index) for index in range(len(cells))] for first in (0, 1))
        return counted and len(cells) > 1 and not all(cell.isdigit() for row in self.rows[1:4] for cell in row)

    def _may_join(self, upper: int, lower: int) -> bool:
        """Neighbours may, and so may any full row with one that says Min, Max and so on."""
        pair = self.over(upper, "number"), self.over(lower, "number")
        if lower - upper == 1:
            return _unit_share(self.rows[lower]) <= 0.5
        is_full = all(all(cells) and _unit_share(cells) <= 0.5 for cells in pair)
        return is_full and any(all(map(is_statistic, cells)) for cells in pair)

    def names(self, row: int, first_data_row: int) -> tuple[list[str], list[int]]:
        """The row's cells, and the rows they come from: if they repeat or leave gaps, a second row may tell more."""
        cells = self.over(row, "number", "text")
        if len(set(cells) - {""}) < len(cells):
            for other in sorted(set(range(first_data_row)) - {row}, key=lambda other: (abs(other - row), other)):
                upper, lower = sorted((other, row))
                if self._may_join(upper, lower) and (
                    joined := two_row_names(self.rows[upper], self.rows[lower], self.kinds)
                ):
                    return joined, [upper, lower]
        return self.rows[row], [row]

    def unit_row(self, name_rows: list[int], first_data_row: int) -> int | None:
        """Any row below the names that has the most units; above them, only one that is plainly of units."""

        def count(row: int) -> float:
            cells = self.over(row, "number")
            return sum(map(looks_like_a_unit, cells)) + 0.5 * bool(UNIT_WORDS.fullmatch(words_of(self.rows[row][0])))

        def may_serve(row: int) -> bool:
            cells = [cell for cell in self.over(row, "number") if cell]
            if row in name_rows or not cells or is_prose(self.rows[row]):
                return False
            if row > name_rows[-1]:
                return count(row) > 0 or not (all(map(_says_little, cells)) or labels_settings(self.rows[row][0]))
            return 2 * count(row) > self.kinds.count("number") and (count(row) > 1 or row > name_rows[0])

        return max(filter(may_serve, range(first_data_row)), key=count, default=None)

    def first_data_row(self, names_row: int | None) -> int:
        for row in range(0 if names_row is None else names_row + 1, len(self.rows)):
            if self.is_data(row) or (names_row is not None and self.is_all_bad(row)):
                return row
        raise NoTable("it has a header, and no rows of data")


def _given_row(grid: Grid, line: int | str) -> int | None:
    if is_none(line):
        return None
    if int(line) not in grid.head_lines:
        raise InputError(f"--header-row {line}: no row starts on that line, among the first {grid.head_lines[-1]}")
    row = grid.head_lines.index(int(line))
    require(any(grid.head[row]), f"--header-row {line}: that line is empty")
    return row


def has_times_across(grid: Grid) -> int | None:
    """The row of dates above a table that has a row per tag, if it is such a table."""
    for index, row in enumerate(grid.head[:20]):
        cells = [cell for cell in row[1:60] if cell]
        if len(set(cells)) >= 3 and sum(is_time(cell) and not is_clock(cell) for cell in cells) > 0.8 * len(cells):
            below = [cell for later in grid.head[index + 1 :][:60] for cell in later[:60]]
            if any(map(is_number, below)) and not any(map(is_time, below)) and len(row) >= len(grid.head[-1]):
                return index
    return None


def find_header(grid: Grid, given_line: int | str | None) -> Header:
    head = _Head(grid.head)
    names_row = head.names_row() if given_line is None else _given_row(grid, given_line)
    first = head.first_data_row(names_row)
    headings = [" ".join(column) for column in zip(*head.rows[:first], strict=True)] or head.blank
    if names_row is None:
        return Header(first, head.kinds, head.blank, head.blank, headings, [], None)

    names, name_rows = head.names(names_row, first)
    names, shift = fitted_to_columns(names, len(grid.head[names_row]), head.kinds, grid.head[first:])
    unit_row = head.unit_row(name_rows, first)
    units = head.blank if unit_row is None else head.rows[unit_row]
    if shift and not units[-1]:
        units = ["", *units[:-1]]
    return Header(first, head.kinds, names, list(map(tidy_unit, units)), headings, name_rows, unit_row)
