"""Print the table of problems in docs/benchmark.md, with how often each solver reaches the optimum.

    python tests/benchmarks/suite_hardness.py [--runs 25] [--problems A,B] [--out DIR]

With `--runs 5`, the last line gives the time of three solvers with five runs each.
"""

import argparse
import math
import time

import numpy as np

import hres_opt

SOLVERS = ["pso", "de", "pymoo-cmaes"]
SAMPLED_DESIGNS = 100_000


def feasible_share(problem):
    from hres_opt.optima.simulating.black_boxes import black_box

    designs = problem.space.random(np.random.default_rng(0), SAMPLED_DESIGNS)
    return float(np.mean(black_box(problem).evaluate(designs).violation == 0))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=25)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--problems")
    parser.add_argument("--out")
    started = time.perf_counter()
    result = hres_opt.benchmark(SOLVERS, **vars(parser.parse_args()))
    seconds = time.perf_counter() - started

    headers = ["", "Problem", "What it is", "Sizes", "Designs", "Hours", "Feasible", *SOLVERS]
    print("|", " | ".join(headers), "|\n|---:|---|---|" + "---:|" * (len(headers) - 3))
    hard = 0
    for entry, campaign, row in zip(result.entries, result.campaigns, result.showings, strict=True):
        problem = campaign.problem
        hard += (is_hard := all(2 * showing.optimal < showing.runs for showing in row))
        count = problem.design_count
        cells = [
            entry.number,
            f"**{entry.name}**" if is_hard else entry.name,
            problem.model.description,
            problem.space.free.sum(),
            "mixed" if math.isinf(count) else f"{count:.0e}".replace("+0", "").replace("+", ""),
            f"{problem.hours:,}",
            f"{100 * feasible_share(problem):.2g}%",
            *(showing.optimal for showing in row),
        ]
        print("|", " | ".join(map(str, cells)), "|")
    print(
        f"\nOn {hard} of {len(result.entries)}, each solver is optimal in under half of its runs."
    )
    print(f"The benchmark took {seconds:.0f} s.")


if __name__ == "__main__":
    main()
