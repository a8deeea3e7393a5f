"""FMUs for the tests. Both are a tank whose level follows d(level)/dt = inflow - drain x level."""

import shutil
import subprocess
import sys
import zipfile

import fmpy
import pytest
from fmpy.fmi3 import FMU3Slave

_TANK = """
import math
import os

from pythonfmu import Boolean, Fmi2Causality, Fmi2Slave, Fmi2Variability, Integer, Real


class Tank(Fmi2Slave):
    def __init__(self, **options):
        super().__init__(**options)
        self.inflow, self.drain, self.level, self.outflow, self.is_high, self.pumps = 1.0, 0.5, 2.0, 1.0, False, 1
        self.silt = 0.0  # which is no variable, so that a saved state forgets it
        discrete = {"variability": Fmi2Variability.discrete}
        self.register_variable(Real("inflow", causality=Fmi2Causality.input))
        self.register_variable(Integer("pumps", causality=Fmi2Causality.input, **discrete))
        self.register_variable(Real("drain", causality=Fmi2Causality.parameter, variability=Fmi2Variability.tunable))
        self.register_variable(Real("level", causality=Fmi2Causality.output))
        self.register_variable(Boolean("is_high", causality=Fmi2Causality.output, **discrete))
        self.register_variable(Real("outflow", causality=Fmi2Causality.output))

    def do_step(self, now, length):
        print("a unit may print")
        if self.inflow > 100:
            os.abort()
        self.silt += SILTING
        settled = self.pumps * self.inflow / self.drain + self.silt
        self.level = settled + (self.level - settled) * math.exp(-self.drain * length)
        self.outflow, self.is_high = self.drain * self.level, self.level > 3
        if self.inflow < 0:
            raise ValueError("the inflow is negative")
        return self.level < 50
"""

_TANK_3 = """
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
typedef struct { double value[6]; } Tank;  /* inflow, drain, level, area, and the flows in and out */
#ifdef SINGLE
static Tank only;
#define NEW &only
#else
#define NEW malloc(sizeof(Tank))
#endif
void *fmi3InstantiateCoSimulation() { Tank *tank = NEW; *tank = (Tank){{1, 0.5, 2, 1, 1, 1}}; return tank; }
const char *fmi3GetVersion() { return "3.0"; }
int fmi3GetFloat64(Tank *t, unsigned *at, size_t n, double *x, size_t count) {
    while (count--) x[count] = t->value[n == 1 ? at[0] + count : at[count]];
    return 0;
}
int fmi3SetFloat64(Tank *t, unsigned *at, size_t n, double *x) { while (n--) t->value[at[n]] = x[n]; return 0; }
int fmi3DoStep(Tank *t, double now, double length, bool no_return, bool *event, bool *ends, bool *early, double *last) {
    double settled = t->value[0] / t->value[1];
    t->value[2] = settled + (t->value[2] - settled) * exp(-t->value[1] * length);
    t->value[4] = t->value[0], t->value[5] = t->value[1] * t->value[2];
    *ends = t->value[2] > 50;
    *last = now + length;
    return 0;
}
int fmi3GetFMUState(Tank *t, Tank **state) { *state = t; return 0; }
int fmi3SerializedFMUStateSize(Tank *t, Tank *state, size_t *size) { *size = sizeof(Tank); return 0; }
int fmi3SerializeFMUState(Tank *t, Tank *state, char *bytes) { memcpy(bytes, state, sizeof(Tank)); return 0; }
int fmi3DeserializeFMUState(Tank *t, char *bytes) { RESTORE; return 0; }
"""

_DESCRIPTION_3 = """<fmiModelDescription fmiVersion="3.0" modelName="tank" instantiationToken="tank">
<CoSimulation modelIdentifier="tank" canGetAndSetFMUState="true" canSerializeFMUState="true"
  canBeInstantiatedOnlyOncePerProcess="{single}"/>
<ModelVariables>
<Float64 name="inflow" valueReference="0" causality="input" start="1" min="0" max="40" unit="m3/s"/>
<Float64 name="drain" valueReference="1" causality="parameter" variability="tunable" start="0.5"/>
<Float64 name="level" valueReference="2" causality="output" initial="exact" start="2" unit="m"/>
<Float64 name="area" valueReference="3" causality="parameter" variability="fixed" start="1"/>
<Float64 name="pipe.flows" valueReference="4" causality="local"><Dimension start="2"/></Float64>
</ModelVariables>
<ModelStructure><Output valueReference="2"/></ModelStructure>
</fmiModelDescription>"""


def tank(folder, saves=False, silting=0.0):
    """For FMI 2, by pythonfmu. It crashes at an inflow above 100, refuses one below 0, and ends at a level of 50."""
    if sys.platform == "darwin":
        pytest.skip("pythonfmu has no binaries for macOS")
    (folder / "tank.py").write_text(_TANK.replace("SILTING", str(silting)))
    flags = ["--handle-state", "--serialize-state"] if saves else []
    subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", "tank.py", *flags], cwd=folder, check=True)
    return folder / "Tank.fmu"


def tank_3(folder, single=False, restores=True):
    """For FMI 3, in C. It ends the simulation at a level above 50."""
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs Linux and a C compiler")
    source = _TANK_3.replace("RESTORE", "memcpy(t, bytes, sizeof(Tank))" if restores else "abort()")
    unused = [name for name in dir(FMU3Slave) if name.startswith("fmi3") and f"{name}(" not in source]
    (folder / "tank.c").write_text(source + "".join(f"int {name}() {{ return 0; }}\n" for name in unused))
    compiling = ["cc", "-shared", "-fPIC", "-o", "tank.so", "tank.c", "-lm", *(["-DSINGLE"] if single else [])]
    subprocess.run(compiling, cwd=folder, check=True)
    with zipfile.ZipFile(folder / "tank.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", _DESCRIPTION_3.format(single=str(single).lower()))
        archive.write(folder / "tank.so", f"binaries/{fmpy.platform_tuple}/tank.so")
    return folder / "tank.fmu"
