"""From an array, a data frame or a file of typed columns to columns."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import polars as pl

from orchestration.errors import InputError, require
from orchestration.files.books import Books, NoTable
from orchestration.files.columns.column import Column, Columns
from orchestration.files.containers.grid import blanks_as_null
from orchestration.files.containers.typed_files import ANY_ZONE, decode
from orchestration.files.limits import MOST_COLUMNS, MOST_TAGS, check_size
from orchestration.files.options import ReadOptions
from orchestration.files.spelling.names import is_flag_name, mentions_time
from orchestration.files.spelling.numbers import TEXTS, decimal_marks, to_numbers
from orchestration.files.spelling.times import from_typed

_PANDAS_INDEX = re.compile(r"__index_level_\d+__")


@contextmanager
def polars_reading() -> Iterator[None]:
    """Lets Polars take any time zone, and turns its failures into messages."""
    was_set = ANY_ZONE in os.environ
    os.environ.setdefault(ANY_ZONE, "1")
    try:
        yield
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"it cannot be read ({str(error).partition(chr(10))[0]})") from None
    finally:
        if not was_set:
            del os.environ[ANY_ZONE]


def _check_shape(rows: int, schema: pl.Schema) -> None:
    check_size(rows, len(schema), MOST_COLUMNS, bytes_per_cell=17)
    numeric = [name for name, kind in schema.items() if kind.is_float()]
    if len(numeric) > MOST_TAGS:
        check_size(0, sum(not (mentions_time(name) or is_flag_name(name)) for name in numeric))


def _collected(frame: pl.LazyFrame) -> pl.DataFrame:
    _check_shape(frame.select(pl.len()).collect().item(), frame.collect_schema())
    return frame.collect()


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Without Arrow. An index counts as columns if it is more than row numbers."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named = [(level.name, level.to_series()) for level in levels if level.dtype.kind not in "iuf" or len(levels) > 1]
    columns: list[pl.Series] = []
    for name, cells in [*named, *frame.items()]:
        words = [str(part) for part in (name if isinstance(name, tuple) else [name]) if part is not None]
        if cells.dtype.kind in "fiub":
            values = cells.to_numpy(na_value=np.nan, dtype=float)
        elif isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "mM":
            values = cells.to_numpy().astype(f"{cells.dtype.kind}8[us]")
        else:
            values = [None if is_gap else str(cell) for cell, is_gap in zip(cells, cells.isna(), strict=True)]
        # A frame's names must differ, and ours need not.
        columns.append(pl.Series(f"{len(columns)}\0{' '.join(words).strip()}", values))
    return pl.DataFrame(columns)


def _numeric(name: str, numbers: np.ndarray, unit: str = "") -> Column:
    if not (infinite := np.flatnonzero(np.isinf(numbers))).size:
        return Column(name, numbers, unit=unit)
    texts = pl.DataFrame({"row": infinite, "text": "inf", "unit": None}, schema=TEXTS)
    return Column(name, np.where(np.isinf(numbers), np.nan, numbers), texts, unit)


def _has_clock_times(cells: pl.Series) -> bool:
    """Whether it is more than dates, to which another column may add the time of day."""
    if not isinstance(cells.dtype, pl.Datetime):
        return False
    per_day = 86_400 * {"ms": 10**3, "us": 10**6, "ns": 10**9}[cells.dtype.time_unit]
    return cells.dtype.time_zone is not None or (cells.to_physical() % per_day != 0).any()


def _column(name: str, cells: pl.Series, options: ReadOptions, books: Books) -> Column:
    if cells.dtype.is_numeric() or cells.dtype == pl.Boolean:
        return _numeric(name, cells.cast(pl.Float64).to_numpy())
    if cells.dtype == pl.Duration:
        books.note("Durations were read as seconds: {names}.", names=[name])
        return _numeric(name, cells.dt.total_seconds(fractional=True).to_numpy(), "s")
    if _has_clock_times(cells):
        return Column(name, np.full(len(cells), np.nan), moments=from_typed(cells))
    text = blanks_as_null(cells.alias("cells").cast(pl.String).to_frame()).to_series()
    numbers, texts = to_numbers(text, options.decimal or decimal_marks([text], [name])[0], name, keep_text=True)
    return Column(name, numbers, texts, heading=name)


def _from_polars(frame: pl.DataFrame, options: ReadOptions, books: Books) -> list[Column]:
    _check_shape(frame.height, frame.schema)
    columns = []
    for cells in frame:
        name = cells.name.rpartition("\0")[2]
        is_index = _PANDAS_INDEX.fullmatch(name) and cells.dtype.is_numeric()
        if is_index or cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Object):
            reason = "number the rows" if is_index else "hold lists or other objects"
            books.receive(cells.count())
            books.drop(cells.count(), f"Left out, as they {reason}: {{names}}.", 1, [name])
        else:
            columns.append(_column(name, cells, options, books))
    return columns


def _from_array(data: Any, options: ReadOptions) -> list[Column]:
    try:
        values = np.asarray(data, dtype=float)
    except (TypeError, ValueError):
        raise InputError("it is neither a path, a data frame, an Arrow table nor an array of numbers") from None
    require(values.ndim in (1, 2), "an array must have the shape (rows, tags)")
    values = values[:, None] if values.ndim == 1 else values
    columns = values if options.transpose else values.T
    check_size(0, len(columns), MOST_COLUMNS)
    return [_numeric("", column) for column in columns]


def as_polars(data: Any) -> Any:
    """Any kind of table as a Polars frame. An array stays as it is."""
    if isinstance(data, pl.LazyFrame):
        return _collected(data)
    if hasattr(data, "iloc"):
        return _from_pandas(data)
    return pl.DataFrame(data) if hasattr(data, "__arrow_c_stream__") and not isinstance(data, pl.DataFrame) else data


def from_frame(data: Any, options: ReadOptions, books: Books) -> Columns:
    """The columns of an array, an Arrow table, or a frame of pandas or Polars, lazy or not."""
    with polars_reading():
        data = as_polars(data)
        columns = _from_polars(data, options, books) if isinstance(data, pl.DataFrame) else _from_array(data, options)
    if not columns or not len(columns[0].numbers):
        raise NoTable("it has no rows of data")
    books.receive(sum(column.filled for column in columns))
    return Columns(columns, np.arange(len(columns[0].numbers)) + 1, "row")


def from_typed_file(data: bytes, options: ReadOptions, books: Books) -> Columns:
    """The columns of a Parquet or Arrow file."""
    with polars_reading():
        return from_frame(decode(data, _check_shape), options, books)
