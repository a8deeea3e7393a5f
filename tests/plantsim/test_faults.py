import numpy as np
import pytest
from scipy import stats

from plantsim import CstrSeries, Fault, Gaussian
from plantsim.faults.injector import Injector
from plantsim.random import lane_streams, normals, uniforms

AGE = np.arange(40)


def both(*faults):
    return (Gaussian().simulate(60, faults=own)[0, :, 0] for own in ([], faults))


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        ("step", np.ones(40)),
        ("bias", np.ones(40)),
        ("drift", (AGE + 1) / 100),
        ("pulse", AGE % 5 < 2),
        ("spike", AGE == 0),
        ("oscillation", np.sin(2 * np.pi * AGE / 20)),
        ("dropout", np.full(40, np.nan)),
    ],
)
def test_added_shapes(kind, shape):
    clean, faulty = both(Fault(kind, "x1", size=3, start=10, end=50))
    np.testing.assert_allclose(faulty - clean, np.pad(3.0 * shape, 10), atol=1e-12)


def test_gain_and_bias_combine():
    clean, faulty = both(Fault("gain", "x1", size=0.5), Fault("bias", "x1", size=2), Fault("step", "x1", size=1))
    np.testing.assert_allclose(faulty, 1.5 * clean + 3)


def test_frozen_keeps_the_last_value():
    clean, faulty = both(Fault("frozen", "x1", start=10, end=50))
    np.testing.assert_array_equal(faulty, np.concatenate([clean[:10], np.full(40, clean[9]), clean[50:]]))


def test_stiction_moves_only_beyond_its_band():
    clean, faulty = both(Fault("stiction", "x1", size=1, start=1))
    expected = [clean[0]]
    for demand in clean[1:]:
        expected.append(demand if abs(demand - expected[-1]) > 1 else expected[-1])
    np.testing.assert_array_equal(faulty, expected)


def test_precision_loss_adds_its_variance():
    readings = Gaussian().simulate(20_000, faults=[Fault("precision-loss", "x1", size=2)])
    assert readings.var() == pytest.approx(5, rel=0.04)


def test_a_biased_sensor_acts_inside_the_loop():
    """The controller brings the reading back to its set-point, and the coolant pays for it."""
    plant = CstrSeries(feed_noise=0)
    clean, faulty = (
        plant.simulate(600, faults=own)[0, -1] for own in ([], [Fault("bias", "concentration_2", size=0.0025)])
    )
    assert faulty[2] == pytest.approx(0.0075, abs=1e-7)
    assert (clean[4], faulty[4]) == pytest.approx((105.663750452, 99.063042648), abs=1e-3)


def test_draws_per_lane():
    fault = Fault("step", "x1", start={"uniform": [10, 30]}, duration=5, probability=0.25)
    truth = Injector([fault], 1, range(4000)).active(0, 50)
    struck = truth.any(axis=1)
    assert struck.mean() == pytest.approx(0.25, abs=0.03)
    assert set(truth[struck].sum(axis=1)) == {5}
    assert set(truth[struck].argmax(axis=1)) == set(range(10, 31))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Fault("drfit", "x1"), "did you mean 'drift'"),
        (lambda: Fault("step", "x1", start=5, end=5), "end must come after start"),
        (lambda: Fault("step", "x1", size={"uniform": [2, 1]}), r"\[low, high\]"),
        (lambda: CstrSeries().simulate(5, faults=[Fault("step", "fed_flow")]), "did you mean 'feed_flow'"),
        (lambda: CstrSeries().simulate(5, faults=[Fault("dropout", "feed_flow")]), "only a sensor"),
    ],
)
def test_bad_faults_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_random_numbers_have_their_distributions():
    draws = normals(lane_streams(1, "test", range(1000)), 4000)
    assert stats.kstest(draws[:200].ravel(), "norm").pvalue > 0.01
    assert (np.abs(draws) > 3.8).sum() == pytest.approx(2 * stats.norm.sf(3.8) * draws.size, rel=0.15)
    assert abs(np.mean(draws[1:] * draws[:-1])) < 4 / np.sqrt(draws.size)
    assert stats.kstest(uniforms(lane_streams(1, "test", range(50_000))), "uniform").pvalue > 0.01
