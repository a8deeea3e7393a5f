"""The default detector as it would be if a plant had had no part in choosing its constants."""

import csv
from dataclasses import field
from pathlib import Path

from monitors import Residual
from monitors.methods.residual_charts.constants import Constants

TABLE = Path(__file__).with_name("left_out.csv")  # written by `python -m benchmarks.constants`
NONE = "none"  # the row of the shipped constants


class WithConstants(Residual):
    """The default detector with other constants."""

    constants: Constants = field(default_factory=Constants)

    @property
    def _constants(self) -> Constants:  # type: ignore[override]
        return self.constants


def left_out_constants() -> dict[str, Constants]:
    """By plant, those that were chosen without it and without the other plants of its rig."""
    with TABLE.open(newline="", encoding="utf-8") as file:
        rows = {row.pop("left_out"): row for row in csv.DictReader(file)}
    return {plant: Constants(**{name: float(value) for name, value in row.items()}) for plant, row in rows.items()}
