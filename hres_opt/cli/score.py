"""`hres-opt score`."""

from pathlib import Path
from typing import Annotated

import typer

from hres_opt.cli.campaign import DetailsOption, finish
from hres_opt.cli.options import (
    CaseOption,
    JsonOption,
    ModelArgument,
    SetOption,
    TimeLimitOption,
    load_problem,
)
from hres_opt.errors import InputError


def command(
    model: ModelArgument,
    table: Annotated[
        Path,
        typer.Argument(
            metavar="RUNS",
            help="CSV, text or Excel: one row a run, and a column of counts for each component.",
        ),
    ],
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="NAME=HEADER",
            help="The column of a component, or of solver, seed, evaluations, seconds, "
            "annual-cost, npc, lcoe or lcoe-of-demand. #3 is the third. Repeatable.",
        ),
    ] = None,
    round_counts: Annotated[
        bool, typer.Option("--round", help="Round fractional counts instead of failing their runs.")
    ] = False,
    sheet: Annotated[str | None, typer.Option("--sheet", help="Of a workbook.")] = None,
    decimal: Annotated[
        str | None, typer.Option("--decimal", metavar="MARK", help="The decimal mark, if in doubt.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option("--encoding", help="Of a text file, such as cp1251.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Save results and a report here.")
    ] = None,
    time_limit: TimeLimitOption = None,
    case: CaseOption = None,
    settings: SetOption = None,
    details: DetailsOption = False,
    as_json: JsonOption = False,
) -> None:
    """Score a table of runs made elsewhere, such as in MATLAB."""
    from hres_opt.cli.output import print_json, print_notes, progress_bars, show
    from hres_opt.report.terminal.campaigns import campaign_tables
    from hres_opt.verdicts.score_table import score

    headers = _parse_columns(columns or [])
    problem = load_problem(model, case, settings)
    with progress_bars() as progress:
        campaign = score(
            problem,
            table,
            columns=headers,
            round_counts=round_counts,
            sheet=sheet,
            decimal=decimal,
            encoding=encoding,
            out=out,
            time_limit_s=time_limit,
            progress=progress,
        )
    print_notes(campaign.table_notes)
    finish(campaign, out)
    if as_json:
        print_json(campaign.to_dict())
    else:
        show(*campaign_tables(campaign, details))


def _parse_columns(settings: list[str]) -> dict[str, str]:
    headers: dict[str, str] = {}
    for setting in settings:
        name, _, header = (part.strip() for part in setting.partition("="))
        if not name or not header or name in headers:
            raise InputError(f"--column {setting}: give each NAME=HEADER once, such as pv=Panels.")
        headers[name] = header
    return headers
