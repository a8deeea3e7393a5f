"""Finding the normal data's tags in the new data."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from monitors.detector import Detector
from monitors.inputs import fold, match
from orchestration.errors import require
from orchestration.files.spelling.units import are_alike, converted, name_and_unit
from orchestration.files.table import is_numbered
from orchestration.recordings.reading import Recording
from orchestration.wording import listing


class KnownTags(NamedTuple):
    """The tags of the normal data, or of a model."""

    names: list[str]
    origin: str
    units: dict[str, str]
    looks_transposed: bool = False

    @classmethod
    def of(cls, normal: Recording) -> "KnownTags":
        return cls(normal.table.names, normal.name, normal.table.units, normal.table.looks_transposed)

    @classmethod
    def of_model(cls, detector: Detector, origin: str) -> "KnownTags":
        names = detector.feature_names_in_
        return cls(names, origin, dict(zip(names, detector.units_, strict=False)))


def match_tags(known: KnownTags, new: Recording, notes: list[str]) -> list[str]:
    """The new table's column names, with each known tag spelt as it is in the normal data, and put in its unit."""
    tags = _spelt_alike(known, new, notes)
    table = new.table
    for column, tag in enumerate(tags):
        unit = table.unit_of(column) or name_and_unit(table.names[column])[1]
        normal_unit = known.units.get(tag) or name_and_unit(tag)[1]
        if not unit or not normal_unit or are_alike(unit, normal_unit):
            continue
        values = converted(table.values[:, column], unit, normal_unit)
        if values is None:
            notes.append(f"{tag} is in {unit}, and was in {normal_unit} in the normal data; it was not converted.")
        else:
            table.values[:, column], table.units[table.names[column]] = values, normal_unit
            notes.append(f"{tag} was converted from {unit} to {normal_unit}, as in the normal data.")
    return tags


def _positions(known: list[str], given: list[str]) -> list[int]:
    """Names that differ only in their units are one tag, unless that leaves a choice."""
    positions = match(known, given)
    lost = {place: fold(name_and_unit(known[place])[0]) for place, at in enumerate(positions) if at < 0}
    spare = {at: fold(name_and_unit(given[at])[0]) for at in sorted(set(range(len(given))) - set(positions))}
    counts = Counter(lost.values()), Counter(spare.values())
    places = {stem: at for at, stem in spare.items()}
    for place, stem in lost.items():
        if counts[0][stem] == counts[1][stem] == 1:
            units = name_and_unit(known[place])[1], name_and_unit(given[places[stem]])[1]
            if not all(units) or converted(np.zeros(1), *units) is not None:
                positions[place] = places[stem]
    return positions


def _spelt_alike(known: KnownTags, new: Recording, notes: list[str]) -> list[str]:
    table = new.table
    transposed = known.origin if known.looks_transposed else new.name if table.looks_transposed else None
    positions = _positions(known.names, table.names)
    lacks_names = not table.named or is_numbered(known.names)
    if lacks_names and (transposed or set(known.names) != set(table.names)):
        if table.named and max(positions) >= 0 and not transposed:
            return table.names
        _require_same_order(known, new, transposed)
        notes.append("One of the files has no header, so the tags were matched by their order.")
        return known.names
    require(
        max(positions) >= 0,
        f"{known.origin} ({listing(known.names, 3)}) and {new.name} ({listing(table.names, 3)}) have no tag in common",
    )
    spelt = dict(zip(positions, known.names, strict=True))
    return [spelt.get(position, name) for position, name in enumerate(table.names)]


def _require_same_order(known: KnownTags, new: Recording, transposed: str | None) -> None:
    mend = (
        f"{transposed} looks transposed: add --transpose" if transposed else "give both a header, or the same columns"
    )
    require(
        len(known.names) == len(new.table.names) and not transposed,
        f"{known.origin} has {len(known.names)} tags and {new.name} has {len(new.table.names)}, "
        f"and there are no names to match them by; {mend}",
    )
