"""All that an asset is told."""

from typing import Any, NamedTuple

from monitors.detector import Detector
from orchestration.live.feeds.feed import Connection


class Duty(NamedTuple):
    """Times are in microseconds, and the lengths of waits in seconds."""

    name: str
    detector: Detector
    connection: Connection
    mapped: dict[str, str]
    step: int | None
    is_resampled: bool  # whether the user chose the step
    wait: float | None
    silence: float | None
    keep: int | None
    channels: list[str]
    on_ray: bool
    settings: dict[str, Any]  # for the report

    @property
    def units(self) -> dict[str, str]:
        return dict(zip(self.detector.feature_names_in_, self.detector.units_, strict=False))
