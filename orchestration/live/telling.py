"""Emptying the assets' outboxes, in a thread for each channel. A message is deleted only once it is taken."""

import sqlite3
import threading
import time
from collections.abc import Callable, Sequence

from orchestration.errors import InputError
from orchestration.live.asset import Asset
from orchestration.live.channels import Channel, Refused
from orchestration.live.journal import opened

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 60.0  # seconds
_AT_ONCE = 20  # messages of one asset, before the next has its turn


class Teller:
    def __init__(self, channel: Channel, assets: Sequence[Asset], say: Callable[[str], None]) -> None:
        self.channel = channel
        self.trouble: str | None = None
        self._assets, self._say = assets, say
        self._retries: dict[str, tuple[float, float]] = {}  # by asset: when to try again, and the pause before that

    def _send_some(self, asset: Asset) -> int:
        """In their order. Returns how many went."""
        with opened(asset.folder.path) as journal:
            messages = journal.outbox.oldest(self.channel.name, _AT_ONCE)
            for number, message in messages:
                try:
                    self.channel.send(message)
                except Refused as refusal:
                    journal.outbox.set_aside(number, str(refusal))
                    if self.trouble != str(refusal):
                        self._say(f"The {self.channel.name} fails: {refusal}. That message is not tried again.")
                    self.trouble = str(refusal)
                else:
                    journal.outbox.remove(number)
                    self.trouble = None
        return len(messages)

    def _round(self, *, is_last: bool = False) -> int:
        sent = 0
        for asset in self._assets:
            due, pause = self._retries.get(asset.name, (0.0, _FIRST_PAUSE / 2))
            if not is_last and (
                time.monotonic() < due or not (asset.shown["unsent"] or asset.shown["state"] == "failed")
            ):
                continue
            try:
                sent += (count := self._send_some(asset))
            except (sqlite3.Error, InputError):  # which the asset shows itself
                self._retries[asset.name] = time.monotonic() + _LONGEST_PAUSE / 10, pause
            except OSError as error:
                pause = min(2 * pause, _LONGEST_PAUSE)
                self._retries[asset.name] = time.monotonic() + pause, pause
                if self.trouble is None:
                    self._say(f"The {self.channel.name} fails: {error}. Its messages are kept, and tried again.")
                self.trouble = str(error)
            else:
                self._retries.pop(asset.name, None)
                if count:
                    asset.touch()
        return sent

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            stop.wait(0 if self._round() else 0.2)
        while self._round(is_last=True):
            pass
