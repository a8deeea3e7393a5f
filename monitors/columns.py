"""Working down the columns of a long record."""

import numpy as np

_TURNED_ROWS = 256  # at a time, so that turning them stays in the processor's cache


def quantile(values: np.ndarray, share: float) -> float:
    """As `np.quantile`, of values without gaps. That selects at several places at once, which is not vectorised.

    >>> quantile(np.array([4.0, 1.0, 2.0, 3.0]), 0.5)
    2.5
    """
    place = share * (len(values) - 1)
    below = int(place)
    parted = np.partition(values, below)
    low = parted[below]
    return float(low + (place - below) * (parted[below + 1 :].min() - low) if place > below else low)


def column_quantiles(rows: np.ndarray, share: float) -> np.ndarray:
    return np.array([quantile(column, share) for column in rows.T])


def by_column(runs: list[np.ndarray]) -> np.ndarray:
    """The runs end to end, in a new array in which each column lies in one piece."""
    columns = np.empty((sum(map(len, runs)), runs[0].shape[1]), order="F")
    first = 0
    for run in runs:
        step = max(len(run), 1) if run.strides[0] == run.itemsize else _TURNED_ROWS
        for start in range(0, len(run), step):
            piece = run[start : start + step]
            columns[first : first + len(piece)] = piece
            first += len(piece)
    return columns


def rows_of(columns: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The rows that a mask marks, with each column still in one piece. If that is all of them, it is no copy."""
    return columns if chosen.all() else np.compress(chosen, columns.T, axis=1).T
