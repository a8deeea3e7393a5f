"""What is read in a message, and which tag it belongs to."""

import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestration.files.options import ReadOptions
from orchestration.live.feeds.names import TagFinder
from orchestration.live.feeds.payloads import Payloads, readings_in
from orchestration.live.feeds.sparkplug import Sparkplug
from orchestration.live.feeds.sparkplug_wire import decode

AT, MS = 1_700_000_000_000_000, 1_700_000_000_000
SHAPES = {
    "plain": (4.5, [("a/b", 4.5, None)]),
    "a word": ("ON", [("a/b", 1, None)]),
    "Kepware": (
        {"timestamp": MS + 9, "values": [{"id": "C.D.x", "v": 2, "q": True, "t": MS}, {"id": "y", "v": 0, "q": False}]},
        [("a/b/C.D.x", 2, AT), ("a/b/y", None, AT + 9000)],
    ),
    "Ignition": (
        {"name": "b", "dataType": "Float", "value": 3, "timestamp": MS, "qualityCode": 192},
        [("a/b", 3, AT)],
    ),
    "Ignition, bad": ({"name": "b", "value": 3, "timestamp": MS, "qualityCode": -2147483136}, [("a/b", None, AT)]),
    "Telegraf": (
        {"name": "pump", "tags": {"line": "2"}, "fields": {"x": 1, "y": True}, "timestamp": MS // 1000},
        [("a/b/pump/2/x", 1, AT), ("a/b/pump/2/y", 1, AT)],
    ),
    "Telegraf, batched": (
        {"metrics": [{"name": "pump", "tags": {}, "fields": {"x": 1}, "timestamp": AT * 1000}]},
        [("a/b/pump/x", 1, AT)],
    ),
    "Node-RED": (
        {"time": "2023-11-14T22:13:20Z", "x": 1, "inner": {"y": "2.5", "z": None}},
        [("a/b/x", 1, AT), ("a/b/inner/y", 2.5, AT), ("a/b/inner/z", None, AT)],
    ),
    "Telegraf from OPC UA, bad": (
        {"name": "p", "fields": {"x": 0, "Quality": "The value is bad. StatusBad (0x80000000)"}, "timestamp": MS},
        [("a/b/p/x", None, AT)],
    ),
    "Telegraf from OPC UA": ({"name": "p", "fields": {"x": 1, "Quality": "OK (0x0)"}}, [("a/b/p/x", 1, None)]),
    "Node-RED from OPC UA, bad": ({"payload": 0, "statusCode": {"value": 2156658688}}, [("a/b", None, None)]),
    "Node-RED's whole value": (
        {"value": {"dataType": "Double", "value": 2}, "statusCode": {"value": 0}},
        [("a/b", 2, None)],
    ),
    "PubSub": (
        {"Payload": {"x": {"Value": 0, "StatusCode": {"Code": 2**31}}, "y": {"Value": {"Type": 11, "Body": 2}}}},
        [("a/b/Payload/x", None, None), ("a/b/Payload/y", 2, None)],
    ),
    "status 0": ({"value": 2, "status": 0}, [("a/b", 2, None)]),
    "status online": ({"value": 2, "status": "online"}, [("a/b", 2, None)]),
    "status offline": ({"value": 2, "status": "offline"}, [("a/b", None, None)]),
    "a tag called quality": ({"x": 1, "quality": 97}, [("a/b/x", 1, None), ("a/b/quality", 97, None)]),
    "a bad quality for all": ({"x": 1, "quality": "Bad"}, [("a/b/x", None, None)]),
    "volts and amps": ({"v": 230, "i": 5}, [("a/b/v", 230, None), ("a/b/i", 5, None)]),
    "an uptime": ({"time": 5231, "x": 1}, [("a/b/time", 5231, None), ("a/b/x", 1, None)]),
    "Influx": (
        f'p,line=2 x=1.5,y=3i,on=t,mode="a b,c" {AT}000\nq x=2',
        [
            *(("a/b/p/2/" + name, value, AT) for name, value in {"x": 1.5, "y": 3, "on": 1, "mode": None}.items()),
            ("a/b/q/x", 2, None),
        ],
    ),
    "a tag called t": ({"t": 21.5, "x": 1}, [("a/b/t", 21.5, None), ("a/b/x", 1, None)]),
}
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["t", "time", "v", "q", "id", "values", "fields", "tags", "quality", "x"]), inner
        )
    ),
)


@pytest.mark.parametrize(("content", "expected"), SHAPES.values(), ids=SHAPES)
def test_a_senders_shape(content, expected):
    found = readings_in("a/b", (content if isinstance(content, str) else json.dumps(content)).encode())
    assert [(name, value if value == value else None, time) for name, value, time in found] == expected


@pytest.mark.parametrize("payload", [b'{"v": 1', b"\xff\xfe", b"[" * 100_000, b'{"v": 1, "time": "soon"}'], ids=len)
def test_a_malformed_message_is_refused(payload):
    with pytest.raises(ValueError):
        readings_in("a", payload)


@given(JSON)
def test_any_json_gives_numbers_or_is_refused(content):
    with suppress(ValueError, OverflowError):
        assert all(isinstance(reading.value, float) for reading in readings_in("a", json.dumps(content).encode()))


def test_the_user_can_state_the_fields():
    stated = {"time_column": "at", "value_column": "pv", "tag_column": "point", "good": "state=1,state=2"}
    payloads = Payloads(ReadOptions(**stated, time_zone="Europe/Berlin", time_format="%d.%m.%Y %H:%M:%S"), [])
    content = [{"point": "x", "pv": 5, "state": state, "at": "14.11.2023 23:13:20"} for state in (2, 3)]
    good, bad = payloads.readings_in("a", json.dumps(content).encode())
    assert good == ("a/x", 5, AT) and bad.value != bad.value


def test_a_quality_of_0_is_bad_where_it_has_been_192_unless_it_is_a_tag():
    for tags, expected in (([], False), (["line/quality"], True)):
        payloads = Payloads(ReadOptions(), tags)
        found = [payloads.readings_in("a", b'{"x": 1, "quality": %d}' % code)[0].value for code in (192, 0)]
        assert [value == 1 for value in found] == [True, expected]


def test_a_node_whose_birth_never_helps_is_asked_a_few_times_a_day():
    asked = []
    follower = Sparkplug(lambda topic, data: asked.append(topic), sees_all=True)
    for moment in range(0, 86_400, 5):
        follower.readings_in("spBv1.0/g/NDATA/n", metric(ALIAS, MINUS_5), moment)
        follower.ask_for_births(moment)
    assert len(asked) == 4


def metric(*fields):
    body = b"".join(fields)
    return bytes([0x12, len(body)]) + body


NAME, ALIAS, INT16 = b"\x0a\x01x", b"\x10\x07", b"\x20\x02"
MINUS_5 = b"\x50\xfb\xff\xff\xff\x0f"  # 4294967291
BIRTH = metric(NAME, ALIAS, INT16, MINUS_5)


@given(st.binary(max_size=30), st.integers(0, len(BIRTH)))
def test_any_bytes_give_numbers_or_are_refused(noise, place):
    with suppress(ValueError):
        metrics = decode(BIRTH[:place] + noise + BIRTH[place + len(noise) :]).metrics
        assert all(isinstance(one.value(None), float) for one in metrics)


def test_sparkplug_asks_for_a_birth_only_when_a_message_stays_missing():
    asked = []
    follower = Sparkplug(lambda topic, data: asked.append(topic), sees_all=True)

    def send(kind, sequence, moment, content=None):
        number = b"\x18" + (bytes([sequence]) if sequence < 128 else bytes([sequence, 1]))
        found = follower.readings_in(f"spBv1.0/g/{kind}/n", (content or metric(ALIAS, MINUS_5)) + number, moment)
        follower.ask_for_births(moment)
        return [reading[:2] for reading in found]

    assert send("NBIRTH", 254, 0, BIRTH) == [("g/n/x", -5)]
    for moment, sequence in ((1, 255), (2, 1), (2.1, 0), (9, 2), (10, 4)):
        assert send("NDATA", sequence, moment) == [("g/n/x", -5)]
    assert asked == []
    send("NDATA", 5, 12)
    assert asked == ["spBv1.0/g/NCMD/n"]


def test_the_will_of_an_earlier_connection_kills_nothing():
    follower, first, second = (
        Sparkplug(print, sees_all=True),
        *(metric(b"\x0a\x05bdSeq\x58", n) for n in (b"\1", b"\2")),
    )
    follower.readings_in("spBv1.0/g/NBIRTH/n", second + BIRTH, 0)
    follower.readings_in("spBv1.0/g/NDEATH/n", first, 1)
    assert follower.is_alive("g/n/x")
    follower.readings_in("spBv1.0/g/NDEATH/n", second, 1)
    assert not follower.is_alive("g/n/x")


def test_a_tag_is_found_by_the_end_of_a_path_and_two_that_fit_are_a_doubt():
    finder = TagFinder(["flow", "temp", "amps"], {"amps": "motor/current"})
    names = ["works/pump/Flow", "works/pump/outflow", "a/temp", "b/temp", "works/motor/current", "works/amps"]
    assert list(map(finder.position, names)) == [0, None, 1, 1, 2, None]
    assert finder.doubt(0) is None
    assert finder.doubt(1).startswith("temp could be a/temp or b/temp")
