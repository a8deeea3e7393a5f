"""What every registered detector promises."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone

import monitors
from monitors.records import pack, unpack
from monitors.registry import DETECTORS

NAMES = list("abcdef")
VARIANTS = {kind: cls() for kind, cls in DETECTORS.items()} | {
    "recursive pca": monitors.Pca(recursive=True),
    "run rules": monitors.Shewhart(rules=[1, 2, 3], false_alarm_rate=0.01),
    "dynamic kernel-pca": monitors.KernelPca(lags=1, landmarks=100),
    "filtered pca": monitors.Pca(filter_memory=0.2, filter_gain=3),
    "averaged art2": monitors.Art2(moving_average=8),
    "db2 multiscale-art2": monitors.MultiscaleArt2(levels=2, wavelet="db2"),
    "recursive decimated multiscale-pca": monitors.MultiscalePca(recursive=True, decimated=True),
    "rebuilding multiscale-pca": monitors.MultiscalePca(combine="rebuild", recursive=True, levels=2),
    "taught residual": monitors.Residual(),
    "taught multiscale-pca": monitors.MultiscalePca(),
}


@pytest.fixture(scope="module", params=list(VARIANTS))
def detector(request, process):
    held_out = [process(1500, 10 + seed) for seed in range(8)]
    fitted = VARIANTS[request.param].clone().fit(process(1200, 1), held_out=held_out, names=NAMES)
    if request.param.startswith("taught"):  # both lessons bear on the fault in `block`
        rows = process(600, 5)
        rows[100:200, 2] += 30
        rows[400:500, 2] += 20 + 8 * np.sin(np.arange(100))
        fitted.teach(rows, [(100, 200, "normal"), (400, 500, "hunting")])
    return fitted


@pytest.fixture(scope="module")
def block(process):
    """Three lanes: one with a fault, one with gaps, one with both."""
    lanes = np.array([process(330, seed) for seed in (2, 3, 4)])
    lanes[[0, 2], 150:260, 2] += 25 + 8 * np.sin(np.arange(110))
    lanes[1:, 60:75, 1] = lanes[1:, 200:203] = lanes[1, 0, 4] = np.nan
    return lanes


def streamed(detector, block, size, between=lambda stream: stream):
    stream, verdicts = detector.stream(len(block), events=True), []
    for start in range(0, block.shape[1], size):
        verdicts.append(stream.update(block[:, start : start + size]))
        stream = between(stream)
    events = [*(event for own in verdicts for event in own.events), *stream.unfinished()]
    episodes = sorted((own.lane, own.start, own.end, own.kind, own.variables, own.diagnosis) for own in events)
    return np.hstack([own.score for own in verdicts]), np.hstack([own.alarm for own in verdicts]), episodes


def assert_same(one, other):
    np.testing.assert_allclose(one[0], other[0], rtol=1e-9, atol=1e-9)
    np.testing.assert_array_equal(one[1], other[1])
    assert one[2] == other[2]


def test_causal(detector, block):
    changed = block.copy()
    changed[:, 171:] += 1000
    np.testing.assert_allclose(*(detector.decision_function(own)[:, :171] for own in (block, changed)), rtol=1e-12)


@pytest.mark.parametrize("size", [1, 7, 64])
def test_cut_anywhere(detector, block, size):
    whole = streamed(detector, block, 5000)
    assert_same(streamed(detector, block, size), whole)
    assert whole[2]


def test_one_sample_at_a_time_in_one_lane(detector, block):
    stream = detector.stream()
    scores = [stream.update(row).score for row in block[2]]
    np.testing.assert_allclose(scores, detector.decision_function(block)[2], rtol=1e-9, atol=1e-9)


def test_resumable(detector, block):
    def reborn(stream):
        detector.save("detector.model")
        fresh = monitors.load("detector.model").stream(len(block), events=True)
        fresh.state = unpack(pack(stream.state))
        return fresh

    assert_same(streamed(detector, block, 83, reborn), streamed(detector, block, 83))


def test_bounded(detector, block):
    stream = detector.stream(len(block), events=True)
    sizes = [stream.update(block) and len(pack(stream.state)) for _ in range(6)]
    assert max(sizes) <= sizes[0] + 64  # msgpack spends more bytes on a larger count


def test_the_input_is_left_alone(detector, block):
    given = block.copy()
    detector.decision_function(given)
    np.testing.assert_array_equal(given, block)


def test_the_false_alarm_rate_holds_on_fresh_data(detector, process):
    rate = detector.predict(np.array([process(2000, 100 + seed) for seed in range(15)])).mean()
    assert rate <= 0.02 and (rate >= 0.002 or detector.rate_ is None)


def test_the_limit_does_not_change_the_score(detector, process, block):
    if detector.update_interval:
        pytest.skip("a detector that keeps learning stops during its alarms")
    if detector.lessons_:
        pytest.skip("lessons move a score to the other side of the limit")
    other = detector.clone(limit=np.inf).fit(process(1200, 1), held_out=[process(1500, 10 + seed) for seed in range(8)])
    np.testing.assert_allclose(other.decision_function(block), detector.decision_function(block))
    assert not other.predict(block).any()


def test_honest_about_gaps(detector, block):
    verdict = detector.stream(3).update(block)
    assert np.isnan(verdict.score[1:, 200:203]).all() and not verdict.alarm[1:, 200:203].any()
    np.testing.assert_array_equal(verdict.missing, np.isnan(block).sum(axis=2))
    assert np.isfinite(verdict.score[1, 60:75]).all() and np.isfinite(verdict.score[1, 203:]).all()
    assert verdict.alarm[1].mean() < 0.1
    assert verdict.alarm[2, 203:260].any() == verdict.alarm[0, 203:260].any()


def test_columns_are_matched_by_name(detector, block):
    frame = pl.DataFrame(block[0], schema=[name.upper() for name in NAMES]).with_columns(note=pl.lit("text"))
    for shuffled in (frame.select(frame.columns[::-1]), pd.DataFrame(block[0, :, ::-1], columns=NAMES[::-1])):
        np.testing.assert_allclose(detector.decision_function(shuffled), detector.decision_function(block[0]))
    with pytest.raises(ValueError, match="has 5 columns"):
        detector.predict(block[0, :, :5])


def test_scikit_learn_clones_it(detector):
    copy = clone(detector)
    assert copy.get_params() == detector.get_params()
    with pytest.raises(ValueError, match="not fitted"):
        copy.predict(np.zeros((1, 6)))
