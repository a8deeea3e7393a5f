"""What run lengths say. They are kept as counts, so memory and results do not depend on how the work was cut."""

import math
from collections import Counter
from typing import Any

import numpy as np

QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
_CLEAR = 1.96  # standard errors of a difference that make a winner


class Cell:
    """The run lengths of one plant, monitor and shift."""

    def __init__(self, max_length: int, training_sets: int) -> None:
        self.max_length, self.discarded = max_length, 0
        self.counts = Counter[int]()
        self.by_set = np.zeros((training_sets, 2), dtype=np.int64)  # the sum and the number

    def add(self, training_set: int, histogram: np.ndarray) -> None:
        self.discarded += int(histogram[1, histogram[0] == 0].sum())
        lengths, counts = histogram[:, histogram[0] > 0]
        self.counts.update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))
        self.by_set[training_set] += np.minimum(lengths, self.max_length) @ counts, counts.sum()

    def _pooled(self) -> tuple[float, float]:
        """The mean and standard deviation of all runs, with a cut one at its length so far."""
        total, number = self.by_set.sum(axis=0).tolist()
        squares = sum(min(length, self.max_length) ** 2 * count for length, count in self.counts.items())
        return total / number, math.sqrt((squares * number - total**2) / (number * max(number - 1, 1)))

    def is_precise(self, share: float) -> bool:
        """More runs do not shrink the spread between training sets, so that is left aside."""
        if self.counts.total() < 2:
            return False
        mean, deviation = self._pooled()
        return deviation / math.sqrt(self.counts.total()) <= share * mean

    def row(self, horizon: int) -> dict[str, Any]:
        number, censored = self.counts.total(), self.counts[self.max_length + 1]
        row: dict[str, Any] = {"arl": None, "standard_error": None, "replicates": number, "censored": censored}
        row |= {"lower_bound": censored > 0, "standard_deviation": None} | dict.fromkeys(QUANTILES)
        row |= {"alarm_within_horizon": None, "spread_between_sets": None, "discarded": self.discarded}
        if number < 2:
            return row
        mean, deviation = self._pooled()
        row |= {"arl": mean, "standard_error": deviation / math.sqrt(number), "standard_deviation": deviation}
        if len(means := [total / count for total, count in self.by_set.tolist() if count]) > 1:
            spread = float(np.std(means, ddof=1))
            error = max(spread / math.sqrt(len(means)), row["standard_error"])
            row |= {"arl": float(np.mean(means)), "standard_error": error, "spread_between_sets": spread}
        lengths = np.array(sorted(self.counts))
        reached = np.cumsum([self.counts[length] for length in lengths.tolist()]) / number
        for name, share in QUANTILES.items():
            length = int(lengths[np.searchsorted(reached, share)])
            row[name] = length if length <= self.max_length else None
        if horizon <= self.max_length:
            row["alarm_within_horizon"] = float(reached[lengths <= horizon].max(initial=0))
        return {name: float(f"{value:.6g}") if isinstance(value, float) else value for name, value in row.items()}


def winners(rows: list[dict[str, Any]]) -> list[str]:
    """Among rows for one plant and shift, the monitor with the least ARL, and those not clearly behind it."""
    known = sorted((row for row in rows if row["arl"] is not None), key=lambda row: row["arl"])
    if not known:
        return []
    best = next((row for row in known if not row["lower_bound"]), None)  # a lower bound can only lose or tie
    return [
        row["monitor"]
        for row in known
        if best is None
        or row["arl"] - best["arl"] <= _CLEAR * math.hypot(row["standard_error"], best["standard_error"])
    ]
