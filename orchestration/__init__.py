"""Scenarios, sweeps, studies and users' own files: a function for each command, and a class for scripts."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orchestration.choices import catalogue
    from orchestration.commands.backtest import backtest
    from orchestration.commands.environment import environment
    from orchestration.commands.fit import fit
    from orchestration.commands.inspect import inspect
    from orchestration.commands.monitor import monitor
    from orchestration.commands.run import run
    from orchestration.commands.segment import segment
    from orchestration.commands.serve import serve
    from orchestration.commands.simulate import simulate
    from orchestration.commands.simulation import Simulation
    from orchestration.commands.sweep import sweep
    from orchestration.commands.teach import teach
    from orchestration.commands.tune import tune_kernel_pca
    from orchestration.commands.watch import watch
    from orchestration.errors import InputError, RunError
    from orchestration.outputs.results import Results
    from orchestration.studies.running import study

__all__ = [
    "InputError",
    "Results",
    "RunError",
    "Simulation",
    "backtest",
    "catalogue",
    "environment",
    "fit",
    "inspect",
    "monitor",
    "run",
    "segment",
    "serve",
    "simulate",
    "study",
    "sweep",
    "teach",
    "tune_kernel_pca",
    "watch",
]
_HOMES = {
    "InputError": "errors",
    "RunError": "errors",
    "Results": "outputs.results",
    "Simulation": "commands.simulation",
    "catalogue": "choices",
    "study": "studies.running",
    "tune_kernel_pca": "commands.tune",
}


def __getattr__(name: str) -> Any:
    """Import on first use: `--help` and Ray's actors need little of the package."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, f'commands.{name}')}"), name)


def __dir__() -> list[str]:
    return __all__
