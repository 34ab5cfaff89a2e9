"""From MODEL to a problem: a model file, a built-in name, or a simulator of one's own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hres_opt.blackbox.own.reading import beside, read_simulator
from hres_opt.blackbox.own.simulator import Simulator
from hres_opt.errors import InputError
from hres_opt.plant import build
from hres_opt.plant.problem import Problem
from hres_opt.plant.sizing import Sizing

AnyModel = str | Path | Sizing


def load(
    model: str | Path,
    *,
    case: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    plant: str | Path | None = None,
) -> Problem | Simulator:
    """Read a model file or a built-in model, with its weather and load, or run a simulator's file.

    `case` names one of its `[cases]`. `overrides` maps dotted keys to values, as `--set` does.
    `plant` is the model file of the plant that a simulator simulates, and then takes those two.
    """
    if not is_simulator(model):
        if plant is not None:
            raise InputError(f"--plant goes beside a simulator, and {model} is a model. Drop it.")
        return build.load(model, case=case, overrides=overrides)
    if plant is not None:
        return beside(read_simulator(model), build.load(plant, case=case, overrides=overrides))
    if case is not None or overrides:
        raise InputError(f"--case and --set change a model file. Edit {model} itself instead.")
    return read_simulator(model)


def is_simulator(model: str | Path) -> bool:
    """Only a file that the user names as a program is ever run."""
    return Path(model).suffix.lower() in (".py", ".m")


def as_sizing(model: AnyModel) -> Sizing:
    return model if isinstance(model, Sizing) else load(model)
