"""A MATLAB function as a user's code."""

from dataclasses import dataclass
from typing import Any

from hres_opt.blackbox.own.code import Code
from hres_opt.blackbox.own.script import Script
from hres_opt.blackbox.own.sizes import read_ranges
from hres_opt.errors import InputError
from hres_opt.plant.space import Floats, Space
from hres_opt.programs.matlab_objective import MatlabObjective
from hres_opt.tracing.program import Program


@dataclass(frozen=True, eq=False)
class MatlabCode(Code):
    function: MatlabObjective

    @classmethod
    def of(cls, script: Script) -> "MatlabCode":
        for name in script.constants:
            raise InputError(f"{script.shown} has no size '{name}', and only sizes can be varied.")
        function = MatlabObjective(script.path)
        return cls(script, Space(read_ranges(function.declared_sizes(), script.shown)), function)

    def start(self) -> None:
        pass  # its first call starts the interpreter

    def _call(self, design: Floats) -> Any:
        return self.function(design)

    def trace(self) -> Program:
        raise InputError("A MATLAB function is not traced. Written in Python, it can be proved.")
