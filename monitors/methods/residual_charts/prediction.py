"""What the last few samples cannot explain: the errors of a vector autoregression, whitened."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from monitors.jit import kernel
from monitors.methods.autoregression import offset_effects, prediction_map
from monitors.records import Record
from monitors.tags.gaps import Filler

_STRIP = 96  # columns


class Moments(NamedTuple):
    """Sums over windows. They add up, so a fold's rows are multiplied only once."""

    rows: int
    sums: np.ndarray
    products: np.ndarray

    @classmethod
    def of(cls, windows: np.ndarray) -> Self:
        return cls(len(windows), windows.sum(axis=0), windows.T @ windows)

    @classmethod
    def total(cls, parts: list[Self]) -> Self:
        return cls._make(sum(values) for values in zip(*parts, strict=True))

    def mean_and_covariance(self, tags: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the last row, which serves for the lags too, and the windows' covariance about it."""
        means = self.sums / self.rows
        centre = np.tile(means[-tags:], len(means) // tags)
        cross = np.outer(means, centre)
        return centre, self.products / self.rows - cross - cross.T + np.outer(centre, centre)


def _predictability(covariance: np.ndarray, tags: int) -> np.ndarray:
    """The share of each tag's variance that its own past explains."""
    own = np.array([covariance[tag::tags, tag::tags] for tag in range(tags)])
    own += 1e-12 * np.eye(own.shape[1])
    return 1 - 1 / (np.linalg.inv(own)[:, -1, -1] * own[:, -1, -1])


@kernel
def _add_squares(rows: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(rows)):
        total = 0.0
        for column in range(rows.shape[1]):
            total += rows[row, column] * rows[row, column]
        sums[row] += total


class Predictor(Record):
    """It works on windows, each a row after its predecessors.

    Attributes:
        mapping: from a window, less its mean, to the whitened errors of its last row and then its whitened lags.
        mean: of a window.
        tags: how many there are in a row.
        rows: how many it learned from.
    """

    mapping: np.ndarray
    mean: np.ndarray
    tags: int
    rows: int

    @classmethod
    def learned(cls, moments: Moments, rounding: np.ndarray, ridge: float) -> Self:
        """`rounding` is the variance below which no tag's error can lie.

        A smooth tag would be predicted so exactly that any other way of running alarmed, a steadier one too. So the
        ridge is on the lags of such tags. The others keep their near-exact relations, as of a valve and its controller.
        """
        tags = len(rounding)
        mean, covariance = moments.mean_and_covariance(tags)
        noise = ridge * _predictability(covariance, tags) ** 2
        covariance[:-tags, :-tags] += np.diag(np.resize(noise, len(covariance) - tags))
        mapping = prediction_map(covariance, moments.rows, tags, noise=rounding)
        # Of all whitenings, this is the one in which each component is most like one tag's error (Kessy et al., 2018).
        whitening = mapping[-tags:, :tags]
        left, _, right = np.linalg.svd(np.linalg.norm(np.linalg.inv(whitening), axis=0)[:, None] * whitening)
        mapping[:, :tags] = mapping[:, :tags] @ (left @ right).T
        return cls(mapping=mapping, mean=mean, tags=tags, rows=moments.rows)

    @property
    def lags(self) -> int:
        return len(self.mean) // self.tags - 1

    @property
    def effects(self) -> np.ndarray:
        """What a sudden and a lasting offset of each tag do to the errors."""
        return offset_effects(self.mapping, self.tags)

    @cached_property
    def _filler(self) -> Filler:
        return Filler(self.mapping @ self.mapping.T)

    @cached_property
    def _to_errors(self) -> np.ndarray:
        return np.ascontiguousarray(self.mapping[:, : self.tags])

    @cached_property
    def _lag_strips(self) -> list[tuple[int, np.ndarray]]:
        """Only the whitened lags' length matters, so a triangular map does it in half the work. It is in strips."""
        whitening = self.mapping[: -self.tags, self.tags :]
        lower = np.transpose(np.linalg.qr(whitening.T, mode="r")) if len(whitening) > _STRIP else whitening
        return [(first, lower[first:, first : first + _STRIP].copy()) for first in range(0, len(lower), _STRIP)]

    def errors(self, windows: np.ndarray, *, has_gaps: bool) -> np.ndarray:
        """For each window, which is centred in place. Whatever is missing in it gets its expected value.

        As in any prediction interval, the errors' variance grows with the leverage of the lags.
        """
        windows -= self.mean
        if has_gaps:
            self._filler.any_order(windows)
        leverage = np.zeros(len(windows))
        for first, strip in self._lag_strips:
            _add_squares(windows[:, first : -self.tags] @ strip, leverage)
        errors = windows @ self._to_errors
        errors *= ((1 + leverage / self.rows) ** -0.5)[:, None]
        return errors
