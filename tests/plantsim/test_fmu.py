"""FMUs as plants."""

import gc
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import psutil
import pytest
from fmpy import simulate_fmu
from numpy.testing import assert_allclose, assert_array_equal

import orchestration
from monitors.records import pack, unpack
from plantsim import Fault, Fmu, Pid
from plantsim.plant import PlantStream
from tests.orchestration.live.rig import until

pytestmark = pytest.mark.slow
UNITS = {
    "FMI 2": ("tank", {}),
    "FMI 3": ("tank_3", {}),
    "one instance in a process": ("tank_3", {"single": True}),
}
LEVEL = Pid(sensor="level", target="inflow", setpoint=2.5, gain=0.3, reset_time=4)


@pytest.mark.parametrize(("name", "options"), UNITS.values(), ids=UNITS)
def test_faults_on_an_input_and_on_a_parameter_give_the_exact_solution(name, options, fmu):
    plant = Fmu(path=fmu(name, **options), interval=0.5, steps=2)
    faults = [Fault("step", "inflow", size=1, start=10), Fault("step", "drain", size=0.5, start=100)]
    levels = plant.simulate(140, lanes=3, faults=faults)[..., 0]
    seconds = 0.5 * np.arange(140)
    exact = np.select(
        [seconds < 5, seconds < 50], [2, 4 - 2 * np.exp(-0.5 * (seconds - 5))], 2 + 2 * np.exp(50 - seconds)
    )
    assert_allclose(levels, [exact] * 3, rtol=1e-9)


def test_it_agrees_with_fmpys_own_simulation(fmu):
    plant = Fmu(path=fmu("tank_3"), interval=1, values={"level": 5, "drain": 0.2, "inflow": 0.4})
    theirs = simulate_fmu(
        str(fmu("tank_3")), stop_time=19, output_interval=1, start_values=plant.values, validate=False
    )
    assert_allclose(plant.simulate(20)[0, :, 0], theirs["level"])
    assert (plant.sensors[0].unit, plant.ranges["inflow"]) == ("m", (0, 40))


def test_whole_numbers_and_truth_values_pass(fmu):
    readings = Fmu(path=fmu("tank"), interval=1).simulate(60, faults=[Fault("step", "pumps", size=1.2, start=5)])
    assert_allclose(readings[0, [0, -1]], [[2, 0, 1], [4, 1, 2]])


@pytest.mark.parametrize(
    ("name", "options", "is_bounded"),
    [
        ("tank", {}, False),
        ("tank", {"saves": True}, True),
        ("tank", {"saves": True, "silting": 1e-3}, False),
        ("tank_3", {}, True),
        ("tank_3", {"restores": False}, False),
    ],
    ids=["no state", "a state", "a state that forgets", "FMI 3", "a state that crashes"],
)
def test_a_controlled_unit_resumes_in_another_process(name, options, is_bounded, fmu):
    def stream():
        return PlantStream(Fmu(path=fmu(name, **options), interval=1, noise=0.01, controller=LEVEL), 0, range(2))

    first, second = stream(), stream()
    first.step(700)
    second.state = unpack(saved := pack(first.state))
    readings = first.step(50).readings
    assert_array_equal(second.step(50).readings, readings)
    assert readings[..., 0].mean() == pytest.approx(2.5, abs=0.01)
    assert (len(saved) < 20_000) == is_bounded


@pytest.mark.parametrize(
    ("name", "size", "words"),
    [("tank", 200, "Tank.fmu crashed"), ("tank", -2, "Tank.fmu failed: fmi2DoStep")],
)
def test_a_crash_or_a_refusal_is_a_message_and_the_plant_still_works(name, size, words, fmu):
    plant = Fmu(path=fmu(name), interval=1)
    with pytest.raises(RuntimeError, match=words):
        plant.simulate(30, faults=[Fault("step", "inflow", size=size, start=5)])
    assert plant.simulate(3)[0, -1, 0] == 2


@pytest.mark.parametrize("name", ["tank", "tank_3"])
def test_an_orderly_end_is_a_shutdown_and_its_rows_are_kept(name, fmu):
    plant = {"kind": "fmu", "path": str(fmu(name)), "interval": 1, "noise": 0.01}
    faults = [{"kind": "step", "target": "inflow", "size": 39, "start": 5}]
    results = orchestration.run({"plant": plant, "faults": faults, "samples": 30}, engine="local")
    levels = results.table("samples")["level"]
    assert_allclose(levels[:8], [*[2] * 6, *(80 - 78 * np.exp(-0.5 * np.arange(1, 3)))], atol=0.05)
    assert levels[8:].is_null().all() and "The plant shut down at sample 7" in results.verdict


def test_any_variable_is_a_sensor_and_inputs_are_recorded(fmu):
    options = {"outputs": ["level", "pipe.*"], "record_inputs": True, "controller": LEVEL}
    plant = Fmu(path=fmu("tank_3"), interval=1, **options)
    names = [sensor.name for sensor in plant.sensors]
    assert names == ["level", "pipe.flows[1]", "pipe.flows[2]", "inflow_value", "inflow_demand"]
    readings = plant.simulate(200, faults=[Fault("step", "inflow", size=0.25, start=50)])
    assert_allclose(readings[0, [49, -1]], [[2.5, 1.25, 1.25, 1.25, 1.25], [2.5, 1.25, 1.25, 1.25, 1]], atol=2e-3)
    assert [one.name for one in Fmu(path=plant.path, interval=1, outputs=["pipe.flows[2]"]).sensors] == names[2:3]
    with pytest.raises(ValueError, match="outputs: unknown variable 'levle'"):
        Fmu(path=plant.path, interval=1, outputs=["levle"])


def test_a_fault_on_a_fixed_parameter_and_a_transient_are_explained(fmu):
    plant = {"kind": "fmu", "path": str(fmu("tank_3")), "interval": 0.1, "noise": 0.01, "values": {"level": 0}}
    with pytest.raises(ValueError, match="'area' is a fixed parameter of the FMU"):
        orchestration.simulate({"plant": plant, "faults": [{"kind": "step", "target": "area"}]})

    def notes(**more):
        return str(orchestration.run({"plant": plant | more, "samples": 400}, engine="local").summary["notes"])

    length = int(re.search(r"transient in level; give the plant start_up_samples = (\d+)", notes())[1])
    assert "transient" not in notes(start_up_samples=length)


def test_a_killed_process_tree_leaves_no_folder(fmu, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    code = f"import plantsim; (u := plantsim.Fmu(path={str(fmu('tank'))!r}, interval=1)).simulate(2); print(); input()"
    with subprocess.Popen([sys.executable, "-uc", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        worker.stdout.readline()
        assert list(tmp_path.glob("plantsim-fmu-*"))
        for process in [*psutil.Process(worker.pid).children(recursive=True), worker]:
            process.kill()
    until(lambda: not list(tmp_path.glob("plantsim-fmu-*")), 10)


def test_instances_and_the_process_go_when_they_are_no_longer_needed(fmu):
    plant = Fmu(path=fmu("tank"), interval=1)
    for _ in range(5):
        plant.simulate(2, lanes=10)
    assert len(plant._running.tickets) == 10
    child = psutil.Process(plant._running._child.pid)
    folder = Path(child.cmdline()[-1])
    del plant
    gc.collect()
    assert (child.is_running(), folder.exists()) == (False, False)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"binaries/[^/]+/", b"binaries/sparc-solaris/", "is built for sparc-solaris, and this machine needs"),
        (b'modelIdentifier="Tank', b'modelIdentifier="Vat', "has binaries/.*Tank.*, and no binaries/.*Vat"),
        (b"CoSimulation", b"ModelExchange", "is for Model Exchange only"),
        (b"<fmiModelDescription", b"<broken <", "is no FMU, or is damaged"),
    ],
)
def test_a_unit_that_cannot_run_here_is_refused_by_name(old, new, words, fmu):
    with zipfile.ZipFile(fmu("tank")) as whole, zipfile.ZipFile("other.fmu", "w") as changed:
        for name in whole.namelist():
            changed.writestr(re.sub(old, new, name.encode()).decode(), re.sub(old, new, whole.read(name)))
    with pytest.raises(ValueError, match=f"other.fmu: it {words}"):
        Fmu(path="other.fmu", interval=1)
