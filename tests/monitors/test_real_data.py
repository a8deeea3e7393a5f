"""What the shared steps round every method do about data as plants give it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import monitors
from monitors.tags.gaps import Filler
from plantsim import Boiler, CstrSeries, Gaussian, TubularReactor


def test_tennessee_eastman_from_its_short_normal_file(tennessee):
    detector = monitors.Residual().fit(tennessee["d00"])
    assert detector.predict(tennessee["d00_te"]).mean() <= 0.02
    assert np.mean([detector.predict(tennessee[f"d{number:02d}_te"])[160:] for number in range(1, 22)]) >= 0.82


@pytest.mark.parametrize(
    "plant",
    [Gaussian(dimension=5, autocorrelation=0.98), CstrSeries(), Boiler(), TubularReactor()],
    ids=lambda own: type(own).__name__,
)
@pytest.mark.slow
def test_the_rate_holds_after_a_short_autocorrelated_period(plant):
    runs = plant.simulate(2500, lanes=100, seed=5)
    assert np.mean([monitors.Residual().fit(run[:500]).predict(run[500:]).mean() for run in runs]) <= 0.02


@pytest.mark.parametrize("kind", [monitors.Residual, monitors.Pca, monitors.DynamicPca])
def test_with_a_dead_tag_the_rate_holds_and_faults_are_found(process, events_of, kind):
    detector, new = kind().fit(process(2000, 1)), process(6000, 2)
    new[:, 0], new[5000:, 3] = np.nan, new[5000:, 3] + 30
    alarms = detector.predict(new)
    assert alarms[:5000].mean() <= 0.02 and alarms[5000:].mean() > 0.9
    dead, event, *_ = sorted(events_of(detector, new), key=lambda event: event.start - event.end)
    assert (dead.kind, dead.variables, dead.start, dead.end) == ("dead", ("x1",), 0, 6000)
    assert event.variables[0] == "x4" and event.sizes[0] == pytest.approx(30, rel=0.25)


def test_a_lasting_offset_stays_in_alarm_where_the_noise_is_slow_too():
    signals = Gaussian(dimension=8, autocorrelation=0.9).simulate(3000, seed=1)[0]
    rows = signals[:, :2] @ np.random.default_rng(0).uniform(0.5, 1.5, (2, 6)) + 0.2 * signals[:, 2:]
    rows[2500:, 3] += 2.2
    detector = monitors.Residual().fit(rows[:1000])
    alarms = detector.predict(rows[1000:])
    assert alarms[:1500].mean() <= 0.02 and alarms[1500:].mean() > 0.95
    assert detector.contributions(rows[2500:])[100:].sum(axis=0).argmax() == 3


def test_a_gap_gets_its_conditional_mean():
    random = np.random.default_rng(0)
    covariance, rows = np.cov(random.normal(size=(6, 10))), random.normal(size=(2, 30, 6))
    gaps = random.random(rows.shape) < 0.3
    filled = np.where(gaps, np.nan, rows)
    Filler(np.linalg.inv(covariance)).rows(filled)
    for row, own, found in zip(*(array.reshape(-1, 6) for array in (rows, gaps, filled)), strict=True):
        np.testing.assert_allclose(
            found[own], covariance[own][:, ~own] @ np.linalg.solve(covariance[~own][:, ~own], row[~own]), atol=1e-9
        )


def test_constant_duplicate_and_sentinel_tags(process, events_of):
    normal, new = (
        np.column_stack([own, own[:, 0], np.full(len(own), 7.0)]) for own in (process(800, 1), process(400, 2))
    )
    normal[10:13, 2], new[50:55, 2], new[60, 1], new[300:, 7] = -9999, 3.4e38, -9999, 8
    detector = monitors.Residual().fit(normal)
    assert detector.predict(new).mean() <= 0.02
    assert [(own.start, own.variables) for own in events_of(detector, new) if own.kind == "moved"] == [(300, ("x8",))]
    assert any("Sentinel" in note and "x3" in note for note in detector.notes_)


@pytest.mark.parametrize("kind", [monitors.Residual, monitors.Pca])
def test_more_tags_than_rows(kind):
    normal, new = np.split(np.random.default_rng(0).normal(size=(360, 100)), [60])
    detector = kind().fit(normal)
    assert any("too short" in note for note in detector.notes_)
    assert detector.predict(new).mean() <= 0.02 and detector.predict(new + 20 * np.eye(100)[3])[20:].all()


def test_an_upset_in_the_normal_data_does_not_raise_the_limit(process):
    clean = process(1500, 1)
    upset = clean.copy()
    upset[700:760, 3] += 40
    plain, trimmed = (monitors.Residual().fit(own) for own in (clean, upset))
    assert trimmed.limit_ == pytest.approx(plain.limit_, rel=0.15)
    assert any("upsets" in note for note in trimmed.notes_) and not plain.notes_


@given(st.lists(st.booleans(), min_size=1, max_size=60), st.integers(1, 4), st.integers(1, 4))
def test_episodes_follow_the_on_and_off_delays(events_of, alarms, on_delay, off_delay):
    detector = monitors.Shewhart(limit=3, on_delay=on_delay, off_delay=off_delay).fit(np.tile([-1.0, 1.0], 15))
    times = np.flatnonzero(alarms)
    groups = np.split(times, np.flatnonzero(np.diff(times) > off_delay) + 1)
    expected = [(own[0], own[-1] + 1) for own in groups if len(own) >= on_delay or len(alarms) - 1 in own]
    assert [(own.start, own.end) for own in events_of(detector, 4.0 * np.array(alarms)[:, None])] == expected


@pytest.mark.parametrize(
    ("rows", "message"), [(np.ones((5, 2)), "at least 20"), (np.ones((50, 2)), "nothing to learn")]
)
def test_useless_normal_data_is_refused(rows, message):
    with pytest.raises(ValueError, match=message):
        monitors.Residual().fit(rows)
