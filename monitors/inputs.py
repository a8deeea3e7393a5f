"""Arrays and data frames as users hand them over."""

import unicodedata
import warnings
from collections.abc import Sequence
from inspect import currentframe
from pathlib import Path
from traceback import walk_stack
from typing import Any

import numpy as np

from monitors.checks import listing, require

NORMAL = "normal"
UNKNOWN = "unknown"  # the diagnosis of an event that is like no fault that was taught
_NORMAL_LABELS = {NORMAL, "0", "0.0", "", "none", "nan", "false", "ok"}


def fold(name: str) -> str:
    """The form in which tag names are compared."""
    return " ".join(unicodedata.normalize("NFKC", name).split()).casefold()


def match(wanted: Sequence[str], given: Sequence[str]) -> list[int]:
    """Where each wanted tag stands among the given ones, or -1. An exact name wins over one in another case.

    >>> match(["FI-1", "TI-2", "PI-3"], ["ti-2", "FI-1"])
    [1, 0, -1]
    """
    exact = {name: index for index, name in enumerate(given)}
    taken = set(wanted)
    loose = {fold(name): index for index, name in enumerate(given) if name not in taken}
    return [exact.get(name, loose.get(fold(name), -1)) for name in wanted]


def arrange(values: np.ndarray, positions: Sequence[int]) -> np.ndarray:
    """Pick columns by position; -1 gives a column of gaps."""
    if list(positions) == list(range(values.shape[-1])):
        return values
    picked = np.take(values, positions, axis=-1)
    picked[..., np.less(positions, 0)] = np.nan
    return picked


def as_table(data: Any) -> tuple[np.ndarray, list[str] | None]:
    """Numbers, and the column names if there are any. A frame's columns of text or times are left out."""
    require(not hasattr(type(data), "nnz"), "sparse data is not supported; give a dense array")
    if isinstance(data, dict):
        return np.array([np.nan if value is None else value for value in data.values()], dtype=float), list(data)
    if hasattr(data, "columns"):
        require(len(set(data.columns)) == len(data.columns), "two columns have the same name")
        columns = {name: data[name].to_numpy() for name in data.columns}
        numeric = {name: column for name, column in columns.items() if column.dtype.kind in "fiub"}
        require(numeric, "the data frame has no column of numbers")
        return np.column_stack(list(numeric.values())).astype(float), [str(name) for name in numeric]
    if hasattr(data, "to_dict") and all(isinstance(name, str) for name in data.index):
        return as_table(data.to_dict())
    require(not np.iscomplexobj(values := np.asarray(data)), "Complex data not supported; give real numbers")
    return np.asarray(values, dtype=float), None


def _warn_of_absent(names: list[str], data: Any) -> None:
    """They are estimated from the other tags, so a fault in them would pass unseen."""
    columns = [str(column) for column in getattr(data, "columns", ())]
    reasons = [
        f"{name} {'is not in the data' if place < 0 else 'does not hold numbers'}"
        for name, place in zip(names, match(names, columns), strict=True)
    ]
    own_files = str(Path(__file__).parent)
    is_own = [frame.f_code.co_filename.startswith(own_files) for frame, _ in walk_stack(currentframe())]
    level = [*is_own, False].index(False) + 1  # the user's line, so that each of theirs gets its warning
    warnings.warn(f"Not watched, and taken as missing: {listing(reasons, 20)}.", stacklevel=level)


def conform(data: Any, names: Sequence[str]) -> np.ndarray:
    """Numbers with their last axis in the order of `names`."""
    values, given = as_table(data)
    if given is not None:
        positions = match(names, given)
        require(max(positions) >= 0, f"none of the fitted tags ({', '.join(names[:5])}) is in the data")
        if absent := [name for name, place in zip(names, positions, strict=True) if place < 0]:
            _warn_of_absent(absent, data)
        return arrange(values, positions)
    if len(names) == 1 and values.shape[-1:] != (1,) and values.ndim <= 1:
        return values[..., None]
    columns = values.shape[-1] if values.ndim else 1
    require(columns == len(names), f"the data has {columns} columns, and the detector was fitted on {len(names)}")
    return values


def as_runs(data: Any, names: Sequence[str] | None = None) -> tuple[list[np.ndarray], list[str]]:
    """One table, a list of tables or a block, as runs of shape (samples, variables), and the variables' names."""
    several = isinstance(data, list | tuple) and len(data) > 0 and np.ndim(data[0]) == 2
    tables = list(data) if several or np.ndim(data) == 3 else [data]
    if names is None:
        first, names = as_table(tables[0])
        require(first.shape[1:] != (0,), f"0 feature(s) (shape={first.shape}) while a minimum of 1 is required.")
        names = names or [f"x{index + 1}" for index in range(first.shape[1] if first.ndim == 2 else 1)]
    runs = [conform(table, names).reshape(-1, len(names)) for table in tables]
    return runs, list(names)


def split_like(rows: np.ndarray, runs: list[np.ndarray]) -> list[np.ndarray]:
    """Rows that stand end to end, cut into pieces as long as the runs."""
    return np.split(rows, np.cumsum([len(run) for run in runs])[:-1])


def by_class(runs: list[np.ndarray], labels: Any) -> dict[str, list[np.ndarray]]:
    """Cut runs where their rows' label changes. Rows labelled "normal", "ok", 0, False or nothing are normal."""
    if labels is None:
        return {NORMAL: runs}
    nested = len(labels) > 0 and np.ndim(next(iter(labels))) > 0
    texts = np.concatenate([np.asarray(part).astype(str) for part in (labels if nested else [labels])])
    rows = sum(map(len, runs))
    require(len(texts) == rows, f"there are {len(texts)} labels for {rows} rows")
    classes: dict[str, list[np.ndarray]] = {NORMAL: []}
    for run, row_labels in zip(runs, split_like(texts, runs), strict=True):
        starts = np.flatnonzero(np.append(True, row_labels[1:] != row_labels[:-1]))
        for label, piece in zip(row_labels[starts], np.split(run, starts[1:]), strict=True):
            classes.setdefault(NORMAL if fold(label) in _NORMAL_LABELS else str(label), []).append(piece)
    require(classes[NORMAL], "no row is labelled normal; use 'normal', 0 or an empty label for fault-free rows")
    return classes
