"""`mqtt://` and `mqtts://`: plain values, JSON and Sparkplug B."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from paho.mqtt import client as paho

from orchestration.errors import InputError
from orchestration.files.options import is_none
from orchestration.live.addresses import Address
from orchestration.live.feeds.feed import Connection, Feed, Wanted
from orchestration.live.feeds.mqtt_client import client_for, connect, refusal
from orchestration.live.feeds.names import TagFinder
from orchestration.live.feeds.payloads import Payloads, Reading
from orchestration.live.feeds.sparkplug import KINDS, NAMESPACE, Sparkplug
from orchestration.live.items import Alive, Mailbox, Sample
from orchestration.live.times import iso, now
from orchestration.wording import length_of_time

MOST_BYTES = 2**20  # in a message
_MOST_BIRTH_BYTES = 2**25
MOST_PER_SECOND = 20_000  # messages
_RETRY, _RETRY_REFUSED = 1.0, 30.0  # seconds
_LISTENING = 5.0
_MOST_LISTED = 10_000


def _sparkplug_owner(path: str) -> list[str]:
    """The group, the node and the device that a topic of Sparkplug names, as far as it does."""
    steps = path.removesuffix("#").rstrip("/").split("/")[1:]
    return steps[:1] + steps[2:] if steps[1:2] and steps[1] in ("+", *KINDS) else steps


def topic_filter(path: str) -> str:
    """A topic stands for all below it too. Of Sparkplug, a node is heard whole, as its data mean nothing alone.

    >>> topic_filter("plant/pump"), topic_filter("plant/+/flow"), topic_filter("spBv1.0/works/DDATA/edge/pump")
    ('plant/pump/#', 'plant/+/flow', 'spBv1.0/works/+/edge/#')
    """
    steps = path.rstrip("/").split("/")
    if steps[0] == NAMESPACE:
        group, node, *_ = *_sparkplug_owner(path), "+", "+"
        return f"{NAMESPACE}/{group}/+/{node}/#"
    return "/".join(steps if steps[-1] == "#" or "+" in steps else [*steps, "#"]) if path else "#"


class _Listener:
    """One subscription. All callbacks come in the thread that calls `listen`."""

    def __init__(
        self, connection: Connection, tags: list[str], mailbox: Mailbox, heard: Callable[[list[Reading], bool], None]
    ) -> None:
        self.address = Address.of(connection.source)
        self._connection, self._mailbox, self._heard = connection, mailbox, heard
        self._topic = topic_filter(self.address.path)
        self._client = client_for(connection, self.address)
        self._payloads = Payloads(connection.read, tags)
        sees_all = self._topic == "#" or self._topic.startswith(NAMESPACE)
        self._device = _sparkplug_owner(self.address.path)[2:3] if self._topic.startswith(NAMESPACE) else []
        self.sparkplug = Sparkplug(
            lambda topic, data: self._client.publish(topic, data), sees_all=sees_all, mailbox=mailbox
        )
        self._refused: InputError | None = None
        self._second, self._messages = 0, 0

    def _on_connect(self, client: paho.Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            self._refused = refusal(self.address, reason)
            return
        try:
            client.subscribe(self._topic, qos=1)
        except ValueError:
            self._refused = InputError(f"{self._topic} is no valid topic")

    def _on_subscribe(self, client: paho.Client, _: Any, number: int, reasons: list[Any], properties: Any) -> None:
        if reasons[0].is_failure:
            self._refused = InputError(f"{self.address} does not let this user subscribe to {self._topic}")
        self.sparkplug.reconnected(self._topic)

    def _on_message(self, client: paho.Client, _: Any, message: paho.MQTTMessage) -> None:
        moment = time.monotonic()
        self._second, self._messages = int(moment), self._messages + 1 if int(moment) == self._second else 1
        if self._messages > MOST_PER_SECOND:
            self._mailbox.drop("overflow", f"Messages beyond {MOST_PER_SECOND:,} a second were dropped.")
            return
        is_sparkplug = message.topic.startswith(f"{NAMESPACE}/")
        most = _MOST_BIRTH_BYTES if is_sparkplug and "BIRTH/" in message.topic else MOST_BYTES
        if len(message.payload) > most:
            self._mailbox.drop("oversized", f"Messages of over {most // 2**20} MB were dropped.")
            return
        try:
            if is_sparkplug:
                readings = self.sparkplug.readings_in(message.topic, bytes(message.payload), moment)
                readings = [one for one in readings if self._device in ([], ["+"], one.name.split("/")[2:3])]
            else:
                readings = self._payloads.readings_in(message.topic, bytes(message.payload))
        except (ValueError, OverflowError):
            self._mailbox.drop("malformed", "Some messages could not be read, and were dropped.")
            return
        if is_none(self._connection.read.time_column):
            readings = [reading._replace(time=None) for reading in readings]
        self._heard(readings, message.retain)

    def listen(self, goes_on: Callable[[], bool]) -> None:
        """Raises InputError if it is refused, and OSError if the link fails."""
        client = self._client = client_for(self._connection, self.address)
        client.on_connect, client.on_subscribe, client.on_message = (
            self._on_connect,
            self._on_subscribe,
            self._on_message,
        )
        self._refused = None
        connect(client, self.address)
        try:
            while goes_on():
                status = client.loop(0.1)
                if self._refused:
                    raise self._refused
                if status != paho.MQTT_ERR_SUCCESS:
                    raise ConnectionError("the connection was lost")
                self.sparkplug.ask_for_births(time.monotonic())
        finally:
            client.disconnect()


class Source(Feed):
    """A broker that answers says nothing of the publisher. So the link is up only while the model's tags are heard."""

    def __init__(self, connection: Connection, wanted: Wanted, mailbox: Mailbox) -> None:
        super().__init__(connection, wanted, mailbox)
        self._listener = _Listener(connection, [*wanted.tags, *wanted.mapped.values()], mailbox, self._hear)
        self._finder = TagFinder(wanted.tags, wanted.mapped)
        self._retained: list[Sample] = []
        self._heard_at = self._checked_at = time.monotonic()
        self._is_stamped_here = self._is_sparkplug = False

    def _hear(self, readings: list[Reading], is_retained: bool) -> None:
        arrival, by_time = now(), defaultdict[int, dict[int, float]](dict)
        for name, value, stamp in readings:
            if (position := self._finder.position(name)) is None:
                continue
            if doubt := self._finder.doubt(position):
                self.mailbox.note(f"Not watched, as {doubt}.")
            by_time[arrival if stamp is None else stamp][position] = math.nan if doubt else value
            self._is_stamped_here = stamp is None
        samples = [Sample.of(stamp, values, is_snapshot=is_retained) for stamp, values in sorted(by_time.items())]
        if is_retained and not self.is_up:  # its age is unknown, so it is no sign of life
            self._retained += samples
        elif samples:
            self._heard_at = time.monotonic()
            is_death = self._is_sparkplug and all(np.isnan(sample.values).all() for sample in samples)
            if not is_death:
                self.up()
            self.mailbox.put(*self._retained, *samples)
            self._retained = []

    def _check(self, stop: threading.Event) -> bool:
        moment = time.monotonic()
        if moment - self._checked_at >= 0.2:
            self._checked_at = moment
            names = (name for names in self._finder.names.values() for name in names)
            if any(map(self._listener.sparkplug.is_alive, names)):
                self._heard_at, self._is_sparkplug = moment, True
                self.mailbox.put(Alive(now()))
            elif self._is_sparkplug and self.is_up:
                self.down("the edge node or the device has died")
            elif moment - self._heard_at > self.silence:
                self.down(f"no message with the model's tags has come for {length_of_time(self.silence)}")
            elif self._is_stamped_here and self.is_up:
                self.mailbox.put(Alive(now()))
        return not stop.is_set()

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self._retained, self._heard_at = [], time.monotonic()
            try:
                self._listener.listen(lambda: self._check(stop))
            except InputError as error:
                self.down(str(error), is_refusal=True)
                stop.wait(_RETRY_REFUSED)
            except OSError as error:
                self.down(f"{self._listener.address} cannot be reached ({error.strerror or error})")
                stop.wait(_RETRY)


def listed(connection: Connection) -> tuple[list[dict[str, Any]], list[str]]:
    """The tags that are heard in a few seconds, and notes."""
    latest: dict[str, Reading] = {}

    def hear(readings: list[Reading], is_retained: bool) -> None:
        latest.update({reading.name: reading for reading in readings if len(latest) < _MOST_LISTED})

    mailbox, end = Mailbox(), time.monotonic() + _LISTENING
    listener = _Listener(connection, [], mailbox, hear)
    try:
        listener.listen(lambda: time.monotonic() < end)
    except OSError as error:
        raise InputError(f"{listener.address} cannot be reached ({error.strerror or error})") from None
    tags = [{"name": name, "value": value, "time": iso(stamp)} for name, value, stamp in sorted(latest.values())]
    return tags, [f"These are the tags that were heard in {_LISTENING:g} s.", *mailbox.notes]
