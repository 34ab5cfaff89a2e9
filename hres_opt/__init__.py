"""Proven optima for hybrid renewable energy sizing, and metaheuristics scored against them.

The names in `__all__` are the public API. Everything else may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hres_opt.errors import ConsistencyError, InfeasibleError, InputError
    from hres_opt.plant.build import load
    from hres_opt.plant.problem import Problem
    from hres_opt.scoring.optima import Optima, solve
    from hres_opt.scoring.optimum import Optimum
    from hres_opt.scoring.simulation import Simulation, simulate

__version__ = "0.1.0"

__all__ = [
    "ConsistencyError",
    "InfeasibleError",
    "InputError",
    "Optima",
    "Optimum",
    "Problem",
    "Simulation",
    "load",
    "simulate",
    "solve",
]

# Imported on first use, so that `hres-opt --help` does not wait for Pyomo, numba and pandas.
_HOMES = {
    "errors": ("ConsistencyError", "InfeasibleError", "InputError"),
    "plant.build": ("load",),
    "plant.problem": ("Problem",),
    "scoring.optima": ("Optima", "solve"),
    "scoring.optimum": ("Optimum",),
    "scoring.simulation": ("Simulation", "simulate"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"hres_opt.{home}"), name)
    raise AttributeError(f"module 'hres_opt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
