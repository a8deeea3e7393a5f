"""Against node-opcua, as the server and as the client."""

import hashlib
import json
import os
import signal
import ssl
import threading
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import orchestration
from orchestration import InputError
from tests.orchestration.live.rig import TAGS, Node, free_port, milliseconds, readings_of, until

pytestmark = pytest.mark.slow
PASSWORD = "open-sesame"


class Server(Node):
    def __init__(self, folder, port=None, capabilities=None):
        self.port = port or free_port()
        self.address = f"opc.tcp://127.0.0.1:{self.port}"
        super().__init__("opcua_server.js", self.port, folder, json.dumps(capabilities))
        self.certificate = self.hear("ready")

    def ask(self, what):
        print(json.dumps({"ask": what}), file=self.process.stdin, flush=True)


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return tmp_path_factory.mktemp("keys")


@pytest.fixture
def server(keys, cleanup):
    cleanup.callback((started := Server(keys)).kill)
    return started


@pytest.fixture(scope="module")
def idle_server(keys, rows):
    started = Server(keys)
    started.play(rows[:1])
    yield started
    started.kill()


def site(model, server, **more):
    return {"assets": [{"name": "pump", "model": str(model), "source": server.address, "wait": "0.5s"} | more]}


def test_an_encrypted_watch_stores_what_was_played_and_takes_a_bad_reading_for_none(model, rows, server, watching):
    Path("password.txt").write_text(PASSWORD + "\n")
    secure = {"user": "operator", "password_file": "password.txt", "server_certificate": server.certificate}
    watch = watching(site(model, server, tags={"amps": "ns=1;i=7003"}, **secure))
    watch.reaches(link=True)
    values = rows[:240].copy()
    values[100:102, 0] = np.nan
    server.play(values)
    assert watch.reaches(rows=240, state="alarm")["reason"].startswith("press is high")
    watch.end()
    assert_array_equal(readings_of("out/pump"), values)
    assert PASSWORD not in "".join(watch.said)
    assert not [file for file in Path("out").rglob("*.*") if PASSWORD.encode() in file.read_bytes()]


@pytest.mark.skipif(os.name == "nt", reason="a process cannot be frozen by a signal")
def test_a_freeze_and_a_restart_are_events_and_the_watch_goes_on(model, rows, server, keys, cleanup, watching):
    watch = watching(model, server.address, wait="0.5s")
    watch.reaches(link=True)
    server.play(rows[:50])
    watch.reaches(rows=50, state="normal")
    server.process.send_signal(signal.SIGSTOP)
    assert "does not answer" in watch.reaches(state="no link")["reason"]
    server.process.send_signal(signal.SIGCONT)
    watch.reaches(link=True)
    server.play(rows[100:150], 100)
    until(lambda: rows[149, 0] in readings_of("out"))
    server.kill()
    watch.reaches(state="no link")
    cleanup.callback((second := Server(keys, server.port)).kill)
    watch.reaches(link=True)
    second.play(rows[200:240], 200)
    watch.reaches(state="alarm")
    assert [episode["open"] for episode in watch.episodes("link")] == [False, False]


def test_what_was_missed_comes_from_history_and_a_model_can_be_fitted_on_it(model, rows, server, watching):
    watch = watching(model, server.address, wait="0.5s")
    watch.reaches(link=True)
    server.play(rows[:50])
    watch.reaches(rows=50)
    watch.end()
    server.play(rows[50:190], 50)
    watch = watching(model, server.address, wait="0.5s")
    watch.reaches(rows=190)
    watch.end()
    stored = readings_of("out")
    assert_array_equal(stored[:, :4], rows[:190, :4])
    assert np.isnan(stored[50:, 4][:-1]).all()  # it has no history, and its last value is not spread over the gap

    first, last = (np.datetime64(milliseconds(row), "ms") for row in (0, 190))
    fitted = orchestration.fit(server.address, method="pca", normal_range=f"{first}..{last}")
    assert (fitted.feature_names_in_, fitted.interval_) == (TAGS[:4], 1)
    assert fitted.predict(rows[400:, :4]).mean() > 0.9


def test_a_subscription_that_the_server_drops_is_a_dead_link_and_holds_no_value(model, rows, server, watching):
    watch = watching(model, server.address, wait="0.5s")
    watch.reaches(link=True)
    server.play(rows[:50])
    watch.reaches(rows=50)
    server.ask("drop")
    assert "has ended the subscription" in until(lambda: watch.episodes("link"), 20)[0]["reason"]
    assert watch.glance()["rows"] == 50
    watch.reaches(link=True)
    server.play(rows[50:60], 50)
    until(lambda: rows[59, 0] in readings_of("out"))


@pytest.mark.parametrize("is_watching", [True, False])
def test_a_history_that_was_lost_in_a_restart_leaves_a_gap(model, rows, server, keys, cleanup, watching, is_watching):
    watch = watching(model, server.address, wait="0.5s")
    watch.reaches(link=True)
    server.play(rows[:50])
    watch.reaches(rows=50)
    if not is_watching:
        watch.end()
    server.kill()
    cleanup.callback((second := Server(keys, server.port)).kill)
    second.play(rows[70:100], 70)
    watch = watch if is_watching else watching(model, server.address, wait="0.5s")
    watch.reaches(rows=100)
    stored = readings_of("out")
    assert np.isnan(stored[50:70]).all() and not watch.episodes("alarm")
    assert_array_equal(stored[70:100, :4], rows[70:100, :4])


def test_a_quiet_tag_holds_through_a_backfill_and_a_fit(model, rows, server, watching):
    watch = watching(model, server.address, wait="0.5s")
    watch.reaches(link=True)
    server.play(rows[:50])
    watch.reaches(rows=50)
    watch.end()
    server.play(rows[50:190, :3], 50, TAGS[:3])
    watching(model, server.address, wait="0.5s").reaches(rows=190)
    assert set(readings_of("out")[50:190, 3]) == {rows[49, 3]}
    first, last = (np.datetime64(milliseconds(row), "ms") for row in (60, 190))
    fitted = orchestration.fit(server.address, method="pca", normal_range=f"{first}..{last}", tags=TAGS)
    assert fitted.feature_names_in_ == TAGS[:4] and "no history of them: Pump.vib" in fitted.notes_[0]


def test_a_backfill_that_is_too_long_is_a_gap_with_a_note(model, rows, server, watching, monkeypatch):
    monkeypatch.setattr("orchestration.live.feeds.opcua._MOST_FILLED", 100)
    watch = watching(model, server.address, wait="0.5s")
    watch.reaches(link=True)
    server.play(rows[:50])
    watch.reaches(rows=50)
    watch.end()
    server.play(rows[50:190], 50)
    assert "too many to fetch" in watching(model, server.address).reaches(link=True)["notes"][0]


def test_a_server_that_polls_is_asked_gently_and_within_its_limits(model, keys, cleanup, watching):
    limits = {"operationLimits": {"maxMonitoredItemsPerCall": 2, "maxNodesPerBrowse": 1, "maxNodesPerRead": 2}}
    cleanup.callback((server := Server(keys, capabilities=limits | {"maxMonitoredItems": 4})).kill)
    (note,) = watching(model, server.address, every="10s").reaches(link=True)["notes"][-1:]
    assert "limit of monitored items, so these are not watched: vib." in note
    server.ask("items")
    assert json.loads(server.hear("items")) == [[2000, 50]] * 4
    assert "Spare.Motor.speed" in orchestration.inspect(server.address)["variables"]


def test_changes_that_are_far_more_than_the_rows_need_are_sampled(model, rows, server, watching):
    watching(model, server.address, every="1min").reaches(link=True)
    server.play(rows[:50])

    def intervals():
        server.ask("items")
        return {interval for interval, _ in json.loads(server.hear("items"))}

    until(lambda: intervals() == {5000}, 10)


def test_inspect_lists_the_tags_and_the_certificate(idle_server, rows, cli):
    found = orchestration.inspect(idle_server.address)
    assert {tag["name"]: tag["value"] for tag in found["tags"]}["Pump.press"] == rows[0, 1]
    der = ssl.PEM_cert_to_DER_cert(Path(idle_server.certificate).read_text().strip())
    assert hashlib.sha256(der).hexdigest() in found["notes"][0]
    assert "ns=1;i=7001" in cli("inspect", idle_server.address)[1]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"user": "operator"}, "refused the user name or the password"),
        ({"server_certificate": "sha256:" + "ab" * 32}, "is not the pinned one"),
        ({"tags": {"temp": "level"}}, "temp could be Pump.level or Spare.level"),
        ({"tags": dict.fromkeys(TAGS, "ns=1;i=1")}, "none of the nodes"),
    ],
    ids=["password", "certificate", "two names fit", "no such nodes"],
)
def test_a_refusal_ends_the_watch_in_words(settings, words, model, idle_server, monkeypatch):
    monkeypatch.setenv("PLANTSIM_PASSWORD", "hunter2")
    with pytest.raises(InputError, match=words) as refusal:
        orchestration.watch(site(model, idle_server, **settings), page=False, duration=30)
    assert "hunter2" not in str(refusal.value)


def test_another_client_reads_what_serve_plays_and_cannot_write(node, cleanup, tmp_path):
    said, stop, changes = [], threading.Event(), {"samples": 3000, "start_time": "2026-01-01T00:00:00"}
    options = {"speed": 180, "overrides": changes, "stop": stop, "say": said.append}
    server = threading.Thread(target=orchestration.serve, args=("cstr-pulse", "opc.tcp://127.0.0.1:0"), kwargs=options)
    server.start()
    cleanup.callback(server.join)
    cleanup.callback(stop.set)
    address = until(lambda: said)[0].split()[3]
    found = json.loads(node("opcua_client.js", address, "ns=2;s=temperature_1", tmp_path).hear("found"))
    assert [status[:3] for status in found["writes"]] == ["Bad", "Bad"]

    orchestration.simulate("cstr-pulse", "whole.parquet", overrides=changes)
    whole = pl.read_parquet("whole.parquet")
    expected = dict(zip(whole["time"].dt.to_string("%Y-%m-%dT%H:%M:%S.000Z"), whole["temperature_1"], strict=True))
    assert_allclose([value for _, value in found["changes"]], [expected[time] for time, _ in found["changes"]])
    assert len({time for time, _ in found["changes"]}) == 20
