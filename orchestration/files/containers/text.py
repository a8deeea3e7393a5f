"""A text file of any size, gone through a piece at a time."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from orchestration.errors import InputError, require
from orchestration.files.limits import check_memory

PIECE_BYTES = 8 * 2**20
REWRITTEN = "it was rewritten while it was being read; try again"
_END_MARKS = b"\0\x1a"  # which some loggers put after the last line


def raw_pieces(file: BinaryIO, size: int) -> Iterator[bytes]:
    """The first `size` bytes. Several passes may be under way at once."""
    for start in range(0, size, PIECE_BYTES):
        file.seek(start)
        wanted = min(PIECE_BYTES, size - start)
        piece = file.read(wanted)
        require(len(piece) == wanted, REWRITTEN)
        yield piece


def count_line_feeds(data: bytes) -> int:
    """Several times quicker than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _with_line_feeds(data: bytes) -> bytes:
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    return re.sub(rb"\r+\n|\r", b"\n", data) if b"\r" in data else data


class Text:
    """Its pieces are in UTF-8, with line feeds and without a byte-order mark.

    What a logger adds to the file after this is made is not read. `encoding` is None for bytes known to be UTF-8.
    """

    def __init__(self, file: BinaryIO, encoding: str | None = None, *, is_strict: bool = False) -> None:
        self._file, self._size = file, file.seek(0, io.SEEK_END)
        self._encoding, self._errors = encoding, "strict" if is_strict else "replace"

    def _in_utf8(self) -> Iterator[bytes]:
        if self._encoding is None:
            yield from raw_pieces(self._file, self._size)
            return
        try:
            b" ".decode(self._encoding, "ignore")  # refuses codecs that are not for text
            decoder = codecs.getincrementaldecoder(self._encoding)(self._errors)
            for piece in raw_pieces(self._file, self._size):
                yield decoder.decode(piece).encode()
            yield decoder.decode(b"", final=True).encode()
        except (LookupError, UnicodeError) as error:
            raise InputError(f"it cannot be read as {self._encoding} ({error}); try another --encoding") from None

    def pieces(self) -> Iterator[bytes]:
        """Each ends with a whole line, and none is empty."""
        rest, is_first = b"", True
        for piece in self._in_utf8():
            check_memory(4 * len(rest))
            # Carriage returns at the very end may belong to a line feed in the next piece.
            end = piece.rfind(b"\n") + 1 or piece.rstrip(b"\r").rfind(b"\r") + 1
            if not end:
                rest += piece
                continue
            lines, rest = rest + memoryview(piece)[:end], piece[end:]
            yield _with_line_feeds(_without_mark(lines) if is_first else lines)
            is_first = False
        if rest := (_without_mark(rest) if is_first else rest).rstrip(_END_MARKS):
            yield _with_line_feeds(rest)


def _without_mark(data: bytes) -> bytes:
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    return data
