"""A table's columns, before it is known what each is for."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from monitors.inputs import fold
from orchestration.errors import require
from orchestration.files.options import as_list
from orchestration.files.spelling.numbers import TEXTS
from orchestration.files.spelling.states import is_state, means_no_reading, states_of
from orchestration.files.spelling.times import Times
from orchestration.wording import unknown


@dataclass(eq=False)
class Column:
    name: str
    numbers: np.ndarray  # NaN where a cell holds none
    texts: pl.DataFrame = field(default_factory=TEXTS.to_frame)  # the cells that are more than a number, by row
    unit: str = ""
    heading: str = ""  # all the text above the column
    moments: Times | None = None  # if a data frame has typed it so
    parts: list["Column"] = field(default_factory=list)  # the file's columns, if it was merged from several
    place: int | None = None  # of its numbers in the `store` of its table

    @property
    def shown_name(self) -> str:
        return self.name or "(unnamed)"

    @cached_property
    def text_rows(self) -> np.ndarray:
        return self.texts["row"].to_numpy()

    @cached_property
    def is_filled(self) -> np.ndarray:
        filled = ~np.isnan(self.numbers) if self.moments is None else ~np.isnat(self.moments.values)
        filled[self.text_rows] = True
        return filled

    @cached_property
    def filled(self) -> int:
        if self.moments is None and not len(self.texts):  # without `is_filled`, which would be kept
            return len(self.numbers) - int(np.count_nonzero(np.isnan(self.numbers)))
        return int(self.is_filled.sum())

    @cached_property
    def has_numbers(self) -> bool:
        return not np.isnan(self.numbers).all()

    @cached_property
    def is_text(self) -> bool:
        """Whether most of its cells are more than a number."""
        is_word = np.isnan(self.numbers[self.text_rows]) | self.texts["unit"].is_not_null().to_numpy()
        return 2 * int(is_word.sum()) > self.filled

    @cached_property
    def words(self) -> dict[str, int]:
        """What stands in the cells that hold no number, and how often."""
        return count_words(self.texts["text"].filter(np.isnan(self.numbers[self.text_rows])))

    @cached_property
    def is_two_state(self) -> bool:
        """Whether it holds words such as on and off. The rows of several tags may each have their own pair."""
        are_all_states = all(is_state(word) or means_no_reading(word) for word in self.words)
        return bool(self.words and states_of(self.words)) or (are_all_states and sum(map(is_state, self.words)) > 2)

    @cached_property
    def text(self) -> pl.Series:
        """All cells as text."""
        if len(self.texts) == len(self.numbers):
            return self.texts["text"]
        numbers = pl.Series(self.numbers, nan_to_null=True).cast(pl.String).str.strip_suffix(".0")
        return numbers.scatter(self.text_rows, self.texts["text"])

    @cached_property
    def codes(self) -> np.ndarray:
        """A whole number for each cell, equal where the cells are, and 0 where they are empty."""
        if self.moments is not None:
            cells = pl.Series(self.moments.values)
        else:
            cells = self.text if len(self.texts) else pl.Series(self.numbers, nan_to_null=True)
        return cells.rank("dense").fill_null(0).to_numpy().astype(np.int64)

    @cached_property
    def distinct(self) -> int:
        return int(self.codes.max(initial=0))


class Columns(NamedTuple):
    columns: list[Column]
    lines: np.ndarray  # where each row stands, from 1
    line_word: str = "line"  # what messages call that
    store: np.ndarray | None = None  # (at least the rows, columns), if the columns' numbers are parts of one array

    def place(self, row: int) -> str:
        return f"{self.line_word} {self.lines[row]:,}"

    def find(self, name: str, what: str) -> Column:
        """By its name, or by its number from 1."""
        for column in self.columns:
            if fold(column.name) == fold(name):
                return column
        is_number = name.isdecimal() and 1 <= int(name) <= len(self.columns)
        require(is_number, unknown(what, name, [column.name for column in self.columns]))
        return self.columns[int(name) - 1]

    def find_all(self, given: object, what: str) -> list[Column]:
        """The columns of an option, which has commas between them unless a name has one itself."""
        known = {fold(column.name) for column in self.columns}
        names = [
            part.strip() for name in as_list(given) for part in ([name] if fold(name) in known else name.split(","))
        ]
        return list(dict.fromkeys(self.find(name, what) for name in names))


def count_words(words: pl.Series) -> dict[str, int]:
    """The commonest words. Free text has too many to keep, so the rest are counted under "..."."""
    counts = words.alias("word").to_frame().group_by("word", maintain_order=True).len()
    counts = counts.sort("len", descending=True, maintain_order=True)
    found = dict(counts.head(50).rows())
    if len(counts) > 50:
        found["..."] = found.get("...", 0) + counts["len"][50:].sum()
    return found
