"""Runs made elsewhere, such as in MATLAB, scored like our own."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hres_opt.blackbox.own.code import DesignError
from hres_opt.campaigns.crosscheck import proofs, storable_limit
from hres_opt.campaigns.store import OUR_NAMES, Store, current_versions
from hres_opt.errors import InputError
from hres_opt.optima.black_boxes import black_box
from hres_opt.optima.loading import AnyModel, as_sizing
from hres_opt.optima.wording import counted
from hres_opt.plant.sizing import Sizing
from hres_opt.progress import Reporter, silent
from hres_opt.scoring.campaign import Campaign
from hres_opt.scoring.judging import improved, placed, simulator
from hres_opt.scoring.runs import Run, Settings, Solver
from hres_opt.verdicts.answers import Answer, rounding
from hres_opt.verdicts.claims import Claim, judge_claim, require_measure
from hres_opt.verdicts.runs_table import Row, open_table, read_rows

MOST_ROWS_NAMED = 10


def score(
    model: AnyModel,
    table: str | Path | pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    round_counts: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    out: str | Path | None = None,
    time_limit_s: float | None = None,
    progress: Reporter = silent,
) -> Campaign:
    """Simulate each row's design, judge its claimed cost, and compare the solvers.

    Args:
        table: One row a run, with a column of unit counts for each component. It may also have
            `solver`, `seed`, `evaluations`, `seconds`, and `annual_cost`, `npc` or `lcoe`.
        columns: Headers that differ from those, as in {"pv": "Panels", "npc": "Fitness"}.
        round_counts: Round fractional counts as a campaign does. Otherwise such a run fails.
        sheet, decimal, encoding: For a file that leaves them in doubt.
        out: A folder to save in.
        time_limit_s: For each proof.
    """
    problem, time_limit_s = as_sizing(model), storable_limit(time_limit_s)
    store = None if out is None else Store(out, problem, "score")
    if store and isinstance(table, str | Path):
        source = Path(table).expanduser().resolve()
        if source.parent == store.folder.resolve() and source.name in OUR_NAMES:
            raise InputError(f"--out would overwrite {table}. Give it another folder.")
    cells = open_table(table, sheet, decimal, encoding)
    rows, notes = read_rows(cells, problem, columns or {})
    notes = [*cells.notes, *notes]
    if round_counts:
        rounded = [_rounded(row, problem) for row in rows]
        changed = sum(before != after for before, after in zip(rows, rounded, strict=True))
        notes.append(f"{cells.name}: counts were rounded in {counted(changed, 'row')}.")
        rows = rounded
    runs = [_unscored(row, problem) for row in rows]
    notes += _faults(cells.name, rows, runs, problem)
    if store:
        _keep_saved_runs(store, runs)

    box, scored = black_box(problem, time_limit_s), []
    simulate = simulator(box)
    typed = {
        n: problem.counts(run.design) for n, run in enumerate(runs) if run.design and not run.error
    }
    half_digit = rounding(problem.space, typed.values())
    answers = {n: Answer(counts, half_digit, box, simulate) for n, counts in typed.items()}
    for n, (row, run) in enumerate(zip(rows, runs, strict=True)):
        progress("Simulating the designs", n / len(rows))
        scored.append(_simulated(run, answers[n], row.claim) if n in answers else run)

    optima = improved(proofs(problem, store, time_limit_s, progress), scored)
    if store:
        store.begin(optima, time_limit_s)
    other_measures: Counter[str] = Counter()
    for n, answer in answers.items():
        if (claim := rows[n].claim) and not scored[n].error:
            judged = judge_claim(claim, optima, answer)
            scored[n] = replace(scored[n], claim=judged, claim_difference=claim.difference(answer))
            if not claim.fits(answer):
                other_measures.update(m for m, c in answer.truth.costs.items() if claim.covers(c))
    scored = [placed(run, optima) for run in scored]
    for measure, count in other_measures.most_common(1):
        notes.append(
            f"{cells.name}: in {counted(count, 'row')}, the claim matches the design's {measure} "
            f"instead. If that is what the column holds, add --column {measure}=HEADER."
        )

    solvers = {
        row.solver: Solver(
            row.solver,
            budget=row.budget,
            family=None if row.solver == row.algorithm else row.algorithm,
        )
        for row in rows
    }
    order = {label: n for n, label in enumerate(solvers)}
    campaign = Campaign(
        problem,
        optima,
        Settings(
            time_limit_s=time_limit_s,
            runs_table=cells.name,
            columns=dict(columns or {}),
            rounded=round_counts,
            sheet=sheet,
            decimal=decimal,
            encoding=encoding,
            claimed_as=next((row.claim.measure for row in rows if row.claim), None),
        ),
        tuple(solvers.values()),
        tuple(sorted(scored, key=lambda run: (order[run.solver], run.seed))),
        current_versions(),
        tuple(notes),
    )
    if store:
        store.finish(campaign)
    return campaign


def _simulated(run: Run, answer: Answer, claim: Claim | None) -> Run:
    problem = answer.box.problem
    try:
        run = answer.truth.applied_to(run)
    except DesignError as error:
        return replace(run, error=str(error))
    if claim:
        require_measure(claim.measure, problem, answer)
    if answer.moved:
        run = replace(run, typed_design=run.design, design=problem.design(answer.counts))
    if run.evaluations and run.feasible:
        run = replace(run, history=((run.evaluations, run.objective_value),))
    return run


def _rounded(row: Row, problem: Sizing) -> Row:
    design = {
        size.name: count and size.nearest(count)
        for size, count in zip(problem.space.ranges, row.design.values(), strict=True)
    }
    return replace(row, design=design)


def _unscored(row: Row, problem: Sizing) -> Run:
    design = {
        name: count if count % 1 else int(count)
        for name, count in row.design.items()
        if count is not None
    }
    faults = [size.fault(design.get(size.name)) for size in problem.space.ranges]
    return Run(
        row.solver,
        row.seed,
        design=design,
        evaluations=row.evaluations,
        seconds=row.seconds,
        error=" ".join(filter(None, faults)) or None,
        claimed_cost=row.claim.value if row.claim else None,
    )


def _faults(name: str, rows: list[Row], runs: list[Run], problem: Sizing) -> list[str]:
    faulty = [(row, run) for row, run in zip(rows, runs, strict=True) if run.error]
    if not faulty:
        return []
    notes = [f"{name}, {row.line}: {run.error}" for row, run in faulty[:MOST_ROWS_NAMED]]
    summary = f"{name}: {len(faulty):,} of {counted(len(rows), 'run')} cannot be scored, and fail."
    if len(faulty) > MOST_ROWS_NAMED:
        summary += " --json names them all."
    if any(_rounded(row, problem) != row for row, _ in faulty):
        summary += " If your objective rounds its counts, add --round."
    return [*notes, summary]


def _keep_saved_runs(store: Store, runs: list[Run]) -> None:
    designs = {(run.solver, run.seed): run.design for run in runs}
    for _, saved in store.saved_runs():
        if designs.get((saved.solver, saved.seed)) != (saved.typed_design or saved.design):
            store.refuse(saved, "that this table changes or leaves out")
