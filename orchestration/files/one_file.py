"""Reading one file or data frame: the layouts compete, and the best whose books balance is taken."""

import io
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from orchestration.errors import InputError
from orchestration.files.books import Books, NoTable, Unbalanced
from orchestration.files.columns.column import Column, Columns
from orchestration.files.columns.from_cells import from_cells
from orchestration.files.columns.from_frames import from_frame, from_typed_file
from orchestration.files.containers.delimited import Delimited
from orchestration.files.containers.encodings import text_of
from orchestration.files.containers.finding import Member
from orchestration.files.containers.grid import Grid, Plain
from orchestration.files.containers.typed_files import is_typed_file
from orchestration.files.containers.workbook import is_workbook, read_sheet
from orchestration.files.layouts.registry import proposals
from orchestration.files.limits import check_bytes
from orchestration.files.options import ReadOptions
from orchestration.files.roles.survey import Survey
from orchestration.files.series.block import Block
from orchestration.files.series.harvest import harvest

_MARK_BYTES = 16


class Content(NamedTuple):
    blocks: list[Block]
    all_names: list[str]  # also those that --tags and --ignore leave out
    is_named: bool
    is_dated: bool
    layout: str
    tag_columns: list[str]
    date_order: str | None
    books: Books


def _whole(file: BinaryIO) -> bytes:
    check_bytes(file.seek(0, io.SEEK_END))
    file.seek(0)
    return file.read()


def grid_of(file: BinaryIO, options: ReadOptions, books: Books) -> Grid | None:
    """A file's kind is told by its first bytes. One with typed columns has no grid."""
    head = file.read(_MARK_BYTES)
    if is_typed_file(head):
        return None
    if is_workbook(head):
        return read_sheet(_whole(file), options.sheet, books)
    return Delimited(text_of(file, options.encoding, books), books)


def _file_columns(file: BinaryIO, options: ReadOptions, labels: str | None, books: Books) -> Columns:
    grid = grid_of(file, options, books)
    return from_cells(grid, options, labels, books) if grid else from_typed_file(_whole(file), options, books)


def _lines_of(columns: Columns) -> dict[int, list[str]]:
    def texts(column: Column) -> list[str | None]:
        if column.moments is None:
            return column.text.to_list()
        zone = "" if column.moments.utc_offset is None else "Z"
        utc = column.moments.values - np.timedelta64(column.moments.utc_offset or 0, "m")
        return [None if np.isnat(moment) else f"{moment}{zone}" for moment in utc]

    rows = zip(*([column.name, *texts(column)] for column in columns.columns), strict=True)
    return {line: [cell or "" for cell in row] for line, row in enumerate(rows, 1)}


def read_lines(source: Any) -> dict[int, list[str]]:
    """The cells of a small table as text, by the number of their line. `source` is a `Member` or a data frame."""
    options, books = ReadOptions(), Books()
    if not isinstance(source, Member):
        return _lines_of(from_frame(source, options, books))
    with source.open() as file:
        if (grid := grid_of(file, options, books)) is None:
            return _lines_of(from_typed_file(_whole(file), options, books))
        pieces = [piece(Plain()) for piece in grid.body(0)]
    return {
        int(line): [cell or "" for cell in row]
        for piece in pieces
        for line, row in zip(piece.lines, piece.cells.rows(), strict=True)
    }


def _columns(source: Any, options: ReadOptions, labels: str | None, books: Books) -> Columns:
    if not isinstance(source, Member):
        return from_frame(source, options, books)
    try:
        with source.open() as file:
            return _file_columns(file, options, labels, books)
    except OSError as error:
        raise InputError(f"it cannot be read ({error})") from None


def read_content(source: Any, options: ReadOptions, labels: str | None, date_hint: str | None) -> Content:
    """`source` is a `Member`, a data frame or an array."""
    opening = Books()
    survey = Survey(_columns(source, options, labels, opening), options, labels, date_hint)
    failures = []
    found_layouts = proposals(survey)
    for layout, proposal in found_layouts:
        books = Books()
        books.absorb(opening)
        try:
            found = harvest(survey, proposal, books, is_last=proposal is found_layouts[-1][1])
        except Unbalanced as failure:
            failures.append(failure)
            continue
        if not found.all_names:
            raise NoTable("no column holds readings")
        for block in found.blocks:
            block.file = source.name if isinstance(source, Member) else ""
        times = proposal.groups[0].times
        is_dated = times is not None and proposal.is_dated
        return Content(*found, is_dated, layout, [key.name for key in proposal.keys], times and times.order, books)
    raise failures[0]
