"""Finds the user's functions and scripts as MATLAB would, and tells which it can run alone."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hres_opt.programs.session import Session
from hres_opt.tracing.matlab.library import effects
from hres_opt.tracing.matlab.syntax import tree
from hres_opt.tracing.matlab.syntax.parser import parse_file
from hres_opt.tracing.symbolic.values import TraceError


class Definition(NamedTuple):
    file: tree.File
    function: tree.Function | None  # None for a script
    is_on_path: bool  # so that MATLAB can call it from anywhere


class Files:
    def __init__(self, session: Session, scripts: Sequence[Path]) -> None:
        self._session = session
        self._library = session.root / "toolbox", session.root / "share" / "octave"
        self._scripts = list(scripts)
        self._parsed: dict[str, tree.File | TraceError] = {}
        self._paths: dict[str, Path | None] = {}
        self._found: dict[tuple[str, str], Definition | None] = {}
        self._alone: dict[Any, bool] = {}

    def find(self, name: str, caller: str) -> Definition | None:
        """What a name means in the file `caller`, unless it is MATLAB's own or unknown.

        Raises `TraceError` for a file that cannot be read.
        """
        if (name, caller) not in self._found:
            self._found[name, caller] = self._find(name, caller)
        return self._found[name, caller]

    def nesting(self, names: Sequence[str], file: str) -> tuple[str, tree.Function] | None:
        """The file and the function in which one of these is nested. Octave does not say which
        file a handle is from, so then it is looked for in those that are running."""
        for path in [Path(file)] if file else self._scripts:
            for outer in self._functions_of(path):
                if any(function.name in names for function in outer.nested):
                    return str(path), outer
        return None

    def parsed(self, path: Path | str) -> tree.File:
        if (name := str(path)) not in self._parsed:
            try:
                self._parsed[name] = parse_file(Path(path), self._session.is_octave)
            except TraceError as error:
                self._parsed[name] = error
            except OSError as error:
                self._parsed[name] = TraceError(name, 1, f"It cannot be read: {error.strerror}.")
        if isinstance(file := self._parsed[name], TraceError):
            raise file
        return file

    def path_of(self, name: str) -> Path | None:
        if name not in self._paths:
            self._paths[name] = self._session.which(name)
        return self._paths[name]

    def is_plotting(self, name: str) -> bool:
        path = self.path_of(name)
        if path is None or not self._is_library(path) or name in effects.NOT_PLOTTING:
            return False
        return not effects.PLOTTING_FOLDERS.isdisjoint(path.relative_to(self._session.root).parts)

    def has_run(self, script: tree.File) -> None:
        """In Octave, the functions of a script that has run can be called from any file."""
        if script.functions and self._session.is_octave:
            self._scripts.append(Path(script.path))
            self.forget_paths()

    def forget_paths(self) -> None:
        self._paths, self._found = {}, {}

    def can_run_alone(self, code: Any, file: str, variables: frozenset[str] = frozenset()) -> bool:
        """Whether MATLAB can run these statements, or this expression, in a workspace that has
        only their variables, with no effect outside it and the same result each time."""
        if (code, file, variables) not in self._alone:
            own = variables | set(tree.assigned_in(code))
            names = set(tree.names_in(code)) - own
            self._alone[code, file, variables] = (
                names.isdisjoint(effects.WORKSPACE | effects.STREAMS)
                and not any(_leaves_workspace(node) for node in tree.walk(code))
                and all(self._is_callable(name, file) for name in names)
            )
        return self._alone[code, file, variables]

    def is_pure(self, definition: Definition) -> bool:
        """Whether it has no effect, and gives the same result for the same arguments."""
        file, function, _ = definition
        code = function or file.script
        if code not in self._alone:
            self._alone[code] = False  # for one that calls itself
            functions = [node for node in tree.walk(code) if isinstance(node, tree.Function)]
            own = {name for f in functions for name in (*f.parameters, *f.outputs, f.name)}
            names = set(tree.names_in(code)) - own - set(tree.assigned_in(code))
            declares = any(isinstance(node, tree.Declare) for node in tree.walk(code))
            self._alone[code] = not declares and all(self._is_pure(n, file.path) for n in names)
        return self._alone[code]

    def _is_callable(self, name: str, file: str) -> bool:
        if not self._is_pure(name, file):
            return False
        try:
            found = self.find(name, file)
        except TraceError:
            return True
        return found is None or (found.is_on_path and found.function is not None)

    def _is_pure(self, name: str, file: str) -> bool:
        try:
            found = self.find(name, file)
        except TraceError:
            return True  # such as a class, which only MATLAB can run
        if found:
            return self.is_pure(found)
        return name not in effects.KEPT_HERE and not self.is_plotting(name)

    def _find(self, name: str, caller: str) -> Definition | None:
        is_file = caller.endswith(".m") and os.path.isfile(caller)
        if is_file:
            file = self.parsed(caller)
            for function in file.functions:
                if function.name == name:
                    return self._defined(file, function, Path(caller))
            folder = Path(caller).parent
            private = (folder if folder.name == "private" else folder / "private") / f"{name}.m"
            if private.is_file():
                return _main(self.parsed(private), is_on_path=False)
        for script in self._scripts:
            for function in self._functions_of(script):
                if function.name == name:
                    return self._defined(self.parsed(script), function, script)
        path = self.path_of(name)
        if path is None or self._is_library(path) or path.name != f"{name.split('.')[-1]}.m":
            return None
        return _main(self.parsed(path), is_on_path=True)

    def _functions_of(self, script: Path) -> tuple[tree.Function, ...]:
        try:
            return self.parsed(script).functions
        except TraceError:
            return ()  # it need not define what is looked for

    def _defined(self, file: tree.File, function: tree.Function, path: Path) -> Definition:
        is_main = not file.script and function is file.functions[0] and function.name == path.stem
        return Definition(file, function, is_main and self.path_of(function.name) == path)

    def _is_library(self, path: Path) -> bool:
        return any(map(path.is_relative_to, self._library))


def _main(file: tree.File, is_on_path: bool) -> Definition:
    is_script = file.script or not file.functions
    return Definition(file, None if is_script else file.functions[0], is_on_path)


def _leaves_workspace(node: tree.Node) -> bool:
    return isinstance(node, tree.Declare) or (isinstance(node, tree.Jump) and node.kind == "return")
