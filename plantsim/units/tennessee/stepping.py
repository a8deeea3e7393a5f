"""The closed loop through time: explicit Euler in steps of one second, which is part of the benchmark.

Physics and control work on packs of lanes. Noise, faults and the record are each lane's own.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from plantsim.jit import inline, kernel, pasted
from plantsim.packs import Mask, absolute, at_place, gather, new_packs, of_lane, scatter, where
from plantsim.random import fill_normal, normal
from plantsim.terminals import MOVE, SENSE, Wiring, disturb, feedback, measure, parameter, steered
from plantsim.units.tennessee import constants as k
from plantsim.units.tennessee import control, disturbances, flowsheet, signals

_WIDTH = 4  # lanes in a pack; eight are a sixth quicker in a fleet, and half as quick for a single lane
_GAS_PERIOD, _PRODUCT_PERIOD = k.TABLE["analysers"]["gas_period_s"], k.TABLE["analysers"]["product_period_s"]
# What each analyser channel samples: the vessel and the component.
_ANALYSED = np.array(
    [(k.MIXER, index) for index in range(6)]
    + [(k.SEPARATOR, index) for index in range(8)]
    + [(k.STRIPPER, index) for index in range(3, 8)]
)
_STICKS_UNDER = np.array([(number or 0) - 1 for number in k.TABLE["valves"]["sticks_under_idv"]])
_DEAD_BAND = k.TABLE["valves"]["sticking_deadband_percent"]
_HELD_OUTPUT, _HOLDING = k.TABLE["disturbances"]["idv21_held_output_percent"], 20
_FREE_LOOPS = np.array(control.FREE_LOOPS)
_DRIVEN, _STATES, _SENSORS = len(signals.ACTUATORS), len(k.INITIAL_STATE), len(signals.SENSORS)
# Newton's error is a thousandth of its last correction squared, so one warm-started step nearly always does.
_TOLERANCE = 1e-2


class Lanes(NamedTuple):
    """The state: outside the kernel with a row for each lane, and within it as arrays of packs."""

    process: np.ndarray  # the 50 states
    temperatures: np.ndarray
    outputs: np.ndarray
    valve_targets: np.ndarray
    loops: np.ndarray
    segments: np.ndarray
    measured: np.ndarray  # the 41 measurements with their noise
    in_analysers: np.ndarray
    seconds: np.ndarray


class _Scratch(NamedTuple):
    work: np.ndarray
    slopes: np.ndarray
    instruments: np.ndarray
    signals: np.ndarray
    strengths: np.ndarray
    steering: np.ndarray
    demands: np.ndarray  # with the valves' faults
    errors: np.ndarray  # of the instruments
    seen: np.ndarray  # the measurements as the controllers get them


class _Place(NamedTuple):
    """Which lanes a pack holds, and which sample they are in."""

    first: int
    lanes: int
    sample: int


@pasted
def _new_scratch() -> _Scratch:
    return _Scratch(
        new_packs(flowsheet.WORK_SIZE, _WIDTH),
        new_packs(_STATES, _WIDTH),
        new_packs(k.CONTINUOUS, _WIDTH),
        new_packs(disturbances.SIGNALS, _WIDTH),
        new_packs(signals.DISTURBANCES, _WIDTH),
        new_packs(_DRIVEN, _WIDTH),
        new_packs(_DRIVEN, _WIDTH),
        new_packs(k.CONTINUOUS, _WIDTH),
        new_packs(k.MEASUREMENTS, _WIDTH),
    )


@inline
def _take_parameters(wiring: Wiring, at: _Place, packs: Lanes, scratch: _Scratch) -> None:
    for place in range(at.lanes):
        lane = at.first + place
        for index in range(signals.DISTURBANCES):
            of_lane(scratch.strengths, place)[index] = parameter(wiring, lane, at.sample, index)
        for index, loop in enumerate(_FREE_LOOPS):
            of_lane(packs.loops, place)[loop] = parameter(wiring, lane, at.sample, signals.DISTURBANCES + index)


@inline
def _command_valves(wiring: Wiring, at: _Place, is_last: bool, packs: Lanes, scratch: _Scratch) -> None:
    """Pass the controllers' outputs to the valves, then keep the outputs within range.

    The loops are in velocity form, so one that gets its valve back from outside goes on from where the valve is.
    """
    outputs, targets, demands = packs.outputs, packs.valve_targets, scratch.demands
    for valve in range(_DRIVEN):
        outputs[valve] = where(scratch.steering[valve] >= 0.0, scratch.steering[valve], outputs[valve])
        if valve == k.AC_FEED:
            outputs[valve] = where(scratch.strengths[_HOLDING] > 0.0, _HELD_OUTPUT, outputs[valve])
        demands[valve] = outputs[valve]
        if is_last or wiring.slots[_SENSORS + valve] >= 0:  # a fault that begins later must know the last demand
            for place in range(at.lanes):
                own = of_lane(demands, place)
                own[valve] = disturb(wiring, at.first + place, at.sample, _SENSORS + valve, own[valve])
        band = _DEAD_BAND * scratch.strengths[_STICKS_UNDER[valve]] if _STICKS_UNDER[valve] >= 0 else 0.0
        is_free = absolute(demands[valve] - targets[valve]) > band
        targets[valve] = where(is_free, min(max(demands[valve], 0.0), 100.0), targets[valve])
        outputs[valve] = min(max(outputs[valve], 0.0), 100.0)


@inline
def _run_analysers(packs: Lanes, work: np.ndarray, noise: float, randoms: np.ndarray) -> None:
    """Each analyser that is due shows the sample it took a period ago, and takes a new one."""
    for place in range(len(randoms)):
        seconds, held = int(at_place(packs.seconds[0], place)), of_lane(packs.in_analysers, place)
        for channel in range(len(_ANALYSED) if seconds > 0 else 0):
            vessel, component = _ANALYSED[channel, 0], _ANALYSED[channel, 1]
            if seconds % (_PRODUCT_PERIOD if vessel == k.STRIPPER else _GAS_PERIOD) == 0:
                randoms[place], error = normal(randoms[place])
                shown = held[channel] + noise * k.NOISE[k.CONTINUOUS + channel] * error
                of_lane(packs.measured, place)[k.CONTINUOUS + channel] = shown
                held[channel] = 100.0 * of_lane(work, place)[vessel * k.COMPONENTS + component]


@inline
def _draw_errors(randoms: np.ndarray, errors: np.ndarray) -> None:
    for place in range(len(randoms)):
        randoms[place] = fill_normal(randoms[place], of_lane(errors, place))


@inline
def _pass_through_faults(wiring: Wiring, at: _Place, sensors: int, measured: np.ndarray, seen: np.ndarray) -> None:
    for place in range(at.lanes):
        lane = at.first + place
        for sensor in range(sensors):
            measure(wiring, lane, at.sample, sensor, of_lane(measured, place)[sensor])
        for sensor in range(sensors):
            of_lane(seen, place)[sensor] = feedback(wiring, lane, at.sample, sensor)


@inline
def _move_process(packs: Lanes, scratch: _Scratch, randoms: np.ndarray, is_read: bool) -> Mask:
    """One second. Returns where the plant runs; where it has shut down, it stands still."""
    hours, process = packs.seconds[0] * k.STEP_HOURS, packs.process
    disturbances.follow_signals(packs.segments, hours, scratch.strengths, randoms, scratch.signals)
    outside = disturbances.boundary(scratch.signals, scratch.strengths)
    work, slopes, instruments = scratch.work, scratch.slopes, scratch.instruments
    runs = flowsheet.evaluate(
        process, packs.valve_targets, outside, packs.temperatures, _TOLERANCE, work, slopes, instruments, is_read
    )
    for index in range(_STATES):
        process[index] = where(runs, process[index] + k.STEP_HOURS * slopes[index], process[index])
    return runs


@inline
def _run_sample(
    wiring: Wiring,
    at: _Place,
    packs: Lanes,
    scratch: _Scratch,
    noise: float,
    limits: tuple[float, float],
) -> None:
    """Three minutes. A row is recorded between the controllers and the plant, so a sample runs from there to there."""
    randoms, is_first = wiring.random[at.first : at.first + at.lanes], at_place(packs.seconds[0], 0) < 0.0
    has_sensor_fault = False
    for sensor in range(k.CONTINUOUS):
        has_sensor_fault |= wiring.slots[sensor] >= 0
    _take_parameters(wiring, at, packs, scratch)
    runs = packs.seconds[0] > -2.0
    for step in range(k.STEPS_PER_SAMPLE):
        is_last = step >= k.STEPS_PER_SAMPLE - control.FAST_PERIOD
        is_read = (step + 1) % control.FAST_PERIOD == 0  # by a controller or the record
        if step > 0 or not is_first:
            if step % control.FAST_PERIOD == 0 or (is_first and step == 1):
                _command_valves(wiring, at, is_last, packs, scratch)
            runs = _move_process(packs, scratch, randoms, is_read)
            if step == 1:
                _run_analysers(packs, scratch.work, noise, randoms)
        packs.seconds[0] += 1.0
        if is_read:
            _draw_errors(randoms, scratch.errors)
            for index in range(k.CONTINUOUS):
                error = where(runs, noise * k.NOISE[index] * scratch.errors[index], 0.0)
                scratch.seen[index] = packs.measured[index] = scratch.instruments[index] + error
            if is_last or has_sensor_fault:
                sensors = k.MEASUREMENTS if is_last else k.CONTINUOUS
                _pass_through_faults(wiring, at, sensors, packs.measured, scratch.seen)
            control.run_loops(scratch.seen, packs.seconds[0] + 1.0, is_last, packs.loops, packs.outputs, limits)
    for place in range(at.lanes):
        wiring.outlets[at.first + place, at.sample, 0] = at_place(where(runs, 0.0, 1.0), place)


@inline
def _record_demands(wiring: Wiring, lane: int, sample: int, outputs: np.ndarray) -> None:
    for valve in range(_DRIVEN):
        outputs[valve] = steered(wiring, lane, valve, outputs[valve])
        if valve == k.AC_FEED and parameter(wiring, lane, sample, _HOLDING) > 0.0:
            outputs[valve] = _HELD_OUTPUT
        measure(wiring, lane, sample, k.MEASUREMENTS + valve, outputs[valve])


@kernel
def advance(wiring: Wiring, lanes: Lanes, noise: float, limits: tuple[float, float]) -> None:
    scratch, before = _new_scratch(), new_packs(_DRIVEN, _WIDTH)
    packs = Lanes(
        new_packs(_STATES, _WIDTH),
        new_packs(4, _WIDTH),
        new_packs(k.VALVES, _WIDTH),
        new_packs(k.VALVES, _WIDTH),
        new_packs(2 * control.LOOPS + 1, _WIDTH),
        new_packs(disturbances.SIGNALS * disturbances.SEGMENT_SIZE, _WIDTH),
        new_packs(k.MEASUREMENTS, _WIDTH),
        new_packs(k.MEASUREMENTS - k.CONTINUOUS, _WIDTH),
        new_packs(1, _WIDTH),
    )
    for first in range(0, len(lanes.seconds), _WIDTH):
        count = min(_WIDTH, len(lanes.seconds) - first)
        for sample in range(wiring.readings.shape[1]):
            if wiring.phases & SENSE:
                # Places that hold no lane get a copy of the last, afresh for each sample, and so stay harmless.
                for field in range(len(lanes)):
                    gather(lanes[field], first, _WIDTH, packs[field])
                gather(wiring.steering[:, :_DRIVEN], first, _WIDTH, scratch.steering)
                gather(lanes.valve_targets[:, :_DRIVEN], first, _WIDTH, before)
                _run_sample(wiring, _Place(first, count, sample), packs, scratch, noise, limits)
                for field in range(len(lanes)):
                    scatter(packs[field], first, _WIDTH, lanes[field])
                for place in range(count):
                    for valve in range(_DRIVEN):
                        moved = absolute(packs.valve_targets[valve] - before[valve])
                        wiring.travel[first + place, valve] += at_place(moved, place)
            for lane in range(first, first + count if wiring.phases & MOVE else first):
                _record_demands(wiring, lane, sample, lanes.outputs[lane])


class AtRest(NamedTuple):
    slopes: np.ndarray
    instruments: np.ndarray
    fractions: np.ndarray  # in each vessel, by component
    temperatures: np.ndarray


@kernel
def _evaluate_one(process: np.ndarray, targets: np.ndarray, strengths: np.ndarray, found: AtRest) -> None:
    scratch, temperatures = _new_scratch(), new_packs(4, _WIDTH)
    states, valves = new_packs(_STATES, _WIDTH), new_packs(k.VALVES, _WIDTH)
    for row, packs in ((process, states), (targets, valves), (strengths, scratch.strengths)):
        gather(row, 0, _WIDTH, packs)
    for signal in range(disturbances.SIGNALS):
        scratch.signals[signal] += disturbances.NOMINAL[signal]
    outside = disturbances.boundary(scratch.signals, scratch.strengths)
    work, slopes, instruments = scratch.work, scratch.slopes, scratch.instruments
    runs = flowsheet.evaluate(states, valves, outside, temperatures, 1e-12, work, slopes, instruments, True)
    for index in range(_STATES):
        slopes[index] = where(runs, slopes[index], 0.0)
    for field, packs in enumerate((slopes, instruments, work, temperatures)):
        scatter(packs, 0, 1, found[field])


def at_rest(process: np.ndarray, targets: np.ndarray, strengths: np.ndarray) -> AtRest:
    """One lane to full precision, with the random disturbances at their nominal values."""
    found = AtRest(*(np.empty((1, size)) for size in (_STATES, k.CONTINUOUS, 4 * k.COMPONENTS, 4)))
    _evaluate_one(*(np.array([row], dtype=float) for row in (process, targets, strengths)), found)
    return AtRest(*(rows[0] for rows in found))


@cache
def first_state() -> Lanes:
    found = at_rest(k.INITIAL_STATE, control.INITIAL_OUTPUTS, np.zeros(signals.DISTURBANCES))
    analysed = 100.0 * found.fractions.reshape(4, -1)[_ANALYSED[:, 0], _ANALYSED[:, 1]]
    return Lanes(
        k.INITIAL_STATE,
        found.temperatures,
        control.INITIAL_OUTPUTS,
        control.INITIAL_OUTPUTS,
        control.FIRST_STATE,
        disturbances.first_segments(),
        np.concatenate([found.instruments, analysed]),
        analysed,
        np.array([-1.0]),  # the first sample has one evaluation fewer than the others
    )
