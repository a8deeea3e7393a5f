"""The report of a sweep: curves, and who wins at each shift."""

import math
from typing import Any

from monitors.training.tags import listing
from orchestration.report.page import COLOURS, Figure, Page, Section, Table, label, percent, plural
from orchestration.scenarios.settings import Sweep
from orchestration.sweeps.statistics import winners

Row = dict[str, Any]
_OFF_TARGET = 0.05  # in-control ARLs further apart than this share, and than chance allows, are unequal


def _grouped(rows: list[Row], key: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def estimate(row: Row) -> str:
    """
    >>> estimate({"arl": 199.46, "standard_error": 1.42, "lower_bound": False})
    '199.5 +- 1.4'
    """
    if row["arl"] is None:
        return "-"
    digits = max(1 - math.floor(math.log10(row["standard_error"])), 0) if row["standard_error"] else 0
    return (
        f">= {row['arl']:.{digits}f}"
        if row["lower_bound"]
        else f"{row['arl']:.{digits}f} +- {row['standard_error']:.{digits}f}"
    )


def curves(plant: str, rows: list[Row], unit: str) -> Figure:
    traces: list[dict[str, Any]] = []
    for index, (name, own) in enumerate(_grouped(rows, "monitor").items()):
        own = sorted((row for row in own if row["arl"] is not None), key=lambda row: row["shift"])
        colour, shifts = COLOURS[index % len(COLOURS)], [row["shift"] for row in own]
        low, high = ([max(row["arl"] + sign * 1.96 * row["standard_error"], 1) for row in own] for sign in (-1, 1))
        shared: dict[str, Any] = {"legendgroup": str(index), "name": label(name)}
        band = {
            "x": shifts + shifts[::-1],
            "y": low + high[::-1],
            "fill": "toself",
            "fillcolor": colour,
            "opacity": 0.2,
        }
        symbols = ["triangle-up-open" if row["lower_bound"] else "circle" for row in own]
        line = {"color": colour, "width": 1.5, "dash": ("solid", "dash", "dot")[index // len(COLOURS) % 3]}
        traces += [
            shared | band | {"mode": "none", "showlegend": False, "hoverinfo": "skip"},
            shared
            | {
                "x": shifts,
                "y": [row["arl"] for row in own],
                "mode": "lines+markers",
                "line": line,
                "marker": {"symbol": symbols},
            },
        ]
    axes = {
        "xaxis": {"title": {"text": label(unit)}},
        "yaxis": {"type": "log", "title": {"text": "average run length"}, "dtick": "D2", "minorloglabels": "complete"},
    }
    return Figure(plant, traces, axes | {"height": 420}, timed=False)


def _notes(settings: Sweep, rows: list[Row]) -> list[str]:
    def named(chosen: list[Row]) -> str:
        return listing([f"{row['monitor']} on {row['plant']} at {row['shift']:g}" for row in chosen], 4)

    notes = []
    if cut := [row for row in rows if row["censored"]]:
        notes.append(
            f"{plural(sum(row['censored'] for row in cut), 'run')} reached max_length = {settings.max_length:,}, "
            f"so these ARLs are lower bounds: {named(cut)}."
        )
    if empty := [row for row in rows if row["arl"] is None]:
        notes.append(
            f"Nearly all runs alarmed during the burn-in, so there is no ARL for: {named(empty)}. Lower burn_in."
        )
    if settings.precision and (
        rough := [row for row in rows if row["arl"] and row["standard_error"] > settings.precision * row["arl"]]
    ):
        notes.append(f"The wanted precision was not reached for: {named(rough)}. Raise replicates or training_sets.")
    if 0 not in settings.shifts and not settings.in_control_arl:
        notes.append("The in-control ARL is not known: add 0 to shifts, or set in_control_arl.")
    for plant, own in _grouped([row for row in rows if row["shift"] == 0 and row["arl"]], "plant").items():
        target = settings.in_control_arl or sorted(row["arl"] for row in own)[len(own) // 2]
        if off := [
            row for row in own if abs(row["arl"] - target) > max(_OFF_TARGET * target, 4 * row["standard_error"])
        ]:
            found = listing([f"{row['monitor']} {estimate(row)}" for row in off], 4)
            mend = (
                "A stated limit is not tuned, and a score with few values cannot be."
                if settings.in_control_arl
                else "Set in_control_arl."
            )
            notes.append(f"On {plant} the comparison is not at one in-control ARL of {target:.4g}: {found}. {mend}")
    return notes


def _verdict(plant: str, contests: list[Row], rows: list[Row]) -> str:
    if len(_grouped(rows, "monitor")) == 1 or not contests:
        return f"On {plant}, {rows[0]['monitor']} has an ARL of {estimate(rows[0])} at shift {rows[0]['shift']:g}."
    outcomes: dict[str, list[str]] = {}
    for contest in contests:
        words = f"{contest['monitors'][0]} wins" if len(contest["monitors"]) == 1 else "it is a tie"
        outcomes.setdefault(words, []).append(f"{contest['shift']:g}")
    return (
        f"On {plant}, " + "; ".join(f"{words} at shift {', '.join(shifts)}" for words, shifts in outcomes.items()) + "."
    )


def sweep_page(title: str, settings: Sweep, rows: list[Row]) -> tuple[Page, list[Row]]:
    """The page, and per plant and shift the winning monitors."""
    fault, plants = settings.fault, _grouped(rows, "plant")
    unit = f"{fault.kind} on {fault.target}" if fault.target else f"{fault.kind}, in standard deviations of the noise"
    contests, headline = [], []
    for plant, own in plants.items():
        for shift, cells in _grouped(own, "shift").items():
            best = winners(cells) if shift else []
            contests += [{"plant": plant, "shift": shift, "monitors": best}] * bool(best)
            line = {"plant": plant} if len(plants) > 1 else {}
            line |= {"shift": f"{shift:g}"} | {row["monitor"]: estimate(row) for row in cells}
            soonest = "in control" if not shift else "tie: " * (len(best) > 1) + ", ".join(best)
            headline.append(line | ({"soonest": soonest} if len(cells) > 1 else {}))
    verdict = " ".join(
        _verdict(plant, [own for own in contests if own["plant"] == plant], cells) for plant, cells in plants.items()
    )
    details = [
        {key: row[key] for key in ("plant", "monitor")}
        | {"shift": f"{row['shift']:g}", "ARL": estimate(row)}
        | {name: row[key] or "-" for name, key in (("5 %", "q05"), ("median", "median"), ("95 %", "q95"))}
        | {
            f"alarm within {settings.horizon}": percent(row["alarm_within_horizon"]),
            "runs": f"{row['replicates']:,}",
            "cut": row["censored"],
        }
        for row in rows
    ]
    caption = f"From a {settings.start} start. Bands are 95 % confidence intervals; an open triangle is a lower bound."
    section = Section("Average run length", [curves(plant, own, unit) for plant, own in plants.items()], caption)
    table = Table(
        "Run lengths",
        details,
        "Figures after +- are standard errors. A winner leads by 1.96 standard errors of the difference.",
    )
    return Page(title, verdict, Table("", headline), [section], [table], _notes(settings, rows)), contests
