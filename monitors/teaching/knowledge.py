"""All lessons of a detector, put in the order of its tags and ready for use."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from monitors.inputs import match
from monitors.tags.preparation import Preparation
from monitors.teaching.coordinates import Coordinates
from monitors.teaching.following import Followed
from monitors.teaching.lessons import Lesson
from monitors.teaching.naming import Diagnosis, Namer
from monitors.teaching.regions import NOISE_LIMIT, OFFSET_LIMIT, Limits, Regions
from monitors.teaching.signatures import NEUTRAL, unit

_NOISE_GAIN = 5.0  # about one over the standard deviation of the logarithm of normal noise


def patterns(followed: Followed, cells: tuple[np.ndarray, ...]) -> np.ndarray:
    """For each cell, (2, tags), in about standard deviations of the normal data. Less noise counts for nothing."""
    return np.stack([followed.offsets[cells], _NOISE_GAIN * np.log(np.maximum(followed.noise[cells], 1.0))], axis=1)


class Knowledge:
    def __init__(self, preparation: Preparation, lessons: Sequence[Lesson]) -> None:
        self.preparation, self.lessons = preparation, lessons
        self.coordinates = Coordinates(preparation)
        self.faults = [(lesson, lesson.example) for lesson in lessons if lesson.example]
        self._normal = [(lesson, lesson.region) for lesson in lessons if lesson.region]
        prototypes = (self._stacked("readings", preparation.mean) - preparation.mean) / preparation.spread
        lengths = np.concatenate([[], *(region.length_limits for _, region in self._normal)])
        limits = Limits(
            self._stacked("offset_limits", OFFSET_LIMIT), self._stacked("noise_limits", NOISE_LIMIT), lengths
        )
        self.regions = Regions(self.coordinates, prototypes / self.coordinates.scale, limits)
        self.excused = self._stacked("excused", 0.0) > 0
        directions = [self.arranged(lesson, example.pattern, 0.0).ravel() for lesson, example in self.faults]
        self.directions = unit(np.reshape(directions, (len(directions), 2 * len(preparation.watched))))

    def arranged(self, lesson: Lesson, values: np.ndarray, absent: np.ndarray | float) -> np.ndarray:
        """One of a lesson's arrays, with the detector's tags along its last axis."""
        positions = np.array(match(self.preparation.watched_names, lesson.tags))
        return np.where(positions >= 0, values[..., positions], absent).astype(float)

    def _stacked(self, name: str, absent: np.ndarray | float) -> np.ndarray:
        parts = [self.arranged(lesson, getattr(region, name), absent) for lesson, region in self._normal]
        return np.vstack([np.empty((0, len(self.preparation.watched))), *parts])

    @cached_property
    def allowed_moves(self) -> list[tuple[int, float, float]]:
        """Among the constant tags, a place and a range of moves that was marked as normal."""
        preparation, allowed = self.preparation, []
        for place, position in enumerate(preparation.steady):
            for _, region in self._normal:
                if readings := region.moved.get(preparation.names[position]):
                    low, high = readings - np.clip(readings, *preparation.steady_range[:, place])
                    allowed.append((place, low - 1e-6 * abs(readings[0]), high + 1e-6 * abs(readings[1])))
        return allowed

    @cached_property
    def _namer(self) -> Namer:
        examples = [
            (lesson.number, lesson.name, self.arranged(lesson, example.profiles, NEUTRAL))
            for lesson, example in self.faults
        ]
        return Namer(self.coordinates, self.preparation.watched_names, examples)

    def diagnose(self, profile: np.ndarray) -> Diagnosis:
        return self._namer.diagnose(profile) if self.faults else Diagnosis(None, [], [])
