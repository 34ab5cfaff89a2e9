"""Results go to standard output; notes and progress go to standard error."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from hres_opt.progress import Reporter


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def show(*parts: RenderableType) -> None:
    """Print tables and text. Markup is off, because names come from users."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 120
    for part in parts:
        console.print(part)


def print_notes(notes: Iterable[str], label: str = "Note") -> None:
    for note in notes:
        print(f"{label}: {note}", file=sys.stderr)


@contextmanager
def progress_bars() -> Iterator[Reporter]:
    """One bar a stage, on a terminal only."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    bars = Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=False,
    )
    tasks = {}

    def report(stage: str, done: float | None) -> None:
        if stage not in tasks:
            tasks[stage] = bars.add_task(stage, total=None)
        if done is not None:
            bars.update(tasks[stage], total=1.0, completed=done)

    if bars.disable:
        yield report
    else:
        with bars:
            yield report
