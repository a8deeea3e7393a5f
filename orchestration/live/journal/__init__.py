"""An asset's SQLite file, and all the SQL that there is.

All that one batch of rows brings is committed at once, so a kill at any moment leaves a whole state.

database   the connection, the tables and their upgrades
state      what a watch remembers from one start to the next
episodes   the episodes, with what operators said of them, and the shelves
outbox     the messages that wait
journal    those together, and the latest rows
"""

from orchestration.live.journal.episodes import NEED_ATTENTION, Episode
from orchestration.live.journal.journal import JOURNAL, Journal, Judged, opened

__all__ = ["JOURNAL", "NEED_ATTENTION", "Episode", "Journal", "Judged", "opened"]
