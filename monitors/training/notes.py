"""What the user is told about the normal data."""

import numpy as np

from monitors.abilities import Survey
from monitors.checks import listing
from monitors.tags.preparation import Preparation

_SAME = 0.2  # standard deviations, by which two transmitters of one quantity may differ
_COPY = 0.99999  # the correlation of a tag with itself in another unit


def _ranges(rows: np.ndarray, most: int = 8) -> str:
    """Rising row numbers as ranges.

    >>> _ranges(np.array([3, 4, 5, 9]))
    '3-5, 9-9'
    """
    pieces = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    return listing([f"{piece[0]}-{piece[-1]}" for piece in pieces], most)


def on_upsets(rows: np.ndarray) -> list[str]:
    if not len(rows):
        return []
    return [f"The normal data holds upsets of its own, which were left out of the fit: samples {_ranges(rows)}."]


def on_modes(survey: Survey, row_numbers: np.ndarray) -> list[str]:
    if len(survey.modes) == 1:
        return []
    modes = [
        f"mode {mode + 1} in samples {_ranges(row_numbers[survey.mode_of == mode], 3)}"
        for mode in range(len(survey.modes))
    ]
    return [f"The normal data shows {len(modes)} operating modes, which all count as normal: {'; '.join(modes)}."]


def on_duplicates(preparation: Preparation) -> list[str]:
    mean, spread, names = preparation.mean, preparation.spread, preparation.watched_names
    products = np.outer(spread, spread)
    scale = np.sqrt(np.diag(preparation.correlation))
    correlation = preparation.correlation / np.outer(scale, scale)
    squared_differences = (
        (mean[:, None] - mean) ** 2 + (spread[:, None] - spread) ** 2 + 2 * products * (1 - correlation)
    )
    same = (squared_differences < _SAME**2 * products) | (correlation > _COPY)
    groups: list[list[int]] = []
    for tag in range(len(names)):
        if group := next((group for group in groups if same[tag, group].all()), None):
            group.append(tag)
        else:
            groups.append([tag])
    named = [" = ".join(names[tag] for tag in group) for group in groups if len(group) > 1]
    return [f"These tags read the same in the normal data: {listing(named)}."] if named else []


def on_shortness(*, rate: float, rows: int, scores: int, tags: int, independent: float) -> list[str]:
    if scores >= max(3 / rate, 5 * tags) and independent >= 10:
        return []
    return [
        f"The normal period is too short to be sure of a {100 * rate:g} % false-alarm rate: "
        f"{rows:,} rows of {tags} tags, worth about "
        f"{independent:.0f} independent ones. The limit is raised to allow for that; more normal data would help."
    ]


UNPREDICTABLE = (
    "The normal period does not predict itself: parts of it differ so much from the rest that the "
    "false-alarm rate cannot be promised, and only gross faults will be found. Choose a steadier period."
)
