"""All that it takes to judge a stream."""

from typing import NamedTuple

from monitors.method import Method
from monitors.tags.preparation import Preparation
from monitors.teaching.knowledge import Knowledge


class AlarmRules(NamedTuple):
    """How scores become alarms, and alarms episodes. `Detector` describes each."""

    limit: float
    filter_memory: float
    filter_gain: float
    on_delay: int
    off_delay: int


class Model(NamedTuple):
    method: Method  # which has learned
    preparation: Preparation
    rules: AlarmRules
    knowledge: Knowledge | None = None  # what it was taught
