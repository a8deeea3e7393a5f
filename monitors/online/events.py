"""What a stream reports."""

from typing import NamedTuple


class Event(NamedTuple):
    """One episode, from sample `start` to just before `end`.

    Attributes:
        kind: "alarm"; or for a single tag "dead", "drift", "moved" (a constant or seldom read one) or "replaced".
        confirmed: the sample at which the on delay was met, or -1 if the data ended first.
        peak: the highest score.
        variables: the tags, most responsible first.
        sizes: how far each is above what the other tags imply, in its own unit; NaN for a dead tag.
        scales: the wavelet scales that saw it, each with the tag that it blames most.
        diagnosis: the fault in words, where the method can tell. Once faults were taught, a name or "unknown".
        first: the tag most to blame in an alarm's first samples.
        remark: once faults were taught, what would otherwise be the diagnosis.
    """

    lane: int
    start: int
    end: int
    kind: str
    confirmed: int
    peak: float
    variables: tuple[str, ...]
    sizes: tuple[float, ...]
    scales: dict[str, str] | None = None
    diagnosis: str = ""
    first: str = ""
    remark: str | None = None
