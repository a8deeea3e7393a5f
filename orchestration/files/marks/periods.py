"""From the cells of each mark's start and end to rows of the data."""

import re
from contextlib import suppress

import numpy as np
import polars as pl

from orchestration.errors import InputError, require
from orchestration.files.marks.entries import Edges, Entry
from orchestration.files.options import ReadOptions
from orchestration.files.ranges import first_row_from
from orchestration.files.spelling.clock_changes import in_zone
from orchestration.files.spelling.times import Times, from_format, from_numbers, from_text, shape_of
from orchestration.files.table import Table

_DAY, _MINUTE = np.timedelta64(1, "D"), np.timedelta64(1, "m")
_CLOCK = r"[T ]*(?<![\d.])\d{1,2}:\d\d.*"


def _is_clock(cell: str) -> bool:
    return shape_of(pl.Series([cell])) == "clock"


def _dated(edges: Edges) -> Edges:
    """An end that is only a clock time has the date of the start."""
    return Edges(edges.start, f"{re.sub(_CLOCK, '', edges.start)} {edges.end}") if _is_clock(edges.end) else edges


def _on_clock(times: Times, table: Table, options: ReadOptions) -> np.ndarray:
    """(marks, 2), on the data's clock. Times that name no zone are on it already, unless --time-zone names one."""
    if options.time_zone and not np.isnat(times.values).any():
        times = in_zone(times, options.time_zone)
    is_zoned = times.utc_offset is not None and table.utc_offset is not None
    return times.values.reshape(-1, 2) + is_zoned * ((table.utc_offset or 0) - (times.utc_offset or 0)) * _MINUTE


def _moments(cells: list[str], table: Table, clock: np.ndarray, options: ReadOptions) -> np.ndarray:
    """Of the orders of day and month, that which puts the most marks within the data; then the data's own."""
    series, readings, trouble = pl.Series(cells), {}, ""
    if options.time_format and not np.isnat((given := from_format(series, options.time_format)).values).any():
        return _on_clock(given, table, options)
    for order in [options.date_order] if options.date_order else ["dmy", "mdy", "ymd"]:
        try:
            readings[order] = _on_clock(from_text(series, None, "", order, None), table, options)
        except InputError as error:
            trouble = trouble or str(error)
    require(readings, trouble)
    low, high = clock.min() - _DAY, clock.max() + _DAY
    inside = {order: np.count_nonzero((found >= low) & (found <= high)) for order, found in readings.items()}
    orders = [order for order in readings if inside[order] == max(inside.values())]
    differing = [
        (readings[order] != readings[orders[0]]).ravel() & ~np.isnat(readings[order]).ravel() for order in orders
    ]
    if table.date_order in orders or not max(inside.values()) or not np.any(differing):
        return readings[table.date_order if table.date_order in orders else orders[0]]
    example = cells[np.any(differing, axis=0).argmax()]
    require("." in example[:3], f"{example!r} may be day-first or month-first; give --date-order dmy or mdy")
    return readings[orders[0]]


def _with_whole_days(moments: np.ndarray, edges: list[Edges]) -> np.ndarray:
    """A last day counts in full, unless the next mark begins on it. A period may pass midnight."""
    starts, ends = moments.T
    is_day = (ends == ends.astype("M8[D]")) & ((starts == ends) | np.array([":" not in end for _, end in edges]))
    is_taken = ((ends[:, None] == starts) & ~np.eye(len(ends), dtype=bool)).any(axis=1)
    is_overnight = np.array([_is_clock(end) for _, end in edges]) & (ends < starts)
    return np.column_stack([starts, ends + ((is_day & ~is_taken) | is_overnight) * _DAY])


def _rows_between(start: np.datetime64, end: np.datetime64, edges: Edges, table: Table) -> tuple[int, int]:
    assert table.times is not None
    for moment, cell in zip((start, end), edges, strict=True):
        require(not np.isnat(moment), f"{cell!r} is no time")
    require(start <= end, f"it ends at {edges.end}, before its start at {edges.start}")
    step = np.timedelta64(round(1e6 * (table.interval or 0)), "us")
    slack = max(step, _MINUTE if ":" in edges.start else _DAY)
    require(
        start > table.times.min() - slack and end <= table.times.max() + step + slack,
        f"{edges.start} to {edges.end} is not within the data, which goes from {table.stamp(0)} to {table.stamp(-1)}",
    )
    first, stop = first_row_from(table.times, start), first_row_from(table.times, max(end, start + step))
    require(first < stop, f"the data has no row from {edges.start} to {edges.end}")
    return first, stop


def _row_numbers(edges: Edges) -> tuple[int, int]:
    for cell in edges:
        require(re.fullmatch(r"-?\d{1,18}(\.0*)?", cell), f"{cell!r} is no row number")
    return int(edges.start.partition(".")[0]), int(edges.end.partition(".")[0])


def _epochs(entries: list[Entry], table: Table) -> Times | None:
    """Numbers that cannot be rows may be Unix times, or a spreadsheet's."""
    with suppress(ValueError):
        numbers = np.array([entry.rows for entry in entries], dtype=float).ravel()
        return from_numbers(numbers) if numbers.min() > len(table.values) or (numbers % 1).any() else None
    return None


def _period(entry: Entry, moments: np.ndarray | None, table: Table) -> tuple[int, int]:
    """Where a mark has both, its rows count if they agree with its times, which a spreadsheet may have rounded."""
    edges = entry.rows if moments is None else entry.times or entry.rows
    require(edges, "it has times, and the data has none; give row numbers")
    assert edges is not None
    require(all(edges), "it needs both a start and an end")
    if moments is None or table.times is None:
        return _row_numbers(edges)
    if entry.rows and entry.times:
        start, end = _row_numbers(entry.rows)
        if 0 <= start < end <= len(table.times) and abs(table.times[start] - moments[0]) < _MINUTE:
            return start, end
    return _rows_between(moments[0], moments[1], edges, table)


def periods_of(entries: list[Entry], table: Table, options: ReadOptions) -> list[tuple[int, int]]:
    moments = None
    if table.times is not None and (edges := [entry.times for entry in entries if entry.times]):
        cells = [cell for one in edges for cell in _dated(one)]
        moments = _with_whole_days(_moments(cells, table, table.times, options), edges)
    elif table.times is not None and (epochs := _epochs(entries, table)):
        moments = _on_clock(epochs, table, options)
    periods = []
    for place, entry in enumerate(entries):
        try:
            periods.append(_period(entry, None if moments is None else moments[place], table))
        except InputError as error:
            raise InputError(f"line {entry.line}: {error}") from None
    return periods
