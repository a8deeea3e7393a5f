"""The step in which a tag moves. No tag can be expected more exactly than that."""

import numpy as np

from monitors.columns import quantile

_HELD = 0.8  # the share of rows that repeat the reading before, from which a tag counts as held
_HELD_STEPS = 2.0  # times one of a held tag's larger moves, so that such a move is within two standard deviations


def resolution(column: np.ndarray, continues: np.ndarray) -> float:
    """That of its digits; or for a held tag, such as a lab result, a set-point or a switch, that of its moves.

    `continues` says of each row whether it follows on from the one before.

    >>> resolution(np.array([0.5, 1.0, 2.0, 1.5, 0.5]), np.ones(5, dtype=bool))
    0.5
    """
    moves = np.abs(np.diff(column))[continues[1:]]
    real = moves[moves > 1e-9]
    if 0 < len(real) <= (1 - _HELD) * len(moves):
        return _HELD_STEPS * quantile(real, 0.75)
    steps = np.diff(np.sort(column))
    steps = steps[steps > 1e-9]
    return quantile(steps, 0.5) if len(steps) else 0.0
