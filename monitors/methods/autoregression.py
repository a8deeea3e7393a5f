"""Fitting a vector autoregression, which predicts each sample from the last few."""

import numpy as np

_RIDGES = 10.0 ** np.arange(-6, 3)
_FLOOR = 1e-8  # on residual variances: low enough to keep near-exact relations between tags
_MOST_REGRESSORS = 3000


def _regress(moments: np.ndarray, rows: int, tags: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Coefficients, the residuals' covariance, and the map that whitens the lags, from the windows' covariance."""
    past, cross, present = moments[:-tags, :-tags], moments[:-tags, -tags:], moments[-tags:, -tags:]
    # Each tag's own past comes first and unpenalised, so that the ridge pulls towards it and not towards zero.
    alone = np.zeros(cross.shape)
    for tag in range(tags):
        own_past = past[tag::tags, tag::tags]
        alone[tag::tags, tag] = np.linalg.solve(own_past + _RIDGES[0] * np.eye(len(own_past)), cross[tag::tags, tag])
    left = present - alone.T @ cross - cross.T @ alone + alone.T @ past @ alone
    variances, axes = np.linalg.eigh(past)
    variances, pull = np.maximum(variances, 0), axes.T @ (cross - past @ alone)

    def fitted(ridge: float) -> tuple[float, float, np.ndarray]:
        damping = 1 / (variances + ridge)
        freedom = max(rows - variances @ damping - len(past) // tags - 1, 1.0)
        covariance = (left - (pull.T * (2 * damping - variances * damping**2)) @ pull) * rows / freedom
        shrinkage = np.clip(tags / freedom - 0.25, 0, 0.5)  # for few rows per tag
        covariance = (1 - shrinkage) * covariance + np.diag(shrinkage * np.abs(np.diag(covariance)) + _FLOOR)
        # Generalised cross-validation, on the determinant.
        return np.linalg.slogdet(covariance)[1] + tags * np.log(rows / freedom), ridge, covariance

    usable = [ridge for ridge in _RIDGES if (variances / (variances + ridge)).sum() < rows / 2] or [_RIDGES[-1]]
    _, ridge, covariance = min(map(fitted, usable), key=lambda trial: trial[0])
    return alone + axes @ (pull / (variances + ridge)[:, None]), covariance, axes / np.sqrt(variances + ridge)


def usable_lags(lags: int, tags: int) -> int:
    """Fewer than were asked for, if there are very many tags."""
    return min(lags, max(_MOST_REGRESSORS // tags, 1))


def prediction_map(moments: np.ndarray, rows: int, tags: int, noise: np.ndarray | None = None) -> np.ndarray:
    """Maps a window to the whitened error of its last row, and then its whitened lags. `noise` adds variance."""
    coefficients, covariance, lag_whitening = _regress(moments, rows, tags)
    variances, axes = np.linalg.eigh(covariance if noise is None else covariance + np.diag(noise))
    whitening = axes / np.sqrt(np.maximum(variances, _FLOOR))
    return np.block([[-coefficients @ whitening, lag_whitening], [whitening, np.zeros(coefficients.T.shape)]])


def offset_effects(prediction: np.ndarray, tags: int) -> np.ndarray:
    """What a sudden and a lasting offset of each tag do to the whitened error: (2, tags, tags)."""
    by_lag = prediction[:, :tags].reshape(-1, tags, tags)
    return np.array([by_lag[-1], by_lag.sum(axis=0)])


def offset_directions(prediction: np.ndarray, tags: int) -> np.ndarray:
    """The same, of unit length."""
    effects = offset_effects(prediction, tags)
    return effects / np.maximum(np.linalg.norm(effects, axis=2, keepdims=True), 1e-300)
