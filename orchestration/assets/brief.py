"""What is kept of each machine's work for the page that compares them all."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from monitors.detector import Detector
from monitors.storage import restore, store
from orchestration.assets.means import Means, moments_of
from orchestration.files.table import Table

FILE, SCORE = "brief.msgpack", "score"


class Alarms(NamedTuple):
    """A machine's own alarm events. Their edges are moments, as `Means` counts them."""

    starts: np.ndarray
    ends: np.ndarray
    strengths: np.ndarray  # log2(1 + peak / limit), so at least 1
    tags: list[str]  # with the largest contribution


class Brief(NamedTuple):
    tags: list[str]  # all of its model's
    units: list[str]
    tag_columns: list[str]  # of its table
    normal: Means | None = None  # of the rows that it first learned from
    scored: Means | None = None
    scores: Means | None = None  # as multiples of the limit
    alarms: Alarms | None = None
    utc_offset: int = 0  # minutes

    @classmethod
    def of_model(cls, detector: Detector, table: Table) -> "Brief":
        return cls(detector.feature_names_in_, list(detector.units_), table.tag_columns)

    def with_record(
        self, detector: Detector, normal: Means, table: Table, multiples: np.ndarray, events: pl.DataFrame
    ) -> "Brief":
        """`table` has the scored rows, under the model's names. `multiples` are their scores over the limit."""
        angles = detector.preparation_.angles or {}
        tags = [self.tags[tag] for tag in detector.preparation_.watched if tag not in angles]
        is_scored, moments = ~np.isnan(multiples), moments_of(table)
        alarms = events.filter(kind="alarm").select("start", "end", "variables").rows()
        return self._replace(
            normal=normal.with_tags(tags),
            scored=Means.of(table, is_scored).with_tags(tags),
            scores=Means.of(replace(table, names=[SCORE], values=multiples[:, None]), is_scored),
            alarms=Alarms(
                starts=np.array([moments[start] for start, _, _ in alarms], dtype=np.int64),
                ends=np.array([moments[end - 1] + 1 for _, end, _ in alarms], dtype=np.int64),
                strengths=np.log2([1 + np.nanmax(multiples[start:end]) for start, end, _ in alarms]),
                tags=[variables.partition(";")[0] for _, _, variables in alarms],
            ),
            utc_offset=table.utc_offset or 0,
        )

    def save(self, folder: Path) -> None:
        store(folder / FILE, "brief", [list(part) if isinstance(part, tuple) else part for part in self])

    @classmethod
    def load(cls, folder: Path) -> "Brief":
        brief = cls(*restore(folder / FILE, "brief"))
        kinds = {"normal": Means, "scored": Means, "scores": Means, "alarms": Alarms}
        return brief._replace(**{name: kind(*own) for name, kind in kinds.items() if (own := getattr(brief, name))})
