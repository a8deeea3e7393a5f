"""From the text of a CSV file or the like to cells."""

import csv
import io
import math
import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from orchestration.errors import require
from orchestration.files.books import Books, NoTable
from orchestration.files.containers.grid import HEAD_LINES, Piece, Plain, Rows, blanks_as_null
from orchestration.files.containers.interrupted import Mended, without_zeros
from orchestration.files.containers.spaced import tabbed
from orchestration.files.containers.text import REWRITTEN, Text, count_line_feeds
from orchestration.files.limits import MOST_COLUMNS, check_memory, check_size
from orchestration.files.spelling.patterns import is_value

_HEAD_BYTES = 32 * 2**20
_CHUNK_CELLS = 4_000_000
_LONGEST_CELL = 2**16
_PADDING = b' \t\r\v\f"'
_LONGEST_LINE = 2**23
_MOST_LINES_IN_A_CELL = 30
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]|(?:\0[^\0]{1,40}){3}")  # unlike the zero bytes of a power cut


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _separator(lines: list[str]) -> str:
    """A tab, semicolon or bar that most rows have; else the comma, unless it is a decimal mark; else a space."""
    if hint := re.fullmatch(r'"?sep=([\t -!#-~])"?', lines[0].strip(" \n")):
        return hint[1]
    filled = [line for line in lines if re.search(r"\d", line)] or lines
    rows = filled[len(filled) // 2 :][-40:]
    bare = [re.sub(r'"[^"]*"', "", line) for line in rows]

    def values(separator: str) -> float:
        cells = [cell for line in rows for cell in _split(line, separator)[:200] if cell.strip()]
        return sum(map(is_value, cells)) / max(len(cells), 1)

    common = [mark for mark in "\t;|," if sum(mark in line for line in bare) > len(bare) / 2]
    if marks := [mark for mark in common if mark != "," and values(mark) > 0]:
        return max(marks, key=values)
    only_within_numbers = 2 * sum(bool(re.search(r"(?<!\d),\S|,[^\d\s]", line)) for line in bare) < len(bare)
    if "," not in common or (only_within_numbers and values(" ") > values(",") + 0.2):
        return " "
    one_column = all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in rows)
    return " " if one_column and "," not in lines[0] else ","


def _first_lines(text: Text | Mended) -> list[str]:
    lines: list[str] = []
    size = 0
    for line in (line for piece in text.pieces() for line in io.BytesIO(piece)):
        if size < 4096 and b"\0" in line[: 4096 - size] and _BINARY.search(b"".join(map(str.encode, lines)) + line):
            raise NoTable("it is not a table; save it as CSV, xlsx or Parquet")
        require(len(line) < _LONGEST_LINE, f"line {len(lines) + 1} is longer than the limit of 8 MB")
        lines.append(without_zeros(line.decode()))
        size += len(line)
        if len(lines) == HEAD_LINES or size >= (_HEAD_BYTES if len(lines) < 50 else 2**22):
            break
    return lines


def _lines_in_row(lines: list[str], first: int, separator: str) -> int:
    """More than one if a quoted cell has line breaks. A stray quote must not swallow the rows that follow it."""
    if lines[first].count('"') % 2 == 0:
        return 1
    for last in range(first + 1, min(first + _MOST_LINES_IN_A_CELL, len(lines))):
        inside = lines[last].partition('"')[0]
        if sum(is_value(cell.strip()) for cell in inside.split(separator)[:-1]) > 0:
            break
        if lines[last].count('"') % 2:
            rows = csv.reader(lines[first : last + 1], delimiter=separator, skipinitialspace=True)
            return last + 1 - first if len(list(rows)) == 1 else 1
    return 1


def _rows(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the index of its first line."""
    first = 0
    while first < len(lines):
        count = _lines_in_row(lines, first, separator)
        text = "".join(lines[first : first + count]).rstrip("\n")
        if '"' in text and count == 1 and text.count('"') % 2:
            cells = [cell.strip('" ') for cell in text.split(separator)]
        else:
            cells = _split(text, separator)
        yield first, [cell.strip() for cell in cells]
        first += count


def _chunks(text: Mended, start: int, width: int) -> Iterator[tuple[bytes, int]]:
    """The text from a byte on, cut between rows into chunks of not too many cells; each with its line feeds."""
    rest = b""
    for piece in text.pieces():
        data = rest + piece[start:]
        start = max(start - len(piece), 0)
        end = _end_of_rows(data)
        yield from _halved(data[:end], width)
        rest = data[end:]
    yield from _halved(rest, width)


def _end_of_rows(data: bytes) -> int:
    """Before the last lines, if a quoted cell is still open in them. A stray quote further up counts for nothing."""
    end = len(data)
    is_open = b'"' in data and data.count(b'"') % 2 == 1
    while is_open and end:
        line_start = data.rfind(b"\n", 0, end - 1) + 1
        is_open = data.count(b'"', line_start, end) % 2 == 0
        end = line_start
        if len(data) - end > _LONGEST_CELL:
            return len(data)
    return end


def _halved(data: bytes, width: int) -> Iterator[tuple[bytes, int]]:
    """Short or blank lines under a wide header make far more cells than they have bytes."""
    lines = count_line_feeds(data)
    middle = data.rfind(b"\n", 0, len(data) // 2) + 1 or data.find(b"\n") + 1
    if lines * width > _CHUNK_CELLS and lines > 1:
        middle = _end_of_rows(data[:middle]) or middle
        yield from _halved(data[:middle], width)
        yield from _halved(data[middle:], width)
    elif data:
        yield data, lines


def _are_plain(cells: pl.DataFrame, chunk: bytes, mark: str) -> bool:
    """Polars also takes "nan" and "inf" for numbers, and beside decimal commas it misreads a thousands point."""
    if not all(math.isfinite(column.sum()) for column in cells if column.dtype == pl.Float64):
        return False
    if mark == ".":
        return True
    texts = (column for column in cells if column.dtype == pl.String)
    return chunk.count(b".") == sum(text.str.count_matches(".", literal=True).sum() for text in texts)


class Delimited:
    """A text table, as a `Grid`."""

    def __init__(self, text: Text, books: Books) -> None:
        lines = _first_lines(text)
        if not any(map(str.strip, lines)) and not any(piece.strip() for piece in text.pieces()):
            raise NoTable("it is empty")
        csv.field_size_limit(2**31 - 1)
        self._separator = _separator([line for line in lines if line.strip()] or [""])
        if self._separator == " ":
            check_memory(2 * sum(map(len, text.pieces())))
            unzeroed = Mended(text, " ", [])
            text, self._separator = Text(io.BytesIO(tabbed(b"".join(unzeroed.pieces())))), "\t"
            lines = _first_lines(text)
            unzeroed.enter(books)
        self._text = Mended(text, self._separator, lines)
        lines = _first_lines(self._text)
        starts, rows = zip(*_rows(lines or [""], self._separator), strict=True)
        self.head = list(rows)
        self.head_lines = [start + 1 for start in starts]
        self.most_rows = sum(map(count_line_feeds, self._text.pieces())) + 1
        self._text.enter(books)
        self._line_starts = np.cumsum([0, *(len(line.encode()) for line in lines)])

    def body(self, first_row: int) -> Iterator[Piece]:
        width = max(*map(len, self.head[first_row:]), 1)
        line = self.head_lines[first_row]
        for chunk, line_feeds in _chunks(self._text, int(self._line_starts[line - 1]), width):
            require(line + line_feeds <= self.most_rows, REWRITTEN)
            lines = line + np.arange(line_feeds + (not chunk.endswith(b"\n")))
            yield partial(self._parsed, chunk, lines, width)
            line += line_feeds

    def _parsed(self, chunk: bytes, lines: np.ndarray, width: int, plain: Plain) -> Rows:
        for expected in [plain, Plain()] if plain.places else [plain]:
            cells = self._quickly(chunk, width, expected)
            if cells is not None and len(cells) == len(lines):
                return Rows(cells, lines)
        rows = self._line_by_line(chunk)
        return rows._replace(lines=rows.lines + lines[0])

    def _quickly(self, chunk: bytes, width: int, plain: Plain) -> pl.DataFrame | None:
        """None unless each row has at most `width` cells, quoted in the regular way, and is as plain as expected."""
        separator = self._separator.encode()
        if b'"' in chunk and separator + b' "' in chunk:
            return None
        numeric = set(plain.places)
        schema = {str(place): pl.Float64() if place in numeric else pl.String() for place in range(width)}
        try:  # the first line only sets the width
            text = separator.join([b"0"] * width) + b"\n" + chunk
            cells = pl.read_csv(
                text, has_header=False, separator=self._separator, schema=schema, decimal_comma=plain.mark == ","
            )[1:]
        except pl.exceptions.PolarsError:
            return None
        if not numeric.isdisjoint(range(width)) and not _are_plain(cells, chunk, plain.mark):
            return None
        may_be_padded = not chunk.isascii() or any(sign in chunk for sign in _PADDING if sign != separator[0])
        return blanks_as_null(cells) if may_be_padded else cells

    def _line_by_line(self, chunk: bytes) -> Rows:
        starts, rows = zip(*_rows(list(io.StringIO(chunk.decode(), newline="\n")), self._separator), strict=True)
        width = max(*map(len, rows), 1)
        check_size(len(rows), width, max(MOST_COLUMNS, *map(len, self.head)), bytes_per_cell=48)
        columns = {str(index): [row[index] if index < len(row) else "" for row in rows] for index in range(width)}
        return Rows(blanks_as_null(pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))), np.array(starts))
