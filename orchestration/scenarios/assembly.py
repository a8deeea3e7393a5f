"""From a scenario to a job: everything checked, the detectors fitted, and the graph described."""

from collections.abc import Sequence
from pathlib import Path

from monitors.inputs import match
from orchestration.engine.flowsheet import Flowsheet
from orchestration.engine.graph import Node
from orchestration.engine.scheduler import Plan
from orchestration.engine.sources import INJECTOR, UNANSWERED, InjectorNode, PlantNode
from orchestration.engine.watchers import Feed, watchers
from orchestration.errors import about, demand
from orchestration.outputs.clock import Clock
from orchestration.outputs.job import Job, Outcome, Probe
from orchestration.scenarios.answers import build_response
from orchestration.scenarios.loading import Loaded
from orchestration.scenarios.parts import as_written, settings_of
from orchestration.scenarios.plants import build_faults, build_flowsheet
from orchestration.scenarios.settings import Scenario, Specification
from orchestration.scenarios.training import Monitor, Teacher, build_monitor
from plantsim.checks import require, unknown

_LEAST_RECOVERY = 50  # samples; about what a detector's own memory needs


def _feed(monitor: Monitor, flowsheet: Flowsheet) -> Feed:
    units = [unit for unit in flowsheet.units if any(tag.startswith(unit.prefix) for tag in monitor.tags)]
    return Feed([unit.name for unit in units], match(monitor.tags, Flowsheet(units).tags))


def _probes(flowsheet: Flowsheet) -> dict[str, Probe]:
    return {
        signal.name: Probe(unit.name, field, index, signal.unit)
        for unit in flowsheet.units
        for group, field in (("sensors", "readings"), ("outlets", "outlets"))
        for index, signal in enumerate(unit.signals(group))
    }


def _outcome(specification: Specification, probes: dict[str, Probe], answered: bool) -> Outcome:
    require(specification.target in probes, unknown("outlet or sensor", specification.target, probes))
    probe = probes[specification.target]
    twins = {"with responses": probe, "without responses": probe._replace(node=probe.node + UNANSWERED)}
    return Outcome(
        specification.target, specification.low, specification.high, twins if answered else {"as run": probe}
    )


def _resolved(scenario: Scenario, flowsheet: Flowsheet, monitors: Sequence[Monitor]) -> dict:
    """The settings with every default filled in."""
    settings = scenario.model_dump()
    for table, unit in zip(settings["units"] or [settings["plant"]], flowsheet.units, strict=True):
        table |= settings_of(unit.plant)
    for table, monitor in zip(settings["monitors"], monitors, strict=False):
        table |= ({} if table["model"] else settings_of(monitor.detector)) | {"name": monitor.name}
    return as_written(settings)


def assemble(loaded: Loaded[Scenario], *, watched: bool = True) -> Job:
    """Unless `watched`, the monitors are checked, and run only if a response listens to them."""
    scenario = loaded.settings
    with about(loaded.where):
        flowsheet = build_flowsheet(scenario.plant, scenario.units)
        faults, probes = build_faults(scenario.faults, flowsheet), _probes(flowsheet)
        teacher = Teacher(scenario.training, flowsheet, scenario.seed, loaded.folder)
        monitors, responses, outcome = [], [], None
        for index, table in enumerate(scenario.monitors):
            with about(f"monitors[{index}]"):
                monitors.append(build_monitor(table, flowsheet, loaded.folder))
        for index, answer in enumerate(scenario.responses):
            with about(f"responses[{index}]"):
                responses.append(build_response(answer, flowsheet, monitors, teacher))
        if scenario.specification:
            with about("specification"):
                outcome = _outcome(scenario.specification, probes, bool(responses))
        settings = _resolved(scenario, flowsheet, monitors)
        monitors = [teacher.teach(monitor) for monitor in monitors if watched or responses]
        start_up, recovery = scenario.scoring.start_up, scenario.scoring.recovery
        unscored = (
            flowsheet.start_up if start_up is None else start_up,
            max(flowsheet.settling, _LEAST_RECOVERY) if recovery is None else recovery,
        )
        graph: list[Node] = []
        for suffix in ("", UNANSWERED) if outcome and responses else ("",):
            graph.append(InjectorNode(INJECTOR + suffix, scenario.seed, faults, [] if suffix else responses, unscored))
            graph += [PlantNode(flowsheet, index, scenario.seed, suffix) for index in range(len(flowsheet.units))]
        graph += [node for own in monitors for node in watchers(own.name, own.detector, _feed(own, flowsheet))]
        names = [node.name for node in graph]
        for name in reversed(names):
            demand(names.count(name) == 1, f"the name {name!r} is taken twice; give each monitor a name of its own")
    plan = Plan.sized(
        graph, scenario.samples, scenario.lanes, len(flowsheet.tags), scenario.checkpoint_every, scenario.block
    )
    # An answer must land after the block in which its alarm was raised.
    plan = plan._replace(block=min([plan.block, *(response.delay for response in responses)]))
    files = [scenario.training.file, *(table.model for table in scenario.monitors)]
    notes = [
        f"The {fault.kind} on {fault.target} starts at sample {fault.start:.0f}, after the run has ended."
        for fault in faults
        if not isinstance(fault.start, dict) and fault.start >= scenario.samples
    ]
    return Job(
        title=loaded.name,
        plan=plan,
        tags={tag: probes[tag] for tag in flowsheet.tags},
        detectors={monitor.name: monitor.detector for monitor in monitors},
        clock=Clock(flowsheet.interval, scenario.start_time),
        settings=settings,
        notes=notes,
        inputs=[Path(loaded.folder, file) for file in files if file],
        keep_samples=scenario.keep == "all",
        shutdowns=[probe for name, probe in probes.items() if name.rpartition(".")[2] == "shutdown"],
        outcome=outcome,
    )
