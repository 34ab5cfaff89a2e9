"""Finding MATLAB or GNU Octave, and starting a copy that serves a mailbox."""

import math
import os
import shutil
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from hres_opt.errors import InputError
from hres_opt.programs.dialogue import ProgramEnded
from hres_opt.programs.mailbox import Mailbox
from hres_opt.text import printable
from hres_opt.workers.processes import ProcessTree
from hres_opt.workers.scratch import scratch_folder

INTERPRETER_VARIABLE = "HRES_OPT_MATLAB"
M_FILES = Path(__file__).parent / "mfiles"
END_OF_OUTPUT = "@hres-opt"  # printed on request, to learn that all before it has been passed on

_NAMES = ("octave-cli", "octave", "matlab")
# The folders travel in the environment, where no shell or code page can spoil them.
_SERVE = "addpath(getenv('HRES_OPT_M_FILES')); hres_opt_serve(getenv('HRES_OPT_MAILBOX'), 0);"
_LINES_QUOTED = 3
_CUT = "(The rest of what this function prints is left out.)"


def find_interpreter(needed_by: str = "A .m file") -> str:
    chosen = os.environ.get(INTERPRETER_VARIABLE)
    for name in [chosen] if chosen else [*_NAMES, *_installed_off_the_path()]:
        if found := shutil.which(name):
            return os.path.abspath(found)
    missing = f"{INTERPRETER_VARIABLE} = {chosen} is no program" if chosen else "neither was found"
    raise InputError(
        f"{needed_by} needs GNU Octave or MATLAB, and {missing}. Put `octave` or `matlab` "
        f"on the PATH, or set {INTERPRETER_VARIABLE} to the program's path."
    )


def _installed_off_the_path() -> list[str]:
    """Where MathWorks' installer puts it, the newest release first."""
    places = [
        (os.environ.get("PROGRAMFILES", "C:/Program Files"), "MATLAB/R20*/bin/matlab.exe"),
        ("/Applications", "MATLAB_R20*.app/bin/matlab"),
        ("/usr/local", "MATLAB/R20*/bin/matlab"),
    ]
    return sorted(
        (str(path) for top, name in places for path in Path(top).glob(name)), reverse=True
    )


def is_octave(program: str) -> bool:
    return "octave" in Path(program).name.lower()


def command_for(program: str, windows: bool = os.name == "nt") -> list[str]:
    if is_octave(program):
        return [program, "--quiet", "--no-window-system", "--no-history", "--eval", _SERVE]
    # On Windows, `matlab` only launches the real program, and by default does not wait for it.
    return [program, *["-wait"] * windows, "-batch", _SERVE]


class Interpreter:
    """A running copy. What it prints goes to standard error."""

    def __init__(self, program: str) -> None:
        self.program, self._owner = program, os.getpid()
        folder = scratch_folder()
        Mailbox.make_files(folder)
        try:
            self._process: Any = ProcessTree(
                command_for(program),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=os.environ
                | {"HRES_OPT_M_FILES": str(M_FILES), "HRES_OPT_MAILBOX": str(folder)},
            )
        except OSError as error:
            shutil.rmtree(folder, ignore_errors=True)
            raise InputError(f"{program} does not start ({error}). Correct its name.") from None
        self.mailbox = Mailbox(folder)
        self.lines_left = math.inf  # to be passed on
        self.printed_all = threading.Event()
        self._last_printed: deque[str] = deque(maxlen=_LINES_QUOTED)
        self._relay = threading.Thread(target=self._pass_on_output, daemon=True)
        self._relay.start()

    @property
    def running(self) -> bool:
        return self._owner == os.getpid() and self._process.poll() is None

    def require_running(self) -> None:
        if (status := self._process.poll()) is not None:
            self._relay.join(1.0)
            raise ProgramEnded(status, self._last_printed)

    def close(self) -> None:
        if self._owner == os.getpid():  # it is not a forked child's to end
            self._process.kill()
            self.mailbox.close()
            shutil.rmtree(self.mailbox.folder, ignore_errors=True)

    def _pass_on_output(self) -> None:
        with self._process.stdout as output:
            for raw in output:
                line, marker, _ = raw.decode(errors="replace").rstrip().partition(END_OF_OUTPUT)
                if line:
                    self._last_printed.append(line.strip())
                    self.lines_left -= 1
                    with suppress(OSError, ValueError):  # MATLAB would block on a full pipe
                        if self.lines_left >= -1:
                            print(
                                printable(line if self.lines_left >= 0 else _CUT), file=sys.stderr
                            )
                if marker:
                    self._last_printed.clear()
                    self.printed_all.set()
