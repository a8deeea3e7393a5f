"""One lane thinned for drawing. Each bucket of samples keeps its least and greatest value, so peaks and alarms stay."""

import numpy as np

_MOST_BUCKETS, _FEWEST_BUCKETS, _CELLS = 4000, 1000, 400_000


class Preview:
    """`series` holds, by name, an array (2, buckets, columns) of lows and highs."""

    def __init__(self, samples: int, width: int, series: dict[str, np.ndarray]) -> None:
        self.step = -(-samples // min(max(_CELLS // width, _FEWEST_BUCKETS), _MOST_BUCKETS))
        self.starts = np.arange(0, samples, self.step)
        self.series = series

    def add(self, name: str, start: int, values: np.ndarray) -> None:
        """Take in values of shape (samples,) or (samples, columns), which begin at sample `start`."""
        values = values.reshape(len(values), -1).astype(float)
        if name not in self.series:
            self.series[name] = np.full((2, len(self.starts), values.shape[1]), np.nan)
        first = start // self.step
        edges = np.maximum(self.starts[first : (start + len(values) - 1) // self.step + 1] - start, 0)
        for kept, extreme in zip(self.series[name][:, first : first + len(edges)], (np.fmin, np.fmax), strict=True):
            extreme(kept, extreme.reduceat(values, edges), out=kept)
