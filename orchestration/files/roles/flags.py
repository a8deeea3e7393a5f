"""Columns of quality flags: which readings each speaks for, and which of its codes are good.

The commonest code is not always the good one. The schemes are those of the exporters in docs/formats.md.
"""

import re
from typing import NamedTuple

import numpy as np

from monitors.inputs import fold
from monitors.tags.sentinels import is_sentinel
from orchestration.files.columns.column import Column
from orchestration.files.options import ReadOptions, as_list
from orchestration.files.spelling.names import is_flag_name, words_of
from orchestration.files.spelling.states import BAD, BROKEN, states_of

_GOOD = re.compile(r"(?i)^(?:good|ok$|okay|valid|gut|gültig|bon(?:ne)?$|g$|pass|normal$|(?:opc_)?quality_good)")
_MARKS_BAD = re.compile(r"\b(?:questionable|flags?)\b")
_MARKS_GOOD = re.compile(r"\b(?:valid|validity|gültig|good)\b")
_ONLY_INFORMS = re.compile(r"\b(?:substituted|annotated)\b")
_MOST_CODES = 12
_WONDERWARE_GOOD = (0, 133)  # of Quality
_WONDERWARE_GOOD_DETAILS = (44, 150, 151)  # of QualityDetail, besides OPC's


class Flags(NamedTuple):
    column: Column
    is_bad: np.ndarray | None  # for each row; None if the codes do not show which is good
    unknown_words: list[str]  # which were taken as good
    is_certain: bool  # whether the cells alone show that these are flags

    def codes(self) -> list[str]:
        return self.column.text.drop_nulls().unique(maintain_order=True).head(_MOST_CODES).to_list()


def _rows_with(column: Column, words: list[str]) -> np.ndarray:
    return column.text.is_in(words).fill_null(False).to_numpy()


def _from_words(column: Column, readings: np.ndarray) -> Flags | None:
    name = words_of(column.name)
    if states := states_of(column.words):
        if not {word.casefold() for word in states} <= {"true", "false", "yes", "no"}:
            return None
        bad_state = 1 if _MARKS_BAD.search(name) else 0
        return Flags(column, _rows_with(column, [word for word in states if states[word] == bad_state]), [], False)
    good = [word for word in column.words if _GOOD.match(word.strip("{}[]()<> "))]
    bad = [word for word in column.words if word not in good and re.search(f"(?i){BAD}|{BROKEN}", word)]
    if good and readings[_rows_with(column, good)].all():  # so is whatever only ever comes with a zero
        others = [word for word in column.words if word not in good + bad and word != "..."]
        bad += [word for word in others if (readings[_rows_with(column, [word])] == 0).all()]
    unknown = [word for word in column.words if word not in good + bad]
    if not good and column.filled < len(column.numbers) / 2:  # only the readings in doubt have a mark
        return Flags(column, column.is_filled, [], False)
    if not good and not bad:
        return None
    plain = sum(count for word, count in column.words.items() if re.search(f"(?i){BAD}|^good|^{{ok}}", word))
    is_certain = 2 * plain > column.filled and any(len(word) > 1 for word in good + bad)
    return Flags(column, _rows_with(column, bad), unknown, is_certain)


def _lively_codes(flags: np.ndarray, codes: np.ndarray, readings: np.ndarray) -> set[float]:
    """The codes whose readings are more than blanks, zeros or one frozen value."""
    is_real = ~np.isnan(readings) & (readings != 0) & ~is_sentinel(readings)
    lively = set()
    for code in codes.tolist():
        real = readings[is_real & (flags == code)]
        if len(real) and (len(real) < 3 or np.ptp(real) > 0):
            lively.add(code)
    return lively


def _good_by_evidence(column: Column, codes: np.ndarray, readings: np.ndarray) -> set[float] | None:
    """For small codes, 0 is good nearly everywhere. Only beside 1 alone is it as often the other way round."""
    if len(codes) == 1:
        return set(codes)
    lively = _lively_codes(column.numbers, codes, readings)
    if len(lively) == 1:
        return lively
    if set(codes) == {0, 1} and np.nanmean(column.numbers) > 0.5:
        return {1} if "qual" in column.name.lower() else None
    return set(_WONDERWARE_GOOD) if 0 in codes else None


def _from_numbers(column: Column, readings: np.ndarray) -> Flags | None:
    flags, name = column.numbers, words_of(column.name)
    codes = np.unique(flags[~np.isnan(flags)])
    if re.search(r"\bconf(?:idence)?\b", name) and codes[0] >= -1 and codes[-1] <= 100:
        return Flags(column, flags < (50 if codes[-1] > 1 or codes[-1] <= 0 else 0.5), [], False)
    if len(codes) > _MOST_CODES or (codes % 1).any():
        return None
    is_certain = 192 in codes
    good: set[float] | None
    if _MARKS_GOOD.search(name) and not is_certain:
        good = {1, -1} if set(codes) != {-1, 0, 1} else {1}
    elif is_certain or (codes[codes < 2**16] % 256 == 192).any() or ((codes > 192) & (codes < 220)).any():  # OPC DA
        good = {code for code in codes if 192 <= code < 256 or (code % 256 == 192 and code < 2**16)}
        good |= set(_WONDERWARE_GOOD_DETAILS) if "detail" in name else set()
    elif (np.abs(codes) >= 2**30).any():  # OPC UA has the severity in the two highest bits
        good = {code for code in codes if 0 <= code < 2**30}
        is_certain = not (codes % 2**16).any()
    elif 100 in codes and set(codes) <= {-1, 0, 100}:
        good = {100}
    elif "questionable" in name or ("flag" in name and 0 in _lively_codes(flags, codes, readings)):
        good = {0}
    else:
        good = _good_by_evidence(column, codes, readings)
    return Flags(column, None if good is None else ~np.isin(flags, list(good)) & ~np.isnan(flags), [], is_certain)


def _as_told(flags: Flags, good: list[str]) -> Flags:
    column = flags.column
    if "any" in good:
        return flags._replace(is_bad=np.zeros(len(column.numbers), bool), unknown_words=[])
    is_good = column.text.str.to_lowercase().is_in(good).fill_null(True).to_numpy()
    # Of several flag columns, the option is for those that have one of its codes.
    is_meant = flags.is_bad is None or (is_good & column.is_filled).any()
    return flags._replace(is_bad=~is_good, unknown_words=[]) if is_meant else flags


def read_flags(column: Column, readings: np.ndarray, options: ReadOptions) -> Flags | None:
    """The column as flags for these readings; None if its cells cannot be flags."""
    if not column.filled or options.asks_for(column.name):
        return None
    good = [fold(part) for code in as_list(options.good) for part in code.split(",")]
    is_named = is_flag_name(column.name)
    if is_named and _ONLY_INFORMS.search(words_of(column.name)):
        return Flags(column, np.zeros(len(readings), bool), [], False)
    flags = _from_words(column, readings) if column.is_text else _from_numbers(column, readings) if is_named else None
    if flags is None and is_named and good and column.text.str.to_lowercase().is_in(good).any():
        flags = Flags(column, None, [], True)
    if flags is None or not (is_named or flags.is_certain):
        return None
    return _as_told(flags, good) if good else flags
