"""`benchmark`: one plan of runs on every problem of the suite."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hres_opt.analyses.benchmark.iohanalyzer import archive
from hres_opt.analyses.benchmark.result import Benchmark
from hres_opt.analyses.benchmark.suite import Entry, shipped_suite
from hres_opt.campaigns.crew import Crew
from hres_opt.campaigns.crosscheck import run_campaign
from hres_opt.campaigns.folder_lock import locked
from hres_opt.campaigns.plan import Plan, label_of, make_plan
from hres_opt.errors import InputError
from hres_opt.optima.solve import solve
from hres_opt.progress import Reporter, silent
from hres_opt.scoring.campaign import Campaign
from hres_opt.tables.writing import make_folder, require_replaceable, write_whole

DEFAULT_SOLVERS = "de,pso,gwo,random"
MARKER = "suite.json"
SUMMARY = "summary"


def benchmark(
    solvers: Any = None,
    *,
    problems: str | Iterable[str | int] | None = None,
    control: str | None = None,
    runs: int | None = None,
    evaluations: int | None = None,
    seed: int = 1,
    penalty: float | None = None,
    coordinates: str = "counts",
    run_time_limit_s: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    rerun: str | Iterable[str] = (),
    time_limit_s: float | None = None,
    progress: Reporter = silent,
) -> Benchmark:
    """Score solvers on the suite of problems whose proven optima ship with hres-opt.

    The arguments that are not described here are those of `crosscheck`.

    Args:
        solvers: As for `crosscheck`. Default: de, pso, gwo and random.
        problems: Names, numbers or patterns such as "ring-*". Default: the whole suite.
        control: The solver that the others are tested against. Default: the first.
        out: A folder for each problem's campaign, to resume from, and for the tables, the figure
            and the runs for IOHanalyzer.
        time_limit_s: For a proof that must be made afresh, where a shipped one does not hold.
    """
    suite = shipped_suite()
    entries, folder = suite.chosen(problems), None if out is None else Path(out).expanduser()
    with Crew(jobs, scheduler) as crew:
        plan = make_plan(
            DEFAULT_SOLVERS if solvers is None else solvers,
            crew,
            runs=runs,
            evaluations=evaluations,
            seed=seed,
            penalty=penalty,
            coordinates=coordinates,
            run_time_limit_s=run_time_limit_s,
            rerun=rerun,
            time_limit_s=time_limit_s,
        )
        first = plan.entrants[0].label
        control = first if control is None else label_of(control, plan.entrants, "--control")
        with locked(folder):
            if folder:
                _claim(folder, {"name": suite.name, "version": suite.version})
                require_replaceable((folder / SUMMARY).glob("*.csv"))
            campaigns: list[Campaign] = []

            def overall(stage: str, done: float | None) -> None:
                progress("Running the suite", (len(campaigns) + (done or 0.0)) / len(entries))

            for entry in entries:
                campaigns.append(_campaign(entry, plan, crew, folder, overall))
            result = Benchmark(suite.title, entries, tuple(campaigns), control)
            if folder:
                _save(result, folder / SUMMARY)
    return result


def _campaign(
    entry: Entry, plan: Plan, crew: Crew, folder: Path | None, progress: Reporter
) -> Campaign:
    problem = entry.problem()
    optima = entry.shipped_optima(problem)
    if isinstance(optima, str):
        print(
            f"Warning: {entry.name} is being proved afresh, because {optima}. Results on it may "
            "not compare with other people's.",
            file=sys.stderr,
            flush=True,
        )
        optima = solve(problem, only="black-box", time_limit_s=plan.settings.time_limit_s)
    out = folder and folder / entry.name
    return run_campaign(problem, plan, crew, out=out, optima=optima, progress=progress)


def _claim(folder: Path, suite: dict[str, Any]) -> None:
    """Only a folder that a benchmark began may have its summary replaced."""
    marker, content = folder / MARKER, (json.dumps(suite) + "\n").encode()
    if marker.is_file() and marker.read_bytes() == content:
        return
    if taken := [name for name in (MARKER, SUMMARY) if (folder / name).exists()]:
        raise InputError(
            f"{folder} holds no results of this suite, and its {' and '.join(taken)} would be "
            "overwritten. Nothing was changed. Give --out another folder."
        )
    make_folder(folder)
    write_whole(marker, content)


def _save(result: Benchmark, folder: Path) -> None:
    make_folder(folder)
    document = json.dumps(result.to_dict(), allow_nan=False) + "\n"
    write_whole(folder / "results.json", document.encode())
    write_whole(folder / "iohanalyzer.zip", archive(result))
    result._write_exhibits(folder)
