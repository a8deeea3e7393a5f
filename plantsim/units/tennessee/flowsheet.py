"""The whole plant at one instant: conditions, flows, balances and what the instruments would read."""

from typing import NamedTuple

import numpy as np

from plantsim.jit import inline
from plantsim.packs import Mask, Pack
from plantsim.units.tennessee import constants as k
from plantsim.units.tennessee import equipment
from plantsim.units.tennessee.constants import COMPONENTS, LIGHT_GASES, MIXER, REACTOR, SEPARATOR, STRIPPER, TABLE
from plantsim.units.tennessee.disturbances import Boundary
from plantsim.units.tennessee.properties import (
    MOLAR_MASS,
    Vessel,
    find_temperatures,
    gas_enthalpy,
    gas_vessel,
    liquid_vessel,
    two_phase_vessel,
)

_MIXER_VOLUME = TABLE["mixer"]["volume_ft3"]
_FEEDS = TABLE["feeds"]
_A_FEED, _D_FEED, _E_FEED = (np.array(_FEEDS[f"{feed}_feed_mole_fractions"]) for feed in "ADE")
_A_TEMPERATURE, _E_TEMPERATURE = _FEEDS["A_feed_temperature"], _FEEDS["E_feed_temperature"]
_TRICKLE = _FEEDS["stream4_flow_offset_lbmol_per_h"]
_PER_PERCENT = np.array([scale or 0.0 for scale in TABLE["valves"]["full_scale"]]) / 100.0
_VALVE_SPEED = 3600.0 / np.array(TABLE["valves"]["time_constant_s"])
_UNITS = TABLE["conversions"]
_CUBIC_METRE, _KILOGRAM = _UNITS["ft3_per_m3"], _UNITS["kg_per_lb"]
_KSCMH = _UNITS["kscf_per_lbmol"] / _CUBIC_METRE
_KPA, _STEAM, _KILOWATT = _UNITS["kPa_per_atmosphere"], _UNITS["steam_lb_per_MMBtu"], _UNITS["kW_per_MMBtu_per_h"]
_D_MASS, _E_MASS = float(_D_FEED @ MOLAR_MASS), float(_E_FEED @ MOLAR_MASS)
_LEVELS = np.array(
    [[TABLE[unit]["level_zero_ft3"], TABLE[unit]["level_span_ft3"]] for unit in ("reactor", "separator", "stripper")]
)
_TRIPS = TABLE["shutdown_limits"]
_MAX_PRESSURE, _MAX_TEMPERATURE = _TRIPS["reactor_pressure_max_kPa_gauge"], _TRIPS["reactor_temperature_max"]
_LIQUID_LIMITS = np.array([_TRIPS[f"{unit}_liquid_m3"] for unit in ("reactor", "separator", "stripper")])

# Where each set of mole fractions begins in the work array: the vessels' in their order, and then two streams'.
WORK_SIZE = 6 * COMPONENTS
_IN_REACTOR, _IN_SEPARATOR, _IN_STRIPPER, _IN_MIXER, _AC_FEED, _OVERHEAD = range(0, WORK_SIZE, COMPONENTS)
# Where each vessel's states begin.
_REACTOR_AT, _SEPARATOR_AT, _STRIPPER_AT, _MIXER_AT = (vessel * k.VESSEL_STATES for vessel in range(4))


class Vessels(NamedTuple):
    reactor: Vessel
    separator: Vessel
    stripper: Vessel
    mixer: Vessel


class Flows(NamedTuple):
    a_feed: Pack
    d_feed: Pack
    e_feed: Pack
    ac_feed: Pack
    reactor_feed: Pack
    reactor_outflow: Pack
    recycle: Pack
    purge: Pack
    underflow: Pack
    product: Pack
    compressor_work: Pack
    steam_duty: Pack
    coil_duty: Pack
    condenser_duty: Pack


@inline
def _vessels(states: np.ndarray, temperatures: np.ndarray, work: np.ndarray) -> Vessels:
    reactor, separator = states[_REACTOR_AT:], states[_SEPARATOR_AT:]
    return Vessels(
        two_phase_vessel(reactor, equipment.REACTOR_VOLUME, temperatures[REACTOR], work[_IN_REACTOR:]),
        two_phase_vessel(separator, equipment.SEPARATOR_VOLUME, temperatures[SEPARATOR], work[_IN_SEPARATOR:]),
        liquid_vessel(states[_STRIPPER_AT:], temperatures[STRIPPER], work[_IN_STRIPPER:]),
        gas_vessel(states[_MIXER_AT:], _MIXER_VOLUME, temperatures[MIXER], work[_IN_MIXER:]),
    )


@inline
def _delivered(states: np.ndarray, valve: int) -> Pack:
    return _PER_PERCENT[valve] * states[k.FIRST_VALVE + valve]


@inline
def _flows(states: np.ndarray, vessels: Vessels, outside: Boundary) -> Flows:
    reactor, separator, stripper, mixer = vessels
    inflow, outflow = equipment.reactor_flows(mixer, reactor, separator)
    outflow *= outside.reactor_outflow
    recycle, compressor_work = equipment.compressor(separator, mixer, states[k.FIRST_VALVE + k.RECYCLE])
    coil = equipment.coil_duty(reactor, states[k.REACTOR_WATER], states[k.FIRST_VALVE + k.AGITATOR])
    steam = _delivered(states, k.STEAM) * max(equipment.STEAM_TEMPERATURE - stripper.temperature, 0.0)
    return Flows(
        _delivered(states, k.A_FEED) * outside.a_supply,
        _delivered(states, k.D_FEED),
        _delivered(states, k.E_FEED),
        _delivered(states, k.AC_FEED) * outside.ac_supply + _TRICKLE,
        inflow,
        outflow,
        recycle,
        equipment.purge_flow(separator, states[k.FIRST_VALVE + k.PURGE]),
        _delivered(states, k.SEPARATOR_DRAIN),
        _delivered(states, k.PRODUCT),
        compressor_work,
        steam * outside.steam_transfer,
        coil * outside.coil_transfer,
        equipment.condenser_duty(outflow, reactor, states[k.CONDENSER_WATER]) * outside.condenser_transfer,
    )


@inline
def _balances(
    states: np.ndarray, vessels: Vessels, flows: Flows, outside: Boundary, work: np.ndarray, slopes: np.ndarray
) -> None:
    """What enters each vessel less what leaves it, by component and for energy."""
    reactor, separator, stripper, mixer = vessels
    in_reactor, in_separator = slopes[_REACTOR_AT:], slopes[_SEPARATOR_AT:]
    in_stripper, in_mixer = slopes[_STRIPPER_AT:], slopes[_MIXER_AT:]
    ac_feed, overhead = work[_AC_FEED:], work[_OVERHEAD:]
    ac_feed[k.A], ac_feed[k.B] = outside.a_fraction, outside.b_fraction
    ac_feed[k.C] = 1.0 - outside.a_fraction - outside.b_fraction
    rates = equipment.reaction_rates(reactor, work[_IN_REACTOR:], outside.first_kinetics, outside.second_kinetics)
    equipment.overhead_shares(stripper.temperature, flows.ac_feed, flows.underflow, overhead)
    drained = flows.underflow / separator.liquid_amount
    for index in range(COMPONENTS):
        feed, outflow = flows.reactor_feed * work[_IN_MIXER + index], flows.reactor_outflow * work[_IN_REACTOR + index]
        underflow = drained * states[_SEPARATOR_AT + index] if index >= LIGHT_GASES else 0.0
        to_stripper = flows.ac_feed * ac_feed[index] + underflow
        overhead[index] *= to_stripper
        made = 0.0
        for reaction in range(4):
            made += equipment.STOICHIOMETRY[reaction, index] * rates[reaction]
        fresh = flows.a_feed * _A_FEED[index] + flows.d_feed * _D_FEED[index] + flows.e_feed * _E_FEED[index]
        in_reactor[index] = feed - outflow + made
        in_separator[index] = outflow - (flows.recycle + flows.purge) * work[_IN_SEPARATOR + index] - underflow
        in_stripper[index] = to_stripper - overhead[index] - flows.product * work[_IN_STRIPPER + index]
        in_mixer[index] = fresh + overhead[index] + flows.recycle * work[_IN_SEPARATOR + index] - feed

    feed, outflow = flows.reactor_feed * mixer.gas_enthalpy, flows.reactor_outflow * reactor.gas_enthalpy
    # The benchmark takes the compressor's work out of the separator. That is unphysical, and kept.
    recycle = flows.recycle * separator.gas_enthalpy + flows.compressor_work
    underflow = flows.underflow * separator.liquid_enthalpy
    stripped = gas_enthalpy(overhead, stripper.temperature)
    released = equipment.HEAT_RELEASED[0] * rates[0] + equipment.HEAT_RELEASED[1] * rates[1]
    fresh = (
        flows.a_feed * gas_enthalpy(_A_FEED, _A_TEMPERATURE)
        + flows.d_feed * gas_enthalpy(_D_FEED, outside.d_feed_temperature)
        + flows.e_feed * gas_enthalpy(_E_FEED, _E_TEMPERATURE)
    )
    gas_feed = flows.ac_feed * gas_enthalpy(ac_feed, outside.ac_feed_temperature)
    purged, product = flows.purge * separator.gas_enthalpy, flows.product * stripper.liquid_enthalpy
    in_reactor[COMPONENTS] = feed - outflow + released + flows.coil_duty
    in_separator[COMPONENTS] = outflow - recycle - purged - underflow + flows.condenser_duty
    in_stripper[COMPONENTS] = gas_feed + underflow - stripped - product + flows.steam_duty
    in_mixer[COMPONENTS] = fresh + stripped + recycle - feed
    for state, valve, inlet, duty, mass in (
        (
            k.REACTOR_WATER,
            k.REACTOR_COOLANT,
            outside.reactor_water_inlet,
            flows.coil_duty,
            equipment.REACTOR_WATER_MASS,
        ),
        (
            k.CONDENSER_WATER,
            k.CONDENSER_COOLANT,
            outside.condenser_water_inlet,
            flows.condenser_duty,
            equipment.CONDENSER_WATER_MASS,
        ),
    ):
        slopes[state] = equipment.water_heating(_delivered(states, valve), inlet, states[state], duty, mass)


@inline
def _gauge(vessel: Vessel) -> Pack:
    return _KPA * (vessel.pressure - k.ATMOSPHERE) / k.ATMOSPHERE


@inline
def _level(vessel: Vessel, which: int) -> Pack:
    return 100.0 * (vessel.liquid_volume - _LEVELS[which, 0]) / _LEVELS[which, 1]


@inline
def _instruments(states: np.ndarray, vessels: Vessels, flows: Flows, out: np.ndarray) -> None:
    """The 22 continuous measurements, without noise."""
    reactor, separator, stripper, mixer = vessels
    out[0], out[3] = _KSCMH * flows.a_feed, _KSCMH * flows.ac_feed
    out[1], out[2] = _KILOGRAM * _D_MASS * flows.d_feed, _KILOGRAM * _E_MASS * flows.e_feed
    out[4], out[5], out[9] = _KSCMH * flows.recycle, _KSCMH * flows.reactor_feed, _KSCMH * flows.purge
    out[6], out[7], out[8] = _gauge(reactor), _level(reactor, REACTOR), reactor.temperature
    out[10], out[11], out[12] = separator.temperature, _level(separator, SEPARATOR), _gauge(separator)
    out[13] = flows.underflow * separator.liquid_volume / separator.liquid_amount / _CUBIC_METRE
    out[14], out[15], out[17] = _level(stripper, STRIPPER), _gauge(mixer), stripper.temperature
    out[16] = flows.product * stripper.liquid_volume / stripper.liquid_amount / _CUBIC_METRE
    out[18], out[19] = _KILOGRAM * _STEAM * flows.steam_duty, _KILOWATT * flows.compressor_work
    out[20], out[21] = states[k.REACTOR_WATER], states[k.CONDENSER_WATER]


@inline
def _is_safe(vessels: Vessels) -> Mask:
    reactor, separator, stripper, _ = vessels
    safe = (_gauge(reactor) <= _MAX_PRESSURE) & (reactor.temperature <= _MAX_TEMPERATURE)
    for which, liquid in enumerate((reactor.liquid_volume, separator.liquid_volume, stripper.liquid_volume)):
        volume = liquid / _CUBIC_METRE
        safe = safe & (volume >= _LIQUID_LIMITS[which, 0]) & (volume <= _LIQUID_LIMITS[which, 1])
    return safe


@inline
def evaluate(
    states: np.ndarray,
    valve_targets: np.ndarray,
    outside: Boundary,
    temperatures: np.ndarray,
    tolerance: float,
    work: np.ndarray,
    slopes: np.ndarray,
    instruments: np.ndarray,
    is_read: bool,
) -> Mask:
    """Fill in the 50 derivatives per hour, and if `is_read` the instruments. Say where the plant has not shut down.

    `temperatures` holds each vessel's last one and is updated. `work` starts as zeros, and
    receives each vessel's mole fractions.
    """
    find_temperatures(states, tolerance, temperatures)
    vessels = _vessels(states, temperatures, work)
    flows = _flows(states, vessels, outside)
    if is_read:
        _instruments(states, vessels, flows, instruments)
    _balances(states, vessels, flows, outside, work, slopes)
    for valve in range(k.VALVES):
        slopes[k.FIRST_VALVE + valve] = (valve_targets[valve] - states[k.FIRST_VALVE + valve]) * _VALVE_SPEED[valve]
    return _is_safe(vessels)
