"""Running the Python file that a user has named, and saying where in it something went wrong."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import cached_property
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from hres_opt.errors import InputError


@dataclass(frozen=True)
class Script:
    """It pickles as its text, and each process runs that once."""

    shown: str  # the name as the user gave it
    path: Path
    content: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return Script, (self.shown, self.path, self.content)

    @cached_property
    def names(self) -> dict[str, Any]:
        """What the file defines. Its `if __name__ == "__main__"` block is not run."""
        module = ModuleType("hres_opt_own_simulator")
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module  # a dataclass looks its module up
        known = set(sys.modules)
        try:
            with self.running():
                exec(compile(decode_source(self.content), self.path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.fault(error)}. Correct it, so that it runs.") from None
        finally:
            self._forget_neighbours(set(sys.modules) - known)
        return vars(module)

    @contextmanager
    def running(self) -> Iterator[None]:
        """The file's data paths and imports start from its folder, and it prints to stderr."""
        folder = self.path.parent if self.path.parent.is_dir() else Path.cwd()
        sys.path.insert(0, str(folder))
        try:
            with chdir(folder), redirect_stdout(sys.stderr):
                yield
        finally:
            sys.path.remove(str(folder))

    def fault(self, error: BaseException) -> str:
        """An error in one line, at the last place in the user's folder that it passed through."""
        places = [(frame.filename, frame.lineno) for frame in _frames(error)]
        if isinstance(error, SyntaxError):
            places.append((str(error.filename), error.lineno))
        own = [(file, line) for file, line in places if Path(file).parent == self.path.parent]
        where = self.shown
        if own:
            file, line = own[-1]
            where = f"{Path(self.shown).with_name(Path(file).name)}, line {line}"
        text = error.msg if isinstance(error, SyntaxError) else str(error)
        return f"{where}: {' '.join(f'{type(error).__name__}: {text}'.split()).rstrip('.:')}"

    def _forget_neighbours(self, imported: set[str]) -> None:
        """A module beside the file may be edited, or be another folder's, by the next load."""
        for name in imported:
            file = getattr(sys.modules[name], "__file__", None)
            if file and Path(file).parent == self.path.parent:
                del sys.modules[name]


def _frames(error: BaseException) -> traceback.StackSummary:
    return traceback.extract_tb(error.__traceback__)
