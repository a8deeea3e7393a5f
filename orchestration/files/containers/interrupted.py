"""The lines that a logger leaves when it is interrupted. In a table of one width, such a line has another.

A power cut leaves zero bytes. A line may be half written, and the next may be written on to it.
"""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from orchestration.errors import InputError
from orchestration.files.books import Books
from orchestration.files.containers.text import Text
from orchestration.files.spelling.patterns import is_time, is_value

_USUAL_SHARE = 0.75  # of the lines, that have the table's width
_NEIGHBOURS, _FEWEST_NEIGHBOURS = 200, 8
_MOST_ODD = 1000  # lines in a piece; more are the file's own layout


def without_zeros(line: str) -> str:
    """What was written after the last zero byte."""
    return line.rpartition("\0")[2]


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def _is_cut(cell: str, others: list[str]) -> bool:
    """Whether a number is both shorter than all others in its column, and unlike them."""
    others = [other for other in others if not np.isnan(_number(other))]
    if len(others) < _FEWEST_NEIGHBOURS or not cell or len(cell) >= min(map(len, others)):
        return False
    return cell[-1] in ".,-" or _number(cell) < min(map(_number, others)) or _number(cell) > max(map(_number, others))


def _last_lines(data: bytes) -> bytes:
    start = len(data)
    for _ in range(_NEIGHBOURS + 1):
        start = max(data.rfind(b"\n", 0, start), 0)
    return data[start + bool(start) :]


class Mended:
    """A text in which the damaged lines are empty, so that all others keep their numbers."""

    def __init__(self, text: Text, separator: str, head: list[str]) -> None:
        self._text, self._separator = text, separator
        self._damage: dict[int, int] = {}  # for each such line, the cells that were left out
        rows = [line for line in head if re.search(r"\d", line) and line.endswith("\n")]
        rows = rows[len(rows) // 3 :]
        counts = Counter(self._separators(line) for line in rows).most_common(1)
        self._usual = counts[0][0] if counts and counts[0][1] >= _USUAL_SHARE * len(rows) else None
        usual = [self._cells(line) for line in rows if self._separators(line) == self._usual]
        self._time_length = len(usual[-1][0]) if usual and is_time(usual[-1][0]) else 0
        self._most_names = max(
            (self._separators(line) for line in head if not is_value(self._cells(line)[0])), default=0
        )

    def _masked(self, line: str) -> str:
        """With a point for each separator between quotes."""
        return re.sub(r'"[^"]*"', lambda cell: cell[0].replace(self._separator, "."), line) if '"' in line else line

    def _separators(self, line: str) -> int:
        return self._masked(line).count(self._separator)

    def _cells(self, line: str) -> list[str]:
        return [cell.strip(' "\n') for cell in self._masked(line).split(self._separator)]

    def _written_on(self, line: str) -> str | None:
        """The whole line at the end of this one, if that begins with a time in the middle of a cell."""
        assert self._usual is not None
        *before, joint = self._masked(line).rsplit(self._separator, self._usual)[0].split(self._separator)
        length = self._time_length + 2 * joint.endswith('"')
        starts = (len(joint) - length + slack for slack in (0, -1, 1, -2, 2))
        start = next((at for at in starts if at >= 0 and is_time(joint[at:].strip('"'))), None)
        if start is None or not (before and is_time(before[0].strip('"'))):
            return None
        return line[len(self._separator.join([*before, joint[:start]])) :]

    def _kept(self, lines: list[str], place: int, number: int) -> str:
        """Of a line with zero bytes, with another width than usual or with no end."""
        line, is_last = without_zeros(lines[place]), place == len(lines) - 1
        if self._usual is None or not line.strip():
            return line
        cells, surplus = self._cells(line), self._separators(line) - self._usual
        if surplus < 0 and (line != lines[place] or (is_last and re.match(r'"?[-+]?\d', line))):
            return ""
        near = [one for one in lines[max(place - _NEIGHBOURS, 0) : place] if self._separators(one) == self._usual]
        if not near or not is_value(cells[0]) or line.count('"') % 2:
            return line
        if surplus <= 0:
            return "" if _is_cut(cells[-1], [self._cells(one)[len(cells) - 1] for one in near]) else line
        if self._time_length and (whole := self._written_on(line)):
            return whole
        is_alone = near[-1] is lines[place - 1] and is_value(self._cells(near[-1])[0])
        if is_alone and len(cells) - 1 > self._most_names and all(map(is_value, cells)):
            raise InputError(
                f"line {number:,} has more cells than the {self._usual + 1} above it; mend it, or give --header-row"
            )
        return line

    def _odd_lines(self, piece: bytes, data: np.ndarray, ends: np.ndarray) -> list[int]:
        odd = [] if piece.endswith(b"\n") else [len(ends)]
        if b"\0" in piece:
            odd += np.searchsorted(ends, np.flatnonzero(np.diff(data == 0, prepend=False) & (data == 0))).tolist()
        is_separator = data == ord(self._separator)
        if b'"' in piece:
            is_separator &= ~np.logical_xor.accumulate(data == ord('"'))
        if self._usual is not None and np.count_nonzero(is_separator) != self._usual * len(ends):
            counts = np.diff(np.searchsorted(np.flatnonzero(is_separator), ends), prepend=0)
            if len(others := np.flatnonzero(counts != self._usual)) <= _MOST_ODD:
                odd += others.tolist()
        return sorted(set(odd))

    def pieces(self) -> Iterator[bytes]:
        first, before = 1, b""
        for piece in self._text.pieces():
            data = np.frombuffer(piece, np.uint8)
            ends = np.flatnonzero(data == ord("\n"))
            if odd := self._odd_lines(piece, data, ends):
                earlier = before.decode().split("\n")[:-1]
                lines = earlier + piece.decode().split("\n")
                for place in odd:
                    line, kept = lines[len(earlier) + place], self._kept(lines, len(earlier) + place, first + place)
                    if kept != line:
                        lost = self._cells(line[: len(line) - len(kept)].replace("\0", ""))
                        self._damage[first + place], lines[len(earlier) + place] = sum(map(bool, lost)), kept
                piece = "\n".join(lines[len(earlier) :]).encode()
            if piece:
                yield piece
            first, before = first + len(ends), _last_lines(before + _last_lines(piece))

    def enter(self, books: Books) -> None:
        """Once all pieces have been gone through."""
        books.receive(sum(self._damage.values()))
        books.drop(
            sum(self._damage.values()),
            "The log was interrupted. Zero bytes and half-written lines were left out, at {names}.",
            len(self._damage),
            [f"line {line:,}" for line in self._damage],
        )
