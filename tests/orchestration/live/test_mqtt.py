"""Against mosquitto, and the npm Sparkplug client."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import orchestration
from orchestration import InputError
from tests.orchestration.live.rig import TAGS, frame_of, milliseconds, readings_of, until

pytestmark = pytest.mark.slow


def messages(values, first=0):
    """As Telegraf sends them."""
    return [
        json.dumps({"name": "pump", "fields": dict(zip(TAGS, row, strict=True)), "timestamp": milliseconds(at)})
        for at, row in enumerate(values.tolist(), first)
    ]


def play_once_heard(mosquitto, watch, values, first=0):
    """A broker keeps nothing for a watch that has not subscribed yet."""
    until(lambda: mosquitto.publish("works/pump", *messages(values[:1], first)) or watch.glance()["link"])
    mosquitto.publish("works/pump", *messages(values[1:], first + 1))


def test_malformed_messages_and_a_brokers_restart_stop_nothing(model, rows, broker, watching):
    mosquitto = broker()
    watch = watching(model, f"mqtt://127.0.0.1:{mosquitto.port}/works", wait="0.5s")
    play_once_heard(mosquitto, watch, rows[:100])
    mosquitto.publish("works/pump", '{"fields": {"flow": ', "[" * 50_000)
    mosquitto.publish("works/pump", " " * 2**20 + messages(rows[:1], 100)[0])
    until(lambda: {"malformed": 2, "oversized": 1}.items() <= watch.glance()["dropped"].items())
    watch.reaches(rows=100, state="normal")
    mosquitto.kill()
    watch.reaches(state="no link")
    mosquitto.start()
    play_once_heard(mosquitto, watch, rows[110:240], 110)
    watch.reaches(rows=240, state="alarm")
    expected = rows[:240].copy()
    expected[100:110] = np.nan
    assert_array_equal(readings_of("out"), expected)
    assert [(episode["start"], episode["end"]) for episode in watch.episodes("gap")] == [(100, 110)]


def test_a_clock_that_steps_back_is_an_event_and_its_readings_are_judged(model, rows, broker, watching):
    mosquitto = broker()
    watch = watching(model, f"mqtt://127.0.0.1:{mosquitto.port}/works", wait="0.5s")
    play_once_heard(mosquitto, watch, rows[:150])
    watch.reaches(rows=150)
    mosquitto.publish("works/pump", *messages(rows[150:240], 150 - 3600))
    watch.reaches(rows=240, state="alarm")
    assert_array_equal(readings_of("out"), rows[:240])
    assert "went back by 1 h" in watch.episodes("clock")[0]["reason"]


def test_retained_values_are_no_sign_of_life_but_hold_once_there_is_one(model, rows, broker, watching):
    mosquitto = broker()
    for tag, value in zip(TAGS, rows[0], strict=True):
        mosquitto.publish(f"works/{tag}", str(value), options=["-r"])
    address = f"mqtt://127.0.0.1:{mosquitto.port}/works"
    watch = watching(model, address, wait="0.2s", silence="3s")
    assert orchestration.inspect(address)["variables"] == sorted(f"works/{tag}" for tag in TAGS)
    watch.reaches(state="no link", rows=0)
    mosquitto.publish("works/flow", "51.5")
    until(lambda: watch.glance()["rows"])
    assert_array_equal(readings_of("out")[0], [51.5, *rows[0, 1:]])
    assert "no message with the model's tags" in watch.reaches(state="no link")["reason"]


def test_a_late_joiner_gets_sparkplugs_birth_and_a_death_is_a_dead_link(rows, pump, broker, node, watching):
    values, normal = rows[:240].copy(), pump(np.ones(2000), seed=1)
    for table in (values, normal):
        table[:, 2] = np.round(table[:, 2] * -10)
    values[100:102, 0] = np.nan
    orchestration.fit(frame_of(normal), "pump.model")
    mosquitto = broker()
    edge = node("sparkplug_node.js", mosquitto.port)
    edge.hear("ready")
    edge.play(values[:1])
    watch = watching("pump.model", f"mqtt://127.0.0.1:{mosquitto.port}/spBv1.0/works/edge", wait="0.5s")
    watch.reaches(link=True)
    edge.play(values[1:], 1)
    assert watch.reaches(rows=240, state="alarm")["reason"].startswith("press is high")
    assert_array_equal(readings_of("out")[:240], values)
    edge.kill()
    assert "has died" in watch.reaches(state="no link")["reason"]


@pytest.mark.parametrize("topic", ["works/edge/pump", "works/DDATA/edge/pump"])
def test_a_devices_topic_a_large_birth_a_template_and_a_backlog(topic, rows, pump, broker, node, watching):
    values, normal = rows[:150].copy(), pump(np.ones(2000), seed=1)
    for table in (values, normal):
        table[:, 2] = np.round(table[:, 2] * -10)
    orchestration.fit(frame_of(normal), "pump.model", false_alarm_rate=0.001)
    mosquitto = broker()
    edge = node("sparkplug_node.js", mosquitto.port, "large")
    edge.hear("ready")
    edge.play(values[:1])
    watch = watching("pump.model", f"mqtt://127.0.0.1:{mosquitto.port}/spBv1.0/{topic}", wait="0.5s")
    watch.reaches(link=True)
    edge.play(values[1:100], 1)
    edge.play(values[:60] + 5, -600, isHistorical=True)
    edge.play(values[100:], 100)
    assert watch.reaches(rows=150, state="normal")["dropped"]["historical"] == 60 * len(TAGS)
    assert_array_equal(readings_of("out")[:150], values)
    edge.process.stdin.close()
    assert not watch.episodes("clock") and "reborn" not in edge.process.stdout.read()


def test_publishers_whose_clocks_differ_can_be_timed_by_arrival(model, rows, broker, watching):
    mosquitto = broker()
    watch = watching(model, f"mqtt://127.0.0.1:{mosquitto.port}/works", wait="0.2s", time_column="none")

    def publish():
        for place, tag in enumerate(TAGS):
            mosquitto.publish("works/pump", f"pump {tag}={rows[0, place]} {milliseconds(9000 * place)}000000")
        return watch.glance()["rows"] > 1

    until(publish)
    assert_array_equal(readings_of("out")[1], rows[0])
    assert not watch.episodes("clock") and not watch.glance()["time"].startswith("2026-03-01")


def test_mqtts_needs_a_trusted_certificate_and_the_right_password(model, broker, monkeypatch):
    if not shutil.which("openssl") or not shutil.which("mosquitto_passwd"):
        pytest.skip("needs openssl and mosquitto")
    subprocess.run(["mosquitto_passwd", "-b", "-c", "users", "operator", "open-sesame"], check=True)
    making = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out broker.pem -subj /CN=broker -addext"
    subprocess.run([*making.split(), "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True)
    files = {"certfile": "broker.pem", "keyfile": "key.pem", "password_file": "users"}
    mosquitto = broker(*(f"{key} {Path(name).resolve()}" for key, name in files.items()))
    address = f"mqtts://operator@127.0.0.1:{mosquitto.port}/works"
    monkeypatch.setenv("PLANTSIM_PASSWORD", "hunter2")
    with pytest.raises(InputError, match="is not trusted"):
        orchestration.watch(model, address, page=False, duration=30)
    monkeypatch.setenv("PLANTSIM_SERVER_CERTIFICATE", "broker.pem")
    with pytest.raises(InputError, match="check the user name and the password"):
        orchestration.watch(model, address, page=False, duration=30)
    monkeypatch.setenv("PLANTSIM_PASSWORD", "open-sesame")
    monkeypatch.setattr("orchestration.live.feeds.mqtt._LISTENING", 1)
    login = ["--cafile", "broker.pem", "-u", "operator", "-P", "open-sesame", "-r"]
    mosquitto.publish("works/flow", "5", options=login)
    assert orchestration.inspect(address)["variables"] == ["works/flow"]


def test_mosquittos_own_client_hears_what_serve_publishes(broker, cleanup):
    mosquitto, changes = broker(), {"samples": 30, "faults.0.start": 20}
    mosquitto.publish("plant", "first", options=["-r"])
    command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(mosquitto.port), "-t", "plant", "-C", "31", "-W", "60"]
    listener = cleanup.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    assert listener.stdout.readline() == "first\n"
    orchestration.serve("boiler-bias", f"mqtt://127.0.0.1:{mosquitto.port}/plant", speed=1e6, overrides=changes)
    heard = pl.DataFrame([{one["id"]: one["v"] for one in json.loads(line)["values"]} for line in listener.stdout])
    orchestration.simulate("boiler-bias", "whole.parquet", overrides=changes)
    assert_allclose(heard, pl.read_parquet("whole.parquet").select(heard.columns))
