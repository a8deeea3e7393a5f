"""Which machines need attention: those with strong and recent alarms or departures that their peers do not share."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitors.inputs import fold
from orchestration.assets.brief import Brief
from orchestration.assets.peers import FEWEST_PEERS, Panel

_MOST_IN_PANEL = 24  # so that memory does not grow with the number of machines
_LIKE = 0.6  # the share of two machines' tags that both must have
_HALF_LIFE = 0.1  # of a finding's weight, as a share of the time that was scored
_RECENT = 0.005  # the last share of that time, in which a finding counts as going on
_POINTS = 400  # of a figure


class Finding(NamedTuple):
    """An alarm event or a departure from the peers. Its edges are moments, as `Means` counts them."""

    start: int
    end: int
    strength: float  # log2(1 + peak / limit)
    tag: str
    size: float = np.nan


class Trend(NamedTuple):
    moments: np.ndarray
    residuals: np.ndarray  # in the tag's unit


class Standing(NamedTuple):
    span: tuple[int, int]  # that was scored
    clock: int | None  # what turns a moment into the machine's own time; None if moments are rows
    peers: int  # the other machines that it was compared with
    own: list[Finding]  # the alarm events that are its own
    shared: int  # those in which it kept with its peers, whose scores were high too
    departures: list[Finding]
    units: dict[str, str]
    trend: Trend | None  # of the tag that leads its weightiest departure

    def weight(self, finding: Finding) -> float:
        """Its strength times its share of the time, with the recent time counting more."""
        first, last = self.span
        start, end = (2 ** ((min(edge, last) - last) / (_HALF_LIFE * (last - first))) for edge in finding[:2])
        return float(finding.strength * (end - start))

    @property
    def attention(self) -> float:
        return sum(map(self.weight, [*self.own, *self.departures]))

    def is_going_on(self, finding: Finding) -> bool:
        return finding.end >= self.span[1] - _RECENT * (self.span[1] - self.span[0])


def _like_machines(folders: Mapping[str, Path]) -> Iterator[tuple[list[str], list[str], int]]:
    """Each group's machines, its tags and its step."""
    kinds: dict[frozenset[str], list[str]] = {}
    steps, spellings = {}, dict[str, str]()
    for asset, folder in folders.items():
        brief = Brief.load(folder)
        assert brief.normal and brief.scored
        is_timed = brief.normal.step and brief.scored.step
        kinds.setdefault(frozenset(map(fold, brief.scored.tags if is_timed else ())), []).append(asset)
        steps[asset] = max(brief.normal.step, brief.scored.step)
        spellings = {fold(tag): tag for tag in brief.scored.tags} | spellings
    groups: dict[frozenset[str], list[frozenset[str]]] = {}
    for kind in sorted(kinds, key=lambda kind: -len(kinds[kind])):
        like = next((other for other in groups if len(kind & other) > _LIKE * len(kind | other)), kind)
        groups.setdefault(like, []).append(kind)
    for members in groups.values():
        assets = [asset for kind in members for asset in kinds[kind]]
        counts = Counter(tag for kind in members for tag in list(kind) * len(kinds[kind]))
        tags = [spellings[tag] for tag in sorted(counts) if counts[tag] >= FEWEST_PEERS]
        yield assets, tags, max(steps[asset] for asset in assets)


def _standing(brief: Brief, panel: Panel | None, peers: int) -> Standing:
    scored, alarms = brief.scored, brief.alarms
    assert scored and alarms
    span = int(scored.starts[0]), int(scored.starts[-1]) + (scored.step or 1)
    events = list(map(Finding, alarms.starts.tolist(), alarms.ends.tolist(), alarms.strengths.tolist(), alarms.tags))
    clock = 60_000_000 * brief.utc_offset if scored.step else None
    alone = Standing(span, clock, 0, events, 0, [], dict(zip(brief.tags, brief.units, strict=False)), None)
    if panel is None or (compared := panel.compare(brief)) is None:
        return alone
    departures = []
    for start, end, tag, size, peak in compared.departures:
        edges = int(panel.starts[start]), int(panel.starts[end - 1]) + panel.step
        departures.append(Finding(*edges, float(np.log2(1 + peak)), tag, float(size)))
    own = [event for event, is_shared in zip(events, compared.are_shared, strict=True) if not is_shared]
    standing = alone._replace(peers=peers, own=own, shared=len(events) - len(own), departures=departures)
    if not departures:
        return standing
    residuals = compared.residuals[:, panel.tags.index(max(departures, key=standing.weight).tag)]
    rows = np.flatnonzero(~np.isnan(residuals))
    pieces, series = np.array_split(rows, min(_POINTS, len(rows))), (panel.starts, residuals)
    return standing._replace(trend=Trend(*(np.array([one[piece].mean() for piece in pieces]) for one in series)))


def standings(folders: Mapping[str, Path]) -> dict[str, Standing]:
    """From each machine's finished folder, the most urgent first."""
    found: dict[str, Standing] = {}
    for assets, tags, step in _like_machines(folders):
        chosen = [
            assets[place] for place in np.unique(np.linspace(0, len(assets) - 1, _MOST_IN_PANEL).round().astype(int))
        ]
        panel = Panel([Brief.load(folders[asset]) for asset in chosen], tags, step) if tags else None
        found |= {asset: _standing(Brief.load(folders[asset]), panel, len(assets) - 1) for asset in assets}
    return {asset: found[asset] for asset in sorted(folders, key=lambda asset: -round(found[asset].attention, 9))}
