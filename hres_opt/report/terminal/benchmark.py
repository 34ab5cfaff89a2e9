"""The suite and its results as terminal tables."""

from collections.abc import Sequence

from rich.console import RenderableType
from rich.text import Text

from hres_opt.analyses.benchmark.result import SYNTHETIC, Benchmark
from hres_opt.analyses.benchmark.suite import Suite
from hres_opt.optima.wording import six_digits
from hres_opt.plant.problem import Problem
from hres_opt.report.content.benchmark import ecdf_table, gaps_table, ranks_table
from hres_opt.report.terminal.optima import table, title

_SOLVERS_A_TABLE = 3


def benchmark_tables(result: Benchmark) -> list[RenderableType]:
    parts: list[RenderableType] = [title(gaps_table(result).caption)]
    for first in range(0, len(result.solvers), _SOLVERS_A_TABLE):
        gaps = gaps_table(result, result.solvers[first : first + _SOLVERS_A_TABLE])
        parts += [table(gaps.headers, gaps.texts()), Text()]
    for shown in filter(None, (ecdf_table(result), ranks_table(result))):
        parts += [title(shown.caption), table(shown.headers, shown.texts()), Text()]
    return [*parts, *map(Text, result.conclusions)]


def problem_tables(suite: Suite, problems: Sequence[Problem]) -> list[RenderableType]:
    rows = (
        [
            str(entry.number),
            entry.name,
            problem.model.description,
            str(problem.space.free.sum()),
            f"{problem.hours:,}",
            six_digits(entry.objective_value),
        ]
        for entry, problem in zip(suite.problems, problems, strict=True)
    )
    listing = table(["", "Problem", "What it is", "Sizes", "Hours", "Optimum"], rows, left=3)
    for column in listing.columns:
        column.no_wrap = column is not listing.columns[2]
    first = suite.problems[0]
    use = f"Any command takes one as a model: hres-opt solve {first.model} --case {first.case}"
    return [title(suite.title), listing, Text(), Text(use), Text(SYNTHETIC)]
