"""Reading an output folder."""

import json
import os
from pathlib import Path
from typing import Any

import polars as pl

from orchestration.errors import InputError, about, require
from orchestration.outputs.folder import SUMMARY_FORMAT
from orchestration.outputs.manifest import PARTS, REPORT, SUMMARY, contents, family, read_manifest

_TEXT = (
    "plant",
    "asset",
    "error",
    "finding",
    "folder",
    "controller",
    "monitor",
    "kind",
    "name",
    "id",
    "mark",
    "note",
    "variables",
    "deviations",
    "scales",
    "diagnosis",
    "moved_first",
    "remark",
    "suspect",
    "published",
    "measured",
)


class Results:
    """A finished output folder of any command. Its tables are Polars data frames, read when asked for.

    Attributes:
        folder: where it is.
        summary: the content of summary.json.
        verdict: what was found, in a sentence or two.
        report: the path of report.html.
    """

    def __init__(self, folder: str | os.PathLike) -> None:
        self.folder = Path(folder)
        require(
            (self.folder / SUMMARY).is_file(), f"{folder} holds no finished output; --resume finishes a broken-off one"
        )
        with about(f"{self.folder / SUMMARY} is damaged"):
            self.summary: dict[str, Any] = json.loads((self.folder / SUMMARY).read_text(encoding="utf-8"))
            require(isinstance(self.summary, dict) and isinstance(self.summary.get("format"), int), "it has no format")
        require(self.summary["format"] <= SUMMARY_FORMAT, f"{folder} was written by a newer plantsim; upgrade plantsim")
        require("verdict" in self.summary, f"{self.folder / SUMMARY} is damaged: it has no verdict")
        self.verdict: str = self.summary["verdict"]
        self.report = self.folder / REPORT

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    def _parts(self, table: str) -> list[Path]:
        """The files of a table that comes in parts. With one of them gone, it would have a hole that nobody sees."""
        names = [name for name in contents(self.folder) if family(name) in PARTS]
        if (manifest := read_manifest(self.folder)) and manifest.is_final:
            names = list(filter(manifest.lists, names))
            for name in manifest.missing(self.folder):
                require(not name.startswith(f"{table}/"), f"{self.folder / name} is missing; run the command again")
        return [self.folder / name for name in names if name.startswith(f"{table}/")]

    def table(self, name: str) -> pl.DataFrame:
        """One of its tables by name, such as "events", "scores", "samples", "lanes", "faults", "arl" or "segments"."""
        if parts := self._parts(name):
            try:
                return pl.read_parquet(parts, glob=False)
            except pl.exceptions.PolarsError:
                raise InputError(f"a file in {self.folder / name} is damaged; run the command again") from None
        path = self.folder / f"{name}.csv"
        there = [
            item.stem for item in self.folder.iterdir() if item.suffix == ".csv" or item.name in ("scores", "samples")
        ]
        require(path.exists(), f"{self.folder} has no table {name!r}; it has: {', '.join(sorted(there))}")
        with path.open(encoding="utf-8") as file:
            texts = {column: pl.String for column in file.readline().strip().split(",") if column in _TEXT}
        frame = pl.read_csv(path, infer_schema_length=None, try_parse_dates=True, schema_overrides=texts, glob=False)
        return frame.with_columns(pl.col(pl.String).str.replace(r"^'([=+\-@\t\r])", "$1"))
