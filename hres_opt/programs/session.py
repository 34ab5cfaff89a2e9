"""One MATLAB or Octave, kept alive, that makes the calls which it is asked to make.

MATLAB takes up to half a minute to start and needs a licence, so a process has one copy for all
its solvers and objectives. Under `hres_minimize`, the caller's own MATLAB serves instead.
mfiles/hres_opt_serve.m is the other side.
"""

import atexit
import math
import os
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from hres_opt.errors import InputError
from hres_opt.programs.dialogue import ProgramEnded, ProgramError
from hres_opt.programs.interpreter import END_OF_OUTPUT, M_FILES, Interpreter, find_interpreter
from hres_opt.programs.mailbox import Mailbox
from hres_opt.programs.matlab import subfolders
from hres_opt.programs.values import Codec, Handle

STARTING_SECONDS = 600.0  # many copies may start at once, from a network drive
_CHORE_SECONDS = 60.0
_STOPPING_SECONDS = 2.0  # for code that catches the error which is to stop it
_CALL, _RESULT, _FAILURE, _QUESTION, _ANSWER, _STOP = range(1, 7)

Answerer = Callable[[Any], Any]


class MatlabError(ProgramError):
    """An error in the code that was called. The session lives on."""

    def __init__(
        self, message: str, identifier: str = "", stack: Sequence[tuple[Path, int]] = ()
    ) -> None:
        """`stack` has the user's own files and lines, innermost first."""
        self.message, self.identifier, self.stack = " ".join(message.split()), identifier, [*stack]
        place = f" ({stack[0][0].name}, line {stack[0][1]})" if stack else ""
        super().__init__(self.message + place)


class Session:
    """It starts at the first request, and again after a crash. Threads take turns."""

    def __init__(self) -> None:
        self.turn = threading.RLock()
        self._interpreter: Interpreter | None = None
        self._mailbox: Mailbox | None = None
        self._codec = Codec(has_utf16=False)
        self._is_octave, self._root = False, Path()
        self._first_path: Any = ""
        self._first_warnings: Any = None
        self._wanted_folder: Path | None = None
        self._entered_folder: Path | None = None
        self._user: object = None
        # For each question that MATLAB is waiting on: where its asker was, once we have left there.
        self._askers: list[Any] = []

    @property
    def is_octave(self) -> bool:
        self.start()
        return self._is_octave

    @property
    def root(self) -> Path:
        """Files under it are MATLAB's own library."""
        self.start()
        return self._root

    @property
    def running(self) -> bool:
        return bool(self._interpreter and self._interpreter.running)

    @property
    def mailbox_folder(self) -> str:
        """What MATLAB code gives `hres_opt_serve`, to ask a question."""
        return str(self.start().folder)

    def call(
        self,
        function: str | Handle,
        *arguments: Any,
        outputs: int = 1,
        seconds: float = math.inf,
        answerer: Answerer | None = None,
    ) -> list[Any]:
        """The outputs of a function. The `answerer` answers its questions, or raises to stop it.

        Raises:
            MatlabError: The function raised an error.
            ProgramEnded: It crashed or ended the interpreter.
            TimeoutError: It took more than `seconds`.
        """
        with self.turn:
            self.start()
            self._go_to_folder()
            return self._call(function, arguments, outputs, seconds, answerer)

    def run(
        self,
        code: str,
        variables: Mapping[str, Any] | None = None,
        wanted: Sequence[str] | None = None,
        seconds: float = math.inf,
    ) -> dict[str, Any]:
        """Run statements in a fresh workspace, and return its variables, or only those wanted."""
        chosen = [] if wanted is None else [list(wanted)]
        return self.call("hres_opt_run", code, variables or {}, *chosen, seconds=seconds)[0]

    def read_global(self, name: str) -> Any:
        """An empty array if there is none, as in MATLAB."""
        return self.call("hres_opt_do", "read global", name)[0]

    def write_global(self, name: str, value: Any) -> None:
        self.call("hres_opt_do", "write global", name, value)

    def which(self, name: str) -> Path | None:
        """The file that a call of this name would run, unless it is built in or unknown."""
        (file,) = self.call("hres_opt_do", "which", name)
        is_file = isinstance(file, str) and os.path.isabs(file) and os.path.isfile(file)
        return Path(file) if is_file else None

    def enter(self, folder: Path) -> None:
        """Make later calls in this folder, with its subfolders at the end of the path."""
        self._wanted_folder = folder.absolute()

    def reset(self) -> None:
        """Forget all that code has left behind, and read its files anew."""
        with self.turn:
            self.start()
            # Random numbers that the code does not seed must differ, or it would seem to repeat.
            self._chore("reset", self._first_warnings, secrets.randbits(31))
            self._codec = Codec(self._codec.has_utf16)
            self._entered_folder = self._user = None

    @contextmanager
    def used_by(self, user: object, folder: Path, most_lines: float = math.inf) -> Iterator[Self]:
        """The session to oneself, and clean if another has used it since.

        Only so many lines of what it then prints are passed on.

        An objective that a MATLAB solver is waiting for cannot have it clean. It gets its own
        folder and path, and the solver gets its own back, with its random numbers.
        """
        with self.turn:
            self.start()
            if user != self._user and not self._askers:
                self.reset()
                self._user = user
                if self._interpreter:
                    self._interpreter.lines_left = most_lines
            self.enter(folder)
            self._go_to_folder()
            yield self

    def flush_output(self) -> None:
        """Wait a moment for all that MATLAB has printed to be passed on."""
        with self.turn:
            if (interpreter := self._interpreter) and interpreter.running:
                interpreter.printed_all.clear()
                self._call("fprintf", ["%s\\n", END_OF_OUTPUT], 0, _CHORE_SECONDS)
                interpreter.printed_all.wait(0.2)

    def start(self) -> Mailbox:
        """If this is interrupted, the interpreter goes on starting, and the next call waits."""
        with self.turn:
            if self._interpreter and not self._interpreter.running:
                self.close()
            return self._mailbox or self._launch()

    def close(self) -> None:
        """End the interpreter. A later request starts another."""
        interpreter, self._interpreter, self._mailbox = self._interpreter, None, None
        self._entered_folder, self._user, self._askers = None, None, []
        if interpreter:
            interpreter.close()

    def _launch(self) -> Mailbox:
        self._interpreter = interpreter = self._interpreter or Interpreter(find_interpreter())
        try:
            self._greet(interpreter.mailbox)
            self._first_path, self._first_warnings = self._chore("start").flat
        except (ProgramError, TimeoutError) as error:
            self.close()
            raise InputError(
                f"{interpreter.program} did not start. {str(error).rstrip('.')}. See that it runs "
                "by itself and has a licence. MATLAB must be R2019a or later."
            ) from None
        except BaseException:
            if self._mailbox:
                self.close()
            raise
        return interpreter.mailbox

    def _greet(self, mailbox: Mailbox) -> Any:
        """MATLAB speaks first. This returns what it says."""
        greeting, self._mailbox = self._receive(mailbox, STARTING_SECONDS), mailbox
        is_octave, has_utf16 = self._chore("dialect").flat
        self._is_octave, self._codec = bool(is_octave), Codec(bool(has_utf16))
        self._root = Path(self._call("matlabroot", [], 1, _CHORE_SECONDS)[0])
        return self._codec.decode(greeting[1:])

    def _go_to_folder(self) -> None:
        if self._askers and self._askers[-1] is None:
            self._askers[-1] = self._entered_folder, self._chore("step aside")
        if (folder := self._wanted_folder) and folder != self._entered_folder:
            below = [str(path) for path in subfolders(folder) if os.pathsep not in str(path)]
            self._chore("enter", str(folder), self._first_path, below)
            self._entered_folder = folder

    def _chore(self, *arguments: Any) -> Any:
        return self._call("hres_opt_do", arguments, 1, _CHORE_SECONDS)[0]

    def _call(
        self,
        function: str | Handle,
        arguments: Sequence[Any],
        outputs: int,
        seconds: float,
        answerer: Answerer | None = None,
    ) -> list[Any]:
        mailbox = self._mailbox
        assert mailbox is not None
        request = np.append([_CALL, outputs], self._codec.encode([function, *arguments]))
        reply = self._exchange(mailbox, request, seconds)
        while reply[0] == _QUESTION:
            assert answerer is not None
            answer = self._answer(mailbox, answerer, self._codec.decode(reply[1:]))
            reply = self._exchange(mailbox, np.append(_ANSWER, answer), seconds)
        values = list(self._codec.decode(reply[1:]).flat)
        if reply[0] == _FAILURE:
            raise self._failure(*values)
        return values

    def _answer(self, mailbox: Mailbox, answerer: Answerer, question: Any) -> Any:
        askers = self._askers
        askers.append(None)
        try:
            answer = answerer(question)
            if self._mailbox is not mailbox:
                raise ProgramError("The objective ended the MATLAB that this run was made in")
            if left := askers[-1]:
                self._wanted_folder = self._entered_folder = left[0]
                self._chore("step back", left[1])
            return self._codec.encode(answer)
        except BaseException:
            if self._mailbox is mailbox:
                self._stop_asker(mailbox)
            raise
        finally:
            askers.pop()

    def _stop_asker(self, mailbox: Mailbox) -> None:
        deadline = time.monotonic() + _STOPPING_SECONDS
        with suppress(ProgramEnded, TimeoutError):
            while (seconds := deadline - time.monotonic()) > 0:
                if self._exchange(mailbox, np.array([_STOP], float), seconds)[0] != _QUESTION:
                    return
        self.close()

    def _exchange(self, mailbox: Mailbox, message: Any, seconds: float) -> Any:
        try:
            mailbox.send(message)
            return self._receive(mailbox, seconds)
        except BaseException:
            self.close()  # or else the next reply would be to this request
            raise

    def _receive(self, mailbox: Mailbox, seconds: float) -> Any:
        deadline = time.monotonic() + seconds

        def check() -> None:
            if self._interpreter:
                self._interpreter.require_running()
            if time.monotonic() > deadline:
                raise TimeoutError(f"It gave no answer within {seconds:g} s")

        return mailbox.receive(check)

    def _failure(self, message: Any, identifier: Any, files: Any, lines: Any) -> MatlabError:
        places = [
            (Path(file), int(line.item()))
            for file, line in zip(files.flat, lines.flat, strict=True)
            if isinstance(file, str) and file
        ]
        # Octave's root may be /usr, which holds much else.
        library = [M_FILES, self._root / "toolbox", self._root / "share" / "octave"]
        own = [place for place in places if not any(map(place[0].is_relative_to, library))]
        texts = (text if isinstance(text, str) else "" for text in (message, identifier))
        return MatlabError(next(texts), next(texts), own)


def shared_session() -> Session:
    """This process's own."""
    return _session_of(os.getpid())


@cache
def _session_of(process: int) -> Session:
    session = Session()
    atexit.register(session.close)
    return session


class CallersSession(Session):
    """The MATLAB in which `hres_minimize` was called. It is the user's, and is never ended."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.patience_s = STARTING_SECONDS  # for one request: nothing says if MATLAB is killed
        self.question = self._greet(Mailbox(folder))

    def answer(self, value: Any) -> None:
        """End the session, with this answer to the question that began it."""
        with self.turn:
            mailbox = self.start()
            self._receive(mailbox, self.patience_s)
            mailbox.send(np.append(_ANSWER, self._codec.encode(value)))

    def close(self) -> None:
        pass

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # another process may run its traced program, but cannot reach it

    def _exchange(self, mailbox: Mailbox, message: Any, seconds: float) -> Any:
        self._receive(mailbox, self.patience_s)  # the reply to a request that was given up, if any
        return super()._exchange(mailbox, message, min(seconds, self.patience_s))
