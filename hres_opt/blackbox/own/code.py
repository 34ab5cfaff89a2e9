"""One design run through a user's code by Python itself, which has the last word on its figures."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from hres_opt.blackbox.own.script import Script
from hres_opt.errors import InputError
from hres_opt.plant.space import Floats, Space
from hres_opt.programs.matlab_objective import MatlabObjective
from hres_opt.tracing.program import Program
from hres_opt.tracing.recurrence import Recurrence, run_in_python

Figures = dict[str, float]


class DesignError(InputError):
    """The user's code gives no value for one design. A search takes that for infeasible."""


@dataclass(frozen=True, eq=False)
class Code(ABC):
    script: Script
    space: Space

    def figures(self, design: Floats) -> Figures:
        """`objective`, perhaps `violation`, and whatever else the code reports."""
        try:
            with self.script.running(), np.errstate(all="ignore"):
                result = self._call(design)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise DesignError(f"{self.script.fault(error)}, {self._at(design)}.") from None
        figures = self._checked(result)
        for name in ("objective", "violation"):
            if math.isnan(value := figures.get(name, 0.0)) or (
                name == "objective" and math.isinf(value)
            ):
                raise DesignError(f"{self.script.shown}: its {name} is {value} {self._at(design)}.")
        return figures

    def outcomes(self, designs: Floats) -> Floats:
        """A row of objectives and one of violations. Both are infinite where there is no value."""
        rows = np.full((2, len(designs)), np.inf)
        for column, design in enumerate(designs):
            with suppress(DesignError):
                figures = self.figures(design)
                rows[:, column] = figures["objective"], max(figures.get("violation", 0.0), 0.0)
        return rows

    @abstractmethod
    def _call(self, design: Floats) -> Any: ...

    def _at(self, design: Floats) -> str:
        sizes = ",".join(f"{name}={size:.12g}" for name, size in self.space.named(design).items())
        return f"for the design {sizes}"

    def _checked(self, result: Any) -> Figures:
        entries = result if isinstance(result, Mapping) else {"objective": result}
        if "objective" not in entries:
            raise InputError(
                f'{self.script.shown}: its result has no entry "objective", only '
                f"{', '.join(map(repr, entries)) or 'none'}. Add the number to minimise."
            )
        figures = {}
        for name, value in entries.items():
            if isinstance(value, np.ndarray | np.generic) and value.size == 1:
                value = value.item()
            if not isinstance(value, Real):
                raise InputError(
                    f'{self.script.shown}: its result\'s "{name}" is a {type(value).__name__}. '
                    'Return one number, or a dict of numbers such as {"objective": cost, '
                    '"violation": lpsp - 0.01}.'
                )
            figures[str(name)] = float(value)
        return figures


@dataclass(frozen=True, eq=False)
class HourlyCode(Code):
    """`start`, `hour` and `result`, which can be traced and so bounded."""

    program: Program

    def _call(self, design: Floats) -> Any:
        return run_in_python(recurrence_of(self.script, self.space), design)

    def states(self, design: Floats) -> dict[str, Floats]:
        """Each number of the state, at the end of every hour."""
        record: dict[str, Floats] = {}
        with self.script.running():
            run_in_python(recurrence_of(self.script, self.space), design, record)
        return {
            name + "".join(f"[{n}]" for n in place): hours[place]
            for name, hours in record.items()
            for place in np.ndindex(hours.shape[:-1])
        }


def recurrence_of(script: Script, space: Space) -> Recurrence:
    names = script.names
    return Recurrence(space.names, names["SERIES"], names["start"], names["hour"], names["result"])


@dataclass(frozen=True, eq=False)
class OpaqueCode(Code):
    """`objective(x)`, which may do anything, and so can only be tried."""

    def _call(self, design: Floats) -> Any:
        x = np.array(design).view(_Design)
        x.sizes = self.space.named(design)
        return self.script.names["objective"](x)


@dataclass(frozen=True, eq=False)
class MatlabCode(Code):
    """A MATLAB function, which is as opaque."""

    function: MatlabObjective

    def _call(self, design: Floats) -> Any:
        return self.function(design)


class _Design(np.ndarray):
    """A vector in the order of SIZES, which also has each size as `x.pv` and `x["pv"]`."""

    sizes: Mapping[str, float] = {}

    def __getattribute__(self, name: str) -> Any:
        sizes = super().__getattribute__("sizes")
        return sizes[name] if name in sizes else super().__getattribute__(name)

    def __getitem__(self, key: Any) -> Any:
        return self.sizes[key] if isinstance(key, str) else np.asarray(self)[key]

    def __array_wrap__(self, array: Any, *_: Any, **__: Any) -> Any:
        return np.asarray(array)[()]
