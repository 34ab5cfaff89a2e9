"""Notes that code must tell apart. Each is a `str`, so it prints and saves like any other."""

from collections.abc import Iterable


class Synthetic(str):
    """Says that some data is made up. Every result and figure then says so too."""


class ZoneDoubt(str):
    """Says that the time zone was guessed. A terminal shows it as a warning."""


class Recurring(str):
    """A warning that many points of one analysis may give, each with its own figures."""

    topic: tuple[str, ...] = ()

    def about(self, *topic: str) -> "Recurring":
        self.topic = topic
        return self


KINDS: dict[str, type[str]] = {"synthetic": Synthetic, "zone_doubt": ZoneDoubt, "plain": str}


def kind_of(note: str) -> str:
    """The name under which a note's type is saved."""
    return next(name for name, kind in KINDS.items() if isinstance(note, kind))


def any_synthetic(notes: Iterable[str]) -> bool:
    return any(isinstance(note, Synthetic) for note in notes)
