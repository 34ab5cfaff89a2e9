"""`hres-opt report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The --out folder of `crosscheck` or `score`.")
    ],
) -> None:
    """Redraw report.html, its figures and its tables from saved results."""
    from hres_opt.campaigns.store import load_results
    from hres_opt.cli.output import print_line, progress_bars
    from hres_opt.report.page.writer import write_report

    campaign = load_results(folder)
    with progress_bars() as progress:
        page = write_report(campaign, folder, progress=progress)
    print_line(str(page))
