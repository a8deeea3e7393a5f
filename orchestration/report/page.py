"""What a report is made of, and its rendering."""

import base64
import html
import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
import tomli_w

COLOURS = ["#1f5fa8", "#d9730d", "#2a8a57", "#8a4fb5", "#b5384f", "#0f8b99", "#7a6a00", "#5c6470"]
ALARM = "#c62828"


def blamed(row: dict[str, Any]) -> str:
    """An event's or a segment's first variables, each with its deviation."""
    tags, sizes = ((row[key] or "").split(";") for key in ("variables", "deviations"))
    return "; ".join(f"{tag} {size}".strip() for tag, size in zip(tags[:3], [*sizes, "", ""], strict=False))


def label(text: str) -> str:
    """Text for a legend or a hover box, where Plotly would read tags and its own templates."""
    return html.escape(text, quote=False).replace("%{", "% {")


class Link(str):
    """A table's cell that leads to another file. Anywhere else it is just its text."""

    href: str

    @classmethod
    def to(cls, href: str, text: str) -> "Link":
        link = cls(text)
        link.href = quote(href)
        return link


class Table(NamedTuple):
    title: str
    rows: list[dict[str, Any]]
    caption: str = ""


class Figure(NamedTuple):
    """Plotly traces. `timed` figures share the page's time axis and its zoom; `spare` ones wait in a list."""

    title: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any]
    timed: bool = True
    spare: bool = False
    shaded: bool = True  # whether a timed figure shows the page's shaded stretches


class Section(NamedTuple):
    title: str
    figures: list[Figure]
    caption: str = ""
    table: Table | None = None  # above the figures
    below: Sequence[Table] = ()


class Markable(NamedTuple):
    cells: dict[str, Any]
    group: int  # the same for events that are alike
    periods: list[list[str]]  # the first cells of its lines in the file of marks


class Marking(NamedTuple):
    """A form that saves a file of marks."""

    rows: list[Markable]
    names: list[str]  # that are offered
    header: list[str]  # of the file
    command: str  # that teaches it


@dataclass
class Page:
    title: str
    verdict: str
    headline: Table
    sections: list[Section] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    leading_tables: list[Table] = field(default_factory=list)  # these stand above the figures
    marking: Marking | None = None
    command: str = ""  # that starts a watch with what the work has left
    notes: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    time: dict[str, Any] = field(default_factory=dict)  # the shared axis: its `x`, `layout` and `shaded` stretches


def _encoded(item: Any) -> Any:
    """Arrays as base64, in single precision where that shows all that can be seen."""
    if isinstance(item, np.ndarray):
        known = item[np.isfinite(item)].astype(float)
        largest = np.abs(known).max(initial=0)
        fine = largest > 1e7 or (largest and 0 < np.ptp(known) < 1e-4 * largest)
        kind = "u1" if item.dtype == np.uint8 else "f8" if fine else "f4"
        return {"packed": kind, "data": base64.b64encode(item.astype(f"<{kind}").tobytes()).decode()}
    if isinstance(item, dict):
        return {key: _encoded(value) for key, value in item.items()}
    return list(map(_encoded, item)) if isinstance(item, list | tuple) else item


@cache
def _template() -> Any:
    from jinja2 import Environment, FileSystemLoader

    environment = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True)
    return environment.get_template("page.html")


def render(page: Page) -> str:
    figures = [figure._asdict() for section in page.sections for figure in section.figures]
    plotly = importlib.util.find_spec("plotly")  # importing it would take longer than the rest of the report
    assert plotly and plotly.origin
    library = Path(plotly.origin).with_name("package_data") / "plotly.min.js"
    return _template().render(
        page=page,
        settings=tomli_w.dumps(page.settings),
        data=_encoded({"figures": figures, "time": page.time, "colours": COLOURS}),
        plotly=library.read_text(encoding="utf-8") if figures else "",
    )
