"""Solvers that users bring: a function or a pymoo algorithm, as an object or in a file."""

import hashlib
import inspect
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from hres_opt.errors import InputError, did_you_mean
from hres_opt.heuristics.driver import describe
from hres_opt.tables.text import decode, read_bytes

MAX_SOLVER_BYTES = 10_000_000
SIGNATURE = "solve(objective, low, high, budget, rng)"


@dataclass(frozen=True)
class SolverFile:
    """It carries its source, so that a worker on another machine does not need the file."""

    path: str
    source: str
    name: str

    def load(self) -> Any:
        """Execute the file afresh, so that no run inherits another's global variables."""
        module = sys.modules["hres_opt_own_solver"] = ModuleType("hres_opt_own_solver")
        module.__file__ = self.path
        folder = str(Path(self.path).parent)
        if folder not in sys.path:
            sys.path.append(folder)  # for modules that lie beside it
        with redirect_stdout(sys.stderr):
            exec(compile(self.source, self.path, "exec"), vars(module))
        if self.name not in vars(module):
            names = [name for name, value in vars(module).items() if inspect.isfunction(value)]
            advice = did_you_mean(self.name, names) if names else f"Define {SIGNATURE}."
            raise InputError(f"{self.path} defines no '{self.name}'. {advice}")
        return vars(module)[self.name]


def read_solver_file(file: str, name: str) -> SolverFile:
    """Load it once, so that a slip is reported before the campaign and not by every run."""
    path = Path(file).expanduser()
    content = read_bytes(path, MAX_SOLVER_BYTES)
    try:
        source = decode_source(content)
    except (SyntaxError, UnicodeDecodeError):
        source, _ = decode(content, file)
    solver_file = SolverFile(str(path.absolute()), source, name)
    try:
        solver = solver_file.load()
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{file} does not load: {describe(error)}. Correct it.") from None
    check_solver(solver, f"{file}:{name}")
    return solver_file


def is_pymoo_algorithm(solver: Any) -> bool:
    module = sys.modules.get("pymoo.core.algorithm")
    return module is not None and isinstance(solver, module.Algorithm)


def check_solver(solver: Any, label: str) -> None:
    if is_pymoo_algorithm(solver):
        return
    if inspect.isclass(solver):
        raise InputError(f"{label} is a class. Give an instance of it, as in {solver.__name__}().")
    try:
        inspect.signature(solver).bind(*range(5))
    except TypeError:
        raise InputError(
            f"{label} is no solver. Give a pymoo algorithm, or a function {SIGNATURE}. "
            "`hres-opt list template` prints one."
        ) from None


def pickled(solver: Any) -> bytes | None:
    """None for a solver that cannot leave this process, such as one that holds an open file."""
    try:
        return cloudpickle.dumps(solver)
    except Exception:
        return None


def code_digest(solver: Any) -> str | None:
    """Changes when the solver does, so that saved runs of an older version are not reused."""
    if isinstance(solver, SolverFile):
        return hashlib.sha256(f"{solver.name}\n{solver.source}".encode()).hexdigest()
    content = pickled(solver)
    if content is None:
        return None
    # A function from an importable module is pickled by name alone.
    module = inspect.getmodule(getattr(solver, "func", solver))
    file = getattr(module, "__file__", None)
    if module is not sys.modules.get("__main__") and file and Path(file).is_file():
        content += Path(file).read_bytes()
    return hashlib.sha256(content).hexdigest()
