"""Messages for settings that cannot be used."""

import difflib
from collections.abc import Iterable


def require(condition: object, message: str) -> None:
    """Raise ValueError with the message unless the condition holds."""
    if not condition:
        raise ValueError(message)


def unknown(what: str, name: str, valid: Iterable[str]) -> str:
    """Say that a name is not known, and offer the nearest one that is.

    >>> unknown("target", "fed_flow", ["feed_flow", "setpoint"])
    "unknown target 'fed_flow'; did you mean 'feed_flow'? (choices: feed_flow, setpoint)"
    """
    by_folded = {choice.casefold(): choice for choice in valid}
    if not by_folded:
        return f"unknown {what} {name!r}; there are none to choose from"
    nearest = by_folded[difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0)[0]]
    choices = f" (choices: {', '.join(by_folded.values())})" if len(by_folded) <= 16 else ""
    return f"unknown {what} {name!r}; did you mean {nearest!r}?{choices}"
