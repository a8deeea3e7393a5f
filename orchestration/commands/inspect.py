"""How a file is read."""

from typing import Any

import numpy as np

from orchestration.files.gap_codes import gap_code_notes, gap_codes
from orchestration.files.options import ReadOptions
from orchestration.files.reader import read_table
from orchestration.live.addresses import Address, is_address
from orchestration.live.duties import plain_connection
from orchestration.live.feeds.registry import source_module

_FIRST_ROWS = 5


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _live(source: str, options: ReadOptions) -> dict[str, Any]:
    tags, notes = source_module(source).listed(plain_connection(source)._replace(read=options))
    tags = [tag | {"value": _number(tag["value"])} for tag in tags if options.wants(tag["name"])]
    return {"source": str(Address.of(source)), "variables": [tag["name"] for tag in tags], "tags": tags, "notes": notes}


def inspect(file: Any, **reading: Any) -> dict[str, Any]:
    """What is understood of some data.

    Args:
        file: a file, a zip archive, a folder or a pattern such as "2024-*.csv"; or an array, an Arrow table, or a
            frame of pandas or Polars, lazy or not. For a live address it gives the source, variables, notes, and
            tags with their present values.
        reading: sheet, header_row, time_column, time_format, time_zone, tag_column, value_column, tags, ignore, good,
            missing, every, average, date_order, decimal, encoding and transpose. docs/reading.md has each.

    Returns:
        rows, variables, start, end, interval (s), missing (cells), layout, cells (how many filled ones became what),
        first_rows (each with its time and values), notes, and tags (each with its unit, range and likely gap code).
    """
    if is_address(file):
        return _live(file, ReadOptions(**reading))
    table = read_table(file, ReadOptions(**reading))
    lows, highs = np.fmin.reduce(table.values, axis=0), np.fmax.reduce(table.values, axis=0)
    missing = np.isnan(table.values).sum(axis=0)
    codes = gap_codes(table)
    return {
        "rows": len(table.values),
        "variables": table.names,
        "start": table.stamp(0),
        "end": table.stamp(-1),
        "interval": table.interval,
        "missing": int(missing.sum()),
        "layout": table.layout,
        "cells": table.cells,
        "first_rows": [
            {"time": table.stamp(row), "values": list(map(_number, values))}
            for row, values in enumerate(table.values[:_FIRST_ROWS])
        ],
        "notes": table.notes + gap_code_notes(codes),
        "tags": [
            {
                "name": name,
                "unit": table.units.get(name),
                "missing": int(count),
                "least": _number(low),
                "greatest": _number(high),
                "gap_code": codes.get(name),
            }
            for name, count, low, high in zip(table.names, missing, lows, highs, strict=True)
        ],
    }
