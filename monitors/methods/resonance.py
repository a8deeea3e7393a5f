"""Presenting rows to an ART network."""

import math

import numpy as np

from monitors.jit import inline, kernel
from monitors.methods.extremes import least


@inline
def _nearest(row: np.ndarray, columns: np.ndarray, squares: np.ndarray) -> tuple[int, float]:
    """The winner among the first len(squares) prototypes, which stand in columns, and its RMS distance."""
    squares[:] = 0.0
    for variable in range(len(row)):
        value, centres = row[variable], columns[variable]
        for category in range(len(squares)):
            squares[category] += (value - centres[category]) ** 2
    nearest = least(squares)
    for category in range(len(squares)):
        if squares[category] == nearest:
            return category, math.sqrt(nearest / len(row))
    return -1, math.inf


@kernel
def resonate(
    rows: np.ndarray, columns: np.ndarray, members: np.ndarray, rules: tuple[float, float, bool], squares: np.ndarray
) -> int:
    """Present the rows in order, and return the number of categories; or -1 if they run out and that is to stop it."""
    radius, rate, stop_when_full = rules
    count = 0
    while count < len(members) and members[count] > 0:
        count += 1
    for row in rows:
        winner, distance = _nearest(row, columns, squares[:count])
        if distance > radius and count < len(members):
            winner, count = count, count + 1
        elif distance > radius and stop_when_full:
            return -1
        members[winner] += 1
        # The step shrinks with use. A fixed one would follow a slow signal, and forget where it had been.
        step = 1.0 if members[winner] == 1 else min(rate, 1.0 / members[winner])
        for variable in range(len(row)):
            columns[variable, winner] += step * (row[variable] - columns[variable, winner])
    return count


def neighbour_distance(rows: np.ndarray) -> float:
    """The mean RMS distance from a row to its nearest neighbour among a thousand: a measure of the noise."""
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), 1000)).astype(int)]
    rows = rows - rows.mean(axis=0)
    lengths, probes = (rows**2).sum(axis=1), np.arange(0, len(rows), 5)
    squares = lengths[probes, None] + lengths - 2 * rows[probes] @ rows.T
    squares[np.arange(len(probes)), probes] = np.inf
    return float(np.sqrt(np.maximum(squares.min(axis=1), 0) / rows.shape[1]).mean())
