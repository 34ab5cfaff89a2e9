"""A MATLAB function as the objective of a model.

    % SIZES = {"pv": (0, 400, 1), "diesel": (0, 60, 0)}
    function [cost, violation, fuel_l] = plant(x)

The comment gives low, high and step as a Python simulator does, and may run over several lines.
The function takes the sizes as one row vector, or one argument each. Its first output is the
objective. The others, or the fields of a struct, are figures under their own names.
"""

import ast
import os
import re
import threading
import weakref
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hres_opt.errors import InputError
from hres_opt.programs.dialogue import Dialogue, ProgramError
from hres_opt.programs.matlab import read_function, text_of

_SIZES = re.compile(r"^[ \t]*%+[ \t]*SIZES[ \t]*=((?:.*\n[ \t]*%)*.*)", re.MULTILINE)
_EXAMPLE = '% SIZES = {"pv": (0, 400, 1), "diesel": (0, 60, 0)}'


class MatlabObjective:
    """Call it with the sizes in order. It keeps one interpreter running in each process.

    Raises:
        ProgramError: The function failed for that design.
    """

    def __init__(self, file: str | Path) -> None:
        self.function = read_function(file)
        if not self.function.outputs:
            raise InputError(f"{file} returns nothing. Make its first output the objective.")
        self._dialogue: Dialogue | None = None
        self._owner, self._turn = os.getpid(), threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return MatlabObjective, (self.function.path,)

    def declared_sizes(self) -> Any:
        """What the SIZES comment holds, still to be checked."""
        path = self.function.path
        if not (found := _SIZES.search(text_of(path))):
            raise InputError(
                f"{path.name} does not state its sizes. Add a comment with the low, high and "
                f"step of each, where a step of 0 is continuous: {_EXAMPLE}"
            )
        text = re.sub(r"\n[ \t]*%+", "\n", found[1]).partition("}")[0]
        with suppress(ValueError, SyntaxError, TypeError, RecursionError):
            return ast.literal_eval(text.strip() + "}")
        raise InputError(f"{path.name}: its SIZES comment cannot be read. Write it as {_EXAMPLE}")

    def __call__(self, sizes: Iterable[float]) -> dict[str, float]:
        values = [float(size) for size in sizes]
        with self._turn:
            if self._dialogue is None or self._owner != os.getpid():
                self._dialogue = self._start(len(values))
            try:
                self._dialogue.send(values)
                reply = self._dialogue.receive()
                if reply is None:
                    raise ProgramError(f"{self.function.path.name} ended its interpreter")
            except BaseException as error:
                # After an interruption, the next reply would be this design's.
                if not (isinstance(error, ProgramError) and self._dialogue.running):
                    self._stop()
                    self._dialogue = None
                raise
        words = reply[1]
        return dict(zip(words[::2], map(float, words[1::2]), strict=True))

    def _start(self, count: int) -> Dialogue:
        function = self.function
        one_each = count > 1 and len(function.inputs) == count
        outputs = ["objective" if name == "varargout" else name for name in function.outputs[:1]]
        outputs += [name for name in function.outputs[1:] if name != "varargout"]
        command = function.command("hres_opt_objective", count, one_each, outputs)
        dialogue, self._owner = Dialogue(command, function.path.parent), os.getpid()
        self._stop = weakref.finalize(self, _close_if_ours, dialogue, self._owner)
        return dialogue


def _close_if_ours(dialogue: Dialogue, owner: int) -> None:
    if owner == os.getpid():
        dialogue.close()
