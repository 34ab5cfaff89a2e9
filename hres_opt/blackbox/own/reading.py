"""From a user's file to a `Simulator`, with each slip named before any proof begins."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from hres_opt.blackbox.own.code import (
    Code,
    DesignError,
    Figures,
    HourlyCode,
    MatlabCode,
    OpaqueCode,
    recurrence_of,
)
from hres_opt.blackbox.own.script import Script
from hres_opt.blackbox.own.simulator import Simulator
from hres_opt.errors import InputError
from hres_opt.notes import Synthetic
from hres_opt.plant.problem import Problem
from hres_opt.plant.space import LARGEST_SIZE, Range, Space
from hres_opt.programs.matlab_objective import MatlabObjective
from hres_opt.tracing.program import Program
from hres_opt.tracing.tracer import TraceError, trace

_HOURLY = ("SERIES", "start", "hour", "result")
_MOST_SIZES = 100
_MOST_BYTES = 50_000_000
_PROBES = 8  # designs tried, until two give a value
_EXAMPLE = 'SIZES = {"pv": (0, 400, 1)}: the lowest, the highest and the step, or 0 for any number'


def read_simulator(file: str | Path) -> Simulator:
    script = _script(file)
    code: Code
    if script.path.suffix.lower() == ".m":
        function, names = MatlabObjective(script.path), {}
        space = Space(_ranges(function.declared_sizes(), script.shown))
        code = MatlabCode(script, space, function)
    else:
        names = script.names
        space = Space(_ranges(names.get("SIZES"), script.shown))
        code = _code(script, space)
    probes = _probes(code)
    # A file's text does not hold the data that it reads, but its program and its answers do.
    meaning = code.program.fingerprint if isinstance(code, HourlyCode) else (script.content, probes)
    heading = str(names.get("__doc__") or "").strip().partition("\n")[0].rstrip(".")
    marked = bool(names.get("SYNTHETIC"))
    return Simulator(
        source=script.shown,
        case=None,
        overrides={},
        fingerprint=hashlib.sha256(repr((space.ranges, meaning)).encode()).hexdigest(),
        title=heading or script.path.name,
        own_currency=str(names.get("CURRENCY", "")),
        ranges=space.ranges,
        kind="hourly" if isinstance(code, HourlyCode) else "opaque",
        objective_is_cost=all(p.get("annual_cost") == p["objective"] for p in probes),
        own_notes=(Synthetic(f"The data of {script.shown} is synthetic."),) * marked,
        file_hash=hashlib.sha256(script.content).hexdigest(),
        code=code,
    )


def beside(simulator: Simulator, plant: Problem) -> Simulator:
    """The simulator, with the plant whose MILP it is to be held against."""
    if "annual_cost" not in _probes(simulator.runnable)[0]:
        raise InputError(
            f"--plant sets annual costs side by side, and {simulator.source} reports none. Add "
            '"annual_cost" to the dict that it returns.'
        )
    if plant.objective != "annual_cost":
        raise InputError(
            f"--plant sets annual costs side by side, and {plant.source} minimises something "
            "else. Add --set economics.objective=annual_cost."
        )
    both = hashlib.sha256((simulator.fingerprint + plant.fingerprint).encode()).hexdigest()
    return replace(
        simulator, plant=plant, case=plant.case, overrides=plant.overrides, fingerprint=both
    )


def _script(file: str | Path) -> Script:
    path = Path(file).expanduser()
    if not path.is_file():
        raise InputError(
            f"There is no file {file}. `hres-opt init --simulator` writes a first one."
        )
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{file} is too large for a program. Keep its data in files beside it.")
    return Script(str(file), path.resolve(), path.read_bytes())


def _ranges(sizes: Any, source: str) -> list[Range]:
    if not isinstance(sizes, Mapping) or not 0 < len(sizes) <= _MOST_SIZES:
        raise InputError(f"{source} needs a dict of 1 to {_MOST_SIZES} sizes, as in {_EXAMPLE}.")
    return [_range(name, given, f"{source}, SIZES[{name!r}]") for name, given in sizes.items()]


def _range(name: Any, given: Any, place: str) -> Range:
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f"{place}: name a size as you would a variable, so that x.NAME works.")
    numbers = list(given) if isinstance(given, tuple | list | np.ndarray) else []
    if len(numbers) != 3 or not all(isinstance(n, Real) for n in numbers):
        raise InputError(f"{place} is {given!r}. Give three numbers, as in {_EXAMPLE}.")
    low, high, step = map(float, numbers)
    if not -LARGEST_SIZE <= low <= high <= LARGEST_SIZE:
        raise InputError(
            f"{place}: give the lowest, then the highest, each within {LARGEST_SIZE:g}."
        )
    if not (step == 0 or max(-low, high) * 1e-12 < step < math.inf):
        raise InputError(f"{place} has a step of {step:g}. Give a larger one, or 0 for any number.")
    size = Range(name, low, high, step)
    if step:  # the top of the range is its last step
        size = replace(size, high=float(size.at(np.floor((high - low) / step + 1e-9))))
    return size


def _code(script: Script, space: Space) -> Code:
    names = script.names
    missing = [name for name in _HOURLY if name not in names]
    if not missing:
        return HourlyCode(script, space, _traced(script, space))
    if callable(names.get("objective")):
        return OpaqueCode(script, space)
    raise InputError(
        f"{script.shown} defines no {', '.join(missing)}. Give SERIES, start(x), hour(x, now, s) "
        "and result(x, s), or in their place objective(x). `hres-opt init --simulator` writes an "
        "example."
    )


def _traced(script: Script, space: Space) -> Program:
    names = script.names
    if not isinstance(names["SERIES"], Mapping) or not all(callable(names[f]) for f in _HOURLY[1:]):
        raise InputError(
            f'{script.shown}: SERIES must be a dict, as in {{"load": load_kw}}, and start, hour '
            "and result must be functions."
        )
    recurrence = recurrence_of(script, space)
    try:
        with script.running():
            return trace(recurrence)
    except TraceError:
        raise
    except InputError as error:
        raise InputError(f"{script.shown}: {error}") from None


def _probes(code: Code) -> list[Figures]:
    """The figures of a few fixed designs. Code that fails on all of them has a slip."""
    designs = code.space.random(np.random.default_rng(0), _PROBES)
    found, faults = [], []
    for design in designs:
        try:
            found.append(code.figures(design))
        except DesignError as error:
            faults.append(error)
        if len(found) == 2:
            break
    if not found:
        raise InputError(f"{faults[0]} All {_PROBES} designs that were tried fail. Correct it.")
    return found
