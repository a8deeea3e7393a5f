"""The plant kinds a scenario can name."""

import plantsim

PLANTS: dict[str, type[plantsim.Plant]] = {
    "gaussian": plantsim.Gaussian,
    "linear": plantsim.Linear,
    "spiral": plantsim.Spiral,
    "cstr-series": plantsim.CstrSeries,
    "boiler": plantsim.Boiler,
    "tubular-reactor": plantsim.TubularReactor,
    "tennessee-eastman": plantsim.TennesseeEastman,
    "valve": plantsim.Valve,
}
