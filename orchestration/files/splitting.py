"""One table of many machines, cut into files of each machine's rows, a piece at a time.

A machine's files keep the table's header and the spelling of its cells, so the reader understands them as it would the
whole.
"""

import csv
import io
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

import polars as pl

from monitors.inputs import fold
from orchestration.errors import InputError, about, require
from orchestration.files.books import Books, NoTable
from orchestration.files.columns.body import Body
from orchestration.files.columns.from_frames import as_polars, polars_reading
from orchestration.files.columns.header import find_header
from orchestration.files.containers.finding import Files, Member, members_of, open_file
from orchestration.files.containers.grid import Grid, Plain
from orchestration.files.containers.typed_files import slices
from orchestration.files.one_file import grid_of
from orchestration.files.options import ReadOptions
from orchestration.wording import unknown

_MOST_ASSETS = 10_000
_KEY = "\0asset"


def _place(column: str, names: list[str]) -> int:
    """By its name, or by its number from 1."""
    places = [place for place, name in enumerate(names) if fold(name) == fold(column)]
    is_number = column.isdecimal() and 1 <= int(column) <= len(names)
    require(places or is_number, f"--asset: {unknown('column', column, names)}")
    return places[0] if places else int(column) - 1


def _lines(rows: list[list[str]]) -> bytes:
    csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


class _Splitter:
    def __init__(self, column: str, options: ReadOptions, folder: Path) -> None:
        self._column, self._options, self._folder = column, options, folder
        self._spellings: dict[str, str] = {}
        self._paths: dict[tuple[str, str], Path] = {}  # by the asset and the name of its file
        self._rows = self._nameless = 0
        self.books = Books()

    def _path(self, asset: str, name: str) -> Path:
        return self._paths.setdefault((asset, name), self._folder / str(len(self._paths)))

    def _groups(self, rows: pl.DataFrame, cells: pl.Series) -> Iterator[tuple[str, pl.DataFrame]]:
        """Names that differ only in case or spaces are one machine's."""
        text = cells.cast(pl.String).str.strip_chars()
        text = (text.str.strip_suffix(".0") if cells.dtype.is_float() else text).replace(["", "NaN"], None)
        names = {
            one: self._spellings.setdefault(fold(one), one) for one in text.drop_nulls().unique(maintain_order=True)
        }
        require(len(self._spellings) <= _MOST_ASSETS, f"--asset: {self._column!r} names over {_MOST_ASSETS:,} machines")
        self._rows, self._nameless = self._rows + len(text), self._nameless + text.null_count()
        named = rows.with_columns(text.replace(names).alias(_KEY)).drop_nulls(_KEY)
        for (asset,), own in named.partition_by(_KEY, include_key=False, as_dict=True).items():
            yield str(asset), own

    def _text(self, grid: Grid, name: str) -> None:
        """The column of names is left empty, so that the others keep their numbers."""
        header = find_header(grid, self._options.header_row)
        place, body = _place(self._column, header.names), Body(grid, header, self.books)
        head = [
            [
                "" if at == place and index in (*header.name_rows, header.unit_row) else cell
                for at, cell in enumerate(row)
            ]
            for index, row in enumerate(grid.head[: header.first_row])
        ]
        for stretch in body.stretches(Plain):
            require(place in stretch.cells, f"line {stretch.lines[0]:,} has no {self._column!r}")
            blank, width = pl.repeat(None, len(stretch.lines), dtype=pl.String, eager=True), len(body.names)
            rows = pl.DataFrame(
                {str(at): blank if at == place else stretch.cells.get(at, blank) for at in range(width)}
            )
            is_wider = width > len(header.names)  # a later header has added columns
            for asset, own in self._groups(rows, stretch.cells[place]):
                with self._path(asset, f"{name} ({width} columns).csv" if is_wider else name).open("ab") as file:
                    if not file.tell():
                        names = ["" if at == place else one for at, one in enumerate(body.names)]
                        file.write(_lines([names] if is_wider else head))
                    file.write(own.write_csv(include_header=False, separator="\t").encode())

    def typed(self, frames: Iterator[pl.DataFrame], name: str) -> None:
        """A machine's pieces are put end to end, each after its size, and then made one Arrow file."""
        paths = set()
        for frame in frames:
            key = frame.columns[_place(self._column, [column.rpartition("\0")[2] for column in frame.columns])]
            for asset, own in self._groups(frame.drop(key), frame[key]):
                paths.add(path := self._path(asset, name))
                with path.open("ab") as file:
                    data = own.write_ipc(None).getbuffer()
                    file.writelines([b"%d\n" % len(data), data])
        for path in paths:
            with path.open("rb") as file:
                pieces = [pl.read_ipc(io.BytesIO(file.read(int(size)))) for size in iter(file.readline, b"")]
            path.write_bytes(pl.concat(pieces, rechunk=True).write_ipc(None).getbuffer())

    def _on_disk(self, file: BinaryIO) -> Path:
        if isinstance(file, io.BufferedReader):
            return Path(file.name)
        file.seek(0)
        with (self._folder / "unpacked").open("wb") as copy:
            shutil.copyfileobj(file, copy)
        return self._folder / "unpacked"

    def member(self, member: Member) -> None:
        with member.open() as file:
            if grid := grid_of(file, self._options, self.books):
                self._text(grid, member.name)
            else:
                self.typed(slices(self._on_disk(file)), member.name)

    def files(self, name: str) -> dict[str, Files]:
        require(
            2 * self._nameless < self._rows, f"--asset: {self._column!r} is empty in most rows; fill it in every row"
        )
        self.books.note("Rows that name no machine were dropped: {count}.", self._nameless)
        found: dict[str, Files] = {}
        for (asset, part), path in self._paths.items():
            own = found.setdefault(asset, Files(f"{name} ({asset})", [], is_recoded=True))
            own.members.append(Member(part, partial(open_file, path)))
        return found


def split_by_asset(
    source: Any, name: str, column: str, options: ReadOptions, folder: Path
) -> tuple[dict[str, Files], list[str]]:
    """Each machine's files, which are kept in the folder; and notes. `source` is a path or a data frame."""
    require(not options.transpose, "--asset needs a table with a column for each tag, and cannot go with --transpose")
    folder.mkdir(parents=True)
    splitter = _Splitter(column, options, folder)
    with about(name), polars_reading():
        if not isinstance(source, Path):
            frame = as_polars(source)
            require(isinstance(frame, pl.DataFrame), "--asset needs a table whose columns have names")
            splitter.typed(iter([frame]), "")
        for member in members_of(source, splitter.books) if isinstance(source, Path) else ():
            try:
                splitter.member(member)
            except NoTable:
                splitter.books.note("Passed over, as they hold no readings: {names}.", names=[member.name or name])
            except InputError as error:
                raise InputError(f"{member.name}: {error}" if member.name else str(error)) from None
        return splitter.files(name), [f"{PurePosixPath(name).name}: {note}" for note in splitter.books.notes]
