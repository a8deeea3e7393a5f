"""The keys of scenario and sweep files. docs/reference.md is generated from these models."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from orchestration.errors import require
from orchestration.files.options import ReadOptions
from orchestration.wording import unknown
from plantsim import Fmu

Count = Annotated[int, Field(ge=1, le=10**12)]
Natural = Annotated[int, Field(ge=0, le=10**12)]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Name = Annotated[str, Field(min_length=1, max_length=80)]
FolderName = Annotated[str, Field(pattern=r"^\w[\w .-]{0,58}\w$|^\w$")]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True, protected_namespaces=())

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config["extra"] == "forbid":
            for key in data:
                require(key in cls.model_fields, unknown("key", str(key), cls.model_fields))
        return data


class Part(Settings):
    """A table whose further keys go to the class that `kind` names."""

    model_config = ConfigDict(extra="allow")

    @property
    def arguments(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class PlantSettings(Part):
    """Further keys are the plant's own settings. Among them, `controller` is a table with a `kind` and its settings."""

    kind: Any
    """A plant's kind, or your own class as "my_module:MyPlant"."""
    name: Name | None = None
    """In `[[units]]`, the unit's name: its signals are called `name.signal`. By default, the kind."""
    vary: dict[str, Any] = {}
    """Process parameters, each with a number or a distribution to draw it from per lane."""
    inlets: dict[str, str] = {}
    """In `[[units]]`, process parameters, each with the outlet of an earlier unit that feeds it."""

    @property
    def files(self) -> list[str]:
        """The path of an FMU, or in a sweep perhaps several."""
        paths = self.arguments.get("path") if self.kind in ("fmu", Fmu) else None
        return [path for path in (paths if isinstance(paths, list) else [paths]) if isinstance(path, str)]


class ControllerSettings(Part):
    """Controllers to compare, each in a run of its own. Further keys are the controller's own settings."""

    kind: Any
    """`built-in`, `pid`, or your own class as "my_module:MyController"."""
    name: FolderName | None = None
    """Its name in the outputs, and that of its folder. By default, the kind."""
    unit: str | None = None
    """With `[[units]]`, the one that it controls."""


class MonitorSettings(Part):
    """Further keys are the detector's own settings."""

    kind: Any = None
    """A detector's kind, or your own class as "my_module:MyDetector". By default, `residual`."""
    name: Name | None = None
    """Its name in the outputs. By default, the kind."""
    tags: list[str] | None = None
    """The tags it watches; `*` matches any text. By default, all."""
    model: str | None = None
    """A saved model, to use in place of training. For one of your own detectors, give its `kind` too."""


class FaultSettings(Settings):
    """`size`, `start` and `duration` may be distributions, drawn per lane."""

    kind: str
    """A kind of fault."""
    target: str
    """A sensor, an actuator or a process parameter."""
    size: Any = 1.0
    """In the target's own unit."""
    start: Any = 0
    """The first faulty sample, counted from 0."""
    end: int | None = None
    """The first sample that is normal again. Without it or `duration`, the fault stays."""
    duration: Any = None
    """Samples from start to end."""
    period: int | None = None
    """Samples; for drift, pulse, oscillation and repeated spikes."""
    width: int = 2
    """Samples that each pulse lasts."""
    probability: float = 1.0
    """The share of lanes that get the fault."""


class LabelledFault(FaultSettings):
    """A fault to learn by name. It takes the keys of `[[faults]]`; faults with one label act together."""

    label: Name
    """What the diagnosis calls it."""


class Training(Settings):
    """Detectors learn from runs of the same plant on random numbers of their own, or from a file."""

    runs: Count | None = None
    """Fault-free runs to fit on, and runs of each labelled fault: 4, or 40 if parameters vary."""
    samples: Annotated[int, Field(ge=20, le=10**7)] = 1000
    """The length of each."""
    held_out: Natural | None = None
    """Further fault-free runs that set the limit: five times `runs`. With 0, blocks of the runs take turns."""
    file: str | None = None
    """A table to learn from, in place of simulated runs."""
    labels: str | None = None
    """That table's column of labels."""
    read: ReadOptions = ReadOptions()
    """How to read it: the options of `plantsim inspect`, with `_` for `-`."""
    faults: list[LabelledFault] = []
    """Faults to learn, for the detectors that name them."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        require(not (self.file and self.faults), "give a file or faults to learn from, not both")
        require(self.file or not self.labels, "labels names a column of the training file, and there is no file")
        return self


class Scoring(Settings):
    """Samples that count as neither clean nor faulty."""

    start_up: Natural | None = None
    """At the start. By default, the plant's own start-up."""
    recovery: Natural | None = None
    """After a fault ends. By default, the plant's settling time, and at least 50."""


class ResponseSettings(Settings):
    """An answer to a confirmed alarm. It is given once per lane, and stays."""

    kind: Literal["setpoint", "trip", "reconstruct"]
    """Move a parameter to `value`, shut a feed or valve, or control on a sensor's reconstruction."""
    target: str
    """The parameter, actuator or sensor."""
    monitor: str | None = None
    """Whose alarms it answers. Needed if there are several monitors."""
    delay: Count = 10
    """Samples from the alarm's confirmation until the answer acts."""
    value: Finite | None = None
    """The new set-point."""
    when: str | None = None
    """Answer only if the alarm blames this tag most. For `reconstruct`, the target by default; "any" for any."""
    using: list[str] | None = None
    """The sensors to reconstruct from. By default, all others of the target's unit."""


class Specification(Settings):
    """What the product must meet. The report gives the time outside it, with and without the responses."""

    target: str
    """An outlet, which is a true value, or a sensor."""
    low: Finite | None = None
    """The least value allowed."""
    high: Finite | None = None
    """The greatest."""
    setpoint: Finite | None = None
    """When controllers are compared, errors count from it. By default, the plant's own, or else the middle."""

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        require((self.low, self.high, self.setpoint) != (None, None, None), "give low, high or both")
        require(self.low is None or self.high is None or self.low < self.high, "low must be less than high")
        return self


class Scenario(Settings):
    """For `plantsim run` and `plantsim simulate`. Paths count from the file's folder."""

    seed: int = 0
    """All random numbers follow from it."""
    samples: Count = 1000
    """The length of the run."""
    lanes: Annotated[int, Field(ge=1, le=10**7)] = 1
    """Independent copies of the plant."""
    block: Count | None = None
    """Samples passed between actors at a time. It changes speed and memory only, and is cut to a million readings."""
    checkpoint_every: Count | None = None
    """Samples between checkpoints. By default 4 million readings, or 16 if none are kept; at most 4 times that."""
    keep: Literal["all", "events"] = "all"
    """With "events", no scores and samples are written."""
    start_time: datetime | None = None
    """The time of sample 0. Without it, times are seconds from the start."""
    plant: PlantSettings | None = None
    """The plant."""
    units: list[PlantSettings] = []
    """Several plants in a row, in place of `[plant]`."""
    faults: list[FaultSettings] = []
    """What goes wrong."""
    controllers: list[ControllerSettings] = []
    """Controllers to compare. For a single one, give the plant a `controller`."""
    monitors: list[MonitorSettings] = [MonitorSettings()]
    """Who watches. By default, `residual`."""
    training: Training = Training()
    """What they learn from."""
    scoring: Scoring = Scoring()
    """What counts as a false alarm."""
    responses: list[ResponseSettings] = []
    """What alarms do to the plant."""
    specification: Specification | None = None
    """What the product must meet."""

    @model_validator(mode="after")
    def _one_plant(self) -> Self:
        require(self.plant or self.units, 'there is no plant; add [plant] with, say, kind = "cstr-series"')
        require(not (self.plant and self.units), "give [plant] or [[units]], not both")
        return self


class SweptFault(Settings):
    """The fault whose size is swept. By default, a mean shift of every sensor, in standard deviations of its noise."""

    kind: str = "step"
    """A kind of fault."""
    target: str | None = None
    """With a target, a shift is in that target's own unit."""
    size: Finite = 1.0
    """The fault's size at a shift of 1."""
    period: int | None = None
    """As in `[[faults]]`."""
    width: int = 2
    """As in `[[faults]]`."""


class Sweep(Settings):
    """For `plantsim sweep`. Any setting of a plant or a monitor may be a list, which adds to the grid."""

    seed: int = 0
    """All random numbers follow from it."""
    replicates: Annotated[int, Field(ge=2, le=10**10)] = 2000
    """Runs per plant, monitor and shift; with `precision`, the most."""
    shifts: Annotated[list[Finite], Field(min_length=1)] = [0, 0.5, 1, 2, 3]
    """Sizes of the fault. 0 is in control."""
    in_control_arl: Annotated[float, Field(ge=2, le=10**7)] | None = None
    """Tune to this the limit of every monitor that states no `limit` or `false_alarm_rate`."""
    tuning_replicates: Annotated[int, Field(ge=100, le=10**9)] | None = None
    """Runs for that: four times `replicates`, within 2,000 to 20,000."""
    start: Literal["zero-state", "steady-state"] = "zero-state"
    """The fault begins as soon as the detector's window is full, or after `burn_in` more samples with no alarm."""
    burn_in: Count = 100
    """In-control samples before a steady-state start. Runs that alarm in them are discarded."""
    max_length: Count = 100_000
    """A run is cut here, and counted as censored."""
    horizon: Count = 100
    """`alarm_within_horizon` is the chance of an alarm within so many samples."""
    precision: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Stop a cell once its standard error is this share of its ARL."""
    training_sets: Annotated[int, Field(ge=1, le=10_000)] = 1
    """Fit this many times, on separate data, and share the replicates among the fits."""
    plant: PlantSettings | None = None
    """The plant."""
    plants: list[PlantSettings] = []
    """Several plants, in place of `[plant]`."""
    fault: SweptFault = SweptFault()
    """What a shift means."""
    monitors: Annotated[list[MonitorSettings], Field(min_length=1)] = [MonitorSettings()]
    """The detectors to compare."""
    training: Training = Training()
    """What they learn from."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require(self.plant or self.plants, 'there is no plant; add [plant] with, say, kind = "gaussian"')
        require(not (self.plant and self.plants), "give [plant] or [[plants]], not both")
        require(len(set(self.shifts)) == len(self.shifts), "shifts holds a number twice")
        require(self.replicates >= 2 * self.training_sets, "replicates must be at least twice training_sets")
        require(
            self.max_length >= 5 * (self.in_control_arl or 0), "max_length must be five times in_control_arl or more"
        )
        return self
