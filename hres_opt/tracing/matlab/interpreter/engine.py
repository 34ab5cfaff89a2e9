"""The user's MATLAB or Octave, as a trace asks it. A program is traced several times over, so the
answers are kept."""

import hashlib
from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from hres_opt.deadline import check_deadline
from hres_opt.programs.session import MatlabError, Session
from hres_opt.programs.values import Handle, Opaque, StructArray
from hres_opt.tracing.matlab.library.effects import STREAMS

# Objects of other classes may be handles, which change in place.
_VALUE_CLASSES = {"string", "table", "timetable", "datetime", "duration", "categorical", "double"}
_VALUE_CLASSES |= {"griddedInterpolant", "scatteredInterpolant", "cfit", "sfit"}

_AT_EACH_STEP = """
values = zeros(size(steps, 1), count); truths = true(1, count); failed = false(size(steps, 1), 1);
results = cell(1, count); plain = true;
for k = 1:size(steps, 1)
  for j = 1:numel(places)
    given{places(j)}(:) = cast(steps(k, spans{j}), class(given{places(j)}));
  end
  try
    [results{:}] = feval(called, given{:});
  catch
    failed(k) = true;
    continue
  end
  for j = 1:count
    one = results{j};
    plain = plain && isscalar(one) && (islogical(one) || (isa(one, 'double') && isreal(one)));
    if plain
      values(k, j) = one; truths(j) = truths(j) && islogical(one);
    end
  end
  if ~plain
    break
  end
end
"""


class Changeable(Exception):
    """A value holds an object that may change in place."""


class Engine:
    def __init__(self, session: Session) -> None:
        self.session, self.is_octave = session, session.is_octave
        self._answers: dict[Hashable, Any] = {}
        self._first_folder: str | None = None

    def before_moving(self) -> None:
        """In another folder, a file's name means another file."""
        self._first_folder = self._first_folder or self.session.call("pwd")[0]
        self._answers = {}

    def move_back(self) -> None:
        """A trace may stop between two calls of `cd`."""
        if folder := self._first_folder:
            self._first_folder, self._answers = None, {}
            self.session.call("cd", folder, outputs=0)

    def call(self, function: str | Handle, arguments: Sequence[Any], outputs: int) -> list[Any]:
        """Raises `MatlabError`."""
        check_deadline()

        def asked() -> list[Any]:
            return self.session.call(function, *arguments, outputs=outputs)

        if not outputs or (isinstance(function, str) and function in STREAMS):
            return asked()
        return self._kept([function, list(arguments), outputs], asked)

    def run(self, code: str, variables: dict[str, Any], wanted: Any = None) -> dict[str, Any]:
        """The variables that statements leave."""
        check_deadline()
        return self._kept([code, variables], lambda: self.session.run(code, variables, wanted))

    def read_global(self, name: str) -> Any:
        return self._kept(["global", name], lambda: self.session.read_global(name))

    def at_each_step(
        self, function: str | Handle, arguments: list[Any], columns: dict[int, Any], outputs: int
    ) -> tuple[list[np.ndarray], np.ndarray] | None:
        """The outputs at each step of a loop, and the steps that raise; or None unless the
        outputs are single numbers. `columns` has a row a step, for each argument that changes."""
        ends = np.cumsum([0, *(column.shape[1] for column in columns.values())])
        steps, order = np.unique(np.hstack([*columns.values()]), axis=0, return_inverse=True)
        variables = {
            "called": function,
            "given": arguments,
            "places": np.array([[place + 1.0 for place in columns]]),
            "spans": [np.arange(a, b) + 1.0 for a, b in pairwise(ends)],
            "steps": steps,
            "count": float(outputs),
        }
        found = self.run(_AT_EACH_STEP, variables, ["values", "truths", "failed", "plain"])
        if not found["plain"].item():
            return None
        pairs = zip(found["values"].T, found["truths"].ravel(), strict=True)
        results = [(values > 0 if truth else values)[order.ravel()] for values, truth in pairs]
        return results, found["failed"].ravel()[order.ravel()]

    def _kept(self, question: Any, ask: Any) -> Any:
        try:
            key = key_of(question)
        except Changeable:
            return ask()
        if key not in self._answers:
            try:
                answer = ask()
            except MatlabError as error:
                answer = error
            if is_changeable(answer):
                return answer
            self._answers[key] = answer
        if isinstance(answer := self._answers[key], MatlabError):
            raise answer.with_traceback(None)
        return answer


def key_of(value: Any) -> Hashable:
    """Equal for equal values. Raises `Changeable`."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.shape, *map(key_of, value.flat)
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, list):
        return tuple(map(key_of, value))
    if isinstance(value, dict):
        return dict, *value, *map(key_of, value.values())
    if isinstance(value, StructArray):
        return value.fields, key_of(value.elements)
    if isinstance(value, Handle):
        return Handle, value.text, value.file, key_of(dict(value.captured))
    if isinstance(value, Opaque) and value.class_name not in _VALUE_CLASSES:
        raise Changeable
    return value


def is_changeable(value: Any) -> bool:
    try:
        key_of(value)
    except Changeable:
        return True
    return False
