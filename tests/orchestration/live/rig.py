"""A watch in a thread, and the programs that it talks to. All of them stay on loopback."""

import json
import shutil
import socket
import subprocess
import threading
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import orchestration
from orchestration.live.archive import stored_samples

TAGS = ["flow", "press", "temp", "amps", "vib"]
START = np.datetime64("2026-03-01T00:00:00", "ms")
PEERS = Path(__file__).parents[2] / "peers"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def milliseconds(row):
    return int(START.astype(int)) + 1000 * row


def frame_of(values, first=0):
    """A row each second."""
    times = START + 1000 * (first + np.arange(len(values)))
    return pl.DataFrame({"time": times} | dict(zip(TAGS, np.transpose(values), strict=True)), nan_to_null=True)


def lines_of(values, first=0):
    return frame_of(values, first).write_csv(include_header=False)


def append(path, text):
    """With the header, if the file is new."""
    is_new = not Path(path).exists()
    with Path(path).open("a") as file:
        file.write(f"time,{','.join(TAGS)}\n{text}" if is_new else text)


def readings_of(folder):
    return stored_samples(Path(folder)).select(TAGS).to_numpy()


def request(url, content=None, **headers):
    """The status, and the JSON or the text. With content it is a POST."""
    data = None if content is None else json.dumps(content).encode()
    headers = {"Content-Type": "application/json"} | {key.replace("_", "-"): text for key, text in headers.items()}
    try:
        answer = _DIRECT.open(urllib.request.Request(url, data, headers), timeout=30)
    except urllib.error.HTTPError as error:
        answer = error
    with answer:
        body = answer.read().decode()
        return answer.status, json.loads(body) if "json" in answer.headers.get("content-type", "") else body


class Page:
    """The API of a running watch."""

    def __init__(self, url, **headers):
        self.url, self._headers = url, headers

    def get(self, path):
        status, content = request(self.url + path, **self._headers)
        assert status == 200, content
        return content

    def post(self, path, **content):
        status, answer = request(self.url + path, content, **self._headers)
        assert status < 300, answer
        return answer

    def glance(self, asset=0):
        return self.get("api/assets")["assets"][asset]

    def reaches(self, asset=0, **wanted):
        seen = []
        try:
            until(lambda: seen.append(self.glance(asset)) or wanted.items() <= seen[-1].items())
        except AssertionError:
            pytest.fail(f"{wanted} was never reached; it is {seen[-1:]}")
        return seen[-1]

    def episodes(self, kind=None):
        return [episode for episode in self.get("api/episodes")["episodes"] if kind in (None, episode["kind"])]


class Watching(Page):
    def __init__(self, *arguments, token=None, **options):
        self.said, self._stop, pool = [], threading.Event(), ThreadPoolExecutor(1)
        options = {"out": "out", "port": 0} | options
        self._work = pool.submit(orchestration.watch, *arguments, stop=self._stop, say=self.said.append, **options)
        pool.shutdown(wait=False)
        line = until(
            lambda: next((line for line in self.said if "http://" in line), self._work.done() and self._work.result())
        )
        super().__init__(line.split()[-1], **({"Authorization": f"Bearer {token}"} if token else {}))

    def end(self):
        self._stop.set()
        return self._work.result(60)

    def abandon(self):
        self._stop.set()
        self._work.exception(60)


class Node:
    """A script of tests/peers."""

    def __init__(self, script, *arguments):
        if not shutil.which("node") or not (PEERS / "node_modules").is_dir():
            pytest.skip("needs Node.js, and `npm install` in tests/peers")
        command = ["node", PEERS / script, *map(str, arguments)]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def hear(self, word):
        """The rest of the next line that begins with it."""
        return next(line for line in self.process.stdout if line.startswith(word)).removeprefix(word).strip()

    def play(self, values, first=0, tags=TAGS, **more):
        for row, readings in enumerate(values.tolist(), first):
            named = {tag: None if np.isnan(value) else value for tag, value in zip(tags, readings, strict=True)}
            print(json.dumps({"time": milliseconds(row), "values": named} | more), file=self.process.stdin, flush=True)
            self.hear("done")

    def kill(self):
        self.process.kill()
        self.process.wait()


class Broker:
    """Mosquitto."""

    def __init__(self, *settings):
        self._program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
        if not self._program or not shutil.which("mosquitto_pub"):
            pytest.skip("needs mosquitto and its clients")
        self.port = free_port()
        self._file = Path(f"mosquitto-{self.port}.conf").resolve()
        lines = ["user root", f"listener {self.port} 127.0.0.1", *(settings or ["allow_anonymous true"])]
        self._file.write_text("\n".join([*lines, ""]))
        self.start()

    def start(self):
        self.process = subprocess.Popen([self._program, "-c", self._file], stderr=subprocess.PIPE, text=True)
        next(line for line in self.process.stderr if "running" in line)

    def publish(self, topic, *messages, options=()):
        command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(self.port), "-q", "1", "-t", topic, *options]
        if len(messages) == 1:
            subprocess.run([*command, "-s"], input=messages[0], text=True, check=True, timeout=30)
        else:
            subprocess.run([*command, "-l"], input="\n".join(messages) + "\n", text=True, check=True, timeout=30)

    def kill(self):
        self.process.kill()
        self.process.wait()
