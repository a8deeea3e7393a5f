"""The plant's constants and the layout of its state. Units: hour, lbmol, lb, ft3, mmHg, degC, MMBtu."""

import json
from pathlib import Path

import numpy as np

TABLE = json.loads(Path(__file__).with_name("constants.json").read_text())

A, B, C, D, E, F, G, H = range(8)
COMPONENTS = 8
LIGHT_GASES = 3  # A, B and C never dissolve in the reactor or the separator

# Each vessel holds its eight components and then its energy.
REACTOR, SEPARATOR, STRIPPER, MIXER = range(4)
VESSEL_STATES = 9
REACTOR_WATER, CONDENSER_WATER, FIRST_VALVE = 36, 37, 38
VALVES = 12
(D_FEED, E_FEED, A_FEED, AC_FEED, RECYCLE, PURGE, SEPARATOR_DRAIN, PRODUCT, STEAM) = range(9)
REACTOR_COOLANT, CONDENSER_COOLANT, AGITATOR = range(9, 12)

CONTINUOUS, MEASUREMENTS = 22, 41  # instruments read at every step; those and the analysers
STEP_HOURS = TABLE["integration"]["step_h"]
STEPS_PER_SAMPLE = TABLE["integration"]["record_every_steps"]
INITIAL_STATE = np.array(TABLE["initial_state"])
NOISE = np.array(TABLE["measurement_noise_sd"])
KELVIN = TABLE["physical"]["kelvin_offset"]
ATMOSPHERE = TABLE["physical"]["atmosphere_mmHg"]
GAS_CONSTANT = TABLE["physical"]["gas_constant_mmHg_ft3_per_lbmol_K"]
