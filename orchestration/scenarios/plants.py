"""From settings to a flowsheet and its faults."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from orchestration.errors import InputError, about, require
from orchestration.kinds import build, class_of, converted, kind_of
from orchestration.scenarios.settings import FaultSettings, PlantSettings
from orchestration.sources.flowsheet import Flowsheet, Unit
from orchestration.wording import unknown
from plantsim.faults.draws import check_draw
from plantsim.faults.kinds import Fault
from plantsim.plant import Plant, connected_controller


def build_unit(settings: PlantSettings, folder: Path, earlier: Sequence[Unit] | None = None) -> Unit:
    """A lone plant, or with `earlier` the next unit of a flowsheet."""
    arguments = settings.arguments
    if settings.files and isinstance(arguments["path"], str):
        arguments["path"] = str(folder / arguments["path"])
    plant = build(class_of(settings.kind, Plant), arguments, PlantSettings.model_fields)
    with about("controller"):
        connected_controller(plant)
    require(plant.sensors, f"{kind_of(settings.kind)} lists no sensors")
    parameters = [signal.name for signal in plant.parameters]
    vary = {}
    for name in [*settings.vary, *settings.inlets]:
        require(name in parameters, unknown("process parameter", name, parameters))
    for name, value in settings.vary.items():
        with about(f"vary.{name}"):
            vary[name] = converted(Fault, "size", value)
        check_draw(f"vary.{name}", vary[name])
    outlets = {
        outlet.name: (unit.name, index)
        for unit in earlier or ()
        for index, outlet in enumerate(unit.signals("outlets"))
    }
    for source in settings.inlets.values():
        require(source in outlets, unknown("outlet of an earlier unit", source, outlets))
    if earlier is None:
        return Unit("plant", "", plant, vary, {})
    name = settings.name or kind_of(settings.kind)
    require("." not in name, f"the name {name!r} may not hold a dot")
    require(all(unit.prefix != f"{name}." for unit in earlier), f"two units are called {name!r}; give each a name")
    if earlier:
        first = earlier[0].plant.interval
        require(
            plant.interval == first, f"it is sampled every {plant.interval:g} s, and the first unit every {first:g} s"
        )
    inlets = {parameter: outlets[source] for parameter, source in settings.inlets.items()}
    return Unit(f"plant {name}", f"{name}.", plant, vary, inlets)


def build_flowsheet(plant: PlantSettings | None, units: Sequence[PlantSettings], folder: Path) -> Flowsheet:
    if plant is not None:
        with about("plant"):
            return Flowsheet([build_unit(plant, folder)])
    built: list[Unit] = []
    for index, settings in enumerate(units):
        with about(f"units[{index}]"):
            built.append(build_unit(settings, folder, built))
    return Flowsheet(built)


def check_fault(fault: Fault, flowsheet: Flowsheet) -> Fault:
    targets = flowsheet.names("sensors", "actuators", "parameters")
    if fault.target not in targets:
        owners = (unit for unit in flowsheet.units if fault.target.startswith(unit.prefix))
        reason = next((unit.plant._why_no_target(fault.target.removeprefix(unit.prefix)) for unit in owners), "")
        raise InputError(reason or unknown("target", fault.target, targets))
    unit = flowsheet.owner(fault.target)
    unit.plant.check_fault(replace(fault, target=fault.target.removeprefix(unit.prefix)))
    return fault


def build_faults(tables: Sequence[FaultSettings], flowsheet: Flowsheet, where: str = "faults") -> list[Fault]:
    faults = []
    for index, table in enumerate(tables):
        with about(f"{where}[{index}]"):
            faults.append(check_fault(build(Fault, table.model_dump(exclude={"label"})), flowsheet))
    return faults
