"""How long-running work tells its caller where it is."""

from collections.abc import Callable

Reporter = Callable[[str, float | None], None]
"""Takes the name of a stage and the share of it that is done, or None if that is unknown."""


def silent(stage: str, done: float | None) -> None:
    """The reporter that tells nobody."""
