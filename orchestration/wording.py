"""Numbers and names as a message gives them. The rest of the package takes all such functions from here."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import pairwise

from monitors.checks import listing
from monitors.inputs import UNKNOWN
from plantsim.checks import unknown

__all__ = [
    "command_line",
    "diagnosis_in_words",
    "length_of_time",
    "listing",
    "percent",
    "plural",
    "printable",
    "say_now",
    "sentences",
    "unknown",
]

_TIME_UNITS = ((86_400, "d"), (3600, "h"), (60, "min"), (1, "s"))


def percent(share: float | None) -> str:
    """A share in per cent, never rounded up to 100.

    >>> percent(0.01234), percent(1.0), percent(0.9996), percent(None)
    ('1.2 %', '100 %', '99.96 %', '-')
    """
    if share is None:
        return "-"
    digits = 2 if share < 0.0995 else 4 if share > 0.999 else 3
    return f"{100 * share:.{digits}g} %"


def plural(count: float, noun: str) -> str:
    """A count with its noun.

    >>> plural(1, "row"), plural(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,.10g} {noun}" if count == 1 else f"{count:,.10g} {noun}s"


def length_of_time(seconds: float) -> str:
    """In its two largest units.

    >>> length_of_time(0.25), length_of_time(7200), length_of_time(200_000)
    ('0.25 s', '2 h', '2 d 7 h')
    """
    whole = round(seconds)
    for (size, name), (smaller, smaller_name) in pairwise(_TIME_UNITS):
        if whole >= size:
            rest = whole % size // smaller
            return f"{whole // size:,} {name} {rest} {smaller_name}" if rest else f"{whole // size:,} {name}"
    return f"{seconds:.3g} s"


def printable(text: str) -> str:
    """A name from a file or a plant must not be able to steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def command_line(words: Iterable[str]) -> str:
    """With the quotes that every shell understands.

    >>> command_line(["plantsim", "watch", "pump 1.model", "logs/*.csv"])
    'plantsim watch "pump 1.model" "logs/*.csv"'
    """
    return " ".join(f'"{word}"' if re.search(r"[^\w./\\:=,+@-]", word) else word for word in words)


def say_now(line: str) -> None:
    """A line for whoever follows long work. A closed pipe or a full log must not stop that work."""
    with suppress(OSError, ValueError):
        print(printable(line) + "\n", end="", flush=True)


def diagnosis_in_words(diagnosis: str | None, remark: str | None) -> str:
    if diagnosis == UNKNOWN:
        return sentences("It is like no fault that was taught.", remark and f"Note: {remark}.")
    return f"Diagnosis: {diagnosis}." if diagnosis else ""


def sentences(*parts: str | None) -> str:
    """The parts that are not empty, with spaces between them."""
    return " ".join(part for part in parts if part)
