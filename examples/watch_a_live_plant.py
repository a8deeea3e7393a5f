"""Play a simulated reactor over OPC UA, and watch it. `make live` runs this.

A fault comes twice. The first time it is marked, as an operator would on the page, and the second time it is named.
"""

import json
import queue
import tempfile
import threading
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

import orchestration

FAULT = {"kind": "bias", "target": "temperature_1", "size": 2.0, "duration": 150}


def operate(page: str) -> None:
    """Wait until the first long alarm has ended, and say what it was."""
    client = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    ended: list[dict] = []
    while not ended:
        time.sleep(1)
        episodes = json.load(client.open(f"{page}api/episodes"))["episodes"]
        ended = [one for one in episodes if one["kind"] == "alarm" and one["end"] and one["end"] - one["start"] > 100]
    mark = json.dumps({"mark": "fault", "name": "thermocouple fault"}).encode()
    url = f"{page}api/episodes/{ended[0]['id']}/mark"
    client.open(urllib.request.Request(url, mark, {"Content-Type": "application/json"})).close()
    print("An operator has marked that alarm. The same fault comes again soon.", flush=True)


def say(line: str) -> None:
    print(line, flush=True)
    if line.startswith("The page is at"):
        threading.Thread(target=operate, args=(line.split()[-1],), daemon=True).start()


with tempfile.TemporaryDirectory() as name, suppress(KeyboardInterrupt):
    normal, model = Path(name, "normal.parquet"), Path(name, "reactor.model")
    print("Learning what is normal...", flush=True)
    fault_free = {"faults": [], "samples": 20_000, "seed": 2, "start_time": "2026-01-01T00:00:00"}
    orchestration.simulate("cstr-pulse", normal, overrides=fault_free)
    orchestration.fit(normal, model, false_alarm_rate=0.001)

    said, changes = queue.SimpleQueue(), {"samples": 6000, "faults": [FAULT | {"start": at} for at in (200, 600)]}
    options = {"speed": 60, "overrides": changes, "say": said.put}
    any_port = "opc.tcp://127.0.0.1:0"
    threading.Thread(target=orchestration.serve, args=("cstr-pulse", any_port), kwargs=options, daemon=True).start()
    print(line := said.get(timeout=300), "The fault begins in 20 s. Ctrl-C ends it all.", flush=True)
    address = next(word for word in line.split() if word.startswith("opc.tcp://"))
    orchestration.watch(model, address, Path(name, "watch"), port=0, duration="10min", say=say)
