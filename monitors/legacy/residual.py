"""Where a `Residual` of format 1 or 2 holds what it has learned."""

from typing import Any

from monitors.legacy.panel import Panel
from monitors.methods.smoothed_t2.method import SmoothedT2

_OF_T2 = ("lags_", "centre_", "rows_", "relations_", "map_")


def stored_algorithm(attributes: dict[str, Any]) -> Panel | SmoothedT2:
    """From the detector's attributes. They stay as they are, as a watch knows its model by their checksum."""
    if attributes.get("panel_") is not None:
        return attributes["panel_"]
    t2 = SmoothedT2(lags=attributes["lags"], smoothing=attributes["smoothing"])
    vars(t2).update({name: attributes[name] for name in _OF_T2})
    return t2
