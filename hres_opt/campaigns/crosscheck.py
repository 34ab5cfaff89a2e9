"""Prove both optima, run the solvers, and score them."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hres_opt.blackbox.search_space import SearchSpace
from hres_opt.campaigns.arguments import check_numbers
from hres_opt.campaigns.cluster import Cluster
from hres_opt.campaigns.entrants import enter
from hres_opt.campaigns.line_ups import read_line_up
from hres_opt.campaigns.store import Store, current_versions, run_terms
from hres_opt.campaigns.tasks import Task
from hres_opt.campaigns.workers import available_cores, run_locally
from hres_opt.campaigns.workload import Workload
from hres_opt.errors import InputError
from hres_opt.optima.black_boxes import black_box
from hres_opt.optima.both_sides import Optima, solve
from hres_opt.plant.build import ModelLike, as_problem
from hres_opt.plant.problem import Problem
from hres_opt.plant.sizing import Sizing
from hres_opt.progress import Reporter, silent
from hres_opt.scoring.campaign import Campaign
from hres_opt.scoring.judging import placed, simulated_again
from hres_opt.scoring.runs import Run, Settings

LONGEST_TIME_LIMIT_S = 1e9


def crosscheck(
    model: ModelLike,
    solvers: Any = None,
    *,
    runs: int | None = None,
    evaluations: int | None = None,
    seed: int = 1,
    penalty: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    time_limit_s: float | None = None,
    progress: Reporter = silent,
) -> Campaign:
    """Score solvers against the proven optima of a model.

    Args:
        solvers: The text of `--solvers`, a list, or a mapping from labels. An item is a name such
            as "gwo" or "pso:population=50", a line-up, "all", "FILE.py:FUNCTION", a function
            `solve(objective, low, high, budget, rng)`, or a pymoo algorithm. Default: the model's
            `line_up`, or else all.
        runs: Runs of each solver, at seeds `seed`, `seed + 1`, ... Default: the line-up's, or 25.
        evaluations: One budget for all. Default: the line-up's iteration counts, or 5,000.
        penalty: Search on cost + penalty x violation, instead of putting feasibility first.
        jobs: Processes. Default: one a core, or just this one for a small campaign.
        scheduler: The address of a Dask scheduler, to use instead of local processes.
        out: A folder to save in, and to resume from.
        time_limit_s: For each proof.
    """
    check_numbers(runs, evaluations, seed, jobs=jobs, penalty=penalty)
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs counts local processes. Leave it out with --scheduler.")
    problem, time_limit_s = as_problem(model), storable_limit(time_limit_s)
    solvers = default_solvers(problem) if solvers is None else solvers
    entrants, usual_runs = enter(solvers, evaluations and int(evaluations))
    seeds = range(seed, seed + (runs or usual_runs))
    settings = Settings(
        time_limit_s=time_limit_s,
        solvers=_as_text(solvers),
        runs=len(seeds),
        evaluations=evaluations and int(evaluations),
        seed=int(seed),
        penalty=None if penalty is None else float(penalty),
    )
    records, versions = tuple(entrant.record() for entrant in entrants), current_versions()
    terms = {r.label: run_terms(asdict(r), asdict(settings), versions) for r in records}
    space = SearchSpace(black_box(problem), penalty)

    store = None if out is None else Store(out, problem, "crosscheck")
    done = (
        {(run.solver, run.seed): run for run in store.reusable_runs(terms, seeds)} if store else {}
    )
    to_do = {label: [s for s in seeds if (label, s) not in done] for label in terms}
    workload, total = Workload(space, entrants, to_do), len(terms) * len(seeds)
    if store and done:
        _tell(f"{len(done):,} of {total:,} runs are already saved in {store.folder}.")

    with ExitStack() as stack:
        cluster = None if scheduler is None else stack.enter_context(closing(Cluster(scheduler)))
        workers = cluster.workers if cluster else jobs or workload.processes(available_cores())
        if estimate := workload.estimate(workers):
            _tell(estimate)
        optima = proofs(problem, store, time_limit_s, progress)
        progress("Running the solvers", len(done) / total)
        for finished in _carry_out(workload.tasks(workers), space, workers, cluster, stack):
            if store and finished:
                store.add(terms[finished[0].solver], finished)
            done |= {(run.solver, run.seed): run for run in finished}
            progress("Running the solvers", len(done) / total)

    answers = simulated_again(space.black_box, (done[label, s] for label in terms for s in seeds))
    scored = tuple(placed(run, optima) for run in answers)
    campaign = Campaign(problem, optima, settings, records, scored, versions)
    if store:
        store.finish(campaign)
    return campaign


def default_solvers(problem: Sizing) -> str:
    name = problem.model.line_up if isinstance(problem, Problem) else None
    if name is None:
        return "all"
    if name.lower().endswith(".toml"):
        name = str(Path(problem.source).parent / name)
    try:
        read_line_up(name)
    except InputError as error:
        raise InputError(f"{problem.source}, line_up: {error}") from None
    return name


def storable_limit(time_limit_s: float | None) -> float | None:
    """Checked even when saved proofs leave it unused, and finite, since JSON has no infinity."""
    if time_limit_s is None:
        return None
    if not time_limit_s > 0:
        raise InputError(f"The time limit is {time_limit_s}. Give a number of seconds above 0.")
    return min(float(time_limit_s), LONGEST_TIME_LIMIT_S)


def proofs(
    problem: Problem, store: Store | None, time_limit_s: float | None, progress: Reporter
) -> Optima:
    """Both optima, from the folder if it has them, and saved to it."""
    optima = store.saved_optima(time_limit_s) if store else None
    if optima is None:
        optima = solve(problem, time_limit_s=time_limit_s, progress=progress)
    optima.require_feasible()
    if store:
        store.begin(optima, time_limit_s)
    return optima


def _carry_out(
    tasks: Sequence[Task],
    space: SearchSpace,
    workers: int,
    cluster: Cluster | None,
    stack: ExitStack,
) -> Iterator[list[Run]]:
    if cluster:
        return cluster.run(tasks, space)
    if workers == 1:
        return (task.run(space) for task in tasks)
    return stack.enter_context(closing(run_locally(tasks, space, workers)))


def _as_text(solvers: Any) -> str | None:
    if isinstance(solvers, list | tuple) and all(isinstance(item, str) for item in solvers):
        return ",".join(solvers)
    return solvers if isinstance(solvers, str) else None


def _tell(note: str) -> None:
    """Said at once, from Python too: the wait that it explains comes before any result."""
    print(f"Note: {note}", file=sys.stderr, flush=True)
