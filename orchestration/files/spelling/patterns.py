"""What a single cell looks like. The patterns suit both Python's and Polars' regular expressions."""

import re
from functools import lru_cache
from typing import Literal

from orchestration.files.spelling.units import is_known

Kind = Literal["", "time", "number", "text"]

_WORD = r"[^\W\d_]{3,10}"
_AFTER_MINUTE = (
    r"(?:[:.](?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?"
    r"\s*(?:(?P<half>[AaPp])\.?\s?[Mm]\.?)?\s*(?P<zone>[A-Z]{1,5})?\s*(?P<offset>[+-]\d{1,2}(?::?\d\d)?)?"
    r"(?:\s?[\[(].*[\])]| [A-Z]{3,5})?(?P<until>(?:\s+(?:-|to|bis)\s+|\s*[\u2013~]\s*|-\d\d:\d\d:)\d.*)?"
)
_BEFORE_HOUR = r"(?:(?P<early_half>上午|下午|午前|午後|오전|오후)\s?)?"
CLOCK = rf"^{_BEFORE_HOUR}(?P<hour>\d{{1,2}})[:h](?P<minute>\d\d){_AFTER_MINUTE}$"
MOMENT = (
    rf"^(?:{_WORD}\.?,? )??(?P<a>\d{{1,4}}|{_WORD})(?:st|nd|rd|th)?(?P<mark>[-/. 年])\s?(?P<b>\d{{1,2}}|{_WORD})"
    rf"(?:st|nd|rd|th)?\.?[-/., 月]\s?(?P<c>\d{{4}}|\d{{1,2}})[.日]?"
    rf"(?:(?:[T_:]|[\s,-]+){_BEFORE_HOUR}(?P<hour>\d{{1,2}})[:h.](?P<minute>\d\d){_AFTER_MINUTE})?$"
)
_COMPACT = r"^\d{8}[T _]\d\d:?\d\d"
# As "Mon May 13 08:00:00 CEST 2024", and as "08:00 13/05/2024".
YEAR_LAST = r"^(?:[A-Za-z]{3},? )?([A-Za-z]{3}) +(\d{1,2}) (\d\d:\d\d:\d\d(?:\.\d+)?(?: [A-Z]{3,4})?) (\d{4})$"
CLOCK_FIRST = r"^(\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M)?),? (\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4})$"
NO_YEAR = (
    r"^(\d{1,2}|[A-Za-z]{3,9})([-/. ])(\d{1,2}|[A-Za-z]{3,9})\.?,?\s+(\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?)$"
)
TIME_PATTERNS = (MOMENT, CLOCK, _COMPACT, YEAR_LAST, CLOCK_FIRST, NO_YEAR)
BRACED_STATUS = r"\s*\{[^{}]*\}(?: @ \w+)?$"
_NUMBER = re.compile(
    r"[-+\u2212\u2013(]? ?(?:\d(?:[\d.,'\u2019]|\s\d)*|[.,]\d+)(?:[eEdD][-+]?\d+)?[-)]?"
    r"(?:\s[^\s\d]\S{0,11}|(?P<attached>[^\s\d]\S{0,11}))?"
)
_TIME = [re.compile(pattern) for pattern in TIME_PATTERNS]
_PLAIN_NUMBER = re.compile(r"-?\d{1,20}(?:\.\d{1,20})?")
_LONGEST_VALUE = 80


def is_time(cell: str) -> bool:
    return len(cell) <= _LONGEST_VALUE and any(pattern.match(cell.strip()) for pattern in _TIME)


def is_clock(cell: str) -> bool:
    return len(cell) <= _LONGEST_VALUE and bool(re.match(CLOCK, cell.strip()))


def _bare(cell: str) -> str:
    return re.sub(BRACED_STATUS, "", cell.strip().lstrip("'=").strip('"')).lstrip("<>=≤≥ ")


def is_number(cell: str) -> bool:
    found = len(cell) <= _LONGEST_VALUE and _NUMBER.fullmatch(_bare(cell))
    return bool(found and (not found["attached"] or is_known(found["attached"])))


def is_value(cell: str) -> bool:
    return kind_of(cell) in ("time", "number")


def kind_of(cell: str) -> Kind:
    if _PLAIN_NUMBER.fullmatch(cell):
        return "number"
    return "text" if len(cell) > _LONGEST_VALUE else _kind_of_short(cell)


@lru_cache(maxsize=4096)
def _kind_of_short(cell: str) -> Kind:
    if not cell:
        return ""
    if is_time(cell):
        return "time"
    return "number" if is_number(cell) else "text"
