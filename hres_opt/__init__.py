"""Proven optima for hybrid renewable energy sizing, and metaheuristics scored against them.

The names in `__all__` are the public API. Everything else may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hres_opt.analyses.audit import Audit, audit
    from hres_opt.analyses.check import Check
    from hres_opt.analyses.pareto import Front, pareto
    from hres_opt.analyses.study import Study, study
    from hres_opt.analyses.sweep import Sweep, sweep
    from hres_opt.errors import ConsistencyError, InfeasibleError, InputError
    from hres_opt.inputs.inspection import InspectedColumn, Inspection, inspect
    from hres_opt.milp.export import export, pyomo_model
    from hres_opt.plant.build import load
    from hres_opt.plant.problem import Problem
    from hres_opt.report.page import write_report
    from hres_opt.scoring.campaign import Campaign
    from hres_opt.scoring.crosscheck import crosscheck
    from hres_opt.scoring.external import score
    from hres_opt.scoring.objective import pymoo_problem
    from hres_opt.scoring.optima import Optima, solve
    from hres_opt.scoring.optimum import Optimum
    from hres_opt.scoring.ranking import Ranking, rank
    from hres_opt.scoring.runs import Run
    from hres_opt.scoring.scores import Score
    from hres_opt.scoring.simulation import Simulation, simulate
    from hres_opt.scoring.store import load_results
    from hres_opt.scoring.verification import Verification, verify

__version__ = "0.1.0"

__all__ = [
    "Audit",
    "Campaign",
    "Check",
    "ConsistencyError",
    "Front",
    "InfeasibleError",
    "InputError",
    "InspectedColumn",
    "Inspection",
    "Optima",
    "Optimum",
    "Problem",
    "Ranking",
    "Run",
    "Score",
    "Simulation",
    "Study",
    "Sweep",
    "Verification",
    "audit",
    "crosscheck",
    "export",
    "inspect",
    "load",
    "load_results",
    "pareto",
    "pymoo_problem",
    "pyomo_model",
    "rank",
    "score",
    "simulate",
    "solve",
    "study",
    "sweep",
    "verify",
    "write_report",
]

# Imported on first use, so that `hres-opt --help` does not wait for Pyomo, numba and pandas.
_HOMES = {
    "errors": ("ConsistencyError", "InfeasibleError", "InputError"),
    "inputs.inspection": ("InspectedColumn", "Inspection", "inspect"),
    "plant.build": ("load",),
    "plant.problem": ("Problem",),
    "milp.export": ("export", "pyomo_model"),
    "scoring.campaign": ("Campaign",),
    "scoring.crosscheck": ("crosscheck",),
    "scoring.external": ("score",),
    "scoring.objective": ("pymoo_problem",),
    "scoring.optima": ("Optima", "solve"),
    "scoring.optimum": ("Optimum",),
    "scoring.ranking": ("Ranking", "rank"),
    "scoring.runs": ("Run",),
    "scoring.scores": ("Score",),
    "scoring.simulation": ("Simulation", "simulate"),
    "scoring.store": ("load_results",),
    "scoring.verification": ("Verification", "verify"),
    "analyses.audit": ("Audit", "audit"),
    "analyses.check": ("Check",),
    "analyses.pareto": ("Front", "pareto"),
    "analyses.study": ("Study", "study"),
    "analyses.sweep": ("Sweep", "sweep"),
    "report.page": ("write_report",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"hres_opt.{home}"), name)
    raise AttributeError(f"module 'hres_opt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
