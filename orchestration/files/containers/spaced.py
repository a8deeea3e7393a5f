"""Tables aligned with spaces, in which an empty cell leaves no mark but its place."""

import re
from itertools import pairwise

import numpy as np
import polars as pl

from orchestration.errors import InputError
from orchestration.files.limits import check_memory
from orchestration.files.spelling.patterns import is_clock, is_time, is_value
from orchestration.files.spelling.units import is_known

_GLUE = "\u00a0"  # a space that does not part two cells
_BELONG_TOGETHER = (
    r"(?i)(:\d\d) ([AP]M)\b",
    r"(?i)\b(I/O|No|Bad|Comm|Scan|Pt|Calc|Intf) (Timeout|Data|Input|Fail|Off|Created|Failed|Shut)\b",
    r"(\S) ([(\[])",
)
_CELL = r'"[^"]*"|[^ \t]+'
_PHRASE = r'"[^"]*"|[^ \t]+(?: [^ \t]+)*'
_SAMPLED = 200

Span = tuple[int, int]


def _spans(lines: list[str]) -> list[Span] | None:
    """Where each column stands in lines that have all cells; None if they are not aligned."""
    places = np.array([[cell.span() for cell in re.finditer(_CELL, line)] for line in lines])
    spans = list(zip(places[:, :, 0].min(axis=0).tolist(), places[:, :, 1].max(axis=0).tolist(), strict=True))
    is_padded = any("  " in line for line in lines)
    return spans if is_padded and all(left[1] <= right[0] for left, right in pairwise(spans)) else None


def _by_place(line: str, pattern: str, spans: list[Span]) -> list[str] | None:
    """Each piece of the line under the column nearest to it; None if two values would share a cell."""
    starts, ends = np.array(spans).T
    cells: list[list[str]] = [[] for _ in spans]
    for piece in re.finditer(pattern, line):
        overlaps = np.minimum(ends, piece.end()) - np.maximum(starts, piece.start())
        cells[overlaps.argmax()].append(piece[0])
    return None if any(sum(map(is_value, cell)) > 1 for cell in cells) else [" ".join(cell) for cell in cells]


def _values_up_to(line: str) -> int:
    """The number of cells up to the last value, after which a comment may follow."""
    return max((index + 1 for index, cell in enumerate(re.findall(_CELL, line)) if is_value(cell)), default=0)


class _Shape:
    """The columns, as the lines that have all cells show them."""

    def __init__(self, full_lines: list[str]) -> None:
        cells = re.findall(_CELL, full_lines[0])
        self.width = len(cells)
        self._spans = _spans(full_lines)
        self._clocks = [at for at in range(1, len(cells)) if is_clock(cells[at]) and is_time(cells[at - 1])]
        self._has_labels = cells[0].strip('"').isdecimal()

    def _names(self, line: str) -> list[str]:
        """A name may have several words, one may stand above both a date and a clock time, and row labels have none."""
        words, phrases = re.findall(_CELL, line), re.findall(_PHRASE, line)
        for names in (phrases, words):
            if len(names) == self.width:
                return names
            if self._clocks and self._has_labels and len(names) + len(self._clocks) + 1 == self.width:
                names = ["", *names]
            if self._clocks and len(names) + len(self._clocks) == self.width:
                for at in self._clocks:
                    names.insert(at, "")
                return names
        if len(phrases) == 1 and len(words) > self.width:  # a title
            return phrases
        if self._spans and len(phrases) > 1 and not (self._has_labels and len(words) == self.width - 1):
            return _by_place(line, _PHRASE if len(words) > self.width else _CELL, self._spans) or words
        return words

    def cells(self, line: str, number: int, among_data: bool) -> list[str]:
        """Those of a comment, or of a line that has more or fewer of them than the table has columns."""
        cells = re.findall(_CELL, line)
        if cells[0].startswith("#") and not (cells[0] == "#" and len(cells) == self.width and self._has_labels):
            names = self._names(line.replace("#", " ", 1))
            return names if not among_data and len(names) == self.width else [line.strip()]
        if not any(map(is_value, cells)):
            return self._names(line)
        if self._spans and (len(cells) < self.width or _values_up_to(line) > self.width):
            return _by_place(line, _CELL, self._spans) or cells
        has_only_times = all(is_time(cell) or re.fullmatch(r"\d{10,}", cell) for cell in cells)
        if among_data and len(cells) < self.width and is_value(cells[0]) and not has_only_times:
            raise InputError(
                f"line {number} has {len(cells)} cells where others have {self.width}, and spaces do not show which "
                "are missing; fill them in, or export with commas or tabs"
            )
        return cells


def _glued(lines: pl.Series) -> pl.Series:
    """With the spaces inside a cell marked, also those between a number and its unit."""
    followers = lines.tail(_SAMPLED).str.extract_all(r"\d [^\s\d]\S{0,7}").explode().drop_nulls().str.slice(2)
    units = "|".join(pl.escape_regex(word) for word in followers.unique(maintain_order=True) if is_known(word))
    for pattern in (*_BELONG_TOGETHER, rf"(\d) ((?:{units})(?:\s|$))") if units else _BELONG_TOGETHER:
        lines = lines.str.replace_all(pattern, f"${{1}}{_GLUE}${{2}}")
    return lines


def tabbed(data: bytes) -> bytes:
    """The table with tabs between its cells."""
    check_memory(8 * len(data) + 100 * data.count(b"\n"))
    lines = _glued(pl.Series(data.decode().split("\n")).str.strip_chars_end())
    result = lines.str.strip_chars(" \t").str.replace_all(rf"({_CELL})[ \t]+", "$1\t")
    counts = lines.str.count_matches(_CELL).to_numpy().astype(int)
    is_comment = lines.str.contains(r"^\s*#(?:\s|[a-z])").to_numpy()
    with_digits = np.flatnonzero(lines.str.contains(r'(?:^|\s)"?[-+]?[\d.]').to_numpy() & ~is_comment)
    later = with_digits[len(with_digits) // 4 :]
    fullest = later[np.argsort(-counts[later], kind="stable")[:_SAMPLED]].tolist()
    widths = {row: _values_up_to(lines[row]) for row in fullest}
    width = max(widths.values(), default=0)
    if full := [row for row in widths if widths[row] == width == counts[row]]:
        shape = _Shape([lines[row] for row in full])
        first_full = with_digits[counts[with_digits] == width][0]
        if odd := np.flatnonzero(((counts != width) & (counts > 0)) | is_comment).tolist():
            cells = [shape.cells(lines[row], row + 1, first_full < row < with_digits[-1]) for row in odd]
            result = result.scatter(odd, ["\t".join(line) for line in cells])
    return result.str.join("\n").item().replace(_GLUE, " ").encode()
