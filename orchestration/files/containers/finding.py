"""The files that a path, a folder or a pattern stands for, and their bytes."""

import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import BinaryIO, NamedTuple

from orchestration.errors import InputError, about, require
from orchestration.files.books import Books
from orchestration.files.limits import check_bytes, check_length

_TABLES = re.compile(r"(?i)\.(?:csv|tsv|txt|dat|prn|log|asc|lvm|xls[xmb]?|ods|parquet|pq|arrow|feather|gz|zip|\d+)$")
_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_PIECE_BYTES = 2**24


class Member(NamedTuple):
    """One file, on disk or in an archive."""

    name: str  # within its folder or archive; empty for a file that was named itself
    open: Callable[[], BinaryIO]  # gives a file that can seek


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"it cannot be read ({str(error).partition(chr(10))[0]})") from None


def _is_hidden(path: PurePath) -> bool:
    """Whether it is a system's or a spreadsheet's own file."""
    return any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)


def in_counting_order(name: object) -> list[tuple[int, str]]:
    """So that day2 comes before day10."""
    return [(int(digits or 0), text) for text, digits in re.findall(r"(\D*)([0-9]{0,18})", str(name))]


def is_pattern(path: Path) -> bool:
    return bool(re.search(r"[*?[]", str(path))) and not os.path.lexists(path)


def files_of(path: Path) -> list[Path]:
    """All files that fit a pattern, or are in a folder and no output of ours. Any other path stands for itself."""
    if is_pattern(path):
        fitting = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207, as Path.glob takes no absolute one
        found = [file for file in fitting if not _is_hidden(PurePath(file.name))]
    elif os.path.isdir(path):  # noqa: PTH112, as this one never raises
        outputs = {marker.parent for marker in path.rglob(".plantsim*") if marker.parent != path}
        found = [
            file
            for file in path.rglob("*")
            if not _is_hidden(file.relative_to(path)) and outputs.isdisjoint(file.parents)
        ]
    else:
        return [path]
    return sorted((file for file in found if file.is_file()), key=in_counting_order)


def _gunzipped(data: bytes) -> bytes:
    """A gzip file does not say reliably how large it is, so it is counted before it is kept."""
    if not data.startswith(_GZIP):
        return data
    size = 0
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        while piece := stream.read(_PIECE_BYTES):
            size += len(piece)
            check_bytes(size, "unpacks to")
        stream.seek(0)
        return stream.read(size)


def open_file(path: Path) -> BinaryIO:
    """A pipe or a gzip file is taken into memory, and any other file stays on the disk."""
    with _readable():
        size = path.stat().st_size
        check_length(size)
        if path.is_file() and not _starts_with(path, _GZIP):
            return path.open("rb")
        check_bytes(size)
        return io.BytesIO(_gunzipped(path.read_bytes()))


def _open_packed(path: Path, name: str) -> BinaryIO:
    with _readable(), zipfile.ZipFile(path) as archive, archive.open(name) as stream:
        size = archive.getinfo(name).file_size
        check_bytes(size, "unpacks to")
        return io.BytesIO(_gunzipped(stream.read(size)))


def _starts_with(path: Path, mark: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(mark)) == mark


def is_workbook_archive(names: list[str]) -> bool:
    return any(name.lower().startswith("xl/") or name == "content.xml" for name in names)


def _packed_names(path: Path) -> list[str] | None:
    """The files in a zip archive; None for any other file, a workbook too."""
    if not path.is_file():  # a pipe can be read only once
        return None
    with _readable():
        if not _starts_with(path, _ZIP):
            return None
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    names = [entry.filename for entry in entries if entry.filename and not entry.is_dir()]
    if is_workbook_archive(names):
        return None
    require(not any(entry.flag_bits & 1 for entry in entries), "it is a zip archive with a password; unpack it first")
    check_bytes(sum(entry.file_size for entry in entries), "unpacks to")
    return sorted((name for name in names if not _is_hidden(PurePath(name))), key=in_counting_order)


def is_named_like_a_table(name: str) -> bool:
    return _TABLES.search(name) is not None


def _tables_among(members: list[Member], books: Books) -> list[Member]:
    tables = [member for member in members if is_named_like_a_table(member.name)] or members
    others = [member.name for member in members if not is_named_like_a_table(member.name)] if tables != members else []
    books.note("Passed over, as they are not named like tables: {names}.", len(others), others)
    return tables


def _unpacked(path: Path, name: str, books: Books) -> list[Member]:
    packed = _packed_names(path)
    if packed is None:
        return [Member(name, partial(open_file, path))]
    members = [Member(f"{name}/{inner}".lstrip("/"), partial(_open_packed, path, inner)) for inner in packed]
    return _tables_among(members, books)


def members_of(path: Path, books: Books) -> list[Member]:
    """The tables that a path stands for."""
    files = files_of(path)
    if files == [path]:
        with _readable():
            require(path.exists(), "there is no such file")
        members = _unpacked(path, "", books)
        require(members, "it is an empty zip archive")
        return members
    require(files, "no file fits this pattern" if is_pattern(path) else "it is a folder with no files")
    root = Path(os.path.commonpath([file.parent for file in files]))
    found = [Member(file.relative_to(root).as_posix(), partial(open_file, file)) for file in files]
    members = []
    for member in found if is_pattern(path) else _tables_among(found, books):
        try:
            members += _unpacked(root / member.name, member.name, books)
        except InputError as error:
            raise InputError(f"{member.name}: {error}") from None
    require(members, "it holds only empty zip archives")
    return members


class Files(NamedTuple):
    """Files that are one record, with the name that messages give them."""

    name: str
    members: list[Member]
    is_recoded: bool = False  # to UTF-8
    notes: tuple[str, ...] = ()

    @classmethod
    def at(cls, path: Path) -> "Files":
        with about(path):
            members = members_of(path, books := Books())
        return cls(str(path), members, notes=tuple(books.notes))

    def contents(self) -> Iterator[bytes]:
        for member in self.members:
            with about(self.name), _readable(), member.open() as file:
                yield file.read()

    def carried(self) -> "Files":
        """With their bytes in memory, for a process that cannot see this disk."""
        pairs = zip(self.members, self.contents(), strict=True)
        return self._replace(members=[Member(member.name, partial(io.BytesIO, data)) for member, data in pairs])
