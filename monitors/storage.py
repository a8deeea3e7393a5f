"""Files that are whole or absent, and that say what they are."""

import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgpack

from monitors.checks import require
from monitors.records import DEEPEST, UnknownClass, check_depth, pack, unpack

FORMAT = 3  # earlier formats lack attributes that have defaults, and so open as they are
_MARK = msgpack.packb("plantsim")


def scratch_path(path: Path) -> Path:
    """Where this process keeps a file that is on its way to `path`, or from it."""
    return path.with_name(f".{path.name}.{os.getpid()}.part")


def is_scratch(path: Path) -> bool:
    return re.fullmatch(r"\..+\.\d+\.part", path.name) is not None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path beside `path`, which takes its place only if the block ends well."""
    scratch = scratch_path(path)
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def store(path: Path, kind: str, content: Any) -> None:
    """Write the msgpack array ["plantsim", format, kind, CRC-32 of the body, body]."""
    check_depth(content)
    body = pack(content)
    with replacing(path) as scratch:
        scratch.write_bytes(msgpack.packb(["plantsim", FORMAT, kind, zlib.crc32(body), body]))


def is_stored(path: Path) -> bool:
    """Whether the file begins like one that `store` wrote."""
    with path.open("rb") as file:
        return file.read(1 + len(_MARK))[1:] == _MARK


def _how_to_import(name: str) -> str:
    module, _, cls = name.partition(":")
    if module == "__main__":
        return f"holds a {cls} that was defined in a script or a notebook; define it again before loading the model"
    if module in sys.modules:
        return f"holds a {name}, and the module {module} has no such detector now"
    return (
        f"holds a {name}, and importing {module} would run its code. If you trust it, name it: give --method {name} "
        f'on the command line, write kind = "{name}" beside the model in a scenario, or import {module} in Python first'
    )


def restore(path: Path, kind: str) -> Any:
    """Read what `store` wrote, or raise ValueError saying why not."""
    require(is_stored(path), f"{path} is not a plantsim {kind}")
    damaged = f"{path} is damaged; copy it again, or make a new {kind}"
    try:
        _, version, *rest = msgpack.unpackb(path.read_bytes())
    except (ValueError, msgpack.UnpackException):
        raise ValueError(damaged) from None
    require(isinstance(version, int), damaged)
    require(version <= FORMAT, f"{path} has format {version}, newer than this plantsim's {FORMAT}; upgrade plantsim")
    require(len(rest) == 3 and isinstance(rest[2], bytes) and zlib.crc32(rest[2]) == rest[1], damaged)
    require(rest[0] == kind, f"{path} is not a plantsim {kind}")
    try:
        check_depth(content := unpack(rest[2]))
    except UnknownClass as error:
        raise ValueError(f"{path} {_how_to_import(error.name)}") from None
    except msgpack.StackError:
        raise ValueError(f"{path} cannot be opened: it is nested more than {DEEPEST} deep") from None
    except ValueError as error:
        raise ValueError(f"{path} cannot be opened: {error}") from None
    except (TypeError, LookupError, OverflowError, SyntaxError, msgpack.UnpackException):
        raise ValueError(damaged) from None
    return content
