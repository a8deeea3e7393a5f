"""General-purpose classifiers of faults, on features of a moving window."""

from collections.abc import Callable
from typing import Any

import numpy as np

from monitors import Art2

_WINDOW = 20


class Windows:
    """For each tag: the arcsinh of its mean z-score, and the logarithms of its spread and its prediction error."""

    def __init__(self, normal: np.ndarray) -> None:
        self._mean, self._spread = np.nanmean(normal, axis=0), np.nanstd(normal, axis=0) + 1e-9
        rows = self._standard(normal)
        self._weights = np.linalg.solve(rows[:-1].T @ rows[:-1] + np.eye(rows.shape[1]), rows[:-1].T @ rows[1:])
        self._error = np.std(rows[1:] - rows[:-1] @ self._weights, axis=0) + 1e-3

    def _standard(self, rows: np.ndarray) -> np.ndarray:
        return np.nan_to_num((rows - self._mean) / self._spread).clip(-1e6, 1e6)

    def features(self, rows: np.ndarray) -> np.ndarray:
        """Of the window that ends at each row."""
        rows = np.pad(self._standard(rows), ((_WINDOW, 0), (0, 0)), mode="edge")
        errors = (rows[1:] - rows[:-1] @ self._weights) / self._error
        levels, squares = (np.lib.stride_tricks.sliding_window_view(one, _WINDOW, 0) for one in (rows[1:], errors**2))
        spreads = np.log(levels.std(axis=2) + 0.1), 0.5 * np.log(squares.mean(axis=2) + 0.01)
        return np.hstack([np.arcsinh(levels.mean(axis=2)), *spreads])


class _ArtNetworks:
    """An ART-2 network for each class. A window belongs to the network with the nearest prototype."""

    def fit(self, features: np.ndarray, labels: np.ndarray) -> "_ArtNetworks":
        self._classes, self._scale = np.unique(labels), features.std(axis=0) + 1e-9
        self._prototypes = []
        for name in self._classes:
            network = Art2()
            network.learn([features[labels == name]])
            self._prototypes.append(network.prototypes_ / network.weights_ / self._scale)
        return self

    def predict(self, features: np.ndarray) -> np.ndarray:
        points = features / self._scale
        distances = [(0.5 * np.sum(own**2, axis=1) - points @ own.T).min(axis=1) for own in self._prototypes]
        return self._classes[np.argmin(distances, axis=0)]


def _linear_discriminant() -> Any:
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")


def _extra_trees() -> Any:
    from sklearn.ensemble import ExtraTreesClassifier

    return ExtraTreesClassifier(class_weight="balanced", random_state=0)


CLASSIFIERS: dict[str, Callable[[], Any]] = {
    "ART-2 on windows": _ArtNetworks,
    "linear discriminant": _linear_discriminant,
    "extra trees": _extra_trees,
}
