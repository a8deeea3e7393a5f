"""One tag's cells as numbers: states as 1 and 0, one unit throughout, and no reading that is marked as bad."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import polars as pl

from orchestration.errors import InputError
from orchestration.files.books import Books
from orchestration.files.columns.column import count_words
from orchestration.files.options import ReadOptions
from orchestration.files.roles.companions import Measured
from orchestration.files.series.block import count_readings
from orchestration.files.spelling.numbers import BOUND
from orchestration.files.spelling.states import states_of
from orchestration.files.spelling.units import converted, is_base, is_known, tidy_unit
from orchestration.wording import listing


class Readings(NamedTuple):
    values: np.ndarray
    unit: str


def _texts_in(measured: Measured, rows: np.ndarray | None) -> pl.DataFrame:
    """The column's texts in some of its rows, which are numbered afresh."""
    column = measured.column
    if rows is None or not len(column.texts):
        return column.texts
    places = np.minimum(np.searchsorted(column.text_rows, rows), len(column.texts) - 1)
    has_text = column.text_rows[places] == rows
    return column.texts[places[has_text]].with_columns(row=np.flatnonzero(has_text))


def _drop_words(words: pl.Series, books: Books) -> None:
    examples = {repr(word[:40]): count for word, count in count_words(words).items()}
    books.drop(
        len(words), "Cells with words in place of numbers were taken as missing: {count} ({names}).", names=examples
    )


def _read_words(name: str, values: np.ndarray, texts: pl.DataFrame, books: Books) -> None:
    words = texts.filter(np.isnan(values[texts["row"].to_numpy()]))
    is_binary = np.isin(values[~np.isnan(values)], (0, 1)).all()
    if len(words) and is_binary and (states := states_of(count_words(words["text"]))):
        numbers = words["text"].replace_strict(states, default=None, return_dtype=pl.Float64)
        values[words["row"].to_numpy()] = numbers.to_numpy()
        meanings = ", ".join(f"{word} {state:g}" for word, state in sorted(states.items(), key=lambda pair: -pair[1]))
        books.note("Words for two states were read as numbers: {names}.", names=[f"{name} ({meanings})"])
        words = words.filter(numbers.is_null())
    if len(words):
        _drop_words(words["text"], books)


def _cell_units(measured: Measured, rows: np.ndarray | None, texts: pl.DataFrame, count: int) -> pl.Series:
    units = pl.Series("unit", dtype=pl.String).extend_constant(None, count)
    if measured.units is not None:
        units = measured.units.text if rows is None else measured.units.text.gather(rows)
    written = texts.drop_nulls("unit")
    return units.clone().scatter(written["row"], written["unit"]) if len(written) else units


def _in_one_unit(name: str, values: np.ndarray, units: pl.Series, stated: str, in_cells: bool, books: Books) -> str:
    """Convert the values in place, and return their unit. `stated` is the one in the header."""
    is_reading = ~np.isnan(values)
    counts = Counter(
        {unit: count for unit, count in count_words(units.filter(is_reading).drop_nulls()).items() if tidy_unit(unit)}
    )
    rows_of = {unit: (units == unit).fill_null(False).to_numpy() & is_reading for unit in counts}
    bare = int((is_reading & (values != 0) & units.is_null().to_numpy()).sum()) if in_cells else 0
    for unit in list(counts):
        # "52.1 E" among plain numbers is a mark on the reading, of unknown meaning.
        if not is_known(unit) and counts[unit] < bare and unit != stated:
            _drop_words(pl.Series([f"{value:g} {unit}" for value in values[rows_of[unit]]]), books)
            values[rows_of[unit]] = np.nan
            del counts[unit]
    if not counts:
        return stated
    if bare and not stated and set(counts) != {"%"}:
        raise InputError(
            f"{name!r} has numbers in {listing(list(counts))}, and {bare:,} with no unit; "
            f"write them all one way, or leave it out with --ignore"
        )
    target = stated or next(filter(is_base, counts), None) or counts.most_common(1)[0][0]
    if len(counts) == 1 and not bare and not is_known(stated):
        target = next(iter(counts))
    for unit in counts:
        result = converted(values[rows_of[unit]], tidy_unit(unit), tidy_unit(target))
        if result is None:
            raise InputError(
                f"{name!r} has readings in both {unit} and {target}, which cannot be converted; "
                "export it in one unit, or leave it out with --ignore"
            )
        if unit != target:
            books.note("Readings were converted to one unit: {names}.", names=[f"{name} from {unit} to {target}"])
        _drop_words(pl.Series(["inf"] * int(np.isnan(result).sum()), dtype=pl.String), books)
        values[rows_of[unit]] = result
    return tidy_unit(target)


def _heed_flags(measured: Measured, rows: np.ndarray | None, values: np.ndarray, books: Books) -> None:
    for flags in measured.flags:
        name = flags.column.shown_name
        if flags.is_bad is None:
            raise InputError(
                f"column {name!r} has the codes {listing(flags.codes())}, and nothing shows which marks a good "
                "reading; say so with --good CODE, or --good any"
            )
        is_bad = (flags.is_bad if rows is None else flags.is_bad[rows]) & ~np.isnan(values)
        values[is_bad] = np.nan
        books.drop(
            int(is_bad.sum()),
            "Readings marked as bad in {names} were taken as missing: {count}. --good says which marks are good.",
            names=[repr(name)],
        )
        books.note(
            "Readings with these marks were kept: {names}. --good says which marks are good.",
            len(flags.unknown_words),
            map(repr, flags.unknown_words),
        )


def readings_of(name: str, measured: Measured, rows: np.ndarray | None, options: ReadOptions, books: Books) -> Readings:
    """Each filled cell in these rows is entered in the books."""
    column = measured.column
    values = column.numbers.copy() if rows is None else column.numbers[rows]
    texts = _texts_in(measured, rows)
    if len(texts):
        bounds = texts.filter(pl.col("text").str.contains(BOUND))["row"].to_numpy()
        books.note(
            "Readings beyond their instrument's range, such as >2, were taken to lie at its end: {count}, of {names}.",
            count_readings(values[bounds]),
            [name],
        )
        _read_words(name, values, texts, books)
    _heed_flags(measured, rows, values, books)
    if codes := options.gap_codes():
        is_code = np.isin(values, codes)
        values[is_code] = np.nan
        books.drop(int(is_code.sum()), "Cells with a number of --missing were taken as missing: {count}.")
    unit = column.unit
    in_cells = texts["unit"].count() > 0
    if in_cells or measured.units is not None:
        unit = _in_one_unit(name, values, _cell_units(measured, rows, texts, len(values)), unit, in_cells, books)
    books.enter("readings", count_readings(values))
    return Readings(values, unit)
