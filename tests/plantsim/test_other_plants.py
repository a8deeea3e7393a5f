import numpy as np
import pytest

from plantsim import Boiler, Fault, Gaussian, Linear, Spiral, TubularReactor, Valve


def named(plant, samples, faults=()):
    return dict(zip([own.name for own in plant.sensors], plant.simulate(samples, faults=faults)[0].T, strict=True))


@pytest.mark.parametrize("plant", [Gaussian(dimension=3, autocorrelation=0.6), Linear()])
def test_moments_are_those_of_the_samples(plant):
    rows = plant.simulate(100_000)[0]
    np.testing.assert_allclose(rows.mean(axis=0), plant.moments()[0], atol=0.02)
    np.testing.assert_allclose(np.cov(rows.T), plant.moments()[1], atol=0.02)


def test_autocorrelation():
    series = Gaussian(autocorrelation=0.8).simulate(50_000).ravel()
    assert np.corrcoef(series[1:], series[:-1])[0, 1] == pytest.approx(0.8, abs=0.01)


def test_the_spiral_winds_in_over_a_thousand_samples():
    radius = np.hypot(*Spiral(noise=0, random_phase=False).simulate(1001)[0].T)
    np.testing.assert_allclose(radius, [*(1 - np.arange(1000) / 1000), 1])


def test_a_boiler_leak_opens_the_water_balance():
    tags = named(Boiler(), 2000, [Fault("step", "tube_leak", size=3, start=1000)])
    surplus = tags["feedwater_flow"] - 1.02 * tags["steam_flow"]
    assert (surplus[:1000].mean(), surplus[1000:].mean()) == pytest.approx((0, 3), abs=0.1)


def test_coking_heats_the_tube_skins_while_conversion_is_held():
    clean, coked = (named(TubularReactor(coking=coking), 4000) for coking in (0, 0.02))
    assert (coked["skin_temperature_1"] - clean["skin_temperature_1"])[-500:].mean() > 5
    assert coked["conversion"][-500:].mean() == pytest.approx(60, abs=1)


def test_an_upset_in_one_tube_reaches_the_others():
    clean, upset = (named(TubularReactor(), 30, own) for own in ([], [Fault("step", "blockage_2", size=0.3, start=20)]))
    assert upset["feed_flow_2"][20] < clean["feed_flow_2"][20] - 1
    assert upset["feed_flow_1"][20] > clean["feed_flow_1"][20] + 0.05


@pytest.mark.parametrize("number", range(1, 20))
def test_each_valve_fault_shows_on_its_own_valve_alone(number):
    clean, faulty = (
        Valve(valves=2).simulate(200, faults=own)[0] for own in ([], [Fault("step", f"f{number}_2", size=0.7)])
    )
    np.testing.assert_array_equal(faulty[:, :6], clean[:, :6])
    assert np.isfinite(faulty).all() and np.abs(faulty - clean).max() > 0.05
