"""The page that ranks many machines, and its tables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from orchestration.assets.peers import FEWEST_PEERS
from orchestration.assets.ranking import Finding, Standing
from orchestration.outputs.tables import deviations
from orchestration.report.backtest_verdict import rate_in_words
from orchestration.report.page import ALARM, COLOURS, Figure, Link, Page, Section, Table, label
from orchestration.report.timeline import level, with_unit
from orchestration.wording import listing, plural, sentences

_MOST_DRAWN, _MOST_TRENDS, _MOST_BARS = 40, 3, 50


class Outcome(NamedTuple):
    """What became of one machine."""

    folder: str  # from the page's own
    summary: dict[str, Any]  # empty after an error
    error: str = ""
    standing: Standing | None = None


def _time(standing: Standing, moment: int) -> Any:
    return moment if standing.clock is None else np.datetime64(moment + standing.clock, "us").item()


def _when(standing: Standing, moment: int) -> str:
    return f"row {moment:,}" if standing.clock is None else f"{_time(standing, moment):%Y-%m-%d %H:%M}"


def _deviation(standing: Standing, departure: Finding) -> str:
    return deviations([departure.tag], [departure.size], standing.units)


def _spell(standing: Standing, finding: Finding) -> str:
    start = _when(standing, finding.start)
    return f"since {start}" if standing.is_going_on(finding) else f"from {start} to {_when(standing, finding.end)}"


def _state(standing: Standing) -> str:
    if any(map(standing.is_going_on, standing.departures)):
        return "departs from its peers"
    if any(map(standing.is_going_on, standing.own)):
        return "in alarm"
    return "quiet now" if standing.own or standing.departures else "quiet"


def _main_finding(standing: Standing) -> str:
    """A departure says more than an alarm of like weight."""
    departure, alarm = (max(found, key=standing.weight, default=None) for found in (standing.departures, standing.own))
    if departure and (alarm is None or 4 * standing.weight(departure) > standing.weight(alarm)):
        return f"{departure.tag} {_deviation(standing, departure)} against its peers, {_spell(standing, departure)}"
    return f"{alarm.tag} in alarm {_spell(standing, alarm)}" if alarm else ""


def assets_frame(outcomes: Mapping[str, Outcome]) -> pl.DataFrame:
    rows = []
    for rank, (asset, (folder, summary, error, standing)) in enumerate(outcomes.items(), 1):
        row: dict[str, Any] = {"rank": None if error else rank, "asset": asset, "state": "error" if error else "fitted"}
        if standing:
            row |= {
                "state": _state(standing),
                "attention": round(standing.attention, 6),
                "events": len(standing.own),
                "shared_events": standing.shared,
                "departures": len(standing.departures) if standing.peers else None,
                "finding": _main_finding(standing) or None,
            }
        row |= {key: summary[key] for key in ("incidents", "found", "events_per_month") if key in summary}
        rows.append(row | {"error": error or None, "folder": None if error else folder})
    frame = pl.DataFrame(rows, infer_schema_length=None)
    return frame.select(pl.exclude("error", "folder"), pl.col("error").cast(pl.String), "folder")


def departures_frame(outcomes: Mapping[str, Outcome]) -> pl.DataFrame:
    rows = [
        (
            asset,
            _time(own, one.start),
            _time(own, one.end),
            one.tag,
            _deviation(own, one),
            round(2**one.strength - 1, 3),
        )
        for asset, (*_, own) in outcomes.items()
        if own
        for one in own.departures
    ]
    when, text = pl.Datetime("us"), pl.String()
    types = {"asset": text, "start": when, "end": when, "variables": text, "deviations": text, "peak": pl.Float64()}
    return pl.DataFrame(rows, schema=types, orient="row")


def _table(outcomes: Mapping[str, Outcome]) -> Table:
    rows = []
    for rank, (asset, (folder, summary, error, standing)) in enumerate(outcomes.items(), 1):
        row: dict[str, Any] = {"asset": asset if error else Link.to(f"{folder}/report.html", asset)}
        if standing:
            row = {"rank": rank} | row | {"state": _state(standing), "alarm events": f"{len(standing.own):,}"}
            row |= {"shared with peers": f"{standing.shared:,}"} if standing.peers else {}
        row |= {"incidents found": f"{summary['found']} of {summary['incidents']}"} if summary.get("incidents") else {}
        finding = error or (_main_finding(standing) if standing else summary["verdict"])
        rows.append(row | ({"state": "error"} if error else {}) | {"finding": finding})
    order = ["rank", "asset", "state", "alarm events", "shared with peers", "incidents found", "finding"]
    used = [key for key in order if any(key in row for row in rows)]
    return Table("", [{key: row.get(key) or "-" for key in used} for row in rows])


def _on_backtests(summaries: list[dict[str, Any]]) -> str:
    keys = ("found", "incidents", "found_by_chance", "other_events", "months", "limit_factor")
    found, incidents, chance, others, months, _ = (sum(one.get(key, 0) for one in summaries) for key in keys)
    is_chosen = any("events_per_month" in one.get("settings", {}) for one in summaries)
    return sentences(
        f"In all, it would have found {found} of {plural(incidents, 'incident')}, at the price of "
        f"{rate_in_words(others / months)} other alarm events a month for each machine. "
        f"Random alarms at the same rates would have found {chance:.1f}."
        if incidents
        else "",
        "The limits were chosen on these histories, so the figures are no longer held out." if is_chosen else "",
    )


def _on_standings(standings: Mapping[str, Standing]) -> str:
    urgent = [asset for asset, standing in standings.items() if not _state(standing).startswith("quiet")]
    first, standing = next(iter(standings.items()))
    departing = [asset for asset, one in standings.items() if any(map(one.is_going_on, one.departures))]
    compared, machines = sum(bool(one.peers) for one in standings.values()), plural(len(standings), "machine")
    last = max(one.span[1] for one in standings.values())
    stale = [
        asset
        for asset, one in standings.items()
        if one.clock is not None and 11 * one.span[1] - one.span[0] < 10 * last
    ]
    need = f"{len(urgent)} of {machines} {'needs' if len(urgent) == 1 else 'need'} attention now: {listing(urgent, 5)}."
    return sentences(
        need if urgent else f"None of {machines} is in an alarm of its own at the end.",
        f"{first} ranks first, with {finding}." if (finding := _main_finding(standing)) else "",
        "" if not compared or departing else "None departs from its peers at the end.",
        f"The data ends early for {listing(stale, 5)}." if stale else "",
    )


def _x(standing: Standing, moments: Any) -> list[float]:
    """Rows; or milliseconds, as Plotly takes dates."""
    return list(moments) if standing.clock is None else [(moment + standing.clock) / 1000 for moment in moments]


def _overview(standings: Mapping[str, Standing], axis: dict[str, Any]) -> Figure:
    shown = dict(list(standings.items())[:_MOST_DRAWN])
    traces = []
    for name, colour, width in (
        ("scored", "#e2e6ec", 14),
        ("departs from its peers", COLOURS[1], 14),
        ("alarm", ALARM, 6),
    ):
        x: list[float | None] = []
        y: list[str] = []
        for asset, own in shown.items():
            findings = sorted(own.own if name == "alarm" else own.departures, key=own.weight)[-_MOST_BARS:]
            for edges in [own.span] if name == "scored" else [finding[:2] for finding in findings]:
                x, y = [*x, *_x(own, edges), None], [*y, *[label(asset)] * 3]
        marker = {"symbol": "line-ns", "size": width / 1.5, "line": {"width": 1.5, "color": colour}}
        line = {"x": x, "y": y, "name": name, "mode": "lines+markers", "marker": marker, "hoverinfo": "x+y"}
        traces.append(line | {"line": {"width": width, "color": colour}})
    rows = {"type": "category", "range": [len(shown) - 0.5, -0.5], "showgrid": False, "automargin": True, "dtick": 1}
    return Figure("", traces, {"height": 80 + 20 * len(shown), "xaxis": axis, "yaxis": rows}, timed=False)


def _trend(asset: str, standing: Standing, axis: dict[str, Any]) -> Figure:
    assert standing.trend
    (moments, residuals), tag = standing.trend, max(standing.departures, key=standing.weight).tag
    line = {"x": np.array(_x(standing, moments)), "y": residuals, "mode": "lines", "line": {"width": 1.3}}
    title = f"{asset}: {with_unit(tag, standing.units.get(tag, ''))}, less what its peers imply"
    return Figure(title, [line], {"height": 200, "xaxis": axis, "shapes": [level(0, COLOURS[7])]}, timed=False)


def _sections(standings: Mapping[str, Standing]) -> list[Section]:
    is_dated = any(one.clock is not None for one in standings.values())
    drawn = {asset: one for asset, one in standings.items() if (one.clock is not None) == is_dated}
    axis = {"type": "date" if is_dated else "linear"}
    caption = "The rank weighs each alarm and departure by its strength and length, and recent ones most."
    trends = [_trend(asset, one, axis) for asset, one in drawn.items() if one.trend][:_MOST_TRENDS]
    return [Section("Over time", [_overview(drawn, axis)], caption), Section("Against the peers", trends)]


def _on_peers(standings: Mapping[str, Standing]) -> list[str]:
    notes = []
    if alone := [asset for asset, one in standings.items() if not one.peers]:
        notes.append(
            f"Not compared with peers, which needs {FEWEST_PEERS} machines with like tags, and their normal and later "
            f"rows of the same hours: {listing(alone)}."
        )
    if any(one.shared for one in standings.values()):
        notes.append(
            "An alarm event is shared, and does not count for the rank, if the machine kept with its peers and "
            "their scores were high too. Its own report still lists it."
        )
    return notes


def assets_page(title: str, outcomes: Mapping[str, Outcome], notes: list[str], settings: dict[str, Any]) -> Page:
    """The outcomes come in the order of their rank."""
    standings = {asset: one.standing for asset, one in outcomes.items() if one.standing}
    failed = [asset for asset, one in outcomes.items() if one.error]
    verdict = sentences(
        _on_standings(standings) if standings else f"Fitted {plural(len(outcomes) - len(failed), 'model')}.",
        _on_backtests([one.summary for one in outcomes.values()]),
        f"Left out for an error: {listing(failed, 5)}." if failed else "",
    )
    sections = _sections(standings) if standings else []
    return Page(title, verdict, _table(outcomes), sections, notes=_on_peers(standings) + notes, settings=settings)
