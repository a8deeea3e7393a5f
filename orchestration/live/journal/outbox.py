"""The messages that wait to be sent."""

import json
from typing import Any

from orchestration.live.journal.database import Database


class Outbox:
    def __init__(self, database: Database) -> None:
        self._database = database

    def post(self, channels: list[str], message: dict[str, Any]) -> None:
        for channel in channels:
            self._database.run("insert into outbox (channel, body) values (?, ?)", channel, json.dumps(message))

    def count(self) -> int:
        return self._database.all("select count(*) from outbox where refusal is null")[0][0]

    def oldest(self, channel: str, most: int) -> list[tuple[int, dict[str, Any]]]:
        """Each with its number."""
        waiting = "select number, body from outbox where channel = ? and refusal is null order by number limit ?"
        return [(number, json.loads(body)) for number, body in self._database.all(waiting, channel, most)]

    def remove(self, number: int) -> None:
        self._database.run("delete from outbox where number = ?", number)

    def set_aside(self, number: int, refusal: str) -> None:
        """It is kept, and not tried again."""
        self._database.run("update outbox set refusal = ? where number = ?", refusal, number)
