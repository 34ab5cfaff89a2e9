"""How long-running work tells its caller where it is."""

import sys
from collections.abc import Callable

from hres_opt.text import printable

Reporter = Callable[[str, float | None], None]
"""Takes the name of a stage and the share of it that is done, or None if that is unknown."""


def silent(stage: str, done: float | None) -> None:
    """The reporter that tells nobody."""


def tell(note: str) -> None:
    """Said at once, from Python too: the wait that it explains comes before any result."""
    print(printable(f"Note: {note}"), file=sys.stderr, flush=True)
