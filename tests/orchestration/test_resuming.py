"""Resumed work is the same as undisturbed work, or is refused."""

import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest

import orchestration
from monitors.storage import store
from orchestration import InputError
from tests.orchestration.test_folders import LINEAR, STORED, snapshot

SCENARIO = LINEAR | {"checkpoint_every": 50}
SWEEP = {"plant": {"kind": "gaussian"}, "replicates": 400, "shifts": [2], "monitors": [{"kind": "shewhart"}]}
DETECTOR = """
import monitors

GAIN = 1

class Mine(monitors.Detector):
    def learn(self, runs): pass
    def measure(self, state, block):
        from my_tools.scoring import score
        return GAIN * score(block)
"""


@contextmanager
def broken_off(after):
    """The work stops as if by Ctrl-C, after so many checkpoints."""
    saved = count()

    def storing(*arguments):
        if next(saved) == after:
            raise KeyboardInterrupt
        store(*arguments)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("orchestration.outputs.checkpoints.store", storing)
        patch.setattr("orchestration.sweeps.saved_tasks.store", storing)
        yield


def run(out="out", scenario=SCENARIO):
    return orchestration.run(scenario, out, engine="local", resume=True)


def cut(path):
    path.write_bytes(path.read_bytes()[:-30])


def garble(path):
    data = path.read_bytes()
    path.write_bytes(data[:200] + bytes([data[200] ^ 1]) + data[201:])


@pytest.mark.parametrize("spoil", [Path.unlink, cut, garble])
@pytest.mark.parametrize("name", ["scores/part-*", "samples/part-*", "checkpoints/events-*", "checkpoints/shard-*"])
def test_a_lost_or_damaged_file_is_made_again(name, spoil, caplog):
    with broken_off(after=2):
        run()
    spoil(min(Path("out").glob(name)))
    run()
    run("calm")
    assert snapshot() == snapshot("calm")
    assert "so the run starts again" in caplog.text or (spoil is Path.unlink and "shard" in name)


def test_finished_work_that_lost_a_file_is_done_again(caplog):
    run()
    whole = snapshot()
    Path("out/scores/part-00000-000002.parquet").unlink()
    run()
    assert snapshot() == whole and "is missing" in caplog.text


def test_a_sweep_makes_a_cut_checkpoint_again():
    with broken_off(after=2):
        orchestration.sweep(SWEEP, "out", engine="local")
    cut(min(Path("out/checkpoints").iterdir()))
    for out in ("out", "calm"):
        orchestration.sweep(SWEEP, out, engine="local", resume=True)
    assert snapshot() == snapshot("calm")


def test_scratch_files_go():
    with broken_off(after=2):
        run()
    for name in ("scores/.part-00000-000003.parquet.77.part", ".summary.json.77.part", "checkpoints/.shard.1.part"):
        Path("out", name).touch()
    run()
    run("calm")
    assert snapshot() == snapshot("calm")


@pytest.mark.parametrize("marker", ["{}", "[]", "", '{"format": "one", "fingerprint": 3}', "[" * 5000])
def test_a_damaged_marker_cannot_be_resumed_and_can_be_replaced(marker):
    with broken_off(after=2):
        run()
    Path("out/.plantsim").write_text(marker)
    with pytest.raises(InputError, match="leave out --resume"):
        run()
    assert orchestration.run(SCENARIO, "out", engine="local").verdict


def test_work_that_another_release_began_is_not_continued(monkeypatch):
    with broken_off(after=2):
        run()
    run("finished")
    monkeypatch.setattr("orchestration.outputs.fingerprint.version", lambda name: "9.0")
    with pytest.raises(InputError, match="another version of plantsim began it"):
        run()
    assert run("finished").summary["versions"]["plantsim"] != "9.0"


def test_a_finished_sweep_of_format_1_is_handed_back():
    shutil.copytree(STORED / "sweep", "out")
    settings = json.loads(Path("out/summary.json").read_text())["settings"]
    assert orchestration.sweep(settings, "out", engine="local", resume=True).summary["versions"]["plantsim"] == "0.1.0"
    assert Path("out/arl.csv").read_bytes() == (STORED / "sweep" / "arl.csv").read_bytes()


@pytest.mark.parametrize("command", ["run", "sweep"])
@pytest.mark.parametrize("edited", ["my_detector", "my_tools.scoring"])
def test_an_edit_to_the_users_code_is_noticed(command, edited, own_modules):
    own_modules(my_detector=DETECTOR, **{"my_tools/scoring": "def score(block): return abs(block[..., 0])"})
    settings = (SCENARIO if command == "run" else SWEEP) | {"monitors": [{"kind": "my_detector:Mine"}]}
    with broken_off(after=2):
        getattr(orchestration, command)(settings, "out", engine="local")
    file = Path(edited.replace(".", "/") + ".py")
    code = file.read_text()
    file.write_text(code.replace("GAIN = 1", "GAIN = 2").replace("abs", "-abs"))
    with pytest.raises(InputError, match=f"the code of {edited}"):
        getattr(orchestration, command)(settings, "out", engine="local", resume=True)
    file.write_text(code)
    assert getattr(orchestration, command)(settings, "out", engine="local", resume=True).verdict


@pytest.mark.slow
def test_a_class_in_a_script_counts_and_the_rest_of_the_script_does_not():
    def fingerprint(gain, comment):
        script = DETECTOR.replace("GAIN = 1", f"{comment}\nGAIN = {gain}")
        script += "from orchestration.outputs.fingerprint import fingerprint\nprint(fingerprint({}, [], [Mine()]))"
        return subprocess.check_output([sys.executable, "-c", script])

    assert fingerprint(1, "") == fingerprint(1, "resume = True") != fingerprint(2, "")


def test_a_fleet_is_cut_for_the_cores_at_hand_and_keeps_that_cut_when_resumed(monkeypatch):
    fleet = SCENARIO | {"lanes": 200, "monitors": [{"kind": "pca"}, {"kind": "ewma"}]}
    fleet["faults"] = [{"kind": "bias", "target": "x1", "size": {"uniform": [0, 3]}, "start": 90}]

    def shards(folder):
        return len(list(Path(folder, "scores").glob("part-*-000000.parquet")))

    monkeypatch.setattr("orchestration.engine.pool.cores", lambda: 2)
    few = run("few", fleet)
    monkeypatch.setattr("orchestration.engine.pool.cores", lambda: 64)
    with broken_off(after=15):
        run("many", fleet)
    monkeypatch.setattr("orchestration.engine.pool.cores", lambda: 2)
    monkeypatch.setattr("orchestration.outputs.batches._BATCH_SAMPLES", 10_000)
    many = run("many", fleet)
    assert (shards("few"), shards("many")) == (4, 13)
    for name in ("events.csv", "lanes.csv", "summary.json"):
        assert Path("many", name).read_bytes() == Path("few", name).read_bytes()
    assert many.table("samples").sort("lane", "sample").equals(few.table("samples").sort("lane", "sample"))
