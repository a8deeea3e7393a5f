"""Parquet and Arrow files. A damaged one can make Polars end the process, so another process decodes them."""

import atexit
import io
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import polars as pl

from orchestration.errors import InputError, require

# Without this variable, Polars panics at a time zone such as +05:30.
ANY_ZONE = "POLARS_IGNORE_TIMEZONE_PARSE_ERROR"

# For each file it answers with the number of rows and the empty frame, waits for a go, and then sends the whole.
_PROGRAM = """
import io, sys
import polars as pl

def receive():
    return sys.stdin.buffer.read(int(sys.stdin.buffer.readline()))

def send(frame, rows):
    data = frame.write_ipc(None).getbuffer()
    sys.stdout.buffer.writelines([b"%d %d\\n" % (rows, len(data)), data])
    sys.stdout.buffer.flush()

while data := receive():
    scan = (pl.scan_parquet if data.startswith(b"PAR1") else pl.scan_ipc)(io.BytesIO(data))
    send(pl.DataFrame(schema=scan.collect_schema()), scan.select(pl.len()).collect().item())
    receive()
    send(scan.collect(), 0)
    del data, scan
"""

_SLICING = """
import sys
import polars as pl

with open(sys.argv[1], "rb") as file:
    scan = (pl.scan_parquet if file.read(4) == b"PAR1" else pl.scan_ipc)(sys.argv[1], glob=False)
rows = 2_000_000 // len(scan.collect_schema()) + 1
for start in range(0, scan.select(pl.len()).collect().item(), rows):
    data = scan.slice(start, rows).collect().write_ipc(None).getbuffer()
    sys.stdout.buffer.writelines([b"%d\\n" % len(data), data])
"""
_DAMAGED = "it cannot be read; it is damaged or cut short, or too large for the memory"


def _started(*arguments: str) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-c", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {ANY_ZONE: "1"},
    )


def slices(path: Path) -> Iterator[pl.DataFrame]:
    """A file's rows, some at a time."""
    with _started(_SLICING, str(path.absolute())) as process:
        assert process.stdout
        for size in iter(process.stdout.readline, b""):
            yield pl.read_ipc(io.BytesIO(process.stdout.read(int(size))))
    require(process.returncode == 0, _DAMAGED)


class _Decoder:
    """The process is started when it is first needed, and serves until a file fails."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._owner = 0
        self._lock = threading.Lock()
        atexit.register(self._stop)

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process is not None and self._owner == os.getpid():
            with suppress(OSError), process:
                process.kill()

    def _ask(self, message: bytes) -> tuple[int, pl.DataFrame]:
        if self._process is None or self._owner != os.getpid() or self._process.poll() is not None:
            self._stop()
            self._owner = os.getpid()
            self._process = _started(_PROGRAM)
        assert self._process.stdin and self._process.stdout
        try:
            self._process.stdin.writelines([b"%d\n" % len(message), message])
            self._process.stdin.flush()
            rows, size = map(int, self._process.stdout.readline().split())
        except (OSError, ValueError):
            raise InputError(_DAMAGED) from None
        return rows, pl.read_ipc(io.BytesIO(self._process.stdout.read(size)))

    def decode(self, data: bytes, check_shape: Callable[[int, pl.Schema], None]) -> pl.DataFrame:
        """`check_shape` gets the rows and the columns first, and may refuse them."""
        with self._lock:
            try:
                rows, empty = self._ask(data)
                check_shape(rows, empty.schema)
                return self._ask(b"go")[1]
            except BaseException:
                self._stop()
                raise


decode = _Decoder().decode


def is_typed_file(data: bytes) -> bool:
    return data.startswith((b"PAR1", b"ARROW1\0"))
