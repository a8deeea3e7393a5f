"""What an FMU says of itself. None of its code runs here."""

import io
import itertools
import math
import zipfile
from typing import Any, NamedTuple

from plantsim.checks import require

_NO_NUMBERS = ("String", "Binary", "Clock")
_MOST_ELEMENTS = 100_000  # of an array


class Variable(NamedTuple):
    name: str
    unit: str
    start: float
    low: float
    high: float


Place = tuple[str, int, int, int]  # a type, a value reference, the element's index, and the count of elements


class Description(NamedTuple):
    numbers: list[Variable]  # all that can be read, with each element of an array
    outputs: list[Variable]
    inputs: list[Variable]
    tunable: list[Variable]
    settable: list[str]  # all that can be given a value before the start
    fixed: list[str]  # parameters that cannot change while it runs
    places: dict[str, Place]
    can_save: bool
    is_single: bool  # whether a process may hold one instance only


def _number(text: Any, default: float) -> float:
    return default if text is None else float({"true": 1, "false": 0}.get(str(text).strip().lower(), text))


def _elements(found: Any) -> list[Variable]:
    """An array's are called x[1], x[2] or x[1,1], x[1,2], as in Modelica."""
    unit, low, high = (getattr(found, key) or getattr(found.declaredType, key, None) for key in ("unit", "min", "max"))
    widest = (0.0, 1.0) if found.type == "Boolean" else (-float("inf"), float("inf"))
    limits = _number(low, widest[0]), _number(high, widest[1])
    if not found.shape:
        return [Variable(found.name, unit or "", _number(found.start, 0), *limits)]
    if math.prod(found.shape) > _MOST_ELEMENTS:
        return []
    indices = itertools.product(*(range(1, size + 1) for size in found.shape))
    starts = itertools.cycle(str(found.start or 0).split())
    return [
        Variable(f"{found.name}[{','.join(map(str, index))}]", unit or "", _number(start, 0), *limits)
        for index, start in zip(indices, starts, strict=False)
    ]


def _check_platform(files: list[str], model: Any) -> None:
    import fmpy

    folder = fmpy.platform if model.fmiVersion.startswith("2") else fmpy.platform_tuple
    wanted = f"binaries/{folder}/{model.coSimulation.modelIdentifier}{fmpy.sharedLibraryExtension}"
    offered = sorted({name.split("/")[1] for name in files if name.startswith("binaries/") and name.count("/") > 1})
    here = [
        name for name in files if name.startswith(f"binaries/{folder}/") and name.endswith(fmpy.sharedLibraryExtension)
    ]
    mend = "its modelIdentifier and its library must have one name, so export it again without renaming either"
    require(wanted in files or not here, f"it has {', '.join(here[:3])}, and no {wanted}; {mend}")
    has = f"is built for {', '.join(offered)}" if offered else "holds no compiled code"
    require(wanted in files, f"it {has}, and this machine needs {folder}; export it for that platform")


def describe(content: bytes) -> Description:
    """Raises ValueError for a unit that cannot run here."""
    try:
        import fmpy
    except ImportError:
        mend = "in its folder, run: pip install '.[control]'"
        raise ValueError(f"an FMU needs plantsim's extra `control`; {mend}") from None
    try:
        files = [name.replace("\\", "/") for name in zipfile.ZipFile(io.BytesIO(content)).namelist()]
        model = fmpy.read_model_description(io.BytesIO(content), validate=False)
    except Exception:
        raise ValueError("it is no FMU, or is damaged: it has no model description that can be read") from None
    require(model.fmiVersion[0] in "23", f"it follows FMI {model.fmiVersion}; export it for FMI 2 or 3")
    other = "Model Exchange" if model.modelExchange else "Scheduled Execution"
    require(model.coSimulation, f"it is for {other} only; export it for Co-Simulation")
    _check_platform(files, model)
    elements = [(found, _elements(found)) for found in model.modelVariables if found.type not in _NO_NUMBERS]
    enumeration = "Int64" if model.fmiVersion.startswith("3") else "Integer"

    def of(causality: str, variability: str | None = None, *, arrays: bool = False) -> list[Variable]:
        return [
            element
            for one, own in elements
            if one.causality == causality and variability in (None, one.variability) and (arrays or not one.shape)
            for element in own
        ]

    flags: Any = model.coSimulation
    return Description(
        numbers=[element for found, own in elements if found.causality != "independent" for element in own],
        outputs=of("output") or of("output", arrays=True),
        inputs=of("input"),
        tunable=of("parameter", "tunable"),
        settable=[
            one.name for one, _ in elements if one.start is not None and one.variability != "constant" and not one.shape
        ],
        fixed=[one.name for one in of("parameter", "fixed")],
        places={
            element.name: (enumeration if one.type == "Enumeration" else one.type, one.valueReference, index, len(own))
            for one, own in elements
            for index, element in enumerate(own)
        },
        can_save=flags.canGetAndSetFMUstate and flags.canSerializeFMUstate,
        is_single=flags.canBeInstantiatedOnlyOncePerProcess,
    )
