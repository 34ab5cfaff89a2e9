"""Arguments that several commands share, and their parsing."""

import re
import tomllib
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hres_opt.errors import InputError

if TYPE_CHECKING:
    from hres_opt.plant.problem import Problem

ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file, or a name from `hres-opt list`.")
]
CaseOption = Annotated[str | None, typer.Option("--case", help="One of the model's named cases.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a model key. Repeatable."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
DesignOption = Annotated[
    str, typer.Option("--design", metavar="NAME=COUNT,...", help="Such as pv=30,wind=1,battery=20.")
]
TimeLimitOption = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="S", help="Seconds for each proof. [default: 120]"),
]


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself, so that words and paths need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return float(text) if re.fullmatch(r"\s*(\.\d+|\d+\.)\s*", text) else text.strip()


def parse_overrides(settings: list[str] | None) -> dict[str, Any]:
    overrides = {}
    for setting in settings or ():
        name, equals, value = setting.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--set {setting}: write KEY=VALUE, such as limits.max_lpsp=0.02.")
        overrides[name.strip()] = parse_value(value)
    return overrides


def parse_design(text: str) -> dict[str, float]:
    design: dict[str, float] = {}
    for entry in filter(str.strip, text.split(",")):
        name, _, count = (part.strip() for part in entry.partition("="))
        if name in design:
            raise InputError(f"--design names {name} twice. Keep one count.")
        try:
            design[name] = float(count)
        except ValueError:
            raise InputError(
                f"--design: cannot read '{entry.strip()}'. Write NAME=COUNT pairs with commas "
                "between them, such as pv=30,battery=20."
            ) from None
    return design


def load_problem(model: str, case: str | None, settings: list[str] | None) -> "Problem":
    """The problem that MODEL, --case and --set describe. Its notes go to standard error."""
    from hres_opt.cli.output import print_notes, repeat_at_exit
    from hres_opt.plant.build import load

    problem = load(model, case=case, overrides=parse_overrides(settings))
    print_notes(problem.notes)
    repeat_at_exit(problem.notes)
    return problem
