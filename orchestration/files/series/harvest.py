"""Reading a table as a layout proposes, with every cell entered in the books."""

from typing import NamedTuple

import numpy as np

from orchestration.errors import require
from orchestration.files.books import Books, Unbalanced
from orchestration.files.columns.column import Column
from orchestration.files.layouts.proposal import Group, Proposal
from orchestration.files.limits import check_size
from orchestration.files.roles.survey import COUNTS, NO_NUMBERS, Survey
from orchestration.files.series.block import Block
from orchestration.files.series.readings import readings_of
from orchestration.files.spelling.names import mentions_time

UNWANTED = "Left out by --tags or --ignore: {names}."
_MOST_UNTIMED = 0.1


class Harvest(NamedTuple):
    blocks: list[Block]
    all_names: list[str]  # also those that --tags and --ignore leave out
    is_named: bool


def _unique(names: list[str], books: Books) -> list[str]:
    unique: dict[str, None] = {}
    for name in names:
        candidate, copies = name, 1
        while candidate in unique:
            copies += 1
            candidate = f"{name} ({copies})"
        unique[candidate] = None
    renamed = [new for new, old in zip(unique, names, strict=True) if new != old]
    books.note("Columns with a name already taken were renamed: {names}.", len(renamed), renamed)
    return list(unique)


def _filled(column: Column, rows: np.ndarray | None) -> int:
    return column.filled if rows is None else int(column.is_filled[rows].sum())


def _enter_other_columns(survey: Survey, proposal: Proposal, books: Books) -> None:
    """All columns but those of readings."""
    measured = list(dict.fromkeys(entry for group in proposal.groups for _, entry in group.tags))
    readings = {part for entry in measured for part in entry.column.parts or [entry.column]}
    flags = {flags.column for entry in measured for flags in entry.flags}
    units = {entry.units for entry in measured}
    for column in survey.table.columns:
        if column in readings:
            continue
        if column in proposal.time_columns:
            books.enter("times", column.filled)
        elif column in proposal.keys + proposal.name_columns or column is survey.labels:
            books.enter("names", column.filled)
        elif column in flags:
            books.enter("flags", column.filled)
            books.note("Read as quality flags, and not as tags: {names}.", names=[column.shown_name])
        elif column in units:
            books.enter("units", column.filled)
        elif reason := survey.why_no_readings(column) or proposal.left_out.get(column):
            is_worth_a_note = bool(column.name or column.filled or reason == COUNTS)
            books.drop(column.filled, f"Left out, as they {reason}: {{names}}.", is_worth_a_note, [column.shown_name])
            if reason == NO_NUMBERS and column.filled and not survey.main and mentions_time(column.name):
                books.note(f"No times were recognised in {column.name!r}; --time-format says how they are written.")
    for note, cells in proposal.dropped.items():
        books.drop(cells, note)


def _side_by_side(room: np.ndarray, places: list[int]) -> np.ndarray:
    """These columns, which are moved together within the array."""
    for target, place in enumerate(places, places[0]):
        if target != place:
            room[:, target] = room[:, place]
    return room[:, places[0] : places[0] + len(places)]


class _Harvester:
    def __init__(self, survey: Survey, proposal: Proposal, books: Books, *, is_last: bool) -> None:
        self.survey, self.proposal, self.books = survey, proposal, books
        self.may_overwrite = is_last and len(proposal.groups) == 1
        self.untimed: list[np.ndarray] = []  # rows with readings and no time
        self.is_named = any(name for group in proposal.groups for name, _ in group.tags)
        self.is_table = len(proposal.groups) == 1 and not proposal.keys

    def _timed_rows(self, group: Group) -> np.ndarray | None:
        """The group's rows that have a time; None if those are all rows of the table."""
        if group.times is None:
            return group.rows
        rows = np.arange(len(group.times.values)) if group.rows is None else group.rows
        is_untimed = np.isnat(group.times.values[rows])
        if not is_untimed.any():
            return group.rows
        filled = np.sum([entry.column.is_filled[rows[is_untimed]] for _, entry in group.tags], axis=0, dtype=int)
        self.untimed.append(rows[is_untimed][filled > 0] if group.tags else rows[:0])
        count = is_untimed.sum() if self.is_table else len(self.untimed[-1])
        self.books.drop(int(np.sum(filled)), "Rows without a time were dropped: {count}.", count)
        return rows[~is_untimed]

    def check_untimed(self) -> None:
        rows = np.unique(np.concatenate([*self.untimed, np.empty(0, int)]) // self.proposal.cells_per_row)
        if len(rows) > max(_MOST_UNTIMED * self.survey.rows, 3) or len(rows) == self.survey.rows:
            raise Unbalanced(
                f"{len(rows):,} rows have no time, the first being {self.survey.table.place(rows[0])}; "
                "mend them, or give --time-format, or --time-column none"
            )

    def _room(self, rows: int, columns: list[Column]) -> tuple[np.ndarray, list[int]]:
        """An array for the columns' readings, and each one's place in it, in rising order."""
        store = self.survey.table.store
        places = sorted({column.place for column in columns if column.place is not None})
        has_own_places = places == [column.place for column in columns]
        if self.may_overwrite and store is not None and has_own_places and rows * len(places) > store.size / 4:
            check_size(rows, len(columns), bytes_per_cell=0)
            return store[:rows], places
        check_size(rows, len(columns))
        return np.empty((rows, len(columns)), order="F"), list(range(len(columns)))

    def block(self, group: Group, names: list[str]) -> Block | None:
        options, table = self.survey.options, self.survey.table
        rows = self._timed_rows(group)
        taken = slice(None) if rows is None else rows
        lines = table.lines if rows is None else table.lines[rows // self.proposal.cells_per_row]
        wanted = []
        for name, (_, entry) in zip(names, group.tags, strict=True):
            if options.wants(name) or not self.is_named:
                wanted.append((name, entry))
            else:
                self.books.drop(_filled(entry.column, rows), UNWANTED, 1, [name])
        labels = self._labels(rows)
        room, places = self._room(len(lines), [entry.column for _, entry in wanted])
        kept, empty = [], []
        for (name, entry), place in zip(wanted, places, strict=True):
            readings = readings_of(name, entry, rows, options, self.books)
            room[:, place] = readings.values
            # A series that is empty throughout is no tag; a column that flags have emptied is a dead one.
            if (self.is_table and len(lines) > 0) or not np.isnan(readings.values).all():
                kept.append((name, readings.unit, place))
            else:
                empty.append(name)
        self.books.note(f"Left out, as they {NO_NUMBERS}: {{names}}.", len(empty), empty)
        if not kept:
            return None
        kept_names, units, kept_places = map(list, zip(*kept, strict=True))
        return Block(
            kept_names,
            units,
            _side_by_side(room, kept_places),
            group.times and group.times._replace(values=group.times.values[taken]),
            lines,
            labels,
            line_word=table.line_word,
            is_table=self.is_table,
        )

    def _labels(self, rows: np.ndarray | None) -> np.ndarray | None:
        column = self.survey.labels
        if column is None:
            return None
        require(self.is_table and self.proposal.cells_per_row == 1, "labels need a table with one row per time")
        labels = column.text.fill_null("").to_numpy() if len(column.texts) else column.numbers.copy()
        return labels if rows is None else labels[rows]


def harvest(survey: Survey, proposal: Proposal, books: Books, *, is_last: bool) -> Harvest:
    """The last layout to be tried may overwrite the columns, so that a large table is in memory only once."""
    given = [name for group in proposal.groups for name, _ in group.tags]
    check_size(0, len(given))
    for note in dict.fromkeys(group.times.note for group in proposal.groups if group.times):
        books.note(note)
    books.note(proposal.note)
    _enter_other_columns(survey, proposal, books)
    names = _unique([name or f"x{index + 1}" for index, name in enumerate(given)], books)
    if any(given):
        unnamed = [name for name, written in zip(names, given, strict=True) if not written]
        books.note("Columns with no name are called after their place: {names}.", len(unnamed), unnamed)
    harvester = _Harvester(survey, proposal, books, is_last=is_last)
    blocks, first = [], 0
    for group in proposal.groups:
        if block := harvester.block(group, names[first : first + len(group.tags)]):
            blocks.append(block)
        first += len(group.tags)
    harvester.check_untimed()
    books.check_balance()
    return Harvest(blocks, names, any(given))
