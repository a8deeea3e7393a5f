"""Made-up machines under one load and one weather, for the benchmark of many assets and for the tests."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.signal import lfilter

DAY = 144  # rows of ten minutes
_KINDS = ("flow", "pressure", "amps", "temperature", "vibration")


class SlowFault(NamedTuple):
    """The first temperature of one machine rises steadily from a day on, until it is `size` degrees high at the end."""

    machine: int
    day: int
    size: float


def _wander(random: np.random.Generator, rows: int, memory: float) -> np.ndarray:
    return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=rows)))


def like_machines(
    count: int, days: int, *, tags: int = 5, drift: float = 0.0, fault: SlowFault | None = None, seed: int = 0
) -> Iterator[pl.DataFrame]:
    """The shared load is about 1, swings by 0.06, and has risen by `drift` at the end.

    Each machine adds a little load of its own, and has its own gains. Pressure, amps and temperature are not linear.
    """
    shared, days_gone = np.random.default_rng([seed, 0]), np.arange(days * DAY) / DAY
    rows, daily = len(days_gone), np.sin(2 * np.pi * days_gone)
    demand = 1 + 0.05 * daily + 0.04 * _wander(shared, rows, 0.99) + drift * days_gone / days
    weather = 12 + 3 * daily + 3 * _wander(shared, rows, 0.997) - 8 * np.cos(2 * np.pi * days_gone / 365)
    times = np.datetime64("2024-01-01", "ms") + np.arange(rows) * np.timedelta64(10, "m")
    for machine in range(count):
        own = np.random.default_rng([seed, 1, machine])
        load = demand + 0.015 * _wander(own, rows, 0.95)
        heat = lfilter([0.2], [1, -0.8], load**2 - load[0] ** 2) + load[0] ** 2
        signals = [
            (50 * load, 0.4),
            (1 + 5 * load**2, 0.05),
            (10 + 20 * load**3, 0.3),
            (weather + 40 * heat, 0.3),
            (2 * load, 0.05),
        ]
        columns = {"time": times}
        for tag in range(tags):
            (signal, noise), name = signals[tag % 5], _KINDS[tag % 5] + (f" {tag // 5 + 1}" if tag >= 5 else "")
            columns[name] = own.normal(1, 0.08) * signal + noise * (own.normal(size=rows) + own.normal(0, 3))
        if fault and fault.machine == machine:
            columns["temperature"] += fault.size * np.maximum(days_gone - fault.day, 0) / (days - fault.day)
        yield pl.DataFrame(columns)
