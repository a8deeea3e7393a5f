"""Where in the first rows the names, the units and the data are."""

import re
from collections import Counter
from typing import NamedTuple

from orchestration.errors import demand
from orchestration.files.cells import TIME_NAME, is_number, is_time

_UNIT = re.compile(
    r"(?i)^(?:[(\[].*[)\]]|.*[%°/^²³].*|-|deg\s?[cf]?|[kmµu]?(?:w|wh|v|a|pa|g|m|l|s|hz|j|n|bar)|hpa|[cfkht]|bar[ag]|psi[ag]?"
    r"|ppm|rpm|gpm|ph|min|m3)$"
)
_SAMPLED_ROWS = 30


class Layout(NamedTuple):
    first_row: int
    names: list[str]  # empty where the file gives none
    units: list[str]
    headings: list[str]
    skipped: int  # rows of titles and other preamble


def _kind(cell: str) -> str:
    return "" if not cell else "time" if is_time(cell) else "number" if is_number(cell) else "text"


def _filled_width(row: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _column_kinds(rows: list[list[str]]) -> list[str]:
    """What each column holds, going by the last rows that have values in them."""
    body = [kinds for row in rows[-2 * _SAMPLED_ROWS :] if {"number", "time"} & set(kinds := list(map(_kind, row)))]
    demand(body, "it holds no numbers")
    body = body[len(body) // 2 :]
    counts = [Counter(column) for column in zip(*body, strict=True)]
    return [next((kind for kind in ("time", "number", "text") if 3 * own[kind] >= len(body)), "") for own in counts]


def _is_data(row: list[str], kinds: list[str]) -> bool:
    """With a time column, a row that has a time in one; without, a row mostly of numbers."""
    if "time" in kinds:
        return any(is_time(cell) for cell, kind in zip(row, kinds, strict=True) if kind == "time")
    cells = [cell for cell, kind in zip(row, kinds, strict=True) if kind == "number" and cell]
    return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)


def _names_row(rows: list[list[str]], kinds: list[str]) -> int | None:
    """The row with most distinct texts over the columns; of equals, one that names the time, and then the first."""
    best, best_rank, run = None, (0, False), 0
    for index, row in enumerate(rows):
        data = _is_data(row, kinds)
        run = run + 1 if data else 0
        if run >= 10:
            break
        over = [cell for cell, kind in zip(row, kinds, strict=True) if kind != "time" or kinds.count("time") > 1]
        texts = [cell for cell in over if _kind(cell) == "text"]
        timed = any(TIME_NAME.match(cell) for cell, kind in zip(row, kinds, strict=True) if kind == "time")
        if timed:  # then numbers in the row are names too
            texts = [cell for cell in over if cell and not is_time(cell)]
        units = best is not None and 2 * sum(bool(_UNIT.match(cell)) for cell in texts) > len(texts)
        rank = len(set(texts)) - sum(map(is_time, row)), timed  # "Start, 06:00" is a setting
        if not data and not units and 2 * len(texts) > kinds.count("number") and rank > best_rank:
            best, best_rank = index, rank
    if best is None:
        # Column numbers as a header, as data frames write them.
        cells = [cell for cell in rows[0] if cell]
        counted = any(cells == [str(first + index) for index in range(len(cells))] for first in (0, 1))
        return (
            0 if counted and len(cells) > 1 and not all(cell.isdigit() for row in rows[1:4] for cell in row) else None
        )
    return best


def find_layout(head: list[list[str]]) -> Layout:
    width = max(map(_filled_width, head), default=0)
    rows = [(row + [""] * width)[:width] for row in head]
    kinds = _column_kinds(rows)
    at = _names_row(rows, kinds)
    first = 0 if at is None else at + 1
    statuses = {cell for row in rows[first + 4 :] for cell in row if cell}
    while first < len(rows) and not _is_data(rows[first], kinds):
        if "time" not in kinds and any(rows[first]) and statuses >= set(filter(None, rows[first])) and at is not None:
            break  # a sample in which every tag is bad
        first += 1
    demand(first < len(rows), "it has a header, and no rows of data")
    names = [""] * width if at is None else [" ".join(cell.lstrip("#").split()) for cell in rows[at]]
    if at is not None and names[0] == "" and rows[at][0].startswith("#") and kinds[-1] == "":
        names = [*names[1:], ""]  # "# a b c" above a table with spaces
    elif not names[-1] and kinds[-1] and all(names[:-1]) and at is not None and kinds[:2] == ["time", "time"]:
        names = ["", *names[:-1]]  # one name above a date and a clock time
    below = [] if at is None else [row for row in rows[at + 1 : first] if any(row)]
    units = max(below, key=lambda row: sum(bool(_UNIT.match(cell)) for cell in row), default=[""] * width)
    headings = [" ".join(column) for column in zip(*rows[:first], strict=True)] or [""] * width
    skipped = sum(any(row) for row in rows[:first]) - (at is not None) - bool(below)
    return Layout(first, names, [unit.strip("()[]") for unit in units], headings, skipped)
