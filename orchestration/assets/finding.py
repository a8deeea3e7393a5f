"""From what the user names to each machine's own data."""

import glob
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations, islice
from pathlib import Path
from typing import Any

from orchestration.errors import InputError, require
from orchestration.files.containers.finding import (
    Files,
    files_of,
    in_counting_order,
    is_named_like_a_table,
    is_pattern,
)
from orchestration.files.options import ReadOptions
from orchestration.files.reader import read_table
from orchestration.files.series.joining import without_dates
from orchestration.files.table import Table

PLACEHOLDER = "{asset}"
_MOST_TRIED = 6  # of a folder's entries, to tell whether they are machines


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def has_placeholder(source: Any) -> bool:
    return _is_path(source) and PLACEHOLDER in os.fspath(source) and not os.path.lexists(source)


def _by_placeholder(pattern: str) -> dict[str, str]:
    """A name is as short as it can be, unless that makes all machines one."""
    wild = Path(pattern).as_posix()
    paths = [Path(path).as_posix() for path in glob.glob(wild.replace(PLACEHOLDER, "*"), recursive=True)]  # noqa: PTH207
    signs = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
    parts = re.split(r"(\{asset\}|\*\*/?|\*|\?|\[[^]]+\])", wild)
    names: set[str] = set()
    for name in ("(?P<asset>[^/]+?)", "(?P<asset>[^/]+)"):
        pieces = [signs.get(part, "[^/]" if re.fullmatch(r"\[.+\]", part) else re.escape(part)) for part in parts]
        marker = re.escape(PLACEHOLDER)
        expression = "".join(pieces).replace(marker, name, 1).replace(marker, "(?P=asset)")
        names = {found["asset"] for path in paths if (found := re.fullmatch(expression, path))}
        if len(names) > 1:
            break
    require(names, f"{pattern}: no file fits this pattern")
    is_wild = is_pattern(Path(pattern))
    return {name: pattern.replace(PLACEHOLDER, glob.escape(name) if is_wild else name) for name in names}


def _name_of(path: Path) -> str:
    """The last part of a path that is no pattern, without the ending of a table."""
    for part in reversed(path.absolute().parts):
        name = re.split(r"[*?[]", part)[0]
        while is_named_like_a_table(name) and not path.is_dir():
            name = name.rpartition(".")[0]
        if name.strip(" _-."):
            return name.strip(" _-.")
    return "asset"


def _by_list(paths: list[Any]) -> dict[str, Any]:
    """Files of one name are called after their folders."""
    for names in ([_name_of(Path(path)) for path in paths], [_name_of(Path(path).parent) for path in paths]):
        if len(set(names)) == len(paths):
            return dict(zip(names, map(os.fspath, paths), strict=True))
    raise InputError(f'two of the machines have the same name; give a pattern such as "exports/{PLACEHOLDER}/*.csv"')


def named_assets(source: Any) -> dict[str, Any] | None:
    """If the source is a mapping of names to data, a list of paths, or a pattern with the placeholder."""
    if isinstance(source, Mapping):
        require(source, "no machine is given")
        return {str(name): data for name, data in source.items()}
    if isinstance(source, list | tuple) and source and all(map(_is_path, source)):
        return _by_list(list(source))
    return _by_placeholder(os.fspath(source)) if has_placeholder(source) else None


def entries_of(path: Path) -> dict[str, str]:
    """A folder's or a pattern's subfolders, and its files by their names without dates, each as a path or pattern."""
    files = [file for file in files_of(path) if is_named_like_a_table(file.name)]
    if len(files) < 2:
        return {}
    root, groups = Path(os.path.commonpath([file.parent for file in files])), dict[str, list[Path]]()
    for file in files:
        top = file.relative_to(root).parts[0]
        groups.setdefault(without_dates(top if top == file.name else f"{top}/"), []).append(file)
    return {name: source for name, own in groups.items() if name and (source := _pattern_for(own, root, path))}


def _pattern_for(files: list[Path], root: Path, given: Path) -> str:
    """Empty if no simple pattern has just these files."""
    top = root / files[0].relative_to(root).parts[0]
    if len(files) == 1 and not top.is_dir():
        return str(files[0])
    shared = os.path.commonprefix([str(file) for file in files])  # noqa: RUF071, as it is to end within a name
    patterns = [str(top), str(top / given.name), glob.escape(re.sub(r"(?<=\D)(19|20)\d*[-_.\d]*$", "", shared)) + "*"]
    patterns.append(glob.escape(shared) + "*")
    return next(
        (one for one in patterns if [f for f in files_of(Path(one)) if is_named_like_a_table(f.name)] == files), ""
    )


def _run_side_by_side(one: Table, other: Table) -> bool:
    if one.times is None or other.times is None:
        return False
    shared = len(set(one.names) & set(other.names))
    overlap = min(one.times[-1], other.times[-1]) - max(one.times[0], other.times[0])
    shorter = min(one.times[-1] - one.times[0], other.times[-1] - other.times[0])
    return shared >= max(2, len(one.names) / 2) and bool(2 * overlap > shorter)


def machines_in(source: Any, options: ReadOptions) -> dict[str, str] | None:
    """The entries of a folder or a pattern, if they have the same tags over the same hours."""
    entries = entries_of(Path(source)) if _is_path(source) else {}
    tables: list[Table] = []
    for own in islice(entries.values(), _MOST_TRIED if len(entries) > 1 else 0):
        with suppress(InputError):
            first = next(file for file in files_of(Path(own)) if is_named_like_a_table(file.name))
            tables.append(table := read_table(first, options))
            table.values = table.values[:0].copy()
        if any(_run_side_by_side(*pair) for pair in combinations(tables, 2)):
            return entries
    return None


def folder_names(assets: list[str]) -> dict[str, str]:
    """For each machine, in counting order, a name that serves as a folder's on every system and in a site file."""
    names: dict[str, str] = {}
    taken = {"con", "prn", "aux", "nul", *(f"{port}{number}" for port in ("com", "lpt") for number in range(10))}
    for asset in sorted(assets, key=lambda asset: (in_counting_order(asset), asset)):
        name = plain = re.sub(r"[^\w .-]+", "_", asset)[:50].strip(" .-") or "asset"
        count = 1
        while name.casefold() in taken:
            name = f"{plain}-{(count := count + 1)}"
        taken.add(name.casefold())
        names[asset] = name
    return names


def as_files(source: Any) -> Any:
    """A path as its files, which can be carried to a worker. Other data stays as it is."""
    return Files.at(Path(source)) if _is_path(source) else source
