"""A normal period and a new one, read alike and cut to their ranges."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitors.tags.sentinels import is_sentinel
from orchestration.errors import InputError, about, require
from orchestration.files.books import Books
from orchestration.files.containers.finding import files_of, members_of
from orchestration.files.gap_codes import gap_code_notes, gap_codes
from orchestration.files.many_files import common_tag_columns
from orchestration.files.options import ReadOptions
from orchestration.files.ranges import within
from orchestration.files.reader import read_table
from orchestration.files.spelling.times import AmbiguousDates
from orchestration.files.table import Table


class Input(NamedTuple):
    """Data as the user names it."""

    source: Any  # a path or a pattern of them, a data frame or an array
    description: str  # what messages call it if it is no file
    rows: str | None  # FROM..TO
    rows_option: str  # the option that gave those
    labels: str | None = None  # the column that names known faults
    is_chosen: bool = False  # whether --tags, --ignore and --every have been heeded already
    notes: Sequence[str] = ()  # on how it was fetched

    @property
    def path(self) -> Path | None:
        return Path(self.source) if isinstance(self.source, str | os.PathLike) else None

    @property
    def files(self) -> list[Path]:
        return files_of(self.path) if self.path else []

    @property
    def name(self) -> str:
        return os.fspath(self.source) if self.path else self.description

    @property
    def stem(self) -> str:
        """What its output folder is named after."""
        return (
            self.path and re.sub(r"[*?\[\]:]", "", self.path.stem.replace("{asset}", "assets")).strip(" .")
        ) or "data"


class Recording(NamedTuple):
    """An input that has been read."""

    name: str
    table: Table

    def signed(self, notes: list[str]) -> list[str]:
        """Notes on it, each with the file's name in front."""
        return [f"{Path(self.name).name}: {note}" for note in notes]

    def without_rows(self) -> "Recording":
        """Its names, units and notes, which keep none of its memory alive."""
        values = np.empty((0, len(self.table.names)))
        return Recording(self.name, replace(self.table, values=values, times=None, labels=None))


def _cut(given: Input, table: Table) -> Recording:
    # The detectors know the usual codes, such as -9999, and say so themselves.
    codes = {tag: code for tag, code in gap_codes(table).items() if not is_sentinel(np.array(code))}
    table = replace(table, notes=[*given.notes, *table.notes, *gap_code_notes(codes)])
    return Recording(given.name, within(table, given.rows, given.rows_option))


def _read(given: Input, options: ReadOptions, date_hint: str | None = None) -> Table:
    """A `Table` has been understood already, and only its tags may still be chosen."""
    if not isinstance(given.source, Table):
        own = replace(options, tags=None, ignore=None, every=None, average=False) if given.is_chosen else options
        return read_table(given.source, own, labels=given.labels, date_hint=date_hint)
    table = given.source
    require(not (given.labels or options.every), f"--labels and --every are not for the rows of {given.name}")
    is_wanted = [options.wants(name) for name in table.names]
    require(any(is_wanted), "--tags and --ignore leave no tag")
    return replace(table, names=list(compress(table.names, is_wanted)), values=table.values[:, is_wanted])


def read_one(given: Input, options: ReadOptions) -> Recording:
    return _cut(given, _read(given, options))


class Pair:
    """Reads the normal data and then the new. One file may settle the other's dates and keys.

    `transpose` is for the files that look it, or else for both.
    """

    def __init__(self, normal: Input, new: Input, options: ReadOptions) -> None:
        self._normal, self._new, self._options = normal, new, options
        plain = replace(options, transpose=False)
        self._turned = [given for given in (normal, new) if options.transpose and _looks_transposed(given, plain)]
        self._same: Table | None = None

    def _read(self, given: Input, other: Table | None = None, tag_columns: list[str] | None = None) -> Table:
        options = self._options
        if self._turned and not any(given is file for file in self._turned):
            options = replace(options, transpose=False)
        options = replace(options, tag_column=tag_columns) if tag_columns else options
        options = options.expecting(other.names) if other and given is self._new else options
        return _read(given, options, other.date_order if other else None)

    def normal(self) -> Recording:
        normal, new = self._normal, self._new
        try:
            table = self._read(normal)
        except AmbiguousDates:
            table = self._read(normal, Recording(new.name, self._read(new)).without_rows().table)
        if normal.source is new.source or (normal.path and normal.name == new.name):
            self._same = table
        return _cut(normal, table)

    def require_new_files(self) -> None:
        """A mistyped name need not wait for long work."""
        if self._new.path:
            with about(self._new.name):
                members_of(self._new.path, Books())

    def both(self, normal: Recording) -> tuple[Recording, Recording]:
        """`normal` need not have its rows any more. It comes back as it is, unless it had to be read again."""
        table = self._same or self._read(self._new, normal.table)
        keys = common_tag_columns([normal.table.tag_columns, table.tag_columns])
        again = None
        if keys and set(normal.table.names).isdisjoint(table.names):
            with suppress(InputError):  # then they are files of two kinds, which is said when their tags are matched
                again, table = self._read(self._normal, table, keys), self._read(self._new, normal.table, keys)
        return _cut(self._normal, again) if again else normal, _cut(self._new, table)


def read_pair(normal: Input, new: Input, options: ReadOptions) -> tuple[Recording, Recording]:
    pair = Pair(normal, new, options)
    return pair.both(pair.normal())


def _looks_transposed(given: Input, options: ReadOptions) -> bool:
    try:
        return read_table(given.source, replace(options, tags=None, ignore=None)).looks_transposed
    except InputError:
        return True
