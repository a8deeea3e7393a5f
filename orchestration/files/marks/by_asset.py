"""One table of marks for many machines."""

import re
from collections.abc import Sequence
from typing import Any

from monitors.inputs import fold
from orchestration.errors import about, require
from orchestration.files.marks.reading import MarkLines, mark_lines
from orchestration.wording import unknown

_HEADINGS = ("asset", "machine", "unit", "equipment")


def _column(lines: dict[int, list[str]], assets: set[str], heading: str | None) -> tuple[int, int]:
    """Its place, and the line of its heading or 0. Without a heading, it is the one that holds the most names."""
    for wanted in [*([fold(heading)] if heading else []), *_HEADINGS]:
        for line, row in lines.items():
            if any(re.match(r"\d", cell) for cell in row):
                break
            if wanted in map(fold, row):
                return list(map(fold, row)).index(wanted), line
    counts: dict[int, int] = {}
    for row in lines.values():
        for place, cell in enumerate(row):
            counts[place] = counts.get(place, 0) + (fold(cell) in assets and not cell.isdecimal())
    require(
        any(counts.values()), "add a column `asset` that says which machine each mark is about; leave it empty for all"
    )
    return max(counts, key=counts.__getitem__), 0


def marks_by_asset(source: Any, assets: Sequence[str], heading: str | None) -> dict[str, MarkLines]:
    """A mark that names no machine is about them all. A machine without marks is left out."""
    name, lines = mark_lines(source)
    known = {fold(asset): asset for asset in assets}
    found: dict[str, dict[int, list[str]]] = {}
    with about(name):
        place, heading_line = _column(lines, set(known), heading)
        above: dict[int, list[str]] = {}
        for line, row in lines.items():
            cell, rest = "".join(row[place : place + 1]), row[:place] + row[place + 1 :]
            if line <= heading_line or row[0].startswith("#") or not any(re.match(r"\d", other) for other in rest):
                above |= {} if found else {line: rest}
                continue
            asset = known.get(fold(cell), known.get(cell.removesuffix(".0")))
            require(asset or not cell, f"line {line}: {unknown('machine', cell, assets)}")
            for one in [asset] if asset else assets:
                found.setdefault(one, {})[line] = rest
    return {asset: MarkLines(name, above | own) for asset, own in found.items()}
