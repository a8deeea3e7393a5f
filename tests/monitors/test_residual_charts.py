"""The parts of the default detector, each beside a slow obvious twin or scikit-learn."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.linear_model import LinearRegression

from monitors.methods.residual_charts.charts import Charts
from monitors.methods.residual_charts.contributions import Reconstruction
from monitors.methods.residual_charts.models import Residuals
from monitors.methods.residual_charts.prediction import Moments, Predictor
from monitors.methods.residual_charts.prototypes import Prototypes
from monitors.windows import lagged
from plantsim import Gaussian


def slow_scores(charts, errors, offsets, levels):
    tags, slow, fast = errors.shape[1], charts.smoothing / 2, 2 * charts.smoothing
    squares = charts.medians[1:] ** 2
    offset, level, error_drift, offset_drift = np.zeros((4, tags))

    def net(residual, drift):
        return residual - np.clip(residual, np.minimum(drift, 0), np.maximum(drift, 0))

    for error, new_offset, new_level in zip(errors, offsets, levels, strict=True):
        if np.isnan(error).all():
            yield 0.0
            continue
        new_squares = net(error, error_drift) ** 2
        new_squares = np.append(
            np.nanmean(new_squares), np.where(np.isnan(error), charts.medians[2:] ** 2, new_squares)
        )
        squares = (1 - slow) * squares + slow * new_squares
        offset, level = (1 - fast) * offset + fast * new_offset, (1 - fast) * level + fast * new_level
        distance = np.sqrt(np.mean((net(offset, offset_drift) * charts.tag_weights) ** 2))
        shares = (np.append(distance, np.sqrt(squares)) - charts.medians) / charts.widths
        yield (score := max(*shares, *np.abs(level) / charts.level_limits))
        squares = np.minimum(squares, (charts.medians + charts.saturation * charts.widths)[1:] ** 2)
        offset = offset / max(shares[0] / charts.saturation, 1)
        level = np.clip(level, -charts.saturation * charts.level_limits, charts.saturation * charts.level_limits)
        if score <= 1 and (np.abs(level) <= charts.bounds).all():
            error_drift = error_drift + charts.pace * np.nan_to_num(error - error_drift)
            offset_drift = offset_drift + charts.pace * (offset - offset_drift)


@pytest.mark.parametrize("seed", range(4))
def test_the_charts_agree_with_their_slow_twin(seed):
    random = np.random.default_rng(seed)
    parts = random.normal(size=(3, 900, 4)) + np.repeat(
        random.choice([0, 0, 0, 0, 0, 0.7, -1.5, 12], (3, 9, 1)), 100, 1
    )
    parts[0][random.random((900, 4)) < 0.1] = parts[0][400:405] = np.nan
    charts = Charts(
        medians=random.uniform(0.3, 1, 6),
        widths=random.uniform(0.8, 1.5, 6),
        tag_weights=random.uniform(0.5, 1, 4),
        bounds=np.full(4, 1.2),
        level_limits=np.full(4, 4.0),
        smoothing=0.1,
        pace=0.02,
        saturation=2.0,
    )
    scores = charts.chart(charts.start(1), Residuals(*parts[:, None])).scores[0]
    np.testing.assert_allclose(scores, list(slow_scores(charts, *parts)), rtol=1e-9)
    assert 0.05 < np.mean(scores > 1) < 0.95


def test_the_prediction_errors_give_the_t2_of_a_least_squares_fit():
    rows = Gaussian(dimension=4, autocorrelation=0.8).simulate(20_000, seed=1)[0] @ np.tri(4)
    windows = lagged(rows, 2)
    predictor = Predictor.learned(Moments.of(windows), np.zeros(4), ridge=0.0)
    errors = windows[:, -4:] - LinearRegression().fit(windows[:, :-4], windows[:, -4:]).predict(windows[:, :-4])
    t2 = np.sum(errors @ np.linalg.inv(np.cov(errors.T)) * errors, axis=1)
    ours = (predictor.errors(windows.copy(), has_gaps=False) ** 2).sum(axis=1)
    np.testing.assert_allclose(np.sqrt(ours), np.sqrt(t2), atol=0.12)  # it shrinks the other tags' terms a little
    assert ours.mean() == pytest.approx(t2.mean(), rel=0.002)


def test_offsets_are_mahalanobis_distances_from_prototypes_nearly_as_good_as_scikit_learns():
    normal, new = np.random.default_rng(0).normal(size=(2, 3000, 3)) @ np.tri(3)
    covariance = np.cov(normal.T)
    prototypes = Prototypes.learned(normal, np.arange(3000), covariance)
    distances = np.linalg.norm(prototypes.offsets(new, np.zeros(3), has_gaps=False), axis=1)
    expected = cdist(new, prototypes.rows, "mahalanobis", VI=np.linalg.inv(covariance)).min(axis=1)
    np.testing.assert_allclose(distances, expected, rtol=1e-6)
    theirs = KMeans(len(prototypes.rows), random_state=0).fit(normal @ prototypes.whitening)
    assert distances.mean() < 1.1 * theirs.transform(new @ prototypes.whitening).min(axis=1).mean()


def test_the_largest_contribution_is_what_reconstructing_its_tag_takes_off_the_statistic():
    random = np.random.default_rng(0)
    effects, residuals = random.normal(size=(5, 5)), random.normal(size=(20, 5))
    found = Reconstruction(effects=effects, groups=np.eye(5, dtype=bool)).contributions(residuals)
    left = np.array([np.linalg.lstsq(effect[:, None], residuals.T)[1] for effect in effects])
    np.testing.assert_allclose(found.max(axis=1), (residuals**2).sum(axis=1) - left.min(axis=0))
    np.testing.assert_array_equal(found.argmax(axis=1), left.argmin(axis=0))
