"""Writing tables, whole or not at all."""

import io
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl
import psutil

from monitors.storage import is_scratch, replacing, scratch_path
from orchestration.errors import require

_FORMULA = r"^([=+\-@\t\r])"


def _delete_leftovers(path: Path) -> None:
    """What a process that was killed had written on the way to this file."""
    for item in path.parent.iterdir():
        if is_scratch(item):
            name, process, _ = item.name[1:].rsplit(".", 2)
            if name in (path.name, _pieces_of(path).name) and not psutil.pid_exists(int(process[:9])):
                with suppress(OSError):
                    (shutil.rmtree if item.is_dir() else Path.unlink)(item)


def check_destination(path: Path, inputs: Iterable[Path], what: str, is_such: Callable[[Path], bool]) -> None:
    """Make sure that a single output file can go there. It may replace only an empty file, or one of its own kind."""
    require(not path.is_dir(), f"{path} is a folder; --out takes a file's name")
    require(all(path.resolve() != file.resolve() for file in inputs), f"{path} is an input; choose another --out")
    require(
        not path.exists() or not path.stat().st_size or is_such(path),
        f"{path} exists and is no {what}; move it, or choose another --out",
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    _delete_leftovers(path)


def csv_bytes(frame: pl.DataFrame, *, has_header: bool) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = frame.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$1"))
    safe.columns = pl.Series(safe.columns).str.replace(_FORMULA, "'$1").to_list()
    return safe.write_csv(include_header=has_header, datetime_format="%Y-%m-%dT%H:%M:%S%.f").encode()


def write_csv(frames: pl.DataFrame | Iterable[pl.DataFrame], path: Path) -> None:
    """One frame, or several in turn."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        for index, frame in enumerate([frames] if isinstance(frames, pl.DataFrame) else frames):
            file.write(csv_bytes(frame, has_header=index == 0))


def parquet_bytes(frame: pl.DataFrame) -> bytes:
    frame.write_parquet(buffer := io.BytesIO(), compression="lz4")
    return buffer.getvalue()


def write_bytes(content: bytes, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_parquet(frame: pl.DataFrame, path: Path) -> None:
    """Through memory, so that a full disk raises Python's own OSError."""
    write_bytes(parquet_bytes(frame), path)


def _pieces_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.pieces")


class _Remembering(io.BufferedWriter):
    """Polars turns a file's error into one of its own, without the number that tells a full disk."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            count = super().write(data)
            self.flush()
        except OSError as error:
            self.error = error
            raise
        return count


def write_long_parquet(frames: Iterable[pl.DataFrame], path: Path) -> None:
    """Several frames as one file, without holding them all in memory."""
    pieces = scratch_path(_pieces_of(path))
    pieces.mkdir(exist_ok=True)
    try:
        files = []
        for index, frame in enumerate(frames):
            files.append(pieces / f"{index}.parquet")
            write_parquet(frame, files[-1])
        with replacing(path) as scratch, _Remembering(io.FileIO(scratch, "w")) as file:
            try:
                pl.scan_parquet(files, glob=False).sink_parquet(file)
            except (OSError, pl.exceptions.PolarsError) as error:
                raise file.error or error from None
    finally:
        shutil.rmtree(pieces, ignore_errors=True)


def write_text(text: str, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
