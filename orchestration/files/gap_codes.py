"""Numbers that a logger probably wrote for "no reading", such as -200. They are pointed out, and not removed."""

import re

import numpy as np

from monitors.tags.sentinels import is_sentinel
from orchestration.files.table import Table
from orchestration.wording import listing

_LEAST_VARIETY = 5  # distinct readings, below which a far value is just another state


def _is_one_digit_repeated(value: float) -> bool:
    return bool(re.fullmatch(r"8{3,}|9{3,}", f"{abs(value):.10g}".replace(".", "")))


def _is_likely_code(value: float, column: np.ndarray) -> bool:
    """Whether an extreme value is a typical code or a round negative number, and lies apart from the readings."""
    is_typical = bool(is_sentinel(np.array(value))) or _is_one_digit_repeated(value)
    if not is_typical and not (value < 0 and value % 1 == 0 and (column == value).sum() > 1):
        return False
    rest = column[(column != value) & ~np.isnan(column)].clip(-1e300, 1e300)
    if not len(rest):
        return is_typical
    if not is_typical and len(np.unique(rest[:10_000])) < _LEAST_VARIETY:
        return False
    distance = np.abs(rest - max(min(value, 1e300), -1e300)).min()
    return bool(distance > np.ptp(rest) or value < 0 <= rest.min())


def gap_codes(table: Table) -> dict[str, float]:
    """The likely code of each tag that has one."""
    found, lows = {}, {}
    for name, column in zip(table.names, table.values.T, strict=True):
        lows[name] = float(np.fmin.reduce(column))
        for value in (float(np.fmax.reduce(column)), lows[name]):
            if _is_likely_code(value, column):
                found[name] = value
    # A code that is plain in one tag counts in the others too.
    for name, least in lows.items():
        if least in found.values() and (table.values[:, table.names.index(name)] == least).sum() > 1:
            found.setdefault(name, least)
    return found


def gap_code_notes(codes: dict[str, float]) -> list[str]:
    return [
        f"{code:.10g} may stand for 'no reading' in {listing([name for name in codes if codes[name] == code])}; "
        f"if so, give --missing={code:.10g}."
        for code in dict.fromkeys(codes.values())
    ]
