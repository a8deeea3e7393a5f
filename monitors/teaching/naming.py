"""The taught fault that an event is most like.

Signatures are compared by their cosine, after within-class covariance normalisation (Hatch et al., 2006): whatever
varies between the examples of one fault, or within one example, counts for less.
"""

from typing import NamedTuple

import numpy as np

from monitors.teaching.coordinates import Coordinates
from monitors.teaching.signatures import SHIFTS, by_tag, signature, unit

_CONVINCING = 0.75  # the least sum of a fault's similarity and its lead over the next, at which an event gets its name
_RIVAL, _FEW_RIVALS = (
    0.2,
    0.35,
)  # the next is taken to have at least the first, plus the second over the count of faults
_OWN_FLOOR = 0.2  # added to each feature's variance within the classes, as a share of the mean of those
_SHRINKAGE = 0.5  # added to their covariance, as a share of a signature's variance
_SIZES = (1 / 1.5, 1.5)  # at which an example is imagined too
_LOADS, _LOAD = 2, 8.0  # the principal components along which it is imagined, by so many standard deviations
_TAILS = ((0.1, 200), (0.25, 100))  # with which it is imagined: each a share of so many rows
_MOST_TAGS = 3  # that are said to make two events alike


class Match(NamedTuple):
    """A taught example beside an event."""

    number: int  # of its lesson
    name: str
    similarity: float  # 1 for the same, and 0 for nothing in common
    tags: list[str]  # that make the two alike, the most telling first


class Diagnosis(NamedTuple):
    """Which taught fault some rows are like.

    Attributes:
        name: that fault; None if they are like nothing that was taught.
        ranking: the names of all taught faults, the best first.
        matches: the taught examples, the most similar first.
    """

    name: str | None
    ranking: list[str]
    matches: list[Match]


def _with_tail(coordinates: Coordinates, whole: np.ndarray, share: float, rows: int) -> np.ndarray:
    """An alarm outlasts its cause. So a share of an event's rows are normal again, after a step back."""
    from_centre, change, deviations = whole[:2], whole[2:SHIFTS], whole[SHIFTS:]
    steps = np.array([change[0] / coordinates.step_scale, change[0] @ coordinates.to_step_residuals])
    added = np.vstack([share * (1 - share) * change**2, steps**2 / rows])
    variances = (1 - share) * deviations**2 + share + added
    return np.vstack([from_centre - share * change, (1 - share) * change, np.sqrt(variances)])


def _imagined(coordinates: Coordinates, whole: np.ndarray) -> np.ndarray:
    """One example cannot show how a fault looks at another size or load, but the normal data can."""
    shifts, deviations = whole[:SHIFTS], whole[SHIFTS:]
    excess = np.maximum(deviations**2 - 1, 0.0)
    sized = [np.vstack([size * shifts, np.sqrt(deviations**2 + (size**2 - 1) * excess)]) for size in _SIZES]
    loaded = []
    for load in coordinates.principal[:_LOADS]:
        change = np.zeros(whole.shape)
        change[:SHIFTS] = [load, load @ coordinates.to_residuals] * 2
        loaded += [whole + _LOAD * change, whole - _LOAD * change]
    return np.array(sized + loaded + [_with_tail(coordinates, whole, *tail) for tail in _TAILS])


class Namer:
    def __init__(self, coordinates: Coordinates, tags: list[str], examples: list[tuple[int, str, np.ndarray]]) -> None:
        """Each example has its lesson's number, its name, and its profiles, of which the first is of all its rows."""
        self._tags = tags
        self._numbers, self._names, profiles = zip(*examples, strict=True)
        self.names = list(dict.fromkeys(self._names))
        self._classes = np.array([self.names.index(name) for name in self._names])
        groups = [signature(np.concatenate([own, _imagined(coordinates, own[0])])) for own in profiles]
        self._firsts = np.cumsum([0, *map(len, groups[:-1])])
        self._signatures = signatures = np.vstack(groups)
        classes = np.repeat(self._classes, list(map(len, groups)))

        def means(vectors: np.ndarray) -> np.ndarray:
            return np.array([vectors[classes == number].mean(axis=0) for number in range(len(self.names))])

        variances = np.mean((signatures - means(signatures)[classes]) ** 2, axis=0)
        self._weights = (variances + _OWN_FLOOR * variances.mean() + 1e-12) ** -0.5
        weighted = signatures * self._weights
        weighted /= np.sqrt(np.mean(np.sum(weighted**2, axis=1))) + 1e-12
        _, spreads, self._axes = np.linalg.svd(weighted - means(weighted)[classes], full_matrices=False)
        self._damping = 1 - (1 + spreads**2 / len(weighted) * weighted.shape[1] / _SHRINKAGE) ** -0.5
        self._normalised = self._normalise(signatures)
        self._centres = unit(means(self._normalised))

    def _normalise(self, signatures: np.ndarray) -> np.ndarray:
        weighted = signatures * self._weights
        return unit(weighted - (weighted @ self._axes.T * self._damping) @ self._axes)

    def diagnose(self, profile: np.ndarray) -> Diagnosis:
        """Faults are ranked by their centres. The first must also have an example that is clearly the most similar."""
        plain = signature(profile)
        normalised = self._normalise(plain)
        by_example = np.maximum.reduceat(self._normalised @ normalised, self._firsts).round(6)
        nearest = np.full(len(self.names), -1.0)
        np.maximum.at(nearest, self._classes, by_example)
        order = np.argsort(-np.round(self._centres @ normalised, 6), kind="stable")
        matches = [
            Match(self._numbers[place], self._names[place], float(by_example[place]), self._shared(place, plain))
            for place in np.argsort(-by_example, kind="stable")
        ]
        best, rival = nearest[order[0]], nearest[order[1:]].max(initial=_RIVAL + _FEW_RIVALS / len(self.names))
        name = self.names[order[0]] if 2 * best - rival >= _CONVINCING else None
        return Diagnosis(name, [self.names[place] for place in order], matches)

    def pairs(self) -> np.ndarray:
        """The similarity of each example to each: that of the whole of one to the nearest part of the other."""
        found = np.maximum.reduceat(self._normalised @ self._normalised[self._firsts].T, self._firsts)
        return np.round((found + found.T) / 2, 6)

    def _shared(self, example: int, plain: np.ndarray) -> list[str]:
        parts = by_tag(self._signatures[self._firsts[example]] * plain)
        return [self._tags[tag] for tag in np.argsort(-parts)[:_MOST_TAGS] if parts[tag] > 0.25 * parts.max() > 0]
