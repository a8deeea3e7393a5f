"""From a scenario to a job: everything checked, the detectors fitted, and the graph described."""

from collections.abc import Sequence

from monitors.inputs import match
from orchestration.engine.clock import Clock
from orchestration.engine.detector_nodes import Feed, detector_nodes
from orchestration.engine.graph import Node
from orchestration.engine.job import Goal, Job, Outcome, Probe, ScoredFault
from orchestration.engine.plan import Plan
from orchestration.errors import about, require
from orchestration.kinds import as_written, settings_of
from orchestration.memory import require_memory
from orchestration.scenarios.loading import Loaded
from orchestration.scenarios.monitors import Monitor, build_monitor
from orchestration.scenarios.plants import build_faults, build_flowsheet
from orchestration.scenarios.responses import build_response
from orchestration.scenarios.settings import Scenario, Specification
from orchestration.scenarios.training import TrainingSet
from orchestration.sources.flowsheet import Flowsheet
from orchestration.sources.plant import INJECTOR, WITHOUT_RESPONSES, InjectorNode, PlantNode
from orchestration.sources.responses import Response
from orchestration.sources.truth import scored_together
from orchestration.wording import listing, unknown
from plantsim.faults.kinds import Fault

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


def _outcome(specification: Specification, probes: dict[str, Probe], has_responses: bool) -> Outcome:
    require(specification.target in probes, unknown("outlet or sensor", specification.target, probes))
    probe = probes[specification.target]
    twins = {"with responses": probe, "without responses": probe._replace(node=probe.node + WITHOUT_RESPONSES)}
    return Outcome(
        specification.target, specification.low, specification.high, twins if has_responses else {"as run": probe}
    )


def _goal(specification: Specification | None, flowsheet: Flowsheet, probes: dict[str, Probe]) -> Goal | None:
    """The specified signal, or else the one that the last unit's own control is for."""
    own = {unit.prefix + unit.plant._goal[0]: unit.plant._goal[1] for unit in flowsheet.units if unit.plant._goal}
    if specification is None:
        return next((Goal(target, own[target], probes[target]) for target in reversed(own)), None)
    target, low, high = specification.target, specification.low, specification.high
    choices = (specification.setpoint, own.get(target), None if low is None or high is None else (low + high) / 2)
    return next((Goal(target, setpoint, probes[target]) for setpoint in choices if setpoint is not None), None)


def _resolved(scenario: Scenario, flowsheet: Flowsheet, monitors: Sequence[Monitor]) -> dict:
    """The settings with every default filled in."""
    settings = scenario.model_dump()
    for table, unit in zip(settings["units"] or [settings["plant"]], flowsheet.units, strict=True):
        table |= settings_of(unit.plant)
    for table, monitor in zip(settings["monitors"], monitors, strict=False):
        table |= ({} if table["model"] else settings_of(monitor.detector)) | {"name": monitor.name}
    return as_written(settings)


def _plant_nodes(
    scenario: Scenario, flowsheet: Flowsheet, faults: Sequence[Fault], responses: Sequence[Response], suffix: str = ""
) -> list[Node]:
    scoring = scenario.scoring
    injector = InjectorNode(
        INJECTOR + suffix,
        scenario.seed,
        faults,
        responses,
        start_up=flowsheet.start_up if scoring.start_up is None else scoring.start_up,
        recovery=max(flowsheet.settling, _LEAST_RECOVERY) if scoring.recovery is None else scoring.recovery,
    )
    return [injector, *(PlantNode(flowsheet, index, scenario.seed, suffix) for index in range(len(flowsheet.units)))]


def _plan(
    scenario: Scenario,
    flowsheet: Flowsheet,
    faults: Sequence[Fault],
    monitors: Sequence[Monitor],
    responses: Sequence[Response],
) -> Plan:
    graph = _plant_nodes(scenario, flowsheet, faults, responses)
    if scenario.specification and responses:
        graph += _plant_nodes(scenario, flowsheet, faults, [], WITHOUT_RESPONSES)
    for monitor in monitors:
        graph += detector_nodes(monitor.name, monitor.detector, _feed(monitor, flowsheet))
    names = [node.name for node in graph]
    for name in reversed(names):
        require(names.count(name) == 1, f"the name {name!r} is taken twice; give each monitor a name of its own")
    plan = Plan.sized(
        graph,
        samples=scenario.samples,
        lanes=scenario.lanes,
        width=len(flowsheet.tags),
        part=scenario.checkpoint_every,
        block=scenario.block,
        keeps_samples=scenario.keep == "all",
    )
    # A response must land after the block in which its alarm was raised.
    return plan._replace(block=min([plan.block, *(response.delay for response in responses)]))


def _scored_faults(faults: Sequence[Fault]) -> list[ScoredFault]:
    return [
        ScoredFault(group[0], listing([f"{faults[number].kind} on {faults[number].target}" for number in group], 3))
        for group in scored_together(faults)
    ]


def _notes_on_faults(faults: Sequence[Fault], samples: int) -> list[str]:
    notes = []
    for fault in faults:
        subject = f"The {fault.kind} on {fault.target}"
        if not isinstance(fault.start, dict) and fault.start >= samples:
            notes.append(f"{subject} starts at sample {fault.start:.0f}, after the run has ended.")
        if fault.idle_keys:
            notes.append(f"{subject} makes no use of its {' and '.join(fault.idle_keys)}.")
    return notes


def assemble(loaded: Loaded[Scenario], *, watched: bool = True, judges_control: bool = False) -> Job:
    """Unless `watched`, the monitors are checked, and run only if a response listens to them."""
    scenario = loaded.settings
    with about(loaded.where):
        require(not scenario.controllers, "only `plantsim run` compares controllers; give the plant one `controller`")
        flowsheet = build_flowsheet(scenario.plant, scenario.units, loaded.folder)
        faults = build_faults(scenario.faults, flowsheet)
        probes = _probes(flowsheet)
        training_set = TrainingSet(scenario.training, flowsheet, scenario.seed, loaded.folder)
        monitors = []
        for index, table in enumerate(scenario.monitors):
            with about(f"monitors[{index}]"):
                monitors.append(build_monitor(table, flowsheet, loaded.folder))
        responses = []
        for index, response in enumerate(scenario.responses):
            with about(f"responses[{index}]"):
                responses.append(build_response(response, flowsheet, monitors, training_set))
        with about("specification"):
            outcome = _outcome(scenario.specification, probes, bool(responses)) if scenario.specification else None
        settings = _resolved(scenario, flowsheet, monitors)
        monitors = [training_set.fit(monitor) for monitor in monitors if watched or responses]
        plan = _plan(scenario, flowsheet, faults, monitors, responses)
        require_memory(plan.working_bytes(len(flowsheet.tags)), "the run", "use fewer lanes, or shorter windows")
    return Job(
        title=loaded.name,
        plan=plan,
        tags={tag: probes[tag] for tag in flowsheet.tags},
        detectors={monitor.name: monitor.detector for monitor in monitors},
        clock=Clock(flowsheet.interval, scenario.start_time),
        settings=settings,
        notes=_notes_on_faults(faults, scenario.samples),
        inputs=loaded.files,
        keep_samples=scenario.keep == "all",
        truth_node=INJECTOR,
        faults=_scored_faults(faults),
        shutdowns=[probe for name, probe in probes.items() if name.rpartition(".")[2] == "shutdown"],
        outcome=outcome if outcome and (outcome.low, outcome.high) != (None, None) else None,
        judges_control=judges_control,
        goal=_goal(scenario.specification, flowsheet, probes) if judges_control else None,
    )
