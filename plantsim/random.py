"""One random stream per lane, whose whole state is a single integer.

The generator is SplitMix64 (Steele, Lea and Flood); normal numbers come from Marsaglia and Tsang's ziggurat.
A stream depends on the seed, a purpose and the lane's number, and on nothing else.
"""

import hashlib
import math

import numpy as np

from plantsim.jit import inline, kernel, seldom_called

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_LAYERS = 1024
_TAIL = 4.038849846109505  # at which that many layers of equal area reach the top of the bell exactly
_LAYER_AREA = _TAIL * math.exp(-0.5 * _TAIL**2) + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))


def _layer_edges() -> np.ndarray:
    edges = [_LAYER_AREA / math.exp(-0.5 * _TAIL**2), _TAIL]
    for _ in range(_LAYERS - 2):
        edges.append(math.sqrt(-2 * math.log(_LAYER_AREA / edges[-1] + math.exp(-0.5 * edges[-1] ** 2))))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_WIDTHS = _EDGES * 2.0**-52
_CORES = np.ceil(_EDGES[1:] / _WIDTHS[:-1]).astype(np.int64)  # in those widths, as whole numbers are quicker to compare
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


@inline
def _point(bits: np.uint64) -> tuple[np.uint64, float]:
    """A layer, and a value within its width."""
    layer = bits & np.uint64(_LAYERS - 1)
    return layer, float(np.int64(bits) >> 11) * _WIDTHS[layer]


@kernel
def _rare_normal(bits: np.uint64) -> float:
    """Settle a point outside its layer's core. Further draws come from a side stream, so the main one never waits."""
    seldom_called()
    side = bits
    while True:
        layer, value = _point(bits)
        side, share = uniform(side)
        if abs(value) < _EDGES[layer + np.uint64(1)]:
            return value
        while layer == 0:
            beyond = -math.log(1.0 - share) / _TAIL
            side, share = uniform(side)
            if -2.0 * math.log(1.0 - share) > beyond * beyond:
                return math.copysign(_TAIL + beyond, value)
            side, share = uniform(side)
        if _HEIGHTS[layer] + share * (_HEIGHTS[layer + np.uint64(1)] - _HEIGHTS[layer]) < math.exp(-0.5 * value**2):
            return value
        side += _STRIDE
        bits = scramble(side)


@inline
def normal(state: np.uint64) -> tuple[np.uint64, float]:
    """The next state, and a standard normal number."""
    state += _STRIDE
    bits = scramble(state)
    layer, value = _point(bits)
    if abs(np.int64(bits) >> 11) >= _CORES[layer]:
        value = _rare_normal(bits)
    return state, value


@inline
def fill_normal(state: np.uint64, cells: np.ndarray) -> np.uint64:
    for cell in range(len(cells)):
        state, cells[cell] = normal(state)
    return state


@inline
def wander(state: np.uint64, value: float, memory: float) -> tuple[np.uint64, float]:
    """One step of an AR(1) signal with unit variance."""
    state, shock = normal(state)
    return state, memory * value + math.sqrt(1.0 - memory * memory) * shock


@kernel
def _fill_normal(states: np.ndarray, out: np.ndarray) -> None:
    for lane in range(out.shape[0]):
        states[lane] = fill_normal(states[lane], out[lane])


@kernel
def _fill_uniform(states: np.ndarray, out: np.ndarray) -> None:
    for lane in range(len(out)):
        states[lane], out[lane] = uniform(states[lane])


@kernel
def _fill_normal_at(keys: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    for lane in range(out.shape[0]):
        for sample in range(out.shape[1]):
            out[lane, sample] = normal(scramble(keys[lane] + np.uint64(starts[lane] + sample) * _STRIDE))[1]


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


def normals_at(keys: np.ndarray, start: int | np.ndarray, count: int) -> np.ndarray:
    """Normal numbers that depend only on the key and the sample's number: shape (lanes, count)."""
    out = np.empty((len(keys), count))
    _fill_normal_at(keys, np.full(len(keys), start, dtype=np.int64), out)
    return out
