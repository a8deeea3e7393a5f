"""The default detector on what real plants do: modes, cycles, wandering, upsets and odd tags."""

import numpy as np
import pytest
from scipy.signal import lfilter

import monitors
from monitors.methods.residual_charts.charts import T2
from monitors.records import pack
from monitors.tags.intake import AFTER_GAP
from plantsim import Boiler, CstrSeries, Gaussian, Linear

NAMES = ["flow", "press", "temp", "amps", "vib"]


def loads(*stays, ramp=1):
    """A load for each row, from pairs of a load and its rows."""
    steps = np.repeat(stays[::2], stays[1::2]).astype(float)
    return np.convolve(np.pad(steps, (ramp - 1, 0), mode="edge"), np.ones(ramp) / ramp, "valid")


def fitted(rows, **settings):
    return monitors.Residual(**settings).fit(rows, names=NAMES if rows.shape[1] == 5 else None)


def alarm_events(events):
    return [event for event in events if event.kind == "alarm"]


@pytest.mark.parametrize(("ramp", "lag"), [(1, 1), (12, 1), (1, 15), (12, 15)])
@pytest.mark.parametrize("stopped", [100, 600, 2400])
def test_a_stop_in_the_normal_data_is_normal_and_blunts_nothing(pump, events_of, stopped, ramp, lag):
    running = (3000 - stopped) // 2
    detector = fitted(pump(loads(1, running, 0, stopped, 1, running, ramp=ramp), 1, lag))
    new = pump(loads(1, 400, 0, stopped, 1, 900, ramp=ramp), 2, lag)
    new[-300:, 1] += 0.3
    alarms = detector.predict(new)
    assert alarms[:-300].mean() <= 0.02 and alarms[-300:].mean() > 0.9
    assert alarm_events(events_of(detector, new))[-1].variables[0] == "press"
    assert any("2 operating modes" in note for note in detector.notes_)


def test_a_stop_that_reads_exactly_zero_is_neither_an_alarm_nor_a_dead_tag(pump, events_of):
    normal, new = pump(loads(1, 700, 0, 100, 1, 700), 1), pump(loads(1, 200, 0, 600, 1, 200), 2)
    normal[700:800], new[200:800] = [0, 1, 20, 0, 0], [0, 1, 20, 0, 0]
    detector = fitted(normal)
    assert detector.predict(new).mean() <= 0.02
    assert [event for event in events_of(detector, new) if event.kind != "alarm"] == []


@pytest.mark.parametrize("unseen", [0, 0.68, 1.6])
def test_a_load_that_the_normal_data_never_showed_is_a_finding(pump, unseen):
    detector = fitted(pump(loads(1, 600, 0.35, 600, 1, 600, 0.35, 600), 1))
    alarms = detector.predict(pump(loads(1, 300, 0.35, 300, unseen, 300), 2))
    assert alarms[:600].mean() <= 0.02 and alarms[650:].mean() > 0.9


def test_a_stop_is_a_finding_where_the_plant_always_ran(pump):
    assert fitted(pump(loads(1, 1500), 1)).predict(pump(loads(1, 100, 0, 200), 2))[105:].all()


def test_modes_do_not_depend_on_how_the_stream_is_cut(pump):
    detector = fitted(pump(loads(1, 700, 0, 300, 1, 700, ramp=8), 1, 5))
    block = np.array([pump(loads(1, 60 * seed, 0, 90, 1, 210 - 60 * seed, ramp=8), seed, 5) for seed in (1, 2)])
    block[0, 58:70, 0] = block[1, 118:123] = np.nan
    stream = detector.stream(2)
    pieces = np.hstack([stream.update(block[:, start : start + 7]).score for start in range(0, 300, 7)])
    np.testing.assert_allclose(pieces, detector.decision_function(block), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("momentum", [0, 0.99])
def test_a_wandering_tag_neither_alarms_nor_hides_a_fault_in_another(pump, momentum):
    rates = []
    for seed in range(10):
        steps = lfilter([1], [1, -momentum], np.random.default_rng(100 + seed).normal(size=4000))
        rows = np.column_stack([pump(loads(1, 4000), seed), steps.cumsum()])
        rows[3700:, 1] += 0.3
        alarms = fitted(rows[:1000]).predict(rows[1000:])
        rates.append([alarms[:2700].mean(), alarms[2700:].mean()])
    false_alarms, detection = np.mean(rates, axis=0)
    assert false_alarms <= 0.01 and detection > 0.9


@pytest.mark.parametrize("period", [24, 288])
def test_a_cycle_is_normal_and_a_fault_within_its_range_is_found(pump, period):
    rows = pump(1 + 0.3 * np.sin(2 * np.pi * np.arange(4000) / period), 1)
    rows[3700:, 3] += 2
    alarms = fitted(rows[:1500]).predict(rows[1500:])
    assert alarms[:2200].mean() <= 0.02 and alarms[2200:].mean() > 0.9


def test_a_step_in_a_very_slow_tag_is_an_episode(pump, events_of):
    rows = np.column_stack([pump(loads(1, 2000), 1), np.random.default_rng(0).normal(size=2000).cumsum()])
    rows[1800:, 5] += 40
    events = alarm_events(events_of(fitted(rows[:1500]), rows[1500:]))
    assert [event.variables[0] for event in events if event.confirmed == 300] == ["x6"]


def test_a_slow_change_that_is_followed_is_reported_with_its_size(pump, events_of):
    rows = pump(loads(1, 13_000), 1)
    rows[1000:, 2] += np.linspace(0, 3.1, 12_000)
    detector = fitted(rows[:1000])
    (drift,) = (event for event in events_of(detector, rows[1000:]) if event.kind == "drift")
    assert detector.predict(rows[1000:]).mean() <= 0.02
    assert drift.variables == ("temp",) and drift.end > 11_900 and drift.sizes[0] == pytest.approx(3.1, rel=0.2)


def test_noise_that_grows_slowly_is_reported_too(pump, events_of):
    rows = np.column_stack(
        [pump(loads(1, 13_000), 1), np.random.default_rng(0).normal(size=(13_000, 2)).cumsum(axis=0)]
    )
    rows[1000:, 4] += np.linspace(0, 0.15, 12_000) * np.random.default_rng(1).normal(size=12_000)
    events = [event for event in events_of(fitted(rows[:1000]), rows[1000:]) if event.variables[0] == "x5"]
    assert "x5 has become noisier since training" in [event.diagnosis for event in events]


@pytest.mark.parametrize("hold", [20, 96, 400])
def test_held_and_switched_tags_change_without_an_episode(pump, events_of, hold):
    random = np.random.default_rng(hold)
    lab = np.repeat(12 + random.uniform(-0.2, 0.2, 6000 // hold + 1), hold)[:6000]
    switch = np.repeat(random.integers(0, 2, 100), 60)
    rows = np.column_stack([pump(loads(1, 6000), 1), lab, switch])
    detector = fitted(rows[:4000])
    assert [event for event in events_of(detector, rows[4000:]) if event.variables[0] in ("x6", "x7")] == []
    assert not detector.notes_


def test_a_held_tags_steps_do_not_widen_the_margin_that_all_tags_share(pump):
    rows, lab = pump(loads(1, 4000), 1), np.repeat(np.random.default_rng(0).normal(size=40), 100)
    alone, beside = (fitted(table).algorithm_.charts.widths[T2] for table in (rows, np.column_stack([rows, lab])))
    assert beside < 1.2 * alone


def test_only_the_tag_that_wanders_gets_a_wide_margin(pump):
    rows = np.column_stack([pump(loads(1, 2000), 1), np.random.default_rng(0).normal(size=2000).cumsum()])
    *steady, wandering = 1 / fitted(rows).algorithm_.charts.tag_weights
    assert wandering > 2 * max(steady)


def test_rows_that_a_historian_interpolated(pump):
    random = np.random.default_rng(0)
    rows, times = pump(loads(1, 6000), 1), np.arange(6000)
    for column in rows.T:
        stored = np.flatnonzero(random.random(6000) < 0.1)
        column[:] = np.interp(times, stored, column[stored])
    rows[5700:, 1] += 3
    alarms = fitted(rows[:3000]).predict(rows[3000:])
    assert alarms[:2700].mean() <= 0.02 and alarms[2700:].mean() > 0.9


@pytest.mark.parametrize("kind", [monitors.Residual, monitors.DynamicPca])
def test_the_lags_do_not_bridge_a_gap_in_time(kind):
    runs = Gaussian(dimension=4, autocorrelation=0.995).simulate(3000, lanes=12, seed=1)
    detector = kind().fit(list(runs[:8]))
    rows, marks = np.vstack(runs[8:, :100]), np.zeros(400, dtype=np.int8)
    marks[100::100] = AFTER_GAP
    bridged, told = detector.predict(rows), detector.stream().update(rows, marks=marks).alarm
    assert bridged[100::100].all() and not told[100::100].any()


def test_totalisers_and_angles_from_python(pump, events_of):
    random = np.random.default_rng(0)
    total = np.cumsum(random.uniform(4, 6, 3000))
    total[300:310] = 0
    north, anywhere = (random.normal(0, 12, 3000)) % 360, random.normal(0, 20, 3000).cumsum() % 360
    rows = np.column_stack([pump(loads(1, 3000), 1), total, north, anywhere])
    rows[2800:, 6] = (rows[2800:, 6] + 120) % 360
    detector = fitted(rows[:1500])
    assert detector.tags_ == ["x1", "x2", "x3", "x4", "x5", "x7"]
    assert detector.predict(rows[1500:2800]).mean() <= 0.02
    event = alarm_events(events_of(detector, rows[1500:]))[-1]
    assert event.variables[0] == "x7" and event.sizes[0] == pytest.approx(120, abs=10)
    assert "x6" in monitors.Residual().fit(rows[:1500], keep=["x6"]).tags_


def test_a_flow_near_360_that_falls_to_nothing_is_no_angle(pump):
    rows = pump(loads(1, 1200), 1) * [6.2, 1, 1, 1, 1]
    rows[1100:, 0] = np.random.default_rng(0).uniform(0, 2, 100)
    assert fitted(rows[:1000]).predict(rows[1100:])[3:].all()
    assert fitted(rows[:1000], angles=["flow"]).preparation_.angles


@pytest.mark.slow
@pytest.mark.parametrize(
    "plant", [Linear(), CstrSeries(), Boiler(), Gaussian(dimension=40)], ids=lambda plant: type(plant).__name__
)
@pytest.mark.parametrize("rate", [0.01, 0.05, 0.3])
def test_with_ample_training_the_rate_is_near_the_nominal_one(plant, rate):
    start_up = plant.start_up_samples
    normal, new = plant.simulate(20_000, lanes=3, seed=1), plant.simulate(3000, lanes=20, seed=2)[:, start_up:]
    achieved = np.mean([monitors.Residual(false_alarm_rate=rate).fit(run[start_up:]).predict(new) for run in normal])
    assert 0.3 * rate <= achieved <= 1.5 * rate


def test_among_hundreds_of_tags_an_alarm_still_ends():
    rows = Gaussian(dimension=200).simulate(3400, seed=1)[0]
    rows[3100:3110, 0] += 10
    alarms = monitors.Residual(lags=1).fit(rows[:3000]).predict(rows[3000:])
    assert alarms[102:110].all() and alarms[140:].mean() <= 0.03


def test_the_rate_moves_the_limit_and_leaves_the_score(pump):
    normal, new = pump(loads(1, 1500), 1), pump(loads(1, 300), 2)
    detectors = [fitted(normal, false_alarm_rate=rate) for rate in (0.001, 0.01, 0.05, 0.1, 0.5)]
    assert (np.diff([detector.limit_ for detector in detectors]) < 0).all() and detectors[1].limit_ == 1
    np.testing.assert_array_equal(detectors[0].decision_function(new), detectors[3].decision_function(new))


@pytest.mark.parametrize("rows_to_grow", [1, 300, 30_000])
def test_a_large_departure_is_never_learned_away(pump, rows_to_grow):
    """Six tags that agree with each other rise together, at once or far more slowly than drift is followed."""
    random = np.random.default_rng(0)
    rows = lfilter([0.2], [1, -0.98], random.normal(size=46_000))[:, None] + 0.05 * random.normal(size=(46_000, 6))
    rows[1000:] += np.interp(np.arange(45_000), [0, rows_to_grow], [0, 20])[:, None]
    assert fitted(rows[:1000]).predict(rows[1000:])[-15_000:].mean() > 0.99


def test_a_plant_that_runs_more_steadily_than_in_training_does_not_alarm():
    random = np.random.default_rng(0)

    def plant(feed):
        lagging = [lfilter([1 - pole], [1, -pole], feed) for pole in (0.5, 0.8, 0.9, 0.95)]
        columns = [feed, *lagging, *(np.tanh(column) for column in lagging), feed**2]
        return np.column_stack(columns) + 1e-3 * random.normal(size=(len(feed), 10))

    detector = fitted(plant(np.sin(np.arange(4000) / 40) + 0.5 * np.sin(np.arange(4000) / 17)))
    assert detector.predict(plant(np.full(1000, 0.3))[200:]).mean() <= 0.02


def test_a_row_off_a_curve_alarms_though_it_is_near_the_mean():
    random = np.random.default_rng(0)
    angles = np.arange(3600) / 15
    rows = np.column_stack([np.sin(angles), np.cos(angles)])
    rows[3300:] *= np.linspace(1, 0, 300)[:, None]
    rows += 0.03 * random.normal(size=rows.shape)
    alarms = fitted(rows[:3000]).predict(rows[3000:])
    assert alarms[:300].mean() <= 0.03 and alarms[-150:].all()


@pytest.mark.parametrize(("copies", "faulty"), [(1, [2, 5]), (2, [2, 5, 6]), (1, [5]), (2, [2]), (2, [3])])
def test_redundant_transmitters_do_not_mislead_the_contributions(pump, events_of, copies, faulty):
    rows = pump(1 + 0.1 * np.sin(np.arange(2400) / 30), 1)
    rows = np.column_stack([rows, rows[:, [2]] + 0.03 * np.random.default_rng(0).normal(size=(2400, copies))])
    rows[2200:, faulty] += 3
    event = alarm_events(events_of(fitted(rows[:2000]), rows[2000:]))[-1]
    assert set(event.variables) == {f"x{tag + 1}" for tag in faulty}
    assert event.sizes[0] == pytest.approx(3, rel=0.1) and not event.diagnosis


def test_the_rate_is_a_dial_in_both_directions(pump):
    normal, new = pump(loads(1, 6000), 1), pump(loads(1, 60_000), 2)
    rates = np.array([0.001, 0.01, 0.05, 0.2])
    achieved = np.array([fitted(normal, false_alarm_rate=rate).predict(new).mean() for rate in rates])
    assert (achieved[1:] > 2 * achieved[:-1]).all() and (achieved <= 2 * rates).all() and achieved[-1] > 0.1


def test_a_models_size_does_not_grow_with_the_normal_data(pump):
    short, long = (len(pack(fitted(pump(loads(1, rows), 1)))) for rows in (2000, 60_000))
    assert long <= 1.02 * short
