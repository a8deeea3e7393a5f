"""From text to numbers."""

import numpy as np
import polars as pl

from orchestration.errors import InputError
from orchestration.files.spelling.patterns import BRACED_STATUS
from orchestration.files.spelling.states import BAD, BROKEN
from orchestration.files.spelling.units import is_known

# The cells of a column that are more than a number: words, and numbers with a unit.
TEXTS = pl.Schema({"row": pl.Int64(), "text": pl.String(), "unit": pl.String()})

_EXPONENT = r"(?:[eE][-+]?\d+)?"
_WRITTEN = {
    ".": rf"^[-+]?(?:[1-9]\d{{0,2}}(?:,\d{{2,3}})*,\d{{3}}(?:\.\d*)?|(?:\d+\.?\d*|\.\d+){_EXPONENT})$",
    ",": rf"^[-+]?(?:[1-9]\d{{0,2}}(?:\.\d{{3}})+(?:,\d*)?|(?:\d+,?\d*|,\d+){_EXPONENT})$",
}
_WITH_UNIT = rf"^(?P<number>[-+]?[\d.,]*\d{_EXPONENT})(?P<space>\s)?(?P<unit>[^\s\d.,:/+-]\S{{0,11}})$"
_MAY_BE_A_NUMBER = r"^[^\p{L}:][^:]*$"
_OTHER = {".": ",", ",": "."}
_SAMPLED = 5000
BOUND = r"^(?:[<>]=?|[≤≥])\s*"  # before a reading that is beyond its instrument's range


def _tidied(cells: pl.Series) -> pl.DataFrame:
    """`number` and `unit`, without what spreadsheets add: quotes, spaces between thousands, other minus signs."""
    cells = cells.str.normalize("NFKC").str.strip_chars(" '=\"").str.replace_all("[\u2212\u2013]", "-")
    is_bad = cells.str.extract(f"({BRACED_STATUS})").str.contains(f"(?i){BAD}|{BROKEN}").fill_null(False)
    cells = cells.str.replace(f"{BRACED_STATUS}|{BOUND}", "").str.replace(r"^([-+])\s+", "$1").set(is_bad, "")
    is_grouped = cells.str.contains(r"^[-+(]?\d{1,3}(?:[\s'\u2019]\d{3})*(?:[.,]|\s?[^\d\s]|$)").fill_null(False)
    cells = cells.str.replace_all(r"[\s'\u2019](\d{3})", "$1").zip_with(is_grouped, cells)
    cells = cells.str.replace(r"^([-+]?[\d.,]+)[dD]([-+]?\d+)$", "${1}e$2")
    cells = cells.str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", "-$1$2")
    parts = cells.str.extract_groups(_WITH_UNIT).struct.unnest().with_columns(whole=cells)
    has_unit = pl.col("unit").is_not_null() & ~pl.col("whole").str.contains(_WRITTEN["."])
    # Letters right after a number are a unit only if all such are known ones: "1A" and "1B" are names.
    attached = parts.filter(has_unit & pl.col("space").is_null())["unit"].unique()
    if not all(map(is_known, attached)):
        has_unit &= pl.col("space").is_not_null() | (pl.col("unit") == "%")
    return parts.select(number=pl.when(has_unit).then("number").otherwise("whole"), unit=pl.when(has_unit).then("unit"))


def _proofs(cells: pl.Series) -> dict[str, int]:
    """How many cells can be read with each decimal mark alone, and how many, like 1,234, with either."""
    cells = cells.filter(cells.str.contains("[.,]"))
    cells = _tidied(cells.gather_every(len(cells) // _SAMPLED + 1))["number"]
    point, comma = (cells.str.contains(_WRITTEN[mark]) for mark in ".,")
    either = point & comma & cells.str.contains(",", literal=True)
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum()), "either": int(either.sum())}


def _are_lists(cells: pl.Series) -> bool:
    """Whether "1,2" or "101,102" stands among lists, and so is no number."""
    cells = cells.drop_nulls().head(_SAMPLED)
    several = cells.filter(cells.str.contains(r"^[(\[]?-?\d[\d.]*(?:[, ] ?-?\d[\d.]*)+[)\]]?$"))
    if not len(several):
        return False
    numbers = _tidied(several)["number"]
    are_none = ~(numbers.str.contains(_WRITTEN["."]) | numbers.str.contains(_WRITTEN[","]))
    are_triples = cells.str.contains(r"^\d{3}(?:[, ]\d{3})*$").all() and cells.str.len_chars().n_unique() > 2
    return bool(are_none.sum() > max(0.05 * len(several), 1) or are_triples or cells.str.contains(r"^\(.*,.*\)$").all())


def decimal_marks(columns: list[pl.Series], names: list[str]) -> list[str]:
    """Each column's decimal mark: the one it proves itself, or else the one that the other columns prove."""
    wordy = (cells for cells in columns if cells.cast(pl.Float64, strict=False).null_count() > cells.null_count())
    if not any(cells.str.contains(r"^[^:/]*\d,\d|\d\.\d{3}\.\d{3}").any() for cells in wordy):
        return ["."] * len(columns)
    proofs = [_proofs(cells.clear() if _are_lists(cells) else cells) for cells in columns]
    total = {mark: sum(proof[mark] for proof in proofs) for mark in ".,"}
    for cells, name, proof in zip(columns, names, proofs, strict=True):
        if proof["either"] and not any(total.values()):
            cell = cells.filter(cells.str.contains(",", literal=True))[0]
            raise InputError(
                f"{cell!r} in column {name!r} has a decimal comma or a thousands comma; say which: --decimal , or ."
            )
    usual = max(total, key=total.__getitem__)
    return [usual if proof["."] == proof[","] else max(".,", key=proof.__getitem__) for proof in proofs]


def to_numbers(cells: pl.Series, mark: str, name: str, keep_text: bool = False) -> tuple[np.ndarray, pl.DataFrame]:
    """The finite numbers, and the `TEXTS`; with `keep_text` those are all cells. An empty cell must be null."""
    plain = cells if mark == "." else cells.str.replace(".", "_", literal=True).str.replace(",", ".", literal=True)
    numbers = plain.cast(pl.Float64, strict=False).to_numpy(writable=True)
    is_plain = np.isfinite(numbers)
    if is_plain.sum() == cells.count() and not keep_text:
        return numbers, TEXTS.to_frame()
    rows = np.flatnonzero(cells.is_not_null().to_numpy() & (~is_plain | keep_text))
    texts = cells.gather(rows).str.strip_chars()
    maybe = texts.str.contains(_MAY_BE_A_NUMBER).arg_true()
    if len(maybe) and _are_lists(cells):
        rows = np.flatnonzero(cells.is_not_null().to_numpy())
        words = pl.DataFrame({"row": rows, "text": cells.drop_nulls(), "unit": None}, schema=TEXTS)
        return np.full(len(cells), np.nan), words
    rest, units = (texts.clear(len(texts)).scatter(maybe, part) for part in _tidied(texts.gather(maybe)))
    written = rest.str.contains(_WRITTEN[mark]).fill_null(False)
    if (foreign := rest.str.contains(_WRITTEN[_OTHER[mark]]) & ~written).any() and (written.any() or is_plain.any()):
        raise InputError(
            f"column {name!r} has {mark!r} as its decimal mark, and also holds {rest.filter(foreign)[0]!r}; "
            "write its numbers one way, or check --decimal"
        )
    values = rest.str.replace_all(_OTHER[mark], "", literal=True).str.replace(",", ".", literal=True)
    parsed = values.cast(pl.Float64, strict=False).to_numpy()
    is_number = written.to_numpy() & np.isfinite(parsed)
    numbers[rows] = np.where(is_number, parsed, np.nan)
    found = pl.DataFrame([rows, texts, units.set(pl.Series(~is_number), None)], schema=TEXTS, orient="col")
    is_more = pl.Series(~is_number) | pl.col("unit").is_not_null() | pl.col("text").str.contains(BOUND)
    return numbers, found if keep_text else found.filter(is_more)
