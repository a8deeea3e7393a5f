"""The kernel that scores with a model of format 2."""

import numpy as np

from monitors.legacy.witnesses import Bounds


def test_the_witnesses_agree_with_a_slow_twin():
    """One tag, and so four witnesses: two that are mean squares, and two that have a sign."""
    random = np.random.default_rng(0)
    raw = random.normal(size=(400, 4)) + np.linspace(0, 3, 400)[:, None] * [0.3, 0, 1, -1]
    raw[200:230] *= 6
    raw[:, :2] **= 2
    usual, margin, latest = np.array([1, 1, 0.1, 0]), np.array([0.6, 1.2, 2, 3]), np.array([-0.1, 0.1, 0.5, -0.2])
    arrays = {"usual": usual, "reach": margin / 3, "margin": margin, "latest": latest, "leap": np.array([5.0])}
    bounds = Bounds(
        **{name: values[None] for name, values in arrays.items()}, pace=np.array([0.02]), grip=np.array([2.0])
    )
    squares, means, reference, expected = usual[:2] ** 2, usual[2:], latest.copy(), []
    gripped = np.zeros(4, dtype=bool)
    for row in raw:
        leap = np.sqrt(row[1] / max(squares[1], 1)) / 5
        loudest = (2.5 * (usual + np.maximum(reference, 0) + margin)[:2]) ** 2
        squares, means = 0.9 * squares + 0.1 * np.minimum(row[:2], loudest), 0.8 * means + 0.2 * row[2:]
        offsets = np.append(np.sqrt(squares), means) - usual
        above, below = offsets - np.maximum(reference, 0), (np.minimum(reference, 0) - offsets) * [0, 0, 1, 1]
        shares = np.maximum(above, below) / margin
        far = np.maximum(above, below) / (margin / 3) > np.where(gripped, 1.25, 2)
        gripped = far & [False, False, True, True] & bool(expected and expected[-1] > 1)
        expected.append(max(leap, *shares, *(2 * shares[gripped])))
        if expected[-1] < 1:
            reference += 0.02 * (offsets - reference)
    heard = bounds.listen(bounds.start(1), raw[None], np.zeros((1, 400), dtype=int), np.ones((1, 400)), 0.1)
    np.testing.assert_allclose(heard.scores[0], expected, atol=1e-12)
    assert 0.05 < np.mean(heard.scores > 1) < 0.5
