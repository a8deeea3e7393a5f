"""A text file's new lines as rows. Earlier lines are put in front, to settle the ordinary reader's guesses."""

import io
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from orchestration.errors import InputError
from orchestration.files.containers.finding import Member
from orchestration.files.options import ReadOptions
from orchestration.files.reader import read_table
from orchestration.files.table import Table
from orchestration.live.feeds.file_cursor import line_end, read_bytes, whole_lines
from orchestration.live.feeds.file_shortcut import Shortcut

_HEAD_LINES, _TAIL_LINES = 100, 500
_CONTEXT_BYTES = 2**20
_MOST_TRIES = 200  # readings of one piece, to find its bad lines


def _rows(table: Table, chosen: np.ndarray) -> Table:
    return replace(table, values=table.values[chosen], times=None if table.times is None else table.times[chosen])


class LineReader:
    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self.date_order: str | None = None
        self.bad_lines = 0
        self._tries = 0
        self._head: tuple[bytes, Table | None] = (b"", None)
        self._may_cut_short = asdict(ReadOptions()).items() <= asdict(options).items()
        self._shortcuts: dict[Path, Shortcut] = {}  # of the file that was read last

    def read(self, data: bytes, options: ReadOptions | None = None) -> Table:
        try:
            table = read_table(
                Member("", lambda: io.BytesIO(data)), options or self._options, date_hint=self.date_order
            )
        except InputError as error:
            raise InputError(str(error).removeprefix("the data: ")) from None
        self.date_order = table.date_order or self.date_order
        return table

    def _table_or_none(self, data: bytes) -> Table | None:
        try:
            return self.read(data)
        except InputError:
            return None

    def new_rows(self, path: Path, offset: int, lines: list[bytes]) -> Iterator[Table]:
        """Those of the lines that begin at `offset`. With one row per reading, the last earlier time comes again."""
        if not offset:
            self._shortcuts = {}
            yield self.read(b"".join(lines))
            return
        if path in self._shortcuts and (plain := self._shortcuts[path].read(lines)):
            yield plain
            return
        end = line_end(path)
        head = whole_lines(read_bytes(path, 0, min(offset, _CONTEXT_BYTES)), end)[:_HEAD_LINES]
        if self._head[0] != b"".join(head):
            self._head = b"".join(head), self._table_or_none(b"".join(head))
            self._shortcuts = {}
        context, known = self._head
        if known and known.layout == "wide" and self._may_cut_short and path not in self._shortcuts:
            self._shortcuts = {path: Shortcut(head, known)}
        self._tries = _MOST_TRIES
        if known is None or known.layout == "wide":
            bad_before = self.bad_lines
            tables = [self._beyond(table, known) for table in self._good_parts(context, lines, self._options)]
            # The reader itself passes over some lines, such as a remark with no time.
            filled = sum(bool(line.strip(b"\0\r\n\t ")) for line in lines)
            self.bad_lines = bad_before + max(filled - sum(len(table.values) for table in tables), 0)
            yield from tables
            return
        # Readings are held from line to line, so the lines just before are needed, and no older ones.
        header = next(count for count in range(len(head)) if self._table_or_none(b"".join(head[: count + 1])))
        start = max(offset - _CONTEXT_BYTES, len(b"".join(head[:header])))
        tail = whole_lines(read_bytes(path, start, offset - start), end)[start == offset - _CONTEXT_BYTES :]
        options = replace(self._options, tag_column=self._options.tag_column or known.tag_columns or None)
        yield from self._good_parts(b"".join(head[:header] + tail[-_TAIL_LINES:]), lines, options)

    def _good_parts(self, context: bytes, lines: list[bytes], options: ReadOptions) -> Iterator[Table]:
        """If the lines are refused, each half is tried by itself."""
        self._tries -= 1
        try:
            table = self.read(context + b"".join(lines), options)
        except InputError:
            if len(lines) == 1 or self._tries <= 0:
                self.bad_lines += len(lines)
                return
            for half in (lines[: len(lines) // 2], lines[len(lines) // 2 :]):
                yield from self._good_parts(context, half, options)
        else:
            yield table

    @staticmethod
    def _beyond(table: Table, known: Table | None) -> Table:
        """Without the rows of the lines that were put in front."""
        if known is None:
            return table
        if table.times is None or known.times is None:
            return _rows(table, np.arange(len(known.values), len(table.values)))
        unmatched, is_new = Counter(known.times.tolist()), []
        for time in table.times.tolist():
            is_new.append(unmatched[time] <= 0)
            unmatched[time] -= 1
        return _rows(table, np.flatnonzero(is_new))
