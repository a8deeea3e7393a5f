"""One random stream per lane, whose whole state is a single integer.

The generator is SplitMix64 (Steele, Lea and Flood); normal numbers come from Marsaglia and Tsang's ziggurat.
A stream depends on the seed, a purpose and the lane's number, and on nothing else.
"""

import hashlib
import math

import numpy as np

from plantsim.jit import inline, kernel

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_LAYERS = 256
_TAIL = 3.6541528853610088
_LAYER_AREA = 0.00492867323399


def _layer_edges() -> np.ndarray:
    edges = [_LAYER_AREA / math.exp(-0.5 * _TAIL**2), _TAIL]
    for _ in range(_LAYERS - 2):
        edges.append(math.sqrt(-2 * math.log(_LAYER_AREA / edges[-1] + math.exp(-0.5 * edges[-1] ** 2))))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_WIDTHS = _EDGES * 2.0**-52
_HEIGHTS = np.exp(-0.5 * _EDGES**2)


@inline
def scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """The next state, and a number in [0, 1)."""
    state += _STRIDE
    return state, float(np.int64(scramble(state) >> np.uint64(11))) * 2.0**-53


@kernel
def _rare_normal(state: np.uint64, layer: int, value: float) -> tuple[np.uint64, float]:
    """Settle a draw that fell outside its layer's core: the value, or NaN to draw again."""
    if layer > 0:
        state, share = uniform(state)
        height = _HEIGHTS[layer] + share * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
        return state, value if height < math.exp(-0.5 * value * value) else math.nan
    while True:
        state, first = uniform(state)
        state, second = uniform(state)
        beyond = -math.log(1.0 - first) / _TAIL
        if -2.0 * math.log(1.0 - second) > beyond * beyond:
            return state, math.copysign(_TAIL + beyond, value)


@inline
def normal(state: np.uint64) -> tuple[np.uint64, float]:
    """The next state, and a standard normal number."""
    while True:
        state += _STRIDE
        bits = scramble(state)
        layer = bits & np.uint64(_LAYERS - 1)
        value = float(np.int64(bits) >> 11) * _WIDTHS[layer]
        if abs(value) < _EDGES[layer + np.uint64(1)]:
            return state, value
        state, value = _rare_normal(state, np.int64(layer), value)
        if not math.isnan(value):
            return state, value


@inline
def wander(state: np.uint64, value: float, memory: float) -> tuple[np.uint64, float]:
    """One step of an AR(1) signal with unit variance."""
    state, shock = normal(state)
    return state, memory * value + math.sqrt(1.0 - memory * memory) * shock


@kernel
def _fill_normal(states: np.ndarray, out: np.ndarray) -> None:
    for lane in range(out.shape[0]):
        state = states[lane]
        for column in range(out.shape[1]):
            state, out[lane, column] = normal(state)
        states[lane] = state


@kernel
def _fill_uniform(states: np.ndarray, out: np.ndarray) -> None:
    for lane in range(len(out)):
        states[lane], out[lane] = uniform(states[lane])


@kernel
def _fill_normal_at(keys: np.ndarray, start: int, out: np.ndarray) -> None:
    for lane in range(out.shape[0]):
        for sample in range(out.shape[1]):
            out[lane, sample] = normal(scramble(keys[lane] + np.uint64(start + sample) * _STRIDE))[1]


@kernel
def _spread(base: np.uint64, states: np.ndarray) -> None:
    for lane in range(len(states)):
        states[lane] = scramble(base + states[lane] * _STRIDE)


def lane_streams(seed: int, purpose: str, lanes: range) -> np.ndarray:
    """The first state of each lane's stream."""
    digest = hashlib.blake2b(f"{seed}/{purpose}".encode(), digest_size=8).digest()
    states = np.arange(lanes.start, lanes.stop, dtype=np.uint64)
    _spread(np.uint64(int.from_bytes(digest, "little")), states)
    return states


def normals(states: np.ndarray, count: int) -> np.ndarray:
    """Advance each lane's stream by `count` normal numbers: shape (lanes, count)."""
    out = np.empty((len(states), count))
    _fill_normal(states, out)
    return out


def uniforms(states: np.ndarray) -> np.ndarray:
    """Advance each lane's stream by one number in [0, 1): shape (lanes,)."""
    out = np.empty(len(states))
    _fill_uniform(states, out)
    return out


def normals_at(keys: np.ndarray, start: int, count: int) -> np.ndarray:
    """Normal numbers that depend only on the key and the sample's number: shape (lanes, count)."""
    out = np.empty((len(keys), count))
    _fill_normal_at(keys, start, out)
    return out
