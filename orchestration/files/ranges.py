"""Some of a table's rows, chosen as FROM..TO."""

import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from orchestration.errors import InputError, require
from orchestration.files.table import Table


def row_at(table: Table, text: str, default: int) -> int:
    """The first row from a time or a row number on."""
    if not text or re.fullmatch(r"\d+", text):
        return int(text or default)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{text!r} is neither a row number nor a time such as 2024-03-01 or '2024-03-01 06:00'"
        ) from None
    if table.times is None:
        raise InputError("the file has no times; give row numbers, such as 0..400")
    if (offset := moment.utcoffset()) is not None and table.utc_offset is not None:
        moment += timedelta(minutes=table.utc_offset) - offset
    return first_row_from(table.times, np.datetime64(moment.replace(tzinfo=None)))


def first_row_from(times: np.ndarray, moment: np.datetime64) -> int:
    later = times >= moment
    return int(later.argmax()) if later.any() else len(later)


def rows_within(table: Table, stretch: str, option: str) -> slice:
    """The rows of "FROM..TO", each a time or a row number from 0. TO is left out; either may be empty."""
    first, dots, last = (part.strip() for part in stretch.partition(".."))
    try:
        require(dots, "write FROM..TO")
        rows = slice(row_at(table, first, 0), min(row_at(table, last, len(table.values)), len(table.values)))
        span = "" if table.times is None else f", from {table.stamp(0)} to {table.stamp(-1)}"
        require(rows.start < rows.stop, f"no row lies in it; the file has {len(table.values):,} rows{span}")
    except InputError as error:
        raise InputError(f"{option} {stretch}: {error}") from None
    return rows


def within(table: Table, stretch: str | None, option: str) -> Table:
    if stretch is None:
        return table
    rows = rows_within(table, stretch, option)
    note = f"Rows {rows.start:,} to {rows.stop - 1:,} are used"
    if rows.start:
        note += f", and sample 0 is row {rows.start:,}"
    return replace(table.part(rows), notes=[*table.notes, f"{note}."])
