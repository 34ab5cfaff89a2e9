"""Calls: of the user's functions and scripts, of handles, and of what looks into a workspace."""

import fnmatch
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hres_opt.programs.session import MatlabError
from hres_opt.tracing.matlab.interpreter.engine import is_changeable
from hres_opt.tracing.matlab.interpreter.files import Definition
from hres_opt.tracing.matlab.interpreter.statements import Statements
from hres_opt.tracing.matlab.interpreter.workspaces import Workspace
from hres_opt.tracing.matlab.library.effects import OUTSIDE
from hres_opt.tracing.matlab.library.rules import word
from hres_opt.tracing.matlab.syntax import tree
from hres_opt.tracing.matlab.syntax.parser import parse
from hres_opt.tracing.matlab.values.kinds import Container, Function, NotConstant, is_cell
from hres_opt.tracing.matlab.values.merging import Values
from hres_opt.tracing.matlab.values.reading import defined
from hres_opt.tracing.symbolic.values import UNBOUND, Target, TraceError, Unknown

_DEEPEST = 40  # calls within calls
_NOT_TRACED = {
    "ans": "Give the value a name, instead of `ans`.",
    "sim": "A Simulink model cannot be traced. Write the hourly balance as a MATLAB loop.",
    **{name: f"`{name}` acts outside MATLAB, and cannot be traced. Remove it." for name in OUTSIDE},
    **{
        name: f"`{name}` cannot be traced. Pass the values as arguments."
        for name in ("who", "whos", "evalc", "inputname", "isargout")
    },
}


class Interpreter(Statements):
    def call(self, function: Any, arguments: Sequence[Any], outputs: int) -> Values:
        def called(option: Any) -> Any:
            if name := word(self, option):
                return self.call_by_name(name, arguments, outputs)
            if isinstance(option, Unknown):
                return option
            if not isinstance(option, Function):
                self.raise_error("What is called is not a function")
            workspace = Workspace(self.memory.born(dict(option.captured)), option.line[0])
            workspace.outer = option.maker
            with self._inside(workspace):
                if isinstance(option.code, str):
                    return self.call_by_name(option.code, arguments, outputs)
                if option.original is None:
                    self.graph.line = option.line
                self._bind(option.code.parameters, arguments)
                values = self.values(option.code.body, outputs)
            self.release(workspace.variables)
            return values

        return self.as_outputs(self.each(function, called), outputs)

    def handle_to(self, name: str) -> Function:
        nested = self._nested_function(name)
        if nested:
            nested[1].is_kept = True
        return Function(name, {}, (self.workspace.file, 0), maker=nested and nested[1])

    def call_by_name(self, name: str, arguments: Sequence[Any], outputs: int) -> Values:
        if nested := self._nested_function(name):
            return self._call_function(nested[0], nested[1].file, arguments, outputs, nested[1])
        try:
            found = self.files.find(name, self.workspace.file)
        except TraceError:
            if not self._are_constant(arguments):
                raise
            found = None
        if found:
            return self._call_defined(name, found, arguments, outputs)
        if (special := self._special(name)) is not None:
            return self.as_outputs(special(list(arguments), outputs) or (), outputs)
        if (values := self.with_effect(name, arguments, outputs)) is not None:
            return values
        values = self.apply(name, *arguments, outputs=outputs)
        if not outputs and values and isinstance(values[0], Unknown):
            self.defer(values[0])  # it is called for an effect, which is not known
        return values

    def _call_defined(
        self, name: str, found: Definition, arguments: Sequence[Any], outputs: int
    ) -> Values:
        if found.function is None:
            if arguments or outputs:
                self.raise_error(f"The script '{name}' is called as a function")
            self._run_script(found.file)
            return ()
        if found.is_on_path and outputs and not self.level and self.files.is_pure(found):
            with suppress(NotConstant, MatlabError):  # an error is found again, with its line
                constants = [self.constant(argument) for argument in arguments]
                if not (self.unwritten or is_changeable(constants)):
                    return tuple(map(self.received, self.engine.call(name, constants, outputs)))
        return self._call_function(found.function, found.file.path, arguments, outputs)

    def _call_function(
        self,
        function: tree.Function,
        file: str,
        arguments: Sequence[Any],
        outputs: int,
        outer: Workspace | None = None,
    ) -> Values:
        workspace = Workspace(self.memory.born({}), file, function, len(arguments), outputs, outer)
        if outer and outer.function:
            known = {*outer.function.parameters, *outer.function.outputs, *outer.shared}
            known |= {*tree.assigned_in(outer.function.body), *tree.names_in(outer.function.body)}
            own = {*function.parameters, *function.outputs}
            workspace.shared = {name: outer.entry(name) for name in known - own}
        names = function.outputs
        has_list = names[-1:] == ("varargout",)
        if outputs > len(names) and not has_list:
            self.raise_error(f"'{function.name}' is asked for more outputs than it has")

        def body(returned: Target) -> None:
            workspace.returned = returned
            self.run(function.body)

        with self._inside(workspace):
            self.graph.line = file, function.line
            self._bind(function.parameters, arguments)
            self.scope(body)
            self.graph.line = file, function.line
            values = [defined(self, self.load(name), name) for name in names[:outputs]]
        if has_list and len(values) == len(names):
            rest = values.pop()
            if not is_cell(rest):
                self.refuse("`varargout` must have the same number of cells for every design.")
            values += rest.items
        if not workspace.is_kept:
            self.release(workspace.variables)
        return tuple(values)

    def _run_script(self, script: tree.File) -> None:
        workspace = self.workspace
        saved = workspace.file, workspace.returned, workspace.loops

        def body(returned: Target) -> None:
            workspace.file, workspace.returned, workspace.loops = script.path, returned, []
            self.run(script.script)

        self.files.has_run(script)
        try:
            with self._inside(workspace):
                self.scope(body)
        finally:
            workspace.file, workspace.returned, workspace.loops = saved

    @contextmanager
    def _inside(self, workspace: Workspace) -> Iterator[None]:
        graph, saved = self.graph, (self.workspace, self.ends)
        if len(graph.callers) > _DEEPEST:
            self.refuse("This calls itself too deeply to trace. Write it as a loop.")
        graph.callers.append(graph.line)
        self.workspace, self.ends = workspace, []
        try:
            yield
        finally:
            graph.line = graph.callers.pop()
            self.workspace, self.ends = saved

    def _bind(self, parameters: Sequence[str], arguments: Sequence[Any]) -> None:
        variables = self.workspace.variables
        if parameters[-1:] == ("varargin",):
            parameters, rest = parameters[:-1], tuple(arguments[len(parameters) - 1 :])
            variables["varargin"] = Container((int(bool(rest)), len(rest)), rest)
        elif len(arguments) > len(parameters):
            self.raise_error("A function is given too many arguments")
        variables.update(zip(parameters, arguments, strict=False))

    def _nested_function(self, name: str) -> tuple[tree.Function, Workspace] | None:
        workspace: Workspace | None = self.workspace
        while workspace:
            for function in workspace.function.nested if workspace.function else ():
                if function.name == name:
                    return function, workspace
            workspace = workspace.outer
        return None

    def _special(self, name: str) -> Callable[[list[Any], int], Any] | None:
        """A function that needs more of the interpreter than its arguments."""
        workspace, term = self.workspace, self.graph.term
        if name in _NOT_TRACED:
            self.refuse(_NOT_TRACED[name])
        match name:
            case "nargin" | "nargout":
                count = workspace.given if name == "nargin" else workspace.wanted
                return lambda given, _: self.apply(name, *given) if given else (term(count),)
            case "narginchk" | "nargoutchk":
                count = workspace.given if name == "narginchk" else workspace.wanted
                return lambda ends, _: self.raise_error_if(
                    (ends[0] > count) | (ends[1] < count), "The number of arguments is wrong"
                )
            case "mfilename":
                path = Path(workspace.file)
                return lambda given, _: (str(path.with_suffix("")) if given else path.stem,)
            case "error" | "rethrow" | "throw":
                return self._error
            case "assert":
                return self._assert
            case "feval":
                return lambda given, outputs: self.call(given[0], given[1:], outputs)
            case "exist" | "clear" | "clearvars" | "load" | "eval" | "evalin" | "run":
                return lambda given, outputs: self._on_texts(name, given, outputs)
        return None

    def _error(self, arguments: list[Any], _: int) -> None:
        texts = [argument for argument in arguments if isinstance(argument, str)]
        if len(arguments) == 1 and self.decided(self.truth(self.value_of("isempty", *arguments))):
            return
        self.raise_error(texts[0] if texts else "`error` is called")

    def _assert(self, arguments: list[Any], _: int) -> None:
        if self.is_octave and len(arguments) > 1 and not isinstance(arguments[1], str):
            self.refuse("Give `assert` one condition, as in `assert(abs(a - b) < 1e-6)`.")
        self.raise_error_if(~self.truth(arguments[0]), "An assertion fails")

    def _on_texts(self, name: str, arguments: list[Any], outputs: int) -> Any:
        def on_options(*options: Any) -> Any:
            texts = [word(self, option) for option in options]
            if None in texts:
                self.refuse(f"What is given to `{name}` must not depend on the sizes.")
            return getattr(self, f"_{name.removesuffix('vars')}")(texts, outputs) or ()

        return self.on_options(arguments, on_options)

    def _exist(self, texts: list[str], _: int) -> Values:
        def code(value: Any) -> Any:
            if value is not UNBOUND:
                return self.graph.term(1.0)
            return self.graph.term(0.0) if texts[1:] else self.value_of("exist", *texts)

        if texts[1:] not in ([], ["var"]):
            return self.apply("exist", *texts)
        return (self.each(self.load(texts[0]), code),)

    def _clear(self, texts: list[str], _: int) -> None:
        workspace, excepts = self.workspace, texts[:1] == ["-except"]
        patterns = texts[excepts:]
        if {"all", "global", "functions"} & {*texts} or any(t[:1] == "-" for t in patterns):
            self.refuse("Inside the objective, `clear` may only name variables. Remove it.")
        for name in [*workspace.variables, *workspace.shared]:
            if not texts or any(fnmatch.fnmatchcase(name, p) for p in patterns) != excepts:
                if name in workspace.shared:
                    self.require_unconditional("A global is cleared")
                    del workspace.shared[name]
                self.store(name, UNBOUND)

    def _load(self, texts: list[str], outputs: int) -> Values:
        if outputs:
            return self.apply("load", *texts)
        loaded = self.value_of("load", *texts)
        if isinstance(loaded, Unknown):
            raise loaded.error
        if not isinstance(loaded, dict):  # a table of text, whose variable is named after it
            call = "feval('load', hres_opt_words{:});"
            loaded = self.received(self.engine.run(call, {"hres_opt_words": texts}))
        for name, value in loaded.items():
            self.store(name, value)
        return ()

    def _eval(self, texts: list[str], outputs: int) -> Values:
        file, line = self.graph.line
        if len(texts) != 1:
            self.refuse("Give `eval` one text, or write the statement itself.")
        try:
            block = parse("\n" * (line - 1) + texts[0], file, self.is_octave).script
        except TraceError as error:
            self.refuse(error.reason)
        if outputs and len(block) == 1 and isinstance(block[0], tree.Evaluate):
            return self.values(block[0].expression, outputs)
        self.run(block)
        return ()

    def _evalin(self, texts: list[str], outputs: int) -> Values:
        if texts[:1] != ["base"] or not outputs:
            self.refuse("`evalin` may only read the base workspace. Pass the values as arguments.")
        return self.apply("evalin", *texts, outputs=outputs)

    def _run(self, texts: list[str], _: int) -> Values:
        name = texts[0].removesuffix(".m") if texts else ""
        if os.path.dirname(name) or not (found := self.files.find(name, self.workspace.file)):
            self.refuse("Put the script's folder on the path, and call the script by its name.")
        return self._call_defined(name, found, [], 0)
