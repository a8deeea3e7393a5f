"""The examples as they are, and as they were released."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SAYS = {
    "learn_a_policy": "The learned policy beats the PI loop",
    "linear_mpc": "Mpc kept product_concentration nearest",
    "fault_campaign": "precision-loss",
    "one_sample_at_a_time": "air_flow off by",
    "own_plant_and_detector": "MovingMean wins at shift 0.004",
    "react_to_an_alarm": "The drift was confirmed at sample 2",
}
FOLDERS = ("tests/data/release-0.1/examples", "examples")
DISTINCT = {path.read_bytes(): path for folder in FOLDERS for path in sorted((ROOT / folder).glob("*.py"))}
LIVE = DISTINCT.pop((ROOT / "examples/watch_a_live_plant.py").read_bytes())  # it runs until it is stopped

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("path", DISTINCT.values(), ids=lambda path: path.relative_to(ROOT).as_posix())
def test_example(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    assert SAYS[path.stem] in capsys.readouterr().out


def test_the_live_example_gives_a_page_then_calm_then_an_alarm_and_then_its_name(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    said = []
    with subprocess.Popen([sys.executable, LIVE], stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            said.append(line)
            if "Diagnosis: thermocouple fault" in line:
                break
        process.kill()
    assert [line.split()[1] for line in said[2:5]] == ["page", "normal", "alarm"]
    assert any("has marked" in line for line in said) and "thermocouple" in said[-1]
