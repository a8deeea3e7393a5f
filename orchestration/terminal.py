"""What the commands print. It is plain text, the same in a pipe, and a tag's name is never taken for markup."""

import logging
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from monitors import Detector
    from orchestration.outputs.results import Results

_MOST_ROWS = 60
_ROW_WIDTH = 90


def _printable(text: str) -> str:
    from orchestration.wording import printable  # which is slow to import, for `--help`

    return printable(text)


def _say(text: str, indent: str = "") -> None:
    text = _printable(text)
    if sys.stdout.isatty():
        text = textwrap.fill(
            text, min(shutil.get_terminal_size().columns, 120), subsequent_indent=indent, break_on_hyphens=False
        )
    print(text)


def table(rows: Sequence[Mapping[str, Any]], most: int = _MOST_ROWS) -> None:
    if not rows:
        return
    lines = [list(rows[0]), *([str(cell) for cell in row.values()] for row in rows[:most])]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print()
    if sum(widths) + 2 * len(widths) > 160 and max(widths) > 60:  # sentences: a paragraph per row reads better
        for first, *others in lines[1:]:
            _say(first, "  ")
            _say("    " + "; ".join(f"{key}: {cell}" for key, cell in zip(lines[0][1:], others, strict=True)), "    ")
    else:
        for line in lines:
            print(_printable("  ".join(map(str.ljust, line, widths))).rstrip())
    print(f"... and {len(rows) - most} more\n" if len(rows) > most else "")


def notes(found: Sequence[str]) -> None:
    for note in found:
        _say(f"Note: {note}", "      ")


def results(found: "Results") -> None:
    _say(found.verdict)
    table(found.summary["table"])
    notes(found.summary["notes"])
    print(f"Report: {found.report}")
    if command := found.summary.get("watch"):
        print(f"To start watching: {_printable(command)}")


def lessons(detector: "Detector") -> None:
    if not detector.lessons_:
        return _say("The model has no lessons.")
    shown = [
        {"lesson": one.number, "name": one.name, "from": one.source, "rows": f"{one.rows:,}", "note": one.note}
        for one in detector.lessons_
    ]
    table(shown, most=len(shown))
    _say(str(detector.teaching_cost()))


def _cell(value: Any) -> Any:
    if value is None:
        return ""
    return f"{value:.6g}" if isinstance(value, float) else value


def inspection(found: dict[str, Any]) -> None:
    from orchestration.wording import plural  # which is slow to import, for `--help`

    span = f", from {found['start']} to {found['end']}" if found["start"] else ", with no times"
    every = f", every {found['interval']:g} s" if found["interval"] else ""
    size = f"{plural(found['rows'], 'row')} of {plural(len(found['variables']), 'tag')}"
    _say(f"{size}{span}{every}. Missing cells: {found['missing']:,}.")
    has_codes = any(tag["gap_code"] is not None for tag in found["tags"])
    shown = [key for key in found["tags"][0] if has_codes or key != "gap_code"]
    table([{key.replace("_", " "): _cell(tag[key]) for key in shown} for tag in found["tags"]])
    _first_rows(found)
    fates = ", ".join(f"{count:,} {fate}" for fate, count in found["cells"].items() if count)
    _say(f"Layout: {found['layout']}. Its {sum(found['cells'].values()):,} filled cells: {fates}.")
    notes(found["notes"])


def live_tags(found: dict[str, Any]) -> None:
    _say(f"{found['source']} has {len(found['tags']):,} tags.")
    table([{key: _cell(value) for key, value in tag.items()} for tag in found["tags"]])
    notes(found["notes"] + ["--json lists them all."] * (len(found["tags"]) > _MOST_ROWS))


def _first_rows(found: dict[str, Any]) -> None:
    """With as many tags as fit on a line."""
    names = found["variables"]
    widths = accumulate(max(len(name), 8) + 2 for name in names)
    count = max(sum(width <= _ROW_WIDTH for width in widths), 1)
    _say("The first rows, as they were understood" + (f" ({count} of the tags):" if count < len(names) else ":"))
    table(
        [
            {" ": row["time"] or index}
            | {name: _cell(value) for name, value in zip(names[:count], row["values"], strict=False)}
            for index, row in enumerate(found["first_rows"])
        ]
    )


def catalogue(groups: dict[str, dict[str, str]]) -> None:
    width = max(len(name) for names in groups.values() for name in names)
    for index, (group, names) in enumerate(groups.items()):
        if index:
            print()
        print(group.capitalize())
        for name, description in names.items():
            _say(f"  {name:{width}}  {description}", " " * (width + 4))


class _Log(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        """What only informs is said once, and the word on compiling only to somebody who waits for it."""
        line = record.getMessage()
        if line not in self._said and (record.name != "plantsim.compiling" or sys.stderr.isatty()):
            print(line, file=sys.stderr)
        if record.levelno == logging.INFO:
            self._said.add(line)


def show_log() -> None:
    log = logging.getLogger("plantsim")
    log.setLevel(logging.INFO)
    log.handlers = [_Log()]
