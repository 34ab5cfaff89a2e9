"""A table of runs made elsewhere: which column is which, and what each row says."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, product, repeat

from hres_opt.errors import InputError, did_you_mean
from hres_opt.optima.wording import counted, listed
from hres_opt.plant.problem import Problem
from hres_opt.tables.cells import is_missing
from hres_opt.tables.table import Table
from hres_opt.tables.writing import from_text
from hres_opt.verdicts.claims import Claim, Measure, typed_tolerance

MAX_ROWS = 100_000
MAX_SOLVERS = 200
UNNAMED_SOLVER = "runs"

# The headers that are understood, in order of preference, once case and punctuation are gone.
HEADERS = {
    "solver": ("solver", "algorithm", "method", "optimizer", "optimiser", "algo"),
    "seed": ("seed", "run", "trial", "runno", "runnumber"),
    "evaluations": ("evaluations", "evals", "nfe", "nfev", "fes"),
    # A last s is the unit, as in "time (s)".
    "seconds": ("seconds", "secondss", "times", "runtimes", "elapsedtime", "elapsedtimes"),
    "annual-cost": (
        "claimedcost",
        "annualcost",
        "annualizedcost",
        "annualisedcost",
        "totalannualcost",
        "tac",
        "acs",
        "asc",
        "cost",
        "bestcost",
    ),
    "npc": ("npc", "tnpc", "netpresentcost"),
    "lcoe": ("lcoe", "coe"),
    "lcoe-of-demand": ("lcoeofdemand",),
}
MEASURES: tuple[Measure, ...] = ("annual-cost", "npc", "lcoe", "lcoe-of-demand")
_ANY_UNIT = re.compile(r"[(\[].*")
_COUNTING_UNIT = re.compile(r"[(\[](units?|count|pcs|nos?\.?)[)\]]", re.IGNORECASE)
_COUNT_HEADERS = ("{}units", "{}", "n{}", "num{}", "{}count")
# What papers call each kind of component, as in Nwt and N_bat. Used if the model has just one.
_KIND_NAMES = {
    "pv": ("pv", "solar", "panels"),
    "wind": ("wind", "wt", "wtg", "turbines"),
    "battery": ("battery", "bat", "batt", "batteries", "bess"),
    "diesel": ("diesel", "dg", "gensets"),
}


@dataclass(frozen=True)
class Row:
    line: str  # such as "line 7"
    solver: str
    seed: int
    design: dict[str, float | None]  # as written; None for an empty cell
    claim: Claim | None
    evaluations: int | None
    seconds: float | None


def read_rows(
    table: Table, problem: Problem, columns: Mapping[str, str]
) -> tuple[list[Row], list[str]]:
    """The rows, and notes on what was not used. `columns` gives headers by component or role."""
    if len(table) > MAX_ROWS:
        raise InputError(f"{table.name} has more than {MAX_ROWS:,} rows. Give one row a run.")
    counts_at, role_at = _find_columns(table, problem, columns)
    counts = {name: _numbers(table, column) for name, column in counts_at.items()}
    for size in problem.sizes:
        counts.setdefault(size.name, [float(size.low)] * len(table))
    solvers = _solvers(table, role_at.get("solver"))
    seeds = _seeds(table, role_at.get("seed"), solvers)
    evaluations = _amounts(table, role_at.get("evaluations"), least=1, whole=True)
    seconds = _amounts(table, role_at.get("seconds"), least=0, whole=False)
    measure = next((measure for measure in MEASURES if measure in role_at), None)
    claims = _claims(table, role_at[measure], measure) if measure else [None] * len(table)
    rows = [
        Row(
            table.place(n).removeprefix(f"{table.name}, "),
            solvers[n],
            seeds[n],
            {name: counts[name][n] for name in problem.bounds},
            claims[n],
            None if (spent := evaluations[n]) is None else int(spent),
            seconds[n],
        )
        for n in range(len(table))
    ]
    notes = _remarks(table, rows, {*counts_at.values(), *role_at.values()}, role_at.get("solver"))
    return rows, [f"{table.name}: {note}" for note in notes]


def _remarks(table: Table, rows: list[Row], used: set[int], solver_at: int | None) -> Iterator[str]:
    if unused := [table.label(n) for n in range(len(table.headers)) if n not in used]:
        advice = "If one matters, add --column."
        if all(row.claim is None for row in rows):
            advice = "So no claimed cost is judged: add --column annual-cost=HEADER (or npc, lcoe)."
        yield f"these columns are not used: {listed(unused)}. {advice}"
    if solver_at is not None and (unnamed := table.text(solver_at).count("")):
        yield f"the solver of the row above is assumed for {counted(unnamed, 'row')} without one."
    labels = dict.fromkeys(row.solver for row in rows)
    spellings = Counter(label.casefold().strip(".") for label in labels)
    if alike := [label for label in labels if spellings[label.casefold().strip(".")] > 1]:
        yield f"{listed(alike)} count as different solvers. If they are not, spell them alike."
    if 0 < len(silent := [row.line for row in rows if row.claim is None]) < len(rows):
        yield f"no cost is claimed at {listed(silent, 5)}."


def _plain(header: str) -> str:
    return re.sub(r"[\W_]+", "", header).casefold()


def _find_columns(
    table: Table, problem: Problem, columns: Mapping[str, str]
) -> tuple[dict[str, int], dict[str, int]]:
    counts_at: dict[str, int] = {}
    role_at: dict[str, int] = {}
    for name, header in columns.items():
        role = "annual-cost" if name == "cost" else name.replace("_", "-")
        if name in problem.bounds:
            counts_at[name] = table.find(header)
        elif role in HEADERS:
            role_at[role] = table.find(header)
        else:
            advice = did_you_mean(name, [*problem.bounds, *HEADERS])
            raise InputError(f"--column: '{name}' is neither a component nor a role. {advice}")
    if sum(measure in role_at for measure in MEASURES) > 1:
        raise InputError("--column names two costs. A run has one claim, so keep one.")

    def find(spelling: str, *, money: bool = False) -> int | None:
        taken = {*counts_at.values(), *role_at.values()}
        # A cost may carry its currency. A count may not carry kW, which would make it a size.
        bare = [(_ANY_UNIT if money else _COUNTING_UNIT).sub("", h) for h in table.headers]
        found = [
            n for n, header in enumerate(bare) if _plain(header) == spelling and n not in taken
        ]
        if len(found) > 1:
            raise InputError(
                f"{table.name} has several columns '{bare[found[0]].strip()}'. Remove one, or "
                f"choose by position, as in --column 'NAME=#{found[0] + 1}'."
            )
        return found[0] if found else None

    for pattern in _COUNT_HEADERS:
        for name in problem.bounds:
            if name not in counts_at and (n := find(pattern.format(_plain(name)))) is not None:
                counts_at[name] = n
    kinds = Counter(size.kind for size in problem.sizes)
    for size in problem.sizes:
        names = _KIND_NAMES[size.kind] if kinds[size.kind] == 1 else ()
        for pattern, name in product(_COUNT_HEADERS, names):
            if size.name not in counts_at and (n := find(pattern.format(name))) is not None:
                counts_at[size.name] = n
    for role, spellings in HEADERS.items():
        settled = role in role_at or (role in MEASURES and any(m in role_at for m in MEASURES))
        for spelling in () if settled else spellings:
            n = find(spelling, money=role in MEASURES)
            if n is not None and not all(map(is_missing, table.text(n))):
                role_at[role] = n
                break

    missing = [s.name for s in problem.sizes if s.low < s.high and s.name not in counts_at]
    if missing:
        labels = [table.label(column) for column in range(len(table.headers))]
        taken = {*counts_at.values(), *role_at.values()}
        free = [label for n, label in enumerate(labels) if n not in taken and table.is_numeric(n)]
        example = " ".join(
            f'--column "{name}={label}"'  # double quotes work in every shell
            for name, label in zip(missing, chain(free, repeat("HEADER")), strict=False)
        )
        raise InputError(
            f"{table.name} has no column for {listed(missing)}. Its columns are {listed(labels)}. "
            f"Give each component a column of unit counts (not kW) under its name, or say which "
            f"it is. If they stand in the model's order, add:\n  {example}"
        )
    return counts_at, role_at


def _numbers(table: Table, column: int) -> list[float | None]:
    return [None if math.isnan(value) else value for value in table.numbers(column).tolist()]


def _amounts(table: Table, column: int | None, least: int, whole: bool) -> list[float | None]:
    if column is None:
        return [None] * len(table)
    values = _numbers(table, column)
    for row, value in enumerate(values):
        if value is not None and (not least <= value < 2**63 or (whole and value % 1)):
            kind = "a whole number" if whole else "a number"
            raise InputError(
                f"{table.place(row, column)}: give {kind} from {least}, not {value:g}."
            )
    return values


def _solvers(table: Table, column: int | None) -> list[str]:
    if column is None:
        return [UNNAMED_SOLVER] * len(table)
    labels: list[str] = []
    for row, text in enumerate(table.text(column)):
        words = "".join(c if c.isprintable() else " " for c in from_text(text)).split()
        if not words and not labels:
            raise InputError(f"{table.place(row, column)} is empty. Name the solver.")
        labels.append(" ".join(words) or labels[-1])  # as under a merged cell
    if len(set(labels)) > MAX_SOLVERS:
        raise InputError(
            f"{table.name}: column '{table.label(column)}' names more than {MAX_SOLVERS} solvers. "
            "Give all the runs of a solver the same name."
        )
    return labels


def _seeds(table: Table, column: int | None, solvers: list[str]) -> list[int]:
    """Without a column, each solver's runs are numbered in order."""
    seen: Counter[str] = Counter()
    first_row: dict[tuple[str, int], int] = {}
    for row, value in enumerate(_amounts(table, column, least=0, whole=True)):
        seen[solvers[row]] += 1
        if column is not None and value is None:
            raise InputError(f"{table.place(row, column)} is empty. Number every run, or none.")
        seed = seen[solvers[row]] if value is None else int(value)
        if (earlier := first_row.setdefault((solvers[row], seed), row)) != row:
            raise InputError(
                f"{table.place(row, column)}: {solvers[row]} already has a run {seed}, on "
                f"line {table.lines[earlier]}. Give one row a run, and name each row's solver in a "
                "column 'solver'."
            )
    return [seed for _, seed in first_row]


def _claims(table: Table, column: int, measure: Measure) -> list[Claim | None]:
    return [
        None if value is None else Claim(value, typed_tolerance(text, value), measure)
        for text, value in zip(table.text(column), _numbers(table, column), strict=True)
    ]
