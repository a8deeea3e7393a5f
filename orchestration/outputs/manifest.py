"""The file `.plantsim` in an output folder: what the work depended on, and which files it wrote."""

import hashlib
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from orchestration.errors import require
from orchestration.outputs.writing import write_text

FORMAT = 2  # format 1 lists no files
MARKER, SUMMARY, REPORT, CHECKPOINTS = ".plantsim", "summary.json", "report.html", "checkpoints"
PARTS = ("scores/part-#-#.parquet", "samples/part-#-#.parquet")
_NUMBERED = ("scores/", "samples/", f"{CHECKPOINTS}/")
_SUBFOLDERS = ("scores", "samples", "models", CHECKPOINTS)
_SAVED_OVER = (".csv", ".model")  # what a user may replace by work of their own

_TABLES_OF_FORMAT_1 = {
    "run": ["events.csv"],
    "monitor": ["events.csv"],
    "sweep": ["arl.csv"],
    "segment": ["segments.csv", "memberships.csv"],
    "study": ["claims.csv"],
}
_CHECKPOINTS_OF_FORMAT_1 = (
    "shard-#.msgpack",
    "events-#-#.parquet",
    "cell-#-#-#-#.msgpack",
    "pilot-#-#-#.msgpack",
    "tuning-#-#-#-#.msgpack",
)


def family(name: str) -> str:
    """The name that stands for all of a series of numbered files.

    >>> family("scores/part-00000-000012.parquet"), family("models/art2.model")
    ('scores/part-#-#.parquet', 'models/art2.model')
    """
    return re.sub(r"[0-9]+", "#", name) if name.startswith(_NUMBERED) else name


def contents(path: Path) -> list[str]:
    """The names of everything in the places where plantsim writes. Only these are ever turned into paths."""
    names = [item.name for item in path.iterdir()]
    for folder in _SUBFOLDERS:
        if (path / folder).is_dir():
            names += [f"{folder}/{item.name}" for item in (path / folder).iterdir()]
    return sorted(names)


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def model_names(monitors: list[str]) -> list[str]:
    """The file of each monitor's model."""
    stems = [re.sub(r"[^\w.=-]", "_", name).lstrip(".") for name in monitors]
    folded = [stem.casefold() for stem in stems]  # on Windows and macOS, "PCA" and "pca" are one file
    return [
        f"models/{stem}.model" if folded.count(stem.casefold()) == 1 else f"models/{stem}-{index}.model"
        for index, stem in enumerate(stems)
    ]


@dataclass
class Manifest:
    """A file is listed before it is written. Until the work is finished, numbered files are listed by family."""

    fingerprint: dict[str, str]  # empty if the work cannot be resumed
    files: dict[str, str] = field(default_factory=dict)  # each with its digest, or ""
    is_final: bool = False
    shard_size: int = 0  # of an unfinished fleet

    def lists(self, name: str) -> bool:
        return name in self.files or family(name) in self.files

    def own_files(self, path: Path) -> list[str]:
        """The listed files that are there, and that nobody has saved over."""
        listed = [name for name in contents(path) if self.lists(name) and (path / name).is_file()]
        return [name for name in listed if not self.files.get(name) or self.files[name] == digest(path / name)]

    def missing(self, path: Path) -> list[str]:
        """The files of finished work that have gone."""
        return sorted(self.files.keys() - set(contents(path))) if self.is_final else []

    def final(self, path: Path) -> "Manifest":
        """With each file that is there by its own name."""
        files = {name: digest(path / name) if name.endswith(_SAVED_OVER) else "" for name in self.own_files(path)}
        return Manifest(self.fingerprint, files, is_final=True)

    def write(self, path: Path) -> None:
        content = {"format": FORMAT, "fingerprint": self.fingerprint, "final": self.is_final, "files": self.files}
        if self.shard_size:
            content["shard_size"] = self.shard_size
        write_text(json.dumps(content, indent=1) + "\n", path / MARKER)


def _json_table(path: Path) -> dict[str, Any]:
    """Empty if the file is absent or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _table_in(content: dict[str, Any], key: str) -> dict[str, Any]:
    return content[key] if isinstance(content.get(key), dict) else {}


def _files_of_format_1(path: Path, fingerprint: dict[str, str]) -> list[str]:
    """What the folder's command writes, as far as its summary or its fingerprint tells."""
    summary = _json_table(path / SUMMARY)
    telling_keys = {"replicates": "sweep", "study": "study", "file": "segment", "new": "monitor", "lanes": "run"}
    kind = summary.get("kind") or next((telling_keys[key] for key in telling_keys if key in fingerprint), None)
    files = [SUMMARY, REPORT, *PARTS, *(f"{CHECKPOINTS}/{name}" for name in _CHECKPOINTS_OF_FORMAT_1)]
    files += _TABLES_OF_FORMAT_1.get(str(kind), [])
    files += model_names(list(_table_in(summary, "monitors")))
    if kind == "run" and _table_in(summary, "settings").get("lanes") != 1:
        files.append("lanes.csv")
    return files


def read_manifest(path: Path) -> Manifest | None:
    """None if the folder has no marker. One of format 1, or a damaged one, is completed from the summary."""
    if not (path / MARKER).is_file():
        return None
    marker = _json_table(path / MARKER)
    version = marker.get("format")
    require(
        not isinstance(version, int) or version <= FORMAT, f"{path} was written by a newer plantsim; upgrade plantsim"
    )
    fingerprint = _table_in(marker, "fingerprint")
    if isinstance(marker.get("files"), dict):
        size = marker.get("shard_size")
        shard_size = size if isinstance(size, int) and size > 0 else 0
        return Manifest(fingerprint, marker["files"], bool(marker.get("final")), shard_size)
    return Manifest(fingerprint, dict.fromkeys(_files_of_format_1(path, fingerprint), ""))
