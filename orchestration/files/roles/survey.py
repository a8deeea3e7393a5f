"""A file's columns with what every layout needs to know of them: the times, and which hold readings."""

import re
from functools import cached_property

import numpy as np

from monitors.inputs import fold
from orchestration.errors import require
from orchestration.files.columns.column import Column, Columns
from orchestration.files.options import ReadOptions
from orchestration.files.roles.time_columns import TimeSource, main_source, shape, time_sources
from orchestration.files.spelling import names
from orchestration.files.spelling.times import Times, from_clocks

NO_NUMBERS = "hold no numbers"
COUNTS = "count rows or time"
_FURTHER_TIMES = "hold further times"
_DATE_NAME = re.compile(r"(?i)date|datum|fecha")
_ORIGIN = np.datetime64(0, "us")


class Survey:
    def __init__(self, table: Columns, options: ReadOptions, labels: str | None, date_hint: str | None) -> None:
        self.table, self.options = table, options
        self.rows = len(table.lines)
        self.labels = table.find(labels, "label column") if labels else None
        self.time_sources = time_sources(table, options, date_hint)
        self.main: TimeSource | None = main_source(self.time_sources)
        self._in_times = {column for source in self.time_sources for column in source.columns}
        taken = {self.labels, *(self.main.columns if self.main else [])}
        self.others = [column for column in table.columns if column not in taken]
        self.chosen_values = table.find_all(options.value_column, "value column")
        self._reasons: dict[Column, str] = {}

    @property
    def times(self) -> Times | None:
        return self.main.times if self.main else None

    @cached_property
    def axis(self) -> tuple[Column, np.ndarray] | None:
        """In a table with no dates, a column of clock times, seconds or sample numbers, as if it held times."""
        for column in [] if self.main else self.others:
            if shape(column) == "clock":
                return column, _ORIGIN + from_clocks(column.text)
            is_named = names.is_time_name(column.name) or fold(column.name) in ("t", "sample", "step", "cycle")
            is_chosen = fold(column.name) == fold(self.options.time_column or "\0")
            if (is_named or is_chosen) and not column.is_text and np.fmax.reduce(np.abs(column.numbers)) < 1e11:
                lengths = np.nan_to_num(column.numbers * 1e6).round().astype("timedelta64[us]")
                return column, np.where(np.isnan(column.numbers), np.datetime64("NaT"), _ORIGIN + lengths)
        return None

    def why_no_readings(self, column: Column) -> str:
        """Why a column is no tag, to follow "as they"; empty if it is one."""
        if column not in self._reasons:
            self._reasons[column] = self._judge(column)
        return self._reasons[column]

    @cached_property
    def readings(self) -> list[Column]:
        return [column for column in self.others if not self.why_no_readings(column)]

    def _judge(self, column: Column) -> str:
        is_asked_for = self.options.asks_for(column.name) or column in self.chosen_values
        if shape(column) or (column in self._in_times and not is_asked_for):
            return _FURTHER_TIMES
        if not column.has_numbers and not self._holds_states(column, is_asked_for):
            return NO_NUMBERS
        if self.chosen_values:
            return "" if column in self.chosen_values else "are not in --value-column"
        return "" if is_asked_for or not column.has_numbers else self._why_numbers_are_none(column)

    @staticmethod
    def _holds_states(column: Column, is_asked_for: bool) -> bool:
        """A column of labels such as Normal and Alarm would give the answer away."""
        is_plain = any(word.casefold() in ("true", "false", "yes", "no") for word in column.words)
        return column.is_two_state and (is_asked_for or is_plain or not names.is_label_name(column.name))

    def _why_numbers_are_none(self, column: Column) -> str:
        numbers = column.numbers[~np.isnan(column.numbers)]
        if _DATE_NAME.search(column.name) and ((numbers > 1950_00_00) & (numbers < 2100_00_00)).all():
            return _FURTHER_TIMES
        if fold(column.name) in ("time", "sample", "lane", fold(self.options.time_column or "time")):
            return COUNTS
        steps = np.diff(np.clip(numbers, -1e300, 1e300))
        is_whole = len(steps) >= 3 and (numbers[:50] % 1 == 0).all() and (numbers % 1 == 0).all()
        if (
            is_whole
            and max((gaps == 1).mean() for gaps in (steps, -steps, np.diff(np.sort(numbers.clip(-1e300, 1e300))))) > 0.9
        ):
            return COUNTS
        if (names.is_time_name(column.name) and (steps >= 0).all()) or self._is_own_axis(column):
            return COUNTS
        return COUNTS if column is self.table.columns[0] and self._labels_the_rows(column, steps, is_whole) else ""

    def _is_own_axis(self, column: Column) -> bool:
        """Whether it is one of several rising columns of one name, that each stand before a tag."""
        columns = self.table.columns
        places = [place for place, other in enumerate(columns) if other.name == column.name != ""]
        if self.main or len(places) < 2 or np.diff(places).min() < 2:
            return False
        axes = [columns[place].numbers[~np.isnan(columns[place].numbers)] for place in places]
        if not all(len(axis) > 3 and (np.diff(axis) > 0).all() for axis in axes):
            return False
        shortest = min(map(len, axes))
        require(
            all((np.abs(axis[:shortest] - axes[0][:shortest]) < np.diff(axes[0]).min()).all() for axis in axes),
            f"its columns {column.name!r} give each tag other times, with no dates; export the tags at one rate",
        )
        return True

    def _labels_the_rows(self, first: Column, steps: np.ndarray, is_whole: bool) -> bool:
        """Whether the first column is an axis, or the index of a data frame from which some rows were picked."""
        if not names.is_counter_name(first.name) or not len(steps):
            return False
        is_index = first.name.lower() in ("", "unnamed: 0") and bool(
            self.main or any(other.name for other in self.others)
        )
        if is_index and is_whole and first.distinct == first.filled:
            return True
        is_even = len(steps) >= 3 and np.ptp(steps) < 1e-3 * steps[0]
        return bool((steps > 0).all() and (first.name or is_even))
