"""The model that would have been in use at a row: fitted to the rows before it, and taught the marks that had ended."""

import copy
from dataclasses import replace

import numpy as np

from monitors.detector import Detector, teach_name
from monitors.inputs import NORMAL, match
from monitors.teaching.following import BASELINE_ROWS
from monitors.training.marks import Mark
from orchestration.engine.job import Recorded
from orchestration.errors import InputError, require
from orchestration.files.options import ReadOptions
from orchestration.recordings.assembly import row_marks
from orchestration.recordings.fitting import fit_recording
from orchestration.recordings.history import History
from orchestration.recordings.reading import Recording

NEVER = "never"
_USUAL_REFIT = "90d"
_MOST_REFITS = 1000
_RAISED, _ALARMING = 0.95, 0.05  # a quantile of the scores before a mark, and a share of its rows


def refit_period(history: History, refit: str | int | None) -> float | None:
    """In the unit of the history's `elapsed`; None for never."""
    if str(refit).lower() == NEVER or (refit is None and history.table.times is None):
        return None
    period = history.length(_USUAL_REFIT if refit is None else refit, "--refit")
    require(period * _MOST_REFITS > history.elapsed[-1], f"--refit {refit} means over {_MOST_REFITS:,} refits")
    return period


def refit_rows(history: History, period: float | None) -> list[int]:
    if period is None:
        return []
    moments = np.arange(history.elapsed[history.first_period.end] + period, history.elapsed[-1], period)
    return np.unique(np.searchsorted(history.elapsed, moments)).tolist()


def moved_limit(limit: float | np.ndarray, factor: float) -> np.ndarray:
    """The limit times the factor; and moved in the same direction, if it is not positive."""
    return np.asarray(limit + (factor - 1) * np.where(limit == 0, 1.0, np.abs(limit)))


class Models:
    """It keeps its fits, so that a second walk with another limit needs none."""

    def __init__(self, history: History, template: Detector, options: ReadOptions) -> None:
        self.history, self.template, self._options = history, template, options
        table = history.table
        self._row_marks = row_marks(table, table.names, history.running or "", usual_until=history.first_period.end)
        self._fits: dict[int, Detector | None] = {}
        self.notes: dict[str, None] = {}  # in their order, each once

    def recorded(self, detector: Detector) -> Recorded:
        table = self.history.table
        return Recorded(table.values, self._row_marks, match(detector.feature_names_in_, table.names))

    def _fit(self, row: int, trusted_until: int) -> Detector:
        history, detector = self.history, self.template.clone()
        table, values = history.table, history.table.values[:row].copy(order="F")
        values[history.in_incidents(row)[:row]] = np.nan
        values[: history.first_period.start] = values[trusted_until:] = np.nan
        past = replace(table.part(slice(row)), values=values, notes=[])
        fit_recording(detector, Recording(history.recording.name, past), self._options, history.running)
        return detector

    def fitted(self, row: int, trusted_until: int, factor: float) -> Detector | None:
        """With all its lessons. None if a refit fails, so that the model before it stays."""
        if row not in self._fits:
            try:
                self._fits[row] = self._fit(row, trusted_until)
            except InputError as error:
                if not self._fits:
                    raise InputError(f"{error}. {self.history.first_period.reason}") from None
                self._fits[row] = None
                self.notes[f"The refit at row {row:,} failed, so the model before it stayed in use: {error}."] = None
        if (detector := copy.copy(self._fits[row])) is None:
            return None
        if factor != 1:
            detector.limit_, detector.rate_ = float(moved_limit(detector.limit_, factor)), None
        return self.taught(detector, [mark for mark in self.history.marks if mark.end <= row])

    def taught(self, detector: Detector, marks: list[Mark]) -> Detector:
        """A copy. Only rows that stand out are a lesson, as the signature of an invisible fault is one of noise.

        A matched filter costs false alarms, so a fault gets one only if most of its rows did not alarm.
        """
        detector, recorded = copy.copy(detector), self.recorded(detector)
        for mark in marks:
            first = max(mark.start - BASELINE_ROWS, 0)
            rows, start = recorded.rows(slice(first, mark.end)), mark.start - first
            before, within = (own[~np.isnan(own)] for own in np.split(detector.decision_function(rows), [start]))
            if not len(within):
                continue
            is_raised = mark.name != NORMAL and len(before) and np.median(within) > np.quantile(before, _RAISED)
            alarming, own = np.mean(within > detector.limit_), mark._replace(start=start, end=len(rows))
            if mark.name != NORMAL and alarming > 0.5:
                teach_name(detector, rows, own)
            elif is_raised or alarming > _ALARMING:
                detector.teach(rows, [own])
        return detector
