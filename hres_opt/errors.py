"""The ways in which a command stops without a result."""

from collections.abc import Iterable
from difflib import get_close_matches

from hres_opt.text import printable


class InputError(ValueError):
    """Bad input. The message names the file, the place and the remedy. Exit status 2."""

    def __init__(self, *message: object, advises: Iterable[str] = ()) -> None:
        super().__init__(*message)
        self.advises = tuple(advises)  # the keys that the message tells the user to set

    def __str__(self) -> str:
        return printable(super().__str__())


class WriteError(InputError, OSError):
    """A file could not be written. The message names it, the cause and the remedy."""

    def __new__(cls, *message: object, **_: object) -> "WriteError":
        # Dask unpickles an error by its `__new__`, and that of a ValueError cannot make this one.
        return OSError.__new__(cls, *message)


class InfeasibleError(Exception):
    """No design meets the limits, so there is nothing to score against. Exit status 3."""


class ConsistencyError(RuntimeError):
    """One of our own cross-checks failed: a bug in hres-opt, never the user's. Exit status 1."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the choice nearest to `word`, or lists them all if none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}."
