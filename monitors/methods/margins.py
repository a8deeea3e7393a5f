"""How far each witness may go, from how it behaved on normal rows that the model had not seen.

docs/methods/residual.md gives the reason for each constant, and says on which plants they were chosen.
"""

import statistics
from typing import NamedTuple, Self

import numpy as np

from monitors.columns import column_quantiles, quantile
from monitors.methods.witnesses import Bounds, Columns, by_kind
from monitors.training.limits import independent_count

# A margin is a witness's reach in the normal data, times its multiple, times an allowance for what that has not shown.
_MULTIPLES = (1.0, 2.0, 2.25, 2.25)  # surprise, jitter, relation, level
_PLANT_ALLOWANCE = 10.0  # for the first two: over the independent samples that the plant's slower tags are worth
_OWN_ALLOWANCE = 30.0  # for the last two: over those that the witness itself is worth
_SHIFTING = 0.5  # and at most this share more where the plant wanders, as its relations then shift too
_FEW_ROWS = 100.0  # with so few, every margin is widened by its own size
_STRETCHES = 5
_RARE = 2.0  # a reach counts up to this many times that of a typical stretch, so that rare upsets do not set it
_LEAST_SURPRISE, _LEAST_JITTER = 0.02, 0.3
_FOLLOWING = 0.2  # of the normal period: the time constant with which a reference follows its witness
_LEAST_FOLLOWING = 150.0  # rows
_LEAP, _LEAST_LEAP = 2.0, 5.0  # times a tag's largest errors in the normal data; which count as at least so many
_GRIP = 3.0  # where the normal data has shown all. It falls to 1 for a plant that wanders, and shifts for good.
_MOST_COUNTED = 20_000  # rows whose autocorrelation is measured


class Normal(NamedTuple):
    """How the witnesses behaved in one mode, on rows that the model had not seen."""

    usual: np.ndarray  # each one's median
    reach: np.ndarray  # the 99th percentile of its distance from that
    plain_margin: np.ndarray  # what its margin would be if the normal data had shown everything
    scores: np.ndarray  # of each row, under those margins
    departures: np.ndarray  # each row's furthest witness, in reaches of a typical stretch

    @classmethod
    def of(cls, values: np.ndarray, resolution: np.ndarray) -> Self:
        """`values` is (rows, witnesses)."""
        tags = len(resolution)
        floors = np.concatenate([[_LEAST_SURPRISE], np.full(tags, _LEAST_JITTER), *[resolution / 2 + 1e-3] * 2])
        multiples = by_kind(_MULTIPLES, tags)
        found = cls(*np.zeros((3, len(floors))), *np.full((2, len(values)), -np.inf))
        for witness, column in enumerate(values.T):
            found.usual[witness] = quantile(column, 0.5)
            sizes = column - found.usual[witness]
            if witness > tags:  # surprise and jitter count upwards only, and the others both ways
                np.abs(sizes, out=sizes)
            by_stretch = [quantile(stretch, 0.99) for stretch in np.array_split(sizes, _STRETCHES)]
            typical_reach = max(statistics.median(by_stretch), quantile(sizes, 0.9), floors[witness])
            found.reach[witness] = reach = max(quantile(sizes, 0.99), floors[witness])
            found.plain_margin[witness] = margin = min(reach, _RARE * typical_reach) * multiples[witness]
            np.maximum(found.scores, sizes / margin, out=found.scores)
            np.maximum(found.departures, sizes / typical_reach, out=found.departures)
        return found


class _Coverage(NamedTuple):
    """How much of its range the plant has been through in one mode's normal data."""

    rows: int
    independent: np.ndarray  # the samples that each relation and each level is worth

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        counted = values[-_MOST_COUNTED:, Columns.of(values.shape[1]).relation.start :]
        counts = np.array([independent_count(column) for column in counted.T]) * len(values) / len(counted)
        return cls(len(values), np.maximum(counts, 2))

    @property
    def doubt(self) -> float:
        """Near 0 if even the slower tags have gone up and down many times; 1 or more if they have hardly done so."""
        return _PLANT_ALLOWANCE / float(np.quantile(self.independent[len(self.independent) // 2 :], 0.25))

    @property
    def allowance(self) -> np.ndarray:
        for_sizes = np.full(1 + len(self.independent) // 2, 1 + self.doubt)
        for_offsets = (1 + _SHIFTING * min(self.doubt, 1)) * (1 + _OWN_ALLOWANCE / self.independent)
        shortness = _FEW_ROWS / self.rows
        return np.append(for_sizes, for_offsets) + min(shortness, shortness**2)


def learn_bounds(values_by_mode: list[np.ndarray], normals: list[Normal], jitters: list[np.ndarray]) -> Bounds:
    """`jitters` holds each mode's squared errors, (rows, tags), as they were before any smoothing."""
    pairs = list(zip(values_by_mode, normals, strict=True))
    ends = [column_quantiles(values[-max(len(values) // 20, 10) :], 0.5) - normal.usual for values, normal in pairs]
    coverages = [_Coverage.of(values) for values in values_by_mode]
    allowances = np.array([coverage.allowance for coverage in coverages])
    return Bounds(
        usual=np.array([normal.usual for normal in normals]),
        reach=np.array([normal.reach for normal in normals]),
        margin=allowances * [normal.plain_margin for normal in normals],
        leap=_LEAP * np.maximum([np.sqrt(column_quantiles(part, 0.999)) for part in jitters], _LEAST_LEAP),
        latest=np.array(ends),
        pace=np.array([1 / max(_FOLLOWING * len(values), _LEAST_FOLLOWING) for values in values_by_mode]),
        grip=np.array([1 + (_GRIP - 1) * max(1 - coverage.doubt, 0) for coverage in coverages]),
    )
