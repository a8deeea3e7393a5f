"""What a single cell looks like. The patterns suit both Python's and Polars' regular expressions."""

import re

_WORD = r"[^\W\d_]{3,10}"
_CLOCK = (
    r"(?P<hour>\d{1,2})[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?"
    r"\s*(?:(?P<half>[AaPp])\.?\s?[Mm]\.?)?\s*(?P<zone>[A-Z]{1,5})?\s*(?P<offset>[+-]\d{1,2}(?::?\d\d)?)?(?:\[.*\])?"
)
CLOCK = rf"^{_CLOCK}$"
MOMENT = (
    rf"^(?:{_WORD}\.?,? )??(?P<a>\d{{1,4}}|{_WORD})(?:st|nd|rd|th)?(?P<mark>[-/. 年])\s?(?P<b>\d{{1,2}}|{_WORD})"
    rf"(?:st|nd|rd|th)?\.?[-/., 月]\s?(?P<c>\d{{4}}|\d{{1,2}})[.日]?(?:(?:[T_:]|[\s,-]+){_CLOCK})?$"
)
_NUMBER = re.compile(r"[-+\u2212(]?(?:\d[\d.,'\u2019\s]*|[.,]\d+)(?:[eEdD][-+]?\d+)?[-)]?(?:\s?%|\s[^\s\d]\S{0,7})?")
_TIME = re.compile(MOMENT), re.compile(CLOCK), re.compile(r"\d{8}[T _]\d\d:?\d\d")
TIME_NAME = re.compile(
    r"(?i)^(?:(?:date|time|stamp|datum|zeit|uhrzeit|stempel|fecha|hora|heure|data|epoch|unix|utc|local|elapsed|ts|string)"
    r"[\W_]*)+(?:[\W_]*(?:s|sec|seconds|ms|us|ns|min|minutes|h|hours|d|days)\W*)?$"
)


def is_time(cell: str) -> bool:
    return any(pattern.match(cell.strip()) for pattern in _TIME)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip().lstrip("'=").strip('"')))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell)
