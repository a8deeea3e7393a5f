"""Numbers that loggers write in place of a reading."""

import numpy as np

from monitors.checks import listing
from monitors.columns import by_column, quantile
from monitors.inputs import split_like

FAR = 50.0  # standard deviations, beyond which a reading may be a sentinel
_WILD = 1e6  # robust standard deviations, beyond which a value in the normal data cannot be a reading
HUGE = 1e20
SENTINELS = np.array(
    [
        *(10.0**digits - last for digits in range(3, 10) for last in (1, 0.1, 0.01)),
        32767,
        32768,
        65535,
        2.0**31,
    ]
)


def is_sentinel(values: np.ndarray) -> np.ndarray:
    """Whether each value is one that loggers write for "no reading", such as -9999 or 3.4e38."""
    sizes = np.abs(values)
    is_large = sizes >= SENTINELS.min()
    return (sizes >= HUGE) | np.isin(sizes, SENTINELS) if is_large.any() else is_large


def without_sentinels(runs: list[np.ndarray], names: list[str], notes: list[str]) -> list[np.ndarray]:
    """Copies of normal runs, with NaN for values that stand for "no reading"."""
    rows = by_column(runs)
    affected = []
    for name, column in zip(names, rows.T, strict=True):
        suspect = is_sentinel(column)
        column[np.abs(column) >= HUGE] = np.nan
        readings = column[~suspect & ~np.isnan(column)]
        if len(readings):
            low, middle, high = (quantile(readings, share) for share in (0.02, 0.5, 0.98))
            spread = (high - low) / 4
            distance = np.abs(column - middle)
            column[(suspect & (distance > FAR * spread)) | (distance > _WILD * (spread or np.inf))] = np.nan
        if (suspect & np.isnan(column)).any():
            affected.append(name)
    if affected:
        notes.append(f"Sentinel values in the normal data were taken as missing: {listing(affected)}.")
    return split_like(rows, runs)
