"""A normal period and a new one: read alike, cut to their ranges, and matched tag by tag."""

import os
import re
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from monitors.inputs import match
from monitors.training.tags import listing
from orchestration.errors import InputError, demand
from orchestration.files.reader import read_table
from orchestration.files.table import ReadOptions, Table, is_numbered
from orchestration.files.times import AmbiguousDates


def name_of(source: Any, otherwise: str = "the data") -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else otherwise


def _row_at(table: Table, text: str, default: int) -> int:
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
    later = table.times >= np.datetime64(moment.replace(tzinfo=None))
    return int(later.argmax()) if later.any() else len(later)


def within(table: Table, stretch: str | None, option: str) -> Table:
    """The rows of "FROM..TO", each a time or a row number from 0. TO is left out; either may be empty."""
    if stretch is None:
        return table
    first, dots, last = (part.strip() for part in stretch.partition(".."))
    try:
        demand(dots, "write FROM..TO")
        rows = slice(_row_at(table, first, 0), min(_row_at(table, last, len(table.values)), len(table.values)))
        span = "" if table.times is None else f", from {table.stamp(0)} to {table.stamp(-1)}"
        demand(rows.start < rows.stop, f"no row lies in it; the file has {len(table.values):,} rows{span}")
    except InputError as error:
        raise InputError(f"{option} {stretch}: {error}") from None
    note = f"Rows {rows.start:,} to {rows.stop - 1:,} are used" + f", and sample 0 is row {rows.start:,}" * bool(
        rows.start
    )
    times, labels = (None if own is None else own[rows] for own in (table.times, table.labels))
    return replace(table, values=table.values[rows], times=times, labels=labels, notes=[*table.notes, f"{note}."])


def read_pair(normal: Any, new: Any, options: ReadOptions, labels: str | None) -> tuple[Table, Table]:
    """One file may settle the other's dates. `transpose` is for the files that look it, or else for both."""
    plain = replace(options, transpose=False)

    def read(source: Any, hint: str | None) -> Table:
        own = labels if source is normal else None
        if not options.transpose:
            return read_table(source, options, labels=own, date_hint=hint)
        turned = [other for other in (normal, new) if _looks_transposed(other, plain)]
        wanted = not turned or any(source is other for other in turned)
        return read_table(source, options if wanted else plain, labels=own, date_hint=hint)

    try:
        first = read(normal, None)
    except AmbiguousDates:
        second = read(new, None)
        return read(normal, second.date_order), second
    return first, first if name_of(normal, "one") == name_of(new, "another") else read(new, first.date_order)


def _looks_transposed(source: Any, options: ReadOptions) -> bool:
    try:
        return read_table(source, replace(options, tags=None, ignore=None)).looks_transposed
    except InputError:
        return True


def match_tags(
    wanted: list[str], table: Table, names: tuple[str, str], transposed: list[str], notes: list[str]
) -> list[str]:
    """The new table's column names, with each tag that is `wanted` spelt as it is there."""
    normal, new = names
    if (not table.named or is_numbered(wanted)) and not (set(wanted) == set(table.names) and not transposed):
        offer = (
            f"{transposed[0]} looks transposed: add --transpose"
            if transposed
            else "give both a header, or the same columns"
        )
        counts = (
            f"{normal} has {len(wanted)} tags and {new} has {len(table.names)}, and there are no names to match them by"
        )
        if table.named and is_numbered(wanted) and max(match(wanted, table.names)) >= 0 and not transposed:
            return table.names
        demand(len(wanted) == len(table.names) and not transposed, f"{counts}; {offer}")
        notes.append("One of the files has no header, so the tags were matched by their order.")
        return wanted
    positions = match(wanted, table.names)
    demand(
        max(positions) >= 0,
        f"{normal} ({listing(wanted, 3)}) and {new} ({listing(table.names, 3)}) have no tag in common",
    )
    spelt = {at: name for name, at in zip(wanted, positions, strict=True)}
    return [spelt.get(at, name) for at, name in enumerate(table.names)]
