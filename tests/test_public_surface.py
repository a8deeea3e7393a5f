"""What each release offered is still there. Its surface.json in tests/data is `surface()` as it was then."""

import dataclasses
import inspect
import json
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
import typer
from pydantic import BaseModel

import monitors
import orchestration
import plantsim
from orchestration.cli import app
from orchestration.scenarios import settings

RELEASED = sorted((Path(__file__).parent / "data").glob("release-*/surface.json"))


def arguments(function):
    """Each argument with its default, and with its place if it may be given by position."""
    described = []
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            described.append("**")
            continue
        where = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place}: "
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        described.append(re.sub(r" at 0x\w+", "", f"{where}{parameter.name}{default}"))
    return described


def python_names(name, item):
    if not (isinstance(item, type) and issubclass(item, Exception)):
        yield f"{name}()", arguments(item)
    if isinstance(item, type):
        members = [member for member in dir(item) if not member.startswith("_")]
        yield name, members
        for member in members:
            if inspect.isfunction(method := getattr(item, member)):
                yield f"{name}.{member}()", arguments(method)


def python_surface():
    for package in (monitors, orchestration, plantsim):
        yield package.__name__, list(package.__all__)
        for name in package.__all__:
            yield from python_names(f"{package.__name__}.{name}", getattr(package, name))
    rows = np.random.default_rng(0).normal(size=(200, 2))
    detector = monitors.Pca().fit(rows)
    stream = detector.stream(events=True)
    verdict = stream.update(rows + 9)
    yield "a fitted detector", [name for name in vars(detector) if name.endswith("_")]
    yield "a stream", [name for name in dir(stream) if not name.startswith("_")]
    yield "a verdict", arguments(type(verdict))
    yield "an event", arguments(type(stream.unfinished()[0]))


def command_line_surface():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"plantsim {name}", [flag for parameter in command.params for flag in parameter.opts]
    for group, names in orchestration.catalogue().items():
        yield group, list(names)


def scenario_surface():
    for name, model in vars(settings).items():
        if isinstance(model, type) and issubclass(model, BaseModel) and model.model_fields:
            yield f"keys of {name}", list(model.model_fields)
    yield "keys of read", [field.name for field in dataclasses.fields(settings.ReadOptions)]
    for name in plantsim.__all__:
        cls = getattr(plantsim, name)
        if issubclass(cls, plantsim.Plant) and cls not in (plantsim.Plant, plantsim.Fmu):
            yield f"signals of {name}", [*cls().targets, *(outlet.name for outlet in cls().outlets)]


def output_surface(folder):
    fault = {"kind": "bias", "target": "x1", "size": 9, "start": 50}
    scenario = {"plant": {"kind": "linear"}, "samples": 100, "faults": [fault], "monitors": [{"kind": "pca"}]}
    fleet = scenario | {"lanes": 2, "specification": {"target": "x1", "high": 5}}
    sweep = {"plant": {"kind": "gaussian"}, "monitors": [{"kind": "ewma"}], "replicates": 20, "shifts": [2]}
    normal, new = (orchestration.simulate(scenario | {"faults": faults}) for faults in ([], [fault]))
    outputs = {
        "run": (orchestration.run(fleet, folder / "run", engine="local"), "events scores samples lanes"),
        "monitor": (orchestration.monitor(normal, new, folder / "monitor"), "events scores samples"),
        "sweep": (orchestration.sweep(sweep, folder / "sweep", engine="local"), "arl"),
        "segment": (orchestration.segment(new, normal, folder / "segment"), "segments memberships"),
    }
    for command, (results, tables) in outputs.items():
        yield f"files of {command}", sorted(path.name for path in results.folder.iterdir())
        yield f"summary of {command}", list(results.summary)
        for table in tables.split():
            columns = results.table(table).columns
            yield f"{table} of {command}", [f"{place}: {column}" for place, column in enumerate(columns)]
    results, _ = outputs["run"]
    yield "summary of a monitor", list(results.summary["monitors"]["pca"])
    yield "summary of an outcome", list(results.summary["outcome"]["as run"])
    yield "results", list(vars(results))
    yield "columns of simulate", new.columns
    yield "keys of inspect", list(inspected := orchestration.inspect(new))
    yield "keys of an inspected tag", list(inspected["tags"][0])


def surface():
    with tempfile.TemporaryDirectory() as folder:
        return dict([*python_surface(), *command_line_surface(), *scenario_surface(), *output_surface(Path(folder))])


@pytest.fixture(scope="module")
def now():
    return surface()


@pytest.fixture(params=RELEASED, ids=lambda path: path.parent.name)
def then(request):
    return json.loads(request.param.read_text())


def still_holds(entry, entries):
    """An argument may gain a default. The default engine may change, as all give the same results."""
    name = "engine" if entry.startswith("engine = ") else entry
    return entry in entries or any(other.startswith(f"{name} = ") for other in entries)


def test_nothing_that_was_released_has_gone(then, now):
    gone = {
        group: [one for one in entries if not still_holds(one, now.get(group, []))] for group, entries in then.items()
    }
    assert {group: entries for group, entries in gone.items() if entries} == {}


def test_no_argument_has_become_required(then, now):
    added = [(name, entry) for name in then if name.endswith("()") for entry in set(now[name]) - set(then[name])]
    assert [(name, entry) for name, entry in added if " = " not in entry and entry != "**"] == []
