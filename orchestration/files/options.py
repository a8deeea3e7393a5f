"""The options that settle what a file cannot, or overrule a guess."""

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from fnmatch import fnmatchcase
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from monitors.inputs import fold
from orchestration.errors import InputError, require

_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "min": 60, "m": 60, "h": 3600, "d": 86_400}
_LONGEST_STEP = 3660 * 86_400


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file, where it does not say so itself. A column is given by its name, or its number from 1.

    Attributes:
        sheet: a workbook's sheet, by name or by number from 1.
        header_row: the line that holds the names, from 1, or "none".
        time_column: the column of times, a date and a clock column as "A,B", or "none".
        time_format: how times are written, in the codes of strptime, such as "%d%m%y %H%M".
        time_zone: the zone of times that name none, such as "Europe/Berlin" or "+01:00". All times are given in it.
        tag_column: the columns that say which tag or machine a row belongs to, or "none".
        value_column: the columns that hold the readings.
        tags: the tags to keep; `*` matches any text.
        ignore: the tags to leave out.
        good: the quality codes or words that mark a good reading, or "any".
        missing: the numbers that stand for "no reading", such as -200.
        every: the step to resample to, such as "1min". Each time takes the latest reading up to it.
        average: with `every`, each time takes the mean of its step.
        date_order: "dmy", "mdy" or "ymd".
        decimal: the decimal mark, "." or ",".
        encoding: the text encoding, such as "cp1251".
        transpose: tags are rows, and samples columns.
    """

    sheet: str | None = None
    header_row: int | str | None = None
    time_column: str | None = None
    time_format: str | None = None
    time_zone: str | None = None
    tag_column: list[str] | str | None = None
    value_column: list[str] | str | None = None
    tags: list[str] | None = None
    ignore: list[str] | None = None
    good: list[str | int] | str | int | None = None
    missing: list[float | str] | float | None = None
    every: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    transpose: bool = False
    average: bool | None = None  # None stays out of stored settings, so that earlier releases' folders can be resumed

    def __post_init__(self) -> None:
        require(self.date_order in (None, "dmy", "mdy", "ymd"), "--date-order must be dmy, mdy or ymd")
        require(self.decimal in (None, ".", ","), "--decimal must be '.' or ','")
        require(
            self.header_row is None or re.fullmatch(r"(?i)none|[1-9][0-9]{0,8}", str(self.header_row)),
            "--header-row takes a line number from 1, or none",
        )
        require(
            self.time_format is None or "%" in self.time_format,
            "--time-format takes the codes of strptime, such as '%d/%m/%Y %H:%M'",
        )
        if self.time_zone is not None and fixed_offset(self.time_zone) is None:
            _check_zone(self.time_zone)
        require(self.every or not self.average, "--average needs --every, which says over how long")
        self.step()
        self.gap_codes()

    def step(self) -> np.timedelta64 | None:
        """`every` as a length of time."""
        return None if self.every is None else np.timedelta64(round(seconds_of(self.every, "--every") * 1e6), "us")

    def gap_codes(self) -> list[float]:
        try:
            return [float(code) for code in as_list(self.missing)]
        except ValueError:
            raise InputError("--missing takes numbers, such as -200; words count as missing anyway") from None

    def wants(self, tag: str) -> bool:
        """Whether `tags` and `ignore` let a tag through."""
        is_listed = not self.tags or any(fits(tag, pattern) for pattern in self.tags)
        return is_listed and not any(fits(tag, pattern) for pattern in self.ignore or [])

    def asks_for(self, tag: str) -> bool:
        """Whether `tags` or `value_column` has this very name, which keeps a column that would be left out."""
        return fold(tag) in map(fold, [*(self.tags or []), *as_list(self.value_column)])

    def expecting(self, tags: Iterable[str]) -> "ReadOptions":
        """These options for new data, in which a column that was a tag of the normal data is one again."""
        return _Expecting(**asdict(self), expected=frozenset(map(fold, tags)))


@dataclass(frozen=True, kw_only=True)
class _Expecting(ReadOptions):
    expected: frozenset[str]

    def asks_for(self, tag: str) -> bool:
        return fold(tag) in self.expected or super().asks_for(tag)


def seconds_of(length: object, option: str, *, may_be_zero: bool = False) -> float:
    """A length of time as users write it.

    >>> seconds_of("1.5min", "--every")
    90.0
    """
    text = "0s" if str(length).strip() == "0" else str(length)
    written = re.fullmatch(r"(\d+\.?\d*)?\s*(ms|sec|s|min|m|h|d)", text.strip().lower())
    seconds = float(written[1] or 1) * _SECONDS[written[2]] if written else -1
    is_valid = 1e-3 <= seconds <= _LONGEST_STEP or (may_be_zero and seconds == 0)
    require(is_valid, f"{option} takes a length of time, such as 10s, 1min, 2h or 1d")
    return seconds


def as_list(given: object) -> list[str]:
    """An option that takes one value or several."""
    if given is None:
        return []
    return [str(value) for value in given] if isinstance(given, list | tuple) else [str(given)]


def is_none(given: object) -> bool:
    """Whether an option is the word "none"."""
    return [fold(value) for value in as_list(given)] == ["none"]


def fits(tag: str, pattern: str) -> bool:
    return fnmatchcase(fold(tag), fold(pattern).replace("[", "[[]"))


def fixed_offset(zone: str) -> int | None:
    """Minutes east of UTC, if that is how the zone is written.

    >>> fixed_offset("+05:30"), fixed_offset("GMT-7"), fixed_offset("UTC"), fixed_offset("Europe/Berlin")
    (330, -420, 0, None)
    """
    if zone.strip().upper() in ("UTC", "GMT", "Z"):
        return 0
    written = re.fullmatch(r"(?i)(?:UTC|GMT)?\s?([-+])(1[0-4]|0?\d)(?::?([0-5]\d))?", zone.strip())
    if not written:
        return None
    minutes = 60 * int(written[2]) + int(written[3] or 0)
    return -minutes if written[1] == "-" else minutes


def _check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--time-zone {name!r} is unknown; give one such as Europe/Berlin, UTC or +01:00") from None
