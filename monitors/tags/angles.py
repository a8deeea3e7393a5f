"""Tags in degrees, for which 359 lies next to 1."""

import re

import numpy as np

_WORDS = {"angle", "azimuth", "dir", "direction", "heading", "yaw", "winkel", "richtung", "windrichtung", "winddir"}
_LEAP = 270.0  # degrees between two readings, from which the angle has passed the end of its scale


def _leaps(readings: np.ndarray) -> np.ndarray:
    return np.abs(np.diff(readings)) > _LEAP


def is_angle(name: str, readings: np.ndarray) -> bool:
    """Whether the readings fit one turn, and either the name says so or they are seen to pass the scale's end.

    >>> is_angle("WindDir_Avg", np.array([310.0, 325.0])), is_angle("direct steam", np.array([310.0, 325.0]))
    (True, False)
    """
    if not len(readings) or readings.min() < -180 or readings.max() > 360 or np.ptp(readings) > 360:
        return False
    if _WORDS & {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}:
        return True
    if np.ptp(readings) <= 350:
        return False
    # A flow that falls from 350 to 0 leaps too, but stays at 0 exactly. An angle goes on moving on both sides.
    before, after = readings[:-1][_leaps(readings)], readings[1:][_leaps(readings)]
    sides = np.minimum(before, after), np.maximum(before, after)
    usual = np.quantile(np.abs(unwrapped(np.diff(readings), 0.0)), 0.9)
    smooth = (360 - np.abs(after - before) <= 4 * usual).all() and usual < 60
    return bool(smooth and all(len(np.unique(side)) > 1 for side in sides))


def circular_mean(readings: np.ndarray) -> float:
    """The mean direction, on the same turn as most of the readings."""
    mean = float(np.angle(np.exp(1j * np.radians(readings)).mean(), deg=True))
    return mean + 360 * round((float(np.median(readings)) - mean) / 360)


def unwrapped(values: np.ndarray, centres: np.ndarray | float) -> np.ndarray:
    """The angles within half a turn of their centres. What is no angle, such as -9999, stays as it is.

    >>> unwrapped(np.array([350.0, 1.0, -9999.0]), 340.0).tolist()
    [350.0, 361.0, -9999.0]
    """
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(values) <= 360, values - 360 * np.round((values - centres) / 360), values)


def goes_round(readings: np.ndarray) -> bool:
    """Whether even the direction opposite to the mean is passed, so that no direction is abnormal."""
    return bool(_leaps(unwrapped(readings, circular_mean(readings))).any())
