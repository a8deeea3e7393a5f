"""Webhooks and email."""

import json
import threading
from email import message_from_bytes
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller

from tests.orchestration.live.rig import append, free_port, lines_of, until

pytestmark = pytest.mark.slow


@pytest.fixture
def receiver(cleanup):
    """It answers with `status`, once `is_awake` is set."""
    state = SimpleNamespace(status=200, is_awake=threading.Event(), heard=[], taken=[])
    state.is_awake.set()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), state.status
            state.heard.append(message)
            state.is_awake.wait()
            if status == 200:
                state.taken.append(message)
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *arguments):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    cleanup.callback(server.server_close)
    cleanup.callback(server.shutdown)
    cleanup.callback(state.is_awake.set)
    state.url = f"http://127.0.0.1:{server.server_port}/hook?key=hunter2"
    return state


@pytest.mark.parametrize("status", [500, 302])
def test_a_failing_webhook_gets_every_message_in_the_end_even_after_a_restart(status, model, rows, receiver, watching):
    receiver.status = status
    append("log.csv", lines_of(rows[:450]))
    watch = watching(model, "log.csv", webhook=receiver.url)
    watch.reaches(rows=450, unsent=3)
    until(lambda: len(receiver.heard) > 1)
    overview = watch.get("api/assets")
    assert overview["trouble"] == [f"The webhook fails: it answered with status {status}."]
    assert "hunter2" not in str([overview, watch.said, watch.end().summary])
    receiver.status = 200
    watch = watching(model, "log.csv", webhook=receiver.url)
    watch.reaches(rows=450, unsent=0)
    second, first = (episode["id"] for episode in watch.episodes())
    assert [(one["id"], one["event"]) for one in receiver.taken] == [
        (first, "start"),
        (first, "end"),
        (second, "start"),
    ]
    assert receiver.heard[0] == receiver.taken[0]


def test_a_receiver_that_hangs_delays_no_row(model, rows, receiver, watching):
    receiver.is_awake.clear()
    append("log.csv", lines_of(rows[:240]))
    watch = watching(model, "log.csv", webhook=receiver.url)
    until(lambda: receiver.heard)
    append("log.csv", lines_of(rows[240:], 240))
    watch.reaches(rows=600)
    assert (len(receiver.heard), watch.get("api/assets")["trouble"]) == (1, [])  # the first has not even timed out
    receiver.is_awake.set()


def test_a_shelved_alarm_is_recorded_and_told_only_if_it_outlasts_the_shelf(model, rows, receiver, watching):
    append("log.csv", lines_of(rows[:390]))
    watch = watching(model, "log.csv", webhook=receiver.url)
    until(lambda: len(receiver.taken) == 2)
    shelving = f"api/episodes/{watch.episodes()[0]['id']}/shelve"
    watch.post(shelving, **{"for": "1h"})
    append("log.csv", lines_of(rows[390:], 390))
    watch.reaches(rows=600, state="shelved", unsent=0)
    assert (len(watch.episodes("alarm")), len(receiver.taken)) == (2, 2)
    watch.post(shelving, **{"for": "0s"})
    watch.reaches(state="alarm")
    until(lambda: len(receiver.taken) == 3)


def test_email_goes_out_for_a_start_and_an_end(model, rows, cleanup, watching):
    letters = []

    class Inbox:
        async def handle_DATA(self, server, session, envelope):
            letters.append((envelope.rcpt_tos, message_from_bytes(envelope.content)["Subject"]))
            return "250 OK"

    server = Controller(Inbox(), "127.0.0.1", free_port(), server_hostname="localhost")
    server.start()
    cleanup.callback(server.stop)
    append("log.csv", lines_of(rows[:390]))
    email = {"host": "127.0.0.1", "port": server.port, "sender": "watch@example.org", "to": ["shift@example.org"]}
    watch = watching({"email": email, "assets": [{"name": "pump", "model": str(model), "source": "log.csv"}]})
    until(lambda: len(letters) == 2)
    assert [(to, subject[:33]) for to, subject in letters] == [
        (["shift@example.org"], "pump: alarm began. press is high "),
        (["shift@example.org"], "pump: alarm ended. press is high "),
    ]
    watch.post(f"api/episodes/{watch.episodes()[0]['id']}/mark", mark="fault", name="seal leak")
    until(lambda: len(letters) == 3)
    assert letters[2][1].startswith("pump: alarm was marked as seal leak.")


def test_a_mark_and_then_the_name_of_the_next_fault_are_told(model, rows, receiver, watching):
    append("log.csv", lines_of(rows[:350]))
    watch = watching(model, "log.csv", webhook=receiver.url)
    watch.reaches(rows=350)
    watch.post(f"api/episodes/{watch.episodes()[0]['id']}/mark", mark="fault", name="seal leak", note="Tightened.")
    until(lambda: len(receiver.taken) == 3)
    append("log.csv", lines_of(rows[350:], 350))
    watch.reaches(rows=600, unsent=0)
    marked, *later = receiver.taken[2:]
    assert [marked[key] for key in ("event", "mark", "name", "note")] == ["mark", "fault", "seal leak", "Tightened."]
    assert later[0]["event"] == "start" and [one["diagnosis"] for one in later].count("seal leak") == 1


@pytest.mark.parametrize("others", [[], ["shift@example.org"]])
def test_a_refused_recipient_is_reported_and_blocks_nothing(others, model, rows, cleanup, watching):
    refusals, letters = ["550 5.1.1 No such mailbox"], []

    class Inbox:
        async def handle_RCPT(self, server, session, envelope, address, options):
            if address.startswith("gone") and refusals:
                return refusals.pop()
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            letters.append(message_from_bytes(envelope.content)["Subject"][12:17])
            return "250 OK"

    server = Controller(Inbox(), "127.0.0.1", free_port(), server_hostname="localhost")
    server.start()
    cleanup.callback(server.stop)
    append("log.csv", lines_of(rows[:390]))
    email = {
        "host": "127.0.0.1",
        "port": server.port,
        "sender": "watch@example.org",
        "to": ["gone@example.org", *others],
    }
    watch = watching({"email": email, "assets": [{"name": "pump", "model": str(model), "source": "log.csv"}]})
    until(lambda: "ended" in letters)
    watch.reaches(unsent=0)
    assert letters == ["began"] * len(others) + ["ended"]
    assert "refused gone@example.org (550 5.1.1 No such mailbox)" in str(watch.said)


def test_a_webhook_that_refuses_one_message_gets_the_next(model, rows, receiver, watching):
    receiver.status = 422
    append("log.csv", lines_of(rows[:230]))
    watch = watching(model, "log.csv", webhook=receiver.url)
    assert "status 422" in until(lambda: watch.get("api/assets")["trouble"])[0]
    receiver.status = 200
    append("log.csv", lines_of(rows[230:390], 230))
    until(lambda: receiver.taken)
    assert [one["event"] for one in receiver.heard] == ["start", "end"]
