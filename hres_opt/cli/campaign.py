"""What `crosscheck` and `score` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hres_opt.scoring.campaign import Campaign

DetailsOption = Annotated[
    bool, typer.Option("--details", help="Also print costs, intervals, running times and tests.")
]


def finish(campaign: "Campaign", folder: Path | None) -> None:
    """Print a campaign's warnings, and add the report to its saved results."""
    from hres_opt.cli.output import print_notes, progress_bars

    print_notes(campaign.optima.warnings, "Warning")
    if folder is not None:
        from hres_opt.report.page.writer import write_report

        with progress_bars() as progress:
            page = write_report(campaign, folder.expanduser(), progress=progress)
        print_notes([f"The results are saved, with a report: {page}"])
