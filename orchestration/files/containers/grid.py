"""Cells of text in rows and columns, wherever they come from."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl

from orchestration.files.limits import MOST_COLUMNS, check_size

HEAD_LINES = 600


class Rows(NamedTuple):
    cells: pl.DataFrame  # text or `Plain` numbers, and null where a cell is empty
    lines: np.ndarray  # each row's line in the file, from 1

    def part(self, rows: slice | np.ndarray) -> "Rows":
        """A stretch of the rows, or those that a mask marks."""
        return Rows(self.cells[rows] if isinstance(rows, slice) else self.cells.filter(rows), self.lines[rows])

    def filled(self) -> int:
        return self.cells.height * self.cells.width - sum(self.cells.null_count().row(0))


class Plain(NamedTuple):
    """The cells of a row that are expected to hold finite numbers or nothing, and their decimal mark."""

    places: Sequence[int] = ()
    mark: str = "."


# Gives some rows. It may save time by giving the plain columns as numbers, but only if all their cells are plain.
Piece = Callable[[Plain], Rows]


class Grid(Protocol):
    head: list[list[str]]  # the first rows
    head_lines: list[int]
    most_rows: int

    def body(self, first_row: int) -> Iterator[Piece]:
        """All rows from one of the head's on, a piece at a time."""
        ...


def blanks_as_null(cells: pl.DataFrame) -> pl.DataFrame:
    return cells.with_columns(pl.selectors.string().str.strip_chars().replace("", None))


class HeldGrid:
    """Cells that are in memory already."""

    def __init__(self, cells: pl.DataFrame) -> None:
        self._rows = Rows(blanks_as_null(cells), np.arange(len(cells)) + 1)
        self.head = [[cell or "" for cell in row] for row in self._rows.cells.head(HEAD_LINES).rows()]
        self.head_lines = list(range(1, len(self.head) + 1))
        self.most_rows = len(cells)

    def body(self, first_row: int) -> Iterator[Piece]:
        yield lambda plain: self._rows.part(slice(first_row, None))


def transposed(grid: Grid, first_row: int = 0) -> HeldGrid:
    check_size(max(map(len, grid.head), default=0), grid.most_rows, MOST_COLUMNS, bytes_per_cell=64)
    cells = pl.concat([piece(Plain()).cells for piece in grid.body(first_row)], how="diagonal")
    cells = cells.filter(~pl.all_horizontal(pl.all().is_null()))
    return HeldGrid(cells.transpose() if len(cells) else cells)
