import numpy as np
import pytest
from scipy.integrate import solve_ivp

from plantsim import CstrSeries, Fault

# Coolant flow, then C1, T1, C2 and T2.
STEADY_STATES = [
    ("ignited", 100, [0.088227892, 441.219326816, 0.005292691, 449.474581254]),
    ("ignited", 99.063042648, [0.085298899, 441.940192071, 0.005, 449.971819211]),
    ("ignited", 105.663750452, [0.108953741, 436.710609907, 0.0075, 446.523616463]),
    ("cold", 85.253172780, [0.962476457, 354.051569437, 0.05, 452.574847455]),
    ("cold", 97.102371983, [0.963448445, 353.710260561, 0.075, 443.893159761]),
]


def slopes(_, state, feed, coolant):
    c1, t1, c2, t2 = state
    first, second = 7.2e10 * np.exp(-1e4 / t1) * c1, 7.2e10 * np.exp(-1e4 / t2) * c2
    share = 1 - np.exp(-1.67e5 / (239 * coolant))
    return [
        feed / 100 * (1 - c1) - first,
        feed / 100 * (350 - t1) + 200 * first + coolant / 100 * share * (350 - t1),
        feed / 100 * (c1 - c2) - second,
        feed / 100 * (t1 - t2) + 200 * second + coolant / 100 * share * (350 + share * (t1 - 350) - t2),
    ]


@pytest.mark.parametrize(("point", "coolant", "state"), STEADY_STATES)
def test_steady_states(point, coolant, state):
    np.testing.assert_allclose(CstrSeries(operating_point=point).steady_state(coolant), state, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("point", "before", "after"), [("ignited", 1, 2), ("cold", 3, 4)])
def test_the_loop_goes_from_one_steady_state_to_the_next(point, before, after):
    readings = CstrSeries(operating_point=point, start_up=True, feed_noise=0).simulate(3000)[0]
    np.testing.assert_allclose(readings[0, :4], STEADY_STATES[before][2], rtol=0, atol=1e-6)
    np.testing.assert_allclose(readings[-1], [*STEADY_STATES[after][2], STEADY_STATES[after][1]], rtol=0, atol=1e-6)


def test_it_follows_radau_through_the_pulses():
    readings = CstrSeries(feed_noise=0).simulate(80, faults=[Fault("pulse", "feed_flow", size=15, start=5, end=60)])[0]
    (_, bias, state), integral, expected = STEADY_STATES[2], 0.0, []
    for sample in range(80):
        error = 0.0075 - state[2]
        integral += 0.1 * error
        coolant = bias + 350 * (error + integral / 0.25)
        expected.append([*state, coolant])
        feed = 100 + 15 * (5 <= sample < 60 and sample % 5 < 2)
        state = solve_ivp(slopes, (0, 0.1), state, "Radau", args=(feed, coolant), rtol=1e-10, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(readings, expected, rtol=2e-5)
    assert np.ptp(readings[:, 2]) > 1e-3


def test_a_runaway_stays_finite_and_the_coolant_within_its_limits():
    readings = CstrSeries(reactors=3).simulate(
        400, faults=[Fault("step", "feed_concentration", size=1.0, start=10, end=200)]
    )[0]
    assert np.isfinite(readings).all() and readings[:, 1].max() > 500
    assert readings[:, -1].min() >= 10 and readings[:, -1].max() <= 200
