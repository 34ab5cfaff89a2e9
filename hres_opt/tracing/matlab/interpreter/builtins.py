"""Calls of MATLAB's own functions: by MATLAB itself on constants, and otherwise by a rule."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from hres_opt.programs.session import MatlabError
from hres_opt.programs.values import Handle, Opaque
from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.matlab.interpreter.engine import is_changeable
from hres_opt.tracing.matlab.interpreter.workspaces import Workspaces
from hres_opt.tracing.matlab.library import effects
from hres_opt.tracing.matlab.library.table import RULES
from hres_opt.tracing.matlab.values.kinds import (
    Array,
    Growing,
    NoRule,
    NotConstant,
    is_logical,
    settled,
    shape_of,
    vector_of,
)
from hres_opt.tracing.matlab.values.merging import Values
from hres_opt.tracing.matlab.values.places import ProgramFault
from hres_opt.tracing.matlab.values.varying import by_length
from hres_opt.tracing.symbolic.terms import is_data
from hres_opt.tracing.symbolic.values import Choice, Unknown
from hres_opt.tracing.symbolic.vectors import FEW

_JOINING = ("horzcat", "vertcat")
_CLASSES = re.compile(r"single|u?int\d+")
_STANDARD_OUTPUT = 1.0
_RANDOM = (
    "`{}` draws random numbers, so a design has no one value to prove. Draw them once, before "
    "the optimiser is called, and pass them in as data."
)
_CLOCK = "`{}` gives something else at each call. Pass its value in as data."
_ROUNDED = "`{}` of a value that depends on the sizes cannot be traced. Use `round`, in doubles."
_NO_RULE = (
    "`{}` cannot be traced on values that depend on the sizes. Write it out with arithmetic, "
    "`min`, `max` and `if`, or use `interp1` in a table that is worked out beforehand."
)
_NO_FORM = "This form of `{}` cannot be traced. Give it fewer arguments or outputs."


class Builtins(Workspaces):
    def apply(self, name: str, *arguments: Any, outputs: int = 1) -> Values:
        if (rule := RULES.get(name)) and rule.only_stores:
            return self.as_outputs(
                self.attempt(partial(self._applied, name, outputs, *arguments)), outputs
            )
        # In a loop, what is appended to must stay in the form in which it grows.
        first = arguments[:1] if name in _JOINING and self.level else ()
        given = [*first, *map(settled, arguments[len(first) :])]
        return self.as_outputs(self.attempt(partial(self._applied, name, outputs), *given), outputs)

    def as_outputs(self, result: Any, outputs: int) -> Values:
        """A tuple of values, from a choice among tuples, values and what is unknown."""
        count = max(outputs, 1)

        def listed(option: Any) -> Values:
            if isinstance(option, Unknown):
                return (option,) * count
            return (option if isinstance(option, tuple) else (option,))[:count]

        values = self.each(result, listed)
        if isinstance(values, Choice):
            return (self.graph.untraced("This gives a value on some paths only."),) * count
        return values

    def ask(self, name: str | Handle, arguments: Sequence[Any], outputs: int = 1) -> Values:
        try:
            constants = [self.constant(argument) for argument in arguments]
        except NotConstant:
            return self._at_each_step(name, arguments, outputs)
        for text in constants:
            if isinstance(text, str) and _stem(text) in self.unwritten and name not in RULES:
                raise NoRule(
                    f"This reads '{text}', which the objective has written. Pass the values on "
                    "as arguments instead."
                )
        if name == "subsasgn" and is_changeable(constants):
            self.require_unconditional("An object is changed")
        if not outputs and name not in RULES and not str(name).startswith(("validate", "mustBe")):
            self.require_unconditional(f"`{name}` is called for its effect")
        try:
            return tuple(map(self.received, self.engine.call(name, constants, outputs)))
        except MatlabError as error:
            raise ProgramFault(error.message) from None

    def is_function(self, name: str) -> bool:
        if self.files.find(name, self.workspace.file) or self.files.path_of(name):
            return True
        # Compiled, built in, protected, a class, or one of Octave's that is in no file.
        return self.engine.call("exist", [name], 1)[0].item() in (3, 5, 6, 8, 103)

    def require_unconditional(self, what: str) -> None:
        if self.is_conditional or self.level:
            self.refuse(
                f"{what} inside a loop over the hours, or under a test that depends on the "
                "design. Do that outside the loop or the test, or remove it."
            )

    def with_effect(self, name: str, arguments: Sequence[Any], outputs: int) -> Values | None:
        """None unless it does more than return a value."""
        if name in effects.WRITERS:
            texts = [argument for argument in arguments if isinstance(argument, str)]
            named = texts[-1:] if name in ("assignin", "setappdata") else texts[:1]
            self.unwritten.update(_stem(text) for text in named if name not in ("mkdir", "delete"))
        if name == "hist" and outputs:  # which then draws nothing
            return None
        if name in effects.RANDOM | effects.CLOCKS:
            reason = (_RANDOM if name in effects.RANDOM else _CLOCK).format(name)
        elif name in effects.PASSED_OVER or self.files.is_plotting(name):
            reason = f"`{name}` is passed over, so the result must not depend on what it returns."
        elif name in effects.STREAMS:
            return self._on_stream(name, arguments, outputs)
        elif name in ("addpath", "rmpath", "cd", "pkg"):
            self.require_unconditional("The path is changed")
            self.files.forget_paths()
            if name == "cd":
                self.engine.before_moving()
            return None
        else:
            return None
        return (self.graph.untraced(reason),) * outputs

    def _on_stream(self, name: str, arguments: Sequence[Any], outputs: int) -> Values | None:
        """A file that is opened for writing stands for the screen, which nothing is printed on."""
        mode = arguments[1] if len(arguments) > 1 else None
        if name == "fopen" and isinstance(mode, str) and mode[:1].lower() in ("w", "a"):
            self.unwritten.update(_stem(text) for text in arguments[:1] if isinstance(text, str))
            return (self.graph.term(_STANDARD_OUTPUT), "")[:outputs]
        if name == "fclose" and arguments[:1] == [self.graph.term(_STANDARD_OUTPUT)]:
            return (self.graph.term(0.0),)[:outputs]
        self.require_unconditional("A file is read piece by piece")
        return None

    def _applied(self, name: str, outputs: int, *arguments: Any) -> Any:
        rule, reason = RULES.get(name), ""
        is_native = not any(isinstance(value, np.ndarray | Opaque) for value in arguments)
        if not (rule and rule.is_exact and is_native) and self._are_constant(arguments):
            return self.ask(name, arguments, outputs)
        if rule:
            try:
                values = self.as_outputs(rule(self, arguments, outputs), outputs)
                if len(values) >= outputs:
                    return values
            except NoRule as error:
                reason = str(error)
        elif is_native and not self.is_function(name):
            raise ProgramFault(f"'{name}' is neither a variable nor a function on the path")
        if any(isinstance(value, Growing) for value in arguments):
            options = list(map(by_length, arguments))
            if not any(isinstance(value, Growing) for value in options):
                return self.attempt(partial(self._applied, name, outputs), *options)
        try:
            return self.ask(name, arguments, outputs)
        except NoRule as error:
            general = _NO_FORM if rule else _ROUNDED if _CLASSES.fullmatch(name) else _NO_RULE
            raise NoRule(reason or str(error) or general.format(name)) from None

    def _are_constant(self, values: Sequence[Any]) -> bool:
        try:
            for value in sorted(values, key=lambda value: not isinstance(value, Term)):
                self.constant(value)
        except NotConstant:
            return False
        return True

    def _at_each_step(self, name: str | Handle, arguments: Sequence[Any], outputs: int) -> Values:
        """A call whose arguments change from step to step of a loop, but not with the design."""
        if not self.level or not outputs:
            raise NoRule
        if name == "subsref" and isinstance(step := arguments[1], dict) and step["type"] != ".":
            names = ", ".join(f"i{place}" for place in range(len(step["subs"].items)))
            name = Handle(f"@(a, {names}) a{step['type'][0]}{names}{step['type'][1]}")
            arguments = [arguments[0], *step["subs"].items]
        given, columns, steps = [], {}, self.level.run.steps
        for place, value in enumerate(arguments):
            try:
                given.append(self.constant(value))
            except NotConstant:
                is_short = isinstance(value, Array) and len(value.vector) <= FEW
                if not (is_short or isinstance(value, Term)):
                    raise NoRule from None
                terms = vector_of(self.graph, value).terms()
                if not all(map(is_data, terms)):
                    raise NoRule from None
                values = [np.broadcast_to(self.graph.values(term), steps) for term in terms]
                columns[place] = np.column_stack(values)
                given.append(np.zeros(shape_of(value), bool if is_logical(value) else float))
        found = self.engine.at_each_step(name, given, columns, outputs)
        if found is None:
            raise NoRule(
                "In a loop over the hours, this must give one real double for each step. Work it "
                "out for all the hours before the loop, and convert it with `double`."
            )
        self.raise_error_if(self.graph.series(found[1]), "The call fails")
        return tuple(map(self.graph.series, found[0]))


def _stem(name: str) -> str:
    return PureWindowsPath(name).stem
