"""A scenario's faults as lessons, which a model of the real plant can take over."""

from collections import Counter

from monitors import Detector, Residual
from monitors.inputs import NORMAL, arrange, match
from orchestration.errors import about, require
from orchestration.scenarios.loading import Loaded
from orchestration.scenarios.plants import build_faults, build_flowsheet
from orchestration.scenarios.settings import LabelledFault, Scenario, Training
from orchestration.scenarios.training import TrainingSet
from orchestration.sources.flowsheet import Flowsheet
from orchestration.sources.truth import scored_together
from orchestration.wording import listing

_EXAMPLES = 2  # of each fault
_LONGEST_RUN = 100_000


def _labelled(scenario: Scenario, flowsheet: Flowsheet) -> list[LabelledFault]:
    """Faults that act together are one, and are called what a run's report calls them."""
    faults = []
    for group in scored_together(build_faults(scenario.faults, flowsheet)):
        tables = [scenario.faults[number] for number in group]
        label = listing([f"{table.kind} on {table.target}" for table in tables], 3)[:80]
        faults += [LabelledFault(**table.model_dump(exclude={"probability"}), label=label) for table in tables]
    return faults


def simulated_sister(loaded: Loaded[Scenario], tags: list[str]) -> Detector:
    """A model of the simulated plant that was taught its `training.faults`, or else its `faults`.

    A lesson says how a fault differs from normal running, so the simulation need not have the real plant's levels.
    """
    scenario = loaded.settings
    with about(loaded.where):
        flowsheet = build_flowsheet(scenario.plant, scenario.units, loaded.folder)
        faults = scenario.training.faults or _labelled(scenario, flowsheet)
        require(faults, "it has no faults to teach")
        shared = [tag for tag, place in zip(tags, match(tags, flowsheet.tags), strict=True) if place >= 0]
        require(shared, f"its plant has none of the model's tags, but {listing(flowsheet.tags, 4)}")
        samples = min(max(scenario.training.samples, scenario.samples), _LONGEST_RUN)
        settings = Training(runs=4, samples=samples, faults=faults)
        simulated = TrainingSet(settings, flowsheet, scenario.seed, loaded.folder).training_runs
        runs = [arrange(run, match(shared, flowsheet.tags)) for run in simulated.runs]
        named = list(zip(runs, (str(labels[0]) for labels in simulated.labels or ()), strict=True))
        sister = Residual().fit([run for run, name in named if name == NORMAL], names=shared)
        taught = Counter[str]()
        for run, name in named:
            taught[name] += 1
            if name != NORMAL and taught[name] <= _EXAMPLES:
                sister.teach(run, [(0, len(run), name, "", f"{loaded.name}, simulated")])
    return sister
