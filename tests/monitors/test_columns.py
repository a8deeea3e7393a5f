"""The quick ways down a column, against NumPy's and against plain loops."""

import numpy as np
import pytest

import monitors
from monitors.columns import by_column, quantile, rows_of
from monitors.detector import model_of
from monitors.online import sensitivity
from monitors.training.limits import independent_count
from plantsim import Gaussian, Linear


@pytest.mark.parametrize("count", [1, 2, 7, 1000])
def test_a_quantile_is_numpys(count):
    values = np.random.default_rng(count).normal(size=count).round(1)
    shares = [0, 0.02, 0.5, 0.9, 0.999, 1]
    np.testing.assert_allclose([quantile(values, share) for share in shares], np.quantile(values, shares), atol=1e-14)


def test_runs_are_turned_whatever_their_order_in_memory():
    rows = np.random.default_rng(0).normal(size=(900, 3))
    columns = by_column([rows[:600], rows[:0], np.asfortranarray(rows[600:])])
    chosen = rows_of(columns, rows[:, 0] > 0)
    assert (columns == rows).all() and (chosen == rows[rows[:, 0] > 0]).all() and chosen.flags.f_contiguous


@pytest.mark.parametrize("memory", [0.0, 0.7, 0.995])
def test_the_independent_count_agrees_with_a_slow_twin(memory):
    scores = Gaussian(autocorrelation=memory).simulate(1500, seed=3)[0, :, 0].round(1)
    ranks = np.array([(scores < score).sum() for score in scores], dtype=float)
    ranks -= ranks.mean()
    total, lag = 0.0, 1
    while (correlation := ranks[lag:] @ ranks[:-lag] / (ranks @ ranks)) > 0:
        total, lag = total + correlation, lag + 1
    assert (lag > 64) == (memory > 0.9)
    assert independent_count(scores) == pytest.approx(1500 / (1 + 2 * total))


@pytest.mark.parametrize("kind", [monitors.Residual, monitors.Cusum, monitors.MultiscalePca])
def test_sharing_and_dropping_lanes_does_not_change_the_smallest_shifts(kind, monkeypatch):
    model = model_of(kind().fit(Linear().simulate(1500, seed=1)[0]))
    shared = sensitivity.smallest_shifts(model)
    monkeypatch.setattr(sensitivity, "_has_separate_lanes", lambda model: False)
    assert np.isfinite(shared).all() and (shared == sensitivity.smallest_shifts(model)).all()


def test_a_state_of_the_users_own_making_is_left_whole():
    class Summing(monitors.Detector):
        def learn(self, runs):
            pass

        def start(self, lanes):
            return {"both": (np.zeros(lanes), np.ones(1))}

        def measure(self, state, block):
            return np.abs(block).max(axis=2) + state["both"][0].reshape(len(block), 1)

    shifts = sensitivity.smallest_shifts(model_of(Summing().fit(Linear().simulate(1500, seed=1)[0])))
    assert (shifts > 1).all() and (shifts < 10).all()
