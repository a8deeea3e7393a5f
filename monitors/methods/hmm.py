"""Discrete hidden Markov models: Baum-Welch over many sequences, and the scaled forward pass."""

import math
from typing import NamedTuple

import numpy as np

from monitors.jit import inline, kernel


class Hmm(NamedTuple):
    initial: np.ndarray  # (states,)
    transition: np.ndarray  # (from, to)
    emission: np.ndarray  # (symbols, states): each column adds up to 1

    @property
    def states(self) -> tuple[int, ...]:
        return tuple(range(self.initial.shape[-1]))


# The kernels take the states as a tuple of their numbers. Its length is part of its type, so their loops unroll.
States = tuple[int, ...]


@inline
def _propagate(
    vector: np.ndarray, matrix: np.ndarray, states: States, weights: np.ndarray, scale: float, out: np.ndarray
) -> float:
    """Fill `out` with (vector @ matrix) x weights x scale, and return its sum.

    The matrix is flat, so that its offsets are constants. Four sums at a time hide each other's wait.
    """
    count, total = len(states), 0.0
    for first in range(0, count, 4):
        places = first, min(first + 1, count - 1), min(first + 2, count - 1), min(first + 3, count - 1)
        a = b = c = d = 0.0
        for source in range(count):
            value, row = vector[source], source * count
            a, b = a + value * matrix[row + places[0]], b + value * matrix[row + places[1]]
            c, d = c + value * matrix[row + places[2]], d + value * matrix[row + places[3]]
        a, b = a * weights[places[0]] * scale, b * weights[places[1]] * scale
        c, d = c * weights[places[2]] * scale, d * weights[places[3]] * scale
        out[places[0]], out[places[1]], out[places[2]], out[places[3]] = a, b, c, d
        total += a + b * (first + 1 < count) + c * (first + 2 < count) + d * (first + 3 < count)
    return total


@inline
def forward(model: Hmm, states: States, symbols: np.ndarray, alphas: np.ndarray, scales: np.ndarray) -> float:
    """A sequence's log-likelihood. A step's `alphas` times its `scales` are its state probabilities."""
    transition, product, logarithm = model.transition.reshape(model.transition.size), 0.0, 0.0
    for state in range(len(states)):
        alphas[0, state] = model.initial[state] * model.emission[symbols[0], state]
        product += alphas[0, state]
    scales[0] = scale = 1.0 / product
    for step in range(1, len(symbols)):
        total = _propagate(alphas[step - 1], transition, states, model.emission[symbols[step]], scale, alphas[step])
        scales[step] = scale = 1.0 / total
        product *= total
        if product < 1e-150:  # logarithms are dear, so likelihoods are multiplied up first
            logarithm, product = logarithm + math.log(product), 1.0
    return logarithm + math.log(product)


@kernel
def _score_windows(
    model: Hmm, states: States, windows: np.ndarray, alphas: np.ndarray, scales: np.ndarray, out: np.ndarray
) -> None:
    for index in range(len(windows)):
        out[index] = forward(model, states, windows[index], alphas, scales)


@kernel
def _expect(
    model: Hmm, backwards: np.ndarray, states: States, symbols: np.ndarray, edges: np.ndarray, work: tuple
) -> None:
    """Per step, `alphas` gets the state probabilities so far, and `aheads` its emission x backward term x scale.

    `counts` gains the expected emissions, each times its own probability.
    """
    alphas, aheads, scales, counts = work
    for sequence in range(len(edges) - 1):
        first, last = edges[sequence], edges[sequence + 1] - 1
        forward(model, states, symbols[first : last + 1], alphas[first:], scales[first:])
        for state in range(len(states)):
            aheads[last, state] = model.emission[symbols[last], state] * scales[last]
        for step in range(last, first - 1, -1):
            alpha, ahead, scale, counted = alphas[step], aheads[step], scales[step], counts[symbols[step]]
            if step < last:
                _propagate(aheads[step + 1], backwards, states, model.emission[symbols[step]], scale, ahead)
            for state in range(len(states)):
                counted[state] += alpha[state] * ahead[state]
                alpha[state] *= scale


def score_windows(model: Hmm, windows: np.ndarray) -> np.ndarray:
    """The log-likelihood of each row of symbols."""
    out, length = np.empty(len(windows)), windows.shape[1]
    _score_windows(model, model.states, windows, np.empty((length, len(model.initial))), np.empty(length), out)
    return out


def baum_welch(model: Hmm, sequences: list[np.ndarray], steps: int, pseudocount: float = 0.0) -> Hmm:
    """Re-estimate the model. The pseudocount keeps a symbol that was never seen from being impossible."""
    sequences = [sequence for sequence in sequences if len(sequence)]
    if not sequences:
        return model._replace(emission=np.full(model.emission.shape, 1 / len(model.emission)))
    symbols, edges = np.concatenate(sequences).astype(np.int64), np.cumsum([0, *map(len, sequences)])
    firsts, (alphas, aheads) = edges[:-1], np.empty((2, len(symbols), len(model.states)))
    scales = np.empty(len(symbols))
    for _ in range(steps):
        counts = np.zeros_like(model.emission)
        _expect(model, model.transition.T.flatten(), model.states, symbols, edges, (alphas, aheads, scales, counts))
        initial = model.initial * aheads[firsts].sum(axis=0) + pseudocount
        emission = counts / np.maximum(model.emission, 1e-300) + pseudocount
        aheads[firsts] = 0.0  # no transition leads into a sequence
        transition = alphas[:-1].T @ aheads[1:] * model.transition + pseudocount
        model = Hmm(
            initial / initial.sum(), transition / transition.sum(axis=1)[:, None], emission / emission.sum(axis=0)
        )
    return model


def random_hmm(states: int, symbols: int, seed: int = 0) -> Hmm:
    random = np.random.default_rng(seed)
    emission = np.ascontiguousarray(random.dirichlet(np.full(symbols, 2.0), states).T)
    return Hmm(np.full(states, 1 / states), random.dirichlet(np.full(states, 2.0), states), emission)


def stationary(model: Hmm) -> Hmm:
    """The model started from its long-run state probabilities, as suits a window cut from the middle of a run."""
    initial = np.linalg.matrix_power(model.transition, 1024).mean(axis=0)
    return model._replace(initial=initial / initial.sum())
