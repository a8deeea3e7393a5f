"""Normal runs made ready to learn from: thinned if they are very long, and cut at outages."""

import numpy as np

from monitors.tags.preparation import Preparation
from monitors.windows import stretches

_MOST_CELLS = 10_000_000
_ALWAYS_ROWS = 20_000  # kept however many tags there are
_STRETCHES = 40
_OUTAGE = 3  # rows without any reading, from which on a run is cut and not filled


class Thinned(list[np.ndarray]):
    """Runs that stand for a longer record, with the number that each of their rows has in it."""

    def __init__(self, runs: list[np.ndarray], row_numbers: np.ndarray, all_rows: int) -> None:
        super().__init__(runs)
        self.row_numbers = row_numbers
        self.all_rows = all_rows


def thinned(runs: list[np.ndarray], tags: int | None = None) -> Thinned:
    """The runs, or evenly spread stretches of very long ones. `tags` counts the columns that will be kept."""
    *starts, rows = np.cumsum([0, *map(len, runs)]).tolist()
    most = max(_MOST_CELLS // (tags or runs[0].shape[1]), _ALWAYS_ROWS)
    if rows <= most:
        return Thinned(runs, np.arange(rows), rows)
    step, length = rows // _STRETCHES, most // _STRETCHES
    kept, numbers = [], []
    for run, start in zip(runs, starts, strict=True):
        for row in range(-start % step, len(run), step):
            kept.append(run[row : row + length])
            numbers.append(start + row + np.arange(len(kept[-1])))
    return Thinned(kept, np.concatenate(numbers), rows)


def live_stretches(run: np.ndarray) -> list[tuple[int, int]]:
    """The start and end of each stretch between outages."""
    live = np.ones(len(run), dtype=bool)
    for start, end in stretches(np.isnan(run).all(axis=1)):
        live[start:end] = end - start < _OUTAGE
    return stretches(live)


def live_rows(runs: list[np.ndarray]) -> np.ndarray:
    """Which of the runs' rows, end to end, `prepared_runs` keeps."""
    masks = [np.zeros(len(run), dtype=bool) for run in runs]
    for run, mask in zip(runs, masks, strict=True):
        for start, end in live_stretches(run):
            mask[start:end] = True
    return np.concatenate(masks)


def prepared_runs(preparation: Preparation, runs: list[np.ndarray]) -> list[np.ndarray]:
    """The live stretches as a method sees them."""
    return [preparation.filled(run[start:end]) for run in runs for start, end in live_stretches(run)]


def with_moments(runs: list[np.ndarray], mean: np.ndarray, covariance: np.ndarray) -> list[np.ndarray]:
    """The runs, moved and stretched so that any estimate from them gives exactly these moments."""
    rows = np.vstack(runs)
    root = np.linalg.cholesky(np.atleast_2d(np.cov(rows.T)))
    mapping = np.linalg.solve(root.T, np.linalg.cholesky(covariance).T)
    return [(run - rows.mean(axis=0)) @ mapping + mean for run in runs]
