"""The command and the site file with which `watch` takes over."""

import os
import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import tomli_w

from monitors.detector import Detector
from orchestration.assets.brief import Brief
from orchestration.files.options import ReadOptions
from orchestration.kinds import kind_of
from orchestration.wording import command_line

SITE = "site.toml"
_UNKNOWN = "SOURCE"
_HEAD = (
    "# For `plantsim watch site.toml`. Paths count from this folder.\n"
    "# A source is a growing file or folder, opc.tcp://HOST:PORT or mqtt://HOST/TOPIC.\n\n"
)


def _is_address(source: str) -> bool:
    return re.match(r"[\w.]{2,}://", source) is not None


def _reading(options: ReadOptions, source: str) -> dict[str, Any]:
    """The options that the source still needs. The model has chosen the tags, and a watch takes no means."""
    kept = ReadOptions(every=options.every) if _is_address(source) else replace(options, tags=None, ignore=None)
    return {key: value for key, value in asdict(kept).items() if value not in (None, False) and key != "average"}


def own_kind(detector: Detector) -> str | None:
    """The "module:Class" that a watch needs to open a model of the user's own detector."""
    return kind if ":" in (kind := kind_of(type(detector))) else None


def watch_command(model: Path, source: str | None, options: ReadOptions, kind: str | None) -> str:
    words = ["plantsim", "watch", str(model), source or _UNKNOWN, *(["--method", kind] if kind else [])]
    for key, value in _reading(options, source or "").items():
        for one in value if isinstance(value, list | tuple) else [value]:
            words += [f"--{key.replace('_', '-')}", *([] if one is True else [str(one)])]
    return command_line(words)


def site_entry(
    asset: str, source: str | None, column: str | None, brief: Brief, options: ReadOptions, folder: Path
) -> dict[str, Any]:
    """All but its name and its model. With a `column`, the source is a table of all the machines."""
    own = source or _UNKNOWN
    entry: dict[str, Any] = {"source": own}
    if source and not _is_address(own):
        try:
            entry["source"] = Path(os.path.relpath(own, folder)).as_posix()
        except ValueError:  # it is on another drive
            entry["source"] = Path(own).absolute().as_posix()
    read = _reading(options, own)
    if every := read.pop("every", None):
        entry["every"] = every
    if column and source and not _is_address(own):
        read["tag_column"] = [column, *brief.tag_columns]
        entry["tags"] = {tag: f"{asset} {tag}" for tag in brief.tags}
    return entry | ({"read": read} if read else {})


def site_text(entries: list[dict[str, Any]]) -> str:
    tables = [re.sub(r"(?m)^\[", "[assets.", tomli_w.dumps(entry)) for entry in entries]
    return _HEAD + "\n".join(f"[[assets]]\n{table}" for table in tables)
