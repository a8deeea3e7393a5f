"""The Tennessee Eastman plant's settings and signals."""

from collections.abc import Mapping

import numpy as np

from plantsim.checks import require
from plantsim.plant import Plant, State
from plantsim.terminals import Signal, Terminals
from plantsim.units.tennessee import constants as k
from plantsim.units.tennessee import control, costs, signals, stepping


class TennesseeEastman(Plant):
    """The Tennessee Eastman benchmark under plant-wide control: 52 columns, every 3 minutes; faults idv1 to idv21.

    Attributes:
        noise: a factor on all measurement noise.
        vent_above: the separator pressure at which the purge valve is forced open, kPa gauge.
        shut_below: the separator pressure at which it is forced shut, kPa gauge.
    """

    noise: float = 1.0
    vent_above: float = control.VENT_ABOVE
    shut_below: float = control.SHUT_BELOW
    _has_phases = True
    _goal = ("g_in_product", 53.724)  # mol %, in Downs and Vogel's base case

    def __post_init__(self) -> None:
        require(0 <= self.noise <= 100, "noise must lie between 0 and 100")
        require(self.shut_below < self.vent_above, "shut_below must be less than vent_above")
        self.interval = float(k.STEPS_PER_SAMPLE)
        self.settling = 200
        self.sensors, self.actuators, self.parameters = signals.SENSORS, signals.ACTUATORS, signals.PARAMETERS
        self.outlets = [Signal("shutdown")]
        self.ranges = {valve.name: (0.0, 100.0) for valve in self.actuators}

    def _running_cost(self, signals: Mapping[str, np.ndarray]) -> np.ndarray:
        return costs.operating_cost(signals)

    def start(self, terminals: Terminals) -> State:
        return {name: np.tile(row, (terminals.lanes, 1)) for name, row in stepping.first_state()._asdict().items()}

    def advance(self, state: State, terminals: Terminals) -> None:
        limits = (float(self.shut_below), float(self.vent_above))
        stepping.advance(terminals.wiring, stepping.Lanes(**state), float(self.noise), limits)
