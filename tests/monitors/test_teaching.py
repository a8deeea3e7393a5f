"""Teaching a detector what is normal, and what a fault is called."""

import numpy as np
import pytest

import monitors
from monitors.records import pack
from monitors.teaching import lessons

TAGS = ["flow", "press", "temp", "amps", "vib"]


class Furthest(monitors.Detector):
    """A user's own."""

    def learn(self, runs):
        self.inverse_ = np.linalg.inv(np.cov(np.vstack(runs).T))

    def measure(self, state, block):
        return np.sum(block @ self.inverse_ * block, axis=2)


@pytest.fixture
def fitted(pump):
    return monitors.Residual().fit(pump(np.ones(3000), seed=1), names=TAGS)


@pytest.fixture
def shifted(pump):
    """500 rows, with some tags off from row 200 on."""

    def rows(seed, load=1.0, **shifts):
        values = pump(np.full(500, load), seed)
        for tag, size in shifts.items():
            values[200:, TAGS.index(tag)] += size
        return values

    return rows


def share(detector, rows):
    return detector.predict(rows)[230:].mean()


@pytest.mark.parametrize("kind", [monitors.Residual, monitors.Pca, monitors.MultiscalePca, monitors.Mewma, Furthest])
def test_rows_like_a_normal_mark_stop_alarming_and_no_others(kind, pump, shifted):
    detector = kind().fit(pump(np.ones(3000), seed=1), names=TAGS)
    assert share(detector, shifted(3, press=1)) == 1
    assert detector.teach(shifted(2, press=1), [(200, 500, "normal")]) is detector
    assert share(detector, shifted(3, press=1)) < 0.03
    for others in ({"press": 0.5}, {"press": 1.6}, {"press": -1}, {"press": 1, "vib": 0.5}, {"vib": 0.5}):
        assert share(detector, shifted(4, **others)) > 0.95, others


def test_the_way_between_two_loads_stays_abnormal(fitted, pump):
    fitted.teach(pump(np.full(400, 2.0), seed=2), [(0, 400, "normal")])
    assert [round(share(fitted, pump(np.full(500, load), seed=3))) for load in (1, 1.5, 2, 3)] == [0, 1, 0, 1]


def test_a_fault_at_the_new_normal_is_seen_nearly_as_well_as_at_the_old(fitted, shifted):
    smallest = fitted.teaching_cost().before
    fitted.teach(shifted(2, press=1), [(200, 500, "normal")])
    for tag in ("flow", "temp", "amps", "vib"):
        assert share(fitted, shifted(3, press=1, **{tag: 1.5 * smallest[tag]})) > 0.5, tag


@pytest.mark.parametrize("size", [0.15, 0.3, 1, 5])
def test_a_normal_mark_dulls_no_other_tag(fitted, shifted, size):
    cost = fitted.teach(shifted(2, press=size), [(200, 500, "normal")]).teaching_cost()
    assert all(cost.after[tag] <= 1.2 * cost.before[tag] for tag in TAGS if tag != "press" or size >= 1)
    assert ("has grown: press from" in str(cost)) == (cost.after["press"] > 1.2 * cost.before["press"])


def test_the_cost_says_which_fault_is_hidden(fitted, shifted):
    fitted.teach(shifted(2, press=1), [(200, 500, "seal")]).teach(shifted(3, vib=1), [(200, 500, "bearing")])
    assert fitted.teaching_cost().hidden == []
    cost = fitted.teach(shifted(4, press=1), [(200, 500, "normal")]).teaching_cost()
    assert cost.hidden == ["seal"] and "marked as normal: seal" in str(cost)


@pytest.mark.parametrize("kind", [monitors.Residual, monitors.Pca, Furthest])
def test_one_example_names_a_fault_at_other_sizes_and_loads(kind, pump, shifted, events_of):
    detector = kind().fit(pump(np.ones(3000), seed=1), names=TAGS)
    detector.teach(shifted(2, press=1), [(200, 500, "seal")]).teach(shifted(3, vib=1, amps=2), [(200, 500, "bearing")])
    for seed, (size, load) in enumerate([(0.4, 1), (1, 0.95), (3, 1.05)], 10):
        for name, shifts in {"seal": {"press": size}, "bearing": {"vib": size, "amps": 2 * size}}.items():
            rows = shifted(seed, load, **shifts)
            diagnosis = detector.diagnose(rows, 200, 500)
            assert (diagnosis.name, diagnosis.ranking[0], len(diagnosis.ranking)) == (name, name, 2)
            assert diagnosis.matches[0].tags[0] in shifts and events_of(detector, rows)[-1].diagnosis == name
    for stranger in (shifted(20, temp=8), shifted(21, press=-1)):
        assert detector.diagnose(stranger, 200, 500).name is None
        assert events_of(detector, stranger)[-1].diagnosis == "unknown"


@pytest.mark.parametrize("length", [40, 100, 250])
def test_a_fault_that_ends_is_named_though_its_alarm_outlasts_it(fitted, shifted, events_of, length):
    fitted.teach(shifted(2, press=1), [(200, 500, "seal")])
    rows = shifted(3)
    rows[100 : 100 + length, 1] += 0.7
    event = max(events_of(fitted, rows), key=lambda own: own.end - own.start)
    assert event.end > 110 + length and event.diagnosis == "seal"


def test_a_taught_fault_is_found_more_readily_and_hides_nothing(fitted, shifted):
    weak, usual = shifted(3, press=0.045), np.vstack([shifted(seed) for seed in range(20, 30)])
    before = [fitted.decision_function(rows) for rows in (weak, usual)]
    fitted.teach(shifted(2, press=1), [(200, 500, "seal")])
    after = [fitted.decision_function(rows) for rows in (weak, usual)]
    assert all((new >= old).all() for new, old in zip(after, before, strict=True))
    assert (after[0][200:] > 1).mean() > (before[0][200:] > 1).mean() + 0.1
    assert (after[1] > 1).mean() < (before[1] > 1).mean() + 0.005


def test_forgetting_gives_the_scores_of_before_and_so_does_a_fit(fitted, shifted, pump):
    rows = shifted(3, press=1)
    before = fitted.decision_function(rows)
    fitted.teach(shifted(2, press=1), [(200, 300, "Normal"), (300, 400, "Seal leak"), (400, 500, "seal  leak")])
    assert [(one.number, one.name) for one in fitted.lessons_] == [(1, "normal"), (2, "Seal leak"), (3, "Seal leak")]
    with pytest.raises(ValueError, match=r"no lesson 9; the lessons are: 1 \(normal\)"):
        fitted.forget(9)
    np.testing.assert_array_equal(fitted.forget(1).forget("seal leak").decision_function(rows), before)
    assert not fitted.teach(rows, [(200, 300, "seal")]).fit(pump(np.ones(500), seed=1)).lessons_


def test_a_sister_with_other_levels_and_another_order_of_tags_shares_the_names(fitted, shifted, pump):
    fitted.teach(shifted(2, press=1), [(200, 500, "seal")]).teach(shifted(3, vib=1), [(200, 500, "bearing")])
    sister = monitors.Residual().fit(1.3 * pump(np.ones(3000), seed=7)[:, ::-1] + 5, names=TAGS[::-1])
    assert len(sister.learn_from(fitted).learn_from(fitted).lessons_) == 2
    assert sister.diagnose(1.3 * shifted(8, vib=2)[:, ::-1] + 5, 200, 500).name == "bearing"
    with pytest.raises(ValueError, match="share only 0 of 5 tags"):
        monitors.Pca().fit(shifted(9)).learn_from(fitted)


def test_a_model_stops_growing(fitted, shifted, pump, monkeypatch):
    monkeypatch.setattr(lessons, "MOST_LESSONS", 4)
    sizes = []
    for seed in range(24):
        fitted.teach(shifted(seed, vib=1 + seed % 2), [(200, 350, "bearing")])
        sizes.append(len(pack(fitted)))
    assert len(fitted.lessons_) == 4 and sum(one.rows for one in fitted.lessons_) == 24 * 150
    assert sizes[-1] == sizes[-6] < 1.1 * sizes[3] and fitted.diagnose(shifted(30, vib=1), 200, 500).name == "bearing"
    long = pump(np.ones(50_000), seed=2)
    assert len(pack(fitted.teach(long, [(0, 50_000, "normal")]))) < 1.1 * sizes[-1]


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ([(10, 30, "a"), (20, 40, "a")], "overlap; join them"),
        ([(10, 30, "a"), (20, 40, "normal")], "contradict each other"),
        ([(10, 501, "a")], "outside the data, whose rows go from 0 to 500"),
        ([(-1, 5, "a")], "outside the data"),
        ([(30, 30, "a")], "does not end after its start"),
        ([(1.5, 30, "a")], "row numbers"),
        ([(10, 30, " ")], "needs a name"),
        ([(10, 30, "Unknown")], "choose another name"),
        ((10, 30, "a"), r"each mark is \(start, end, name\)"),
        ([(10, 30, "a"), (100, 110, "b")], "no reading in rows 100 to 110"),
    ],
)
def test_a_bad_mark_is_refused_and_nothing_is_taught(fitted, shifted, marks, message):
    rows = shifted(2)
    rows[100:110] = np.nan
    with pytest.raises(ValueError, match=message):
        fitted.teach(rows, marks)
    assert not fitted.lessons_


def test_an_untaught_detector_has_no_name_to_give(fitted, shifted):
    assert fitted.diagnose(shifted(2, press=1), 200, 500)[:2] == (None, [])
