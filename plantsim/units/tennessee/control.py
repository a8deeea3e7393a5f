"""The 19 loops of the plant-wide control scheme, in velocity form, and the purge override."""

import math

import numpy as np

from plantsim.jit import inline
from plantsim.terminals import Wiring, feedback
from plantsim.units.tennessee.constants import PURGE, STEP_HOURS, TABLE

_CONTROL = TABLE["control"]
_LOOPS = _CONTROL["loops_in_execution_order"]
LOOP_NAMES = [loop["name"] for loop in _LOOPS]
LOOP_SENSORS = np.array([loop["measurement"] - 1 for loop in _LOOPS])
INITIAL_SETPOINTS = np.array([loop["initial_setpoint"] for loop in _LOOPS])
INITIAL_OUTPUTS = np.array(_CONTROL["initial_outputs_percent"])
_SPAN = np.array([loop["span"] for loop in _LOOPS])
_GAIN = np.array([loop["gain"] for loop in _LOOPS])
_PERIOD = np.array([loop["period_s"] for loop in _LOOPS])
_RESET = _PERIOD * STEP_HOURS * 3600 / np.array([loop["reset_time_s"] or math.inf for loop in _LOOPS])
_VALVE = np.array([loop.get("drives_valve", 0) - 1 for loop in _LOOPS])
_SLAVE = np.array([LOOP_NAMES.index(loop.get("drives_setpoint_of", loop["name"])) for loop in _LOOPS])
FAST_PERIOD = int(_PERIOD.min())
# The loops that no master drives: a scenario may move their set-points.
FREE_LOOPS = [index for index in range(len(_LOOPS)) if index not in _SLAVE[_VALVE < 0]]

_OVERRIDE = _CONTROL["purge_override"]
_PURGE_LOOP, _PRESSURE_SENSOR = LOOP_NAMES.index("purge_flow"), _OVERRIDE["measurement"] - 1
VENT_ABOVE, SHUT_BELOW = _OVERRIDE["open_at_or_above_kPa"], _OVERRIDE["close_at_or_below_kPa"]
_RELEASE_AT, _RELEASE_OUTPUT = _OVERRIDE["release_kPa"], _OVERRIDE["output_on_release_percent"]
_RELEASE_SETPOINT = _OVERRIDE["setpoint_on_release"]
_NORMAL, _VENTING, _SHUT = range(3)

# Rows of a lane's controller state, one column per loop. Only the purge loop has a mode.
SETPOINT, LAST_ERROR, MODE = range(3)


@inline
def _purge_overridden(loop: np.ndarray, outputs: np.ndarray, pressure: float, limits: tuple[float, float]) -> bool:
    mode = loop[MODE]
    if pressure >= limits[1] or (mode == _VENTING and pressure >= _RELEASE_AT):
        outputs[PURGE], loop[MODE] = 100.0, _VENTING
    elif mode != _VENTING and (pressure <= limits[0] or (mode == _SHUT and pressure <= _RELEASE_AT)):
        outputs[PURGE], loop[MODE] = 0.0, _SHUT
    elif mode != _NORMAL:
        outputs[PURGE], loop[SETPOINT], loop[LAST_ERROR], loop[MODE] = _RELEASE_OUTPUT, _RELEASE_SETPOINT, 0.0, _NORMAL
    else:
        return False
    return True


@inline
def run_loops(
    wiring: Wiring,
    lane: int,
    sample: int,
    second: int,
    loops: np.ndarray,
    outputs: np.ndarray,
    limits: tuple[float, float],
) -> None:
    """Run the loops that are due at this second, each slave before its master."""
    for loop in range(len(_PERIOD)):
        if _PERIOD[loop] != FAST_PERIOD and second % _PERIOD[loop] != 0:
            continue
        if loop == _PURGE_LOOP:
            pressure = feedback(wiring, lane, sample, _PRESSURE_SENSOR)
            if _purge_overridden(loops[:, loop], outputs, pressure, limits):
                continue
        error = 100.0 * (loops[SETPOINT, loop] - feedback(wiring, lane, sample, LOOP_SENSORS[loop])) / _SPAN[loop]
        if math.isnan(error):
            continue
        move = _GAIN[loop] * (error - loops[LAST_ERROR, loop] + error * _RESET[loop])
        loops[LAST_ERROR, loop] = error
        if _VALVE[loop] >= 0:
            outputs[_VALVE[loop]] += move
        else:
            loops[SETPOINT, _SLAVE[loop]] += move * _SPAN[_SLAVE[loop]] / 100.0
