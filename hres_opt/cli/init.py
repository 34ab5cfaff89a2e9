"""`hres-opt init`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hres_opt.cli.options import JsonOption, parse_overrides
from hres_opt.errors import InputError


def command(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="The model to write.")] = Path(
        "model.toml"
    ),
    weather: Annotated[str | None, typer.Option(metavar="FILE", help="Your weather file.")] = None,
    load: Annotated[str | None, typer.Option(metavar="FILE", help="Your load file.")] = None,
    column: Annotated[str | None, typer.Option(help="The load's column.")] = None,
    unit: Annotated[str | None, typer.Option(help="The load's unit, such as W or kWh.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key for reading either file, such as load.year=2023 or "
            "weather.utc_offset_hours=5.5. Repeatable.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a commented model that runs, with search ranges that suit the load."""
    from hres_opt.cli.output import print_json, print_notes
    from hres_opt.plant.starter import starter_model

    if file.exists():
        raise InputError(f"{file} exists, and is left as it is. Name a new file: init other.toml.")
    if not file.parent.is_dir():
        raise InputError(f"The folder {file.parent} does not exist. Create it first.")
    flags = {"weather.file": weather, "load.file": load, "load.column": column, "load.unit": unit}
    tables: dict[str, dict[str, Any]] = {"weather": {}, "load": {}}
    for dotted, value in (flags | parse_overrides(settings)).items():
        table, _, key = dotted.partition(".")
        if table not in tables or not key:
            raise InputError(
                f"--set {dotted}: init takes only weather.KEY and load.KEY. Edit the rest after."
            )
        if value is not None:
            tables[table][key] = value
    try:
        starter = starter_model(file.parent, tables["weather"], tables["load"])
    except InputError as error:
        if not error.advises:
            raise
        raise InputError(
            f"{error}\nWith init, write --set load.KEY=VALUE or --set weather.KEY=VALUE.",
            advises=error.advises,
        ) from None
    with file.open("x", encoding="utf-8") as new:
        new.write(starter.text)
    print_notes(starter.notes)
    if as_json:
        print_json({"file": str(file), "notes": list(starter.notes)})
    else:
        name = f'"{file}"' if " " in str(file) else file
        print(f"Wrote {file}. Put in your own prices and sizes, then run:")
        print(f"  hres-opt crosscheck {name}")
