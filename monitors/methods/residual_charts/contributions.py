"""Reconstruction-based contributions (Alcala and Qin, 2009), which redundant tags do not mislead.

Two transmitters that rise together vouch for each other, and a healthy tag would be named. So a tag is reconstructed
together with those most like it too. Whichever explains most is taken out, and the others get what is left.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitors.jit import kernel
from monitors.records import Record

_ALIKE = 0.9  # the correlation from which tags may be redundant
_MOST_ALIKE = 4  # tags in a group
_PARSIMONY = 0.8  # for each further tag, what a group explains counts for so much


def fault_groups(covariance: np.ndarray) -> np.ndarray:
    """A mask for each single tag, and then for each group of tags that may be redundant."""
    spreads = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(spreads, spreads)
    np.fill_diagonal(correlation, 0.0)
    groups = set()
    for tag, row in enumerate(correlation):
        partners = [other for other in np.argsort(-row, kind="stable")[: _MOST_ALIKE - 1] if row[other] > _ALIKE]
        groups |= {tuple(sorted([tag, *partners[: count + 1]])) for count in range(len(partners))}
    tags = np.arange(len(covariance))
    return np.array([np.isin(tags, group) for group in (*tags, *sorted(groups))])


class _Directions(NamedTuple):
    groups: np.ndarray
    worth: np.ndarray  # of each group
    overlaps: np.ndarray  # (groups, tags) the cosine between a group's direction and each tag's


@kernel
def _explain(projections: np.ndarray, directions: _Directions, out: np.ndarray) -> None:
    groups, worth, overlaps = directions
    for row in range(len(out)):
        along, best, most = projections[row], 0, 0.0
        for group in range(len(worth)):
            # A later one must be clearly better, so that rounding decides no tie.
            if worth[group] * along[group] ** 2 > most * (1 + 1e-6):
                best, most = group, worth[group] * along[group] ** 2
        for tag in range(out.shape[1]):
            left = along[tag] - overlaps[best, tag] * along[best]
            out[row, tag] = along[best] ** 2 if groups[best, tag] else min(left * left, _PARSIMONY * most)


class Reconstruction(Record):
    """Faults of single tags, and of groups of them, as directions in the space of a whitened residual.

    Attributes:
        effects: for each tag, what a fault of it does to the residual.
        groups: as `fault_groups` gives them.
    """

    effects: np.ndarray
    groups: np.ndarray

    @property
    def worth(self) -> np.ndarray:
        return _PARSIMONY ** (self.groups.sum(axis=1) - 1)

    @property
    def gains(self) -> np.ndarray:
        """The length of each group's effect."""
        return self._gains

    @property
    def regression(self) -> np.ndarray:
        """Where the effects are the whitening of a row, this maps the row to how far each group is from what the
        other tags imply.
        """
        return self._regression

    @cached_property
    def _gains(self) -> np.ndarray:
        return np.maximum(np.linalg.norm(self.groups @ self.effects, axis=1), 1e-300)

    @cached_property
    def _projection(self) -> np.ndarray:
        return self.effects.T @ self.groups.T / self._gains

    @cached_property
    def _regression(self) -> np.ndarray:
        return self.effects @ self._projection / self._gains

    @cached_property
    def _directions(self) -> _Directions:
        return _Directions(self.groups, self.worth, self._projection.T @ self._projection[:, : len(self.effects)])

    def contributions(self, residuals: np.ndarray) -> np.ndarray:
        """Each tag's to each row's sum of squares."""
        out = np.empty(residuals.shape)
        _explain(residuals @ self._projection, self._directions, out)
        return out
