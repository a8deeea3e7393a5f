"""What a detector's lessons cost it, against the same detector untaught."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitors.checks import listing
from monitors.online.model import Model
from monitors.online.sensitivity import smallest_shifts, taught_shifts
from monitors.online.stream import Stream
from monitors.teaching.knowledge import Knowledge
from monitors.teaching.lessons import EXCERPT, Lesson

_NOTICEABLE = 1.2  # the ratio of two shifts
_MOST_NAMED = 4


class Cost(NamedTuple):
    """What teaching has cost. As text, it is a sentence or two.

    Attributes:
        before: for each tag, the smallest lasting shift that alarmed untaught, in its unit; infinite if none did.
        after: the same now.
        hidden: the taught faults that are so like rows marked as normal that they hardly alarm any more.
    """

    before: dict[str, float]
    after: dict[str, float]
    hidden: list[str]

    def _changes(self, tags: Sequence[str]) -> str:
        return listing([f"{tag} from {self.before[tag]:.2g} to {self.after[tag]:.2g}" for tag in tags], _MOST_NAMED)

    def __str__(self) -> str:
        duller = [tag for tag, shift in self.after.items() if shift > _NOTICEABLE * self.before[tag]]
        keener = [tag for tag, shift in self.after.items() if _NOTICEABLE * shift < self.before[tag]]
        said = [
            f"The smallest visible shift has grown: {self._changes(duller)}."
            if duller
            else "No tag's smallest visible shift has grown."
        ]
        if keener:
            said.append(f"It has shrunk: {self._changes(keener)}.")
        if self.hidden:
            said.append(f"Now hidden, as rows like theirs are marked as normal: {listing(self.hidden)}.")
        return " ".join(said)


def _is_hidden(model: Model, knowledge: Knowledge, lesson: Lesson, excerpt: np.ndarray) -> bool:
    """Whether most alarms on the rows that were kept of it are silenced. Each piece of them has a lane."""
    preparation = model.preparation
    rows = np.full((len(excerpt), len(preparation.names)), np.nan)
    rows[:, preparation.watched] = knowledge.arranged(lesson, excerpt, np.nan)
    pieces = rows.reshape(-1, len(rows) if len(rows) % EXCERPT else EXCERPT, rows.shape[1])
    block = np.pad(pieces, ((0, 0), (0, model.method.warm_up + EXCERPT), (0, 0)), mode="symmetric")
    before, after = (
        np.count_nonzero(Stream(one, len(block), events=False).update(block).alarm[:, -EXCERPT:])
        for one in (model._replace(knowledge=None), model)
    )
    return bool(2 * after < before)


def cost_of(model: Model) -> Cost:
    before, knowledge, hidden = smallest_shifts(model._replace(knowledge=None)), model.knowledge, []
    after = taught_shifts(model, before)
    if knowledge and len(knowledge.excused):
        hidden = [one.name for one, example in knowledge.faults if _is_hidden(model, knowledge, one, example.excerpt)]
    tried = [(name, tag) for tag, name in enumerate(model.preparation.names) if not np.isnan(before[tag])]
    return Cost(
        {name: float(before[tag]) for name, tag in tried},
        {name: float(after[tag]) for name, tag in tried},
        list(dict.fromkeys(hidden)),
    )
