"""Reading a table, and saying what was understood."""

import os
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from orchestration.errors import InputError, require
from orchestration.files.books import Books
from orchestration.files.containers.finding import Files, members_of
from orchestration.files.many_files import read_members
from orchestration.files.one_file import Content, read_content
from orchestration.files.options import ReadOptions, fits
from orchestration.files.series.block import Block, count_readings
from orchestration.files.series.harvest import UNWANTED
from orchestration.files.series.timeline import one_table
from orchestration.files.table import Table
from orchestration.wording import unknown


def read_table(source: Any, options: ReadOptions, *, labels: str | None = None, date_hint: str | None = None) -> Table:
    """Read a file, a folder, a pattern of files, a data frame or an array.

    `labels` names a column to keep apart, as each row's class. `date_hint` is the order of another file's dates.
    """
    name = source if isinstance(source, str | os.PathLike) else source.name if isinstance(source, Files) else "the data"
    books = Books()
    try:
        if isinstance(source, str | os.PathLike):
            contents = read_members(members_of(Path(source), books), options, labels, date_hint, books)
        elif isinstance(source, Files):
            for note in source.notes:
                books.note(note)
            own = replace(options, encoding=None) if source.is_recoded else options
            contents = read_members(source.members, own, labels, date_hint, books)
        else:
            contents = [read_content(source, options, labels, date_hint)]
        return _assembled(contents, options, books)
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def _check_selection(names: list[str], options: ReadOptions) -> None:
    for pattern in [*(options.tags or []), *(options.ignore or [])]:
        require(any(fits(name, pattern) for name in names), unknown("tag", pattern, names))
    require(any(map(options.wants, names)), "--tags and --ignore leave no tag")


def _selected(block: Block, options: ReadOptions, books: Books) -> Block | None:
    """Columns with no header are chosen only now, as another file may have given them their names."""
    is_wanted = np.array([options.wants(name) for name in block.names])
    if is_wanted.all():
        return block
    unwanted = list(compress(block.names, ~is_wanted))
    books.withdraw(count_readings(block.values[:, ~is_wanted]), UNWANTED, 1, unwanted)
    names, units = (list(compress(labels, is_wanted)) for labels in (block.names, block.units))
    return replace(block, names=names, units=units, values=block.values[:, is_wanted]) if names else None


def _assembled(contents: list[Content], options: ReadOptions, books: Books) -> Table:
    for content in contents:
        books.absorb(content.books)
    _check_selection(list(dict.fromkeys(name for content in contents for name in content.all_names)), options)
    blocks = [
        chosen for content in contents for block in content.blocks if (chosen := _selected(block, options, books))
    ]
    require(blocks, "no tag has a good reading")
    first = contents[0]
    require(
        len({block.times is None for block in blocks}) == 1, "its files have no dates, by which they could be joined"
    )
    whole = one_table(blocks, options, books, is_dated=first.is_dated)
    is_named = any(content.is_named for content in contents)
    looks_transposed = not (is_named or options.transpose or first.is_dated) and _looks_transposed(whole.values)
    if not is_named:
        books.note("There is no header, so the tags are called x1, x2 and so on.")
    if looks_transposed:
        books.note("It looks transposed, with tags in rows and samples in columns; --transpose reads it that way.")
    return Table(
        whole.names,
        whole.values,
        times=whole.clock if whole.times else None,
        utc_offset=whole.times.utc_offset if whole.times and whole.times.shows_offset else None,
        units={name: unit for name, unit in zip(whole.names, whole.units, strict=True) if unit},
        labels=whole.labels,
        notes=books.notes,
        named=is_named,
        date_order=next((content.date_order for content in contents if content.date_order), None),
        looks_transposed=looks_transposed,
        layout=first.layout,
        tag_columns=first.tag_columns,
        cells=books.cells,
    )


def _looks_transposed(values: np.ndarray) -> bool:
    """Whether it is wider than long, and neighbours along a row are far more alike than down a column."""
    if not 1 < len(values) < values.shape[1]:
        return False
    values = values.clip(-1e300, 1e300)
    across, down = (np.median(np.nan_to_num(np.abs(np.diff(values, axis=axis)))) for axis in (1, 0))
    return bool(down > 3 * across)
