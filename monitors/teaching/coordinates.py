"""The tags, whitened by what every model knows of its normal data: their covariance, and that with the row before."""

import numpy as np

from monitors.tags.preparation import Preparation

SMOOTHING = 0.1  # the weight of the newest row in every moving average of teaching
_RIDGE = 0.01  # for regression residuals, so that a near-exact relation does not outweigh all else
_LEAST_STEP = 1e-4  # the variance of a step from one row to the next


def _inverse_root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric whitening, in which each component stays closest to its tag."""
    variances, axes = np.linalg.eigh(covariance)
    return axes / np.sqrt(variances) @ axes.T


def _to_residuals(covariance: np.ndarray, ridge: float) -> np.ndarray:
    """The map to each tag's regression residual on the others, with a variance of 1."""
    precision = np.linalg.inv(covariance + ridge * np.eye(len(covariance)))
    return precision / np.sqrt(np.sum(precision * (covariance @ precision), axis=0))


def _smoothed_covariance(covariance: np.ndarray, of_steps: np.ndarray) -> np.ndarray:
    """That of the moving average. Each slow feature (Wiskott and Sejnowski, 2002) is taken as an AR(1) process, or as a
    slow one in white noise if that would vary more.
    """
    root = _inverse_root(covariance)
    speeds, features = np.linalg.eigh(root @ of_steps @ root)
    memory = np.clip(1 - speeds / 2, 0.0, 1.0)
    kept = memory * (1 - SMOOTHING)
    shares = np.maximum(SMOOTHING / (2 - SMOOTHING) * (1 + kept) / (1 - kept), memory**2)
    loadings = covariance @ root @ features
    return loadings * shares @ loadings.T


class Coordinates:
    """Its maps take rows in standard deviations within the operating modes.

    Attributes:
        scale: those standard deviations, in the preparation's units.
        homes: the centres of the modes.
        covariance: of the rows.
        principal: their principal components, each as long as its standard deviation, the largest first.
        to_points: whitens a row so that its moving average has a variance of 1.
        to_residuals: gives the regression residuals.
        step_scale: the standard deviation of each tag's step from one row to the next.
        to_step_residuals: gives the regression residuals of those steps.
    """

    def __init__(self, preparation: Preparation) -> None:
        tags, within = len(preparation.watched), preparation.within_modes
        within = preparation.correlation if within is None else within
        self.scale = np.sqrt(np.diag(within) + 1e-8)
        self.homes = np.zeros((1, tags)) if preparation.modes is None else preparation.modes.centres / self.scale
        products = np.outer(self.scale, self.scale)
        self.covariance = within / products + preparation.ridge * np.eye(tags)
        of_steps = (2 * preparation.correlation - preparation.carry_over - preparation.carry_over.T) / products
        variances, axes = np.linalg.eigh(of_steps)
        # Changes of mode are among those steps, and no step within a mode varies more than this.
        variances = np.clip(variances, _LEAST_STEP, 4 * np.sum(axes * (self.covariance @ axes), axis=0))
        of_steps = axes * variances @ axes.T
        self.to_points = _inverse_root(_smoothed_covariance(self.covariance, of_steps))
        self.to_residuals = _to_residuals(self.covariance, _RIDGE)
        variances, axes = np.linalg.eigh(self.covariance)
        self.principal = (axes * np.sqrt(variances)).T[::-1]
        self.step_scale = np.sqrt(np.diag(of_steps))
        correlation = of_steps / np.outer(self.step_scale, self.step_scale)
        self.to_step_residuals = _to_residuals(correlation, preparation.ridge + _RIDGE / 10) / self.step_scale[:, None]
