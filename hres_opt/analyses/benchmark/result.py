"""What `benchmark` returns: a campaign for each problem, and what they say together."""

from collections import Counter
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from hres_opt.analyses.benchmark.suite import Entry
from hres_opt.display import Displayed
from hres_opt.notes import Synthetic
from hres_opt.optima.wording import counted, listed
from hres_opt.scoring.campaign import Campaign
from hres_opt.scoring.comparisons import SIGNIFICANCE, holm, mann_whitney
from hres_opt.scoring.ranking import Ranking, rank
from hres_opt.scoring.scores import Score, ecdf

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Sign = Literal["+", "=", "-"]
SYNTHETIC = Synthetic("The suite's loads are synthetic, and its prices made up.")


@dataclass(frozen=True)
class Showing:
    """One solver on one problem. Means and deviations are of its feasible runs."""

    problem: str
    solver: str
    runs: int
    feasible: int
    optimal: int | None
    optimum: float | None  # None unless it is proved
    mean: float | None
    std: float | None
    mean_search_gap: float | None
    std_search_gap: float | None
    p_value: float | None  # of Wilcoxon's rank-sum test against the control, uncorrected
    sign: Sign | None  # "+" if this solver is the better one; None for the control


class PostHoc(NamedTuple):
    p_value: float
    p_holm: float  # corrected over the comparisons with the control
    sign: Sign


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark(Displayed):
    """What `benchmark` returns: solvers scored on the problems of the suite."""

    suite: str  # its name and version
    entries: tuple[Entry, ...]
    campaigns: tuple[Campaign, ...]
    control: str

    def __repr__(self) -> str:
        size = f"{counted(len(self.solvers), 'solver')}, {counted(len(self.entries), 'problem')}"
        return f"<Benchmark on {self.suite}: {size}>"

    def __str__(self) -> str:
        return "\n".join(self.conclusions)

    @property
    def problems(self) -> tuple[str, ...]:
        """The names of the problems, in the order of `campaigns`."""
        return tuple(entry.name for entry in self.entries)

    @property
    def solvers(self) -> tuple[str, ...]:
        """Their labels, with the control first."""
        labels = (solver.label for solver in self.campaigns[0].solvers)
        return tuple(sorted(labels, key=lambda label: label != self.control))

    @cached_property
    def ranking(self) -> Ranking | None:
        """None with only one problem or one solver."""
        if min(len(self.campaigns), len(self.solvers)) < 2:
            return None
        return replace(rank(self.campaigns), models=self.problems)

    @cached_property
    def showings(self) -> tuple[tuple[Showing, ...], ...]:
        """By problem, then by solver."""
        rows = []
        for name, campaign in zip(self.problems, self.campaigns, strict=True):
            scores = {score.solver: score for score in campaign.scores}
            rows.append(tuple(self._showing(name, campaign, scores[s]) for s in self.solvers))
        return tuple(rows)

    def _showing(self, problem: str, campaign: Campaign, score: Score) -> Showing:
        best, std = campaign.black_box, score.std_cost
        optimum = best.objective_value if best.status == "optimal" else None
        p_value, sign = None, None
        for pair in campaign.comparisons:
            if {pair.first, pair.second} == {score.solver, self.control}:
                is_ahead = (pair.a12 > 0.5) == (pair.first == score.solver)
                p_value, sign = pair.p_value, _sign(pair.p_value, is_ahead)
        return Showing(
            problem=problem,
            solver=score.solver,
            runs=score.runs,
            feasible=score.feasible.count,
            optimal=score.optimal.count if score.optimal else None,
            optimum=optimum,
            mean=score.mean.objective_value,
            std=std,
            mean_search_gap=score.mean.search_gap,
            std_search_gap=std / abs(optimum) if optimum and std is not None else None,
            p_value=p_value,
            sign=sign,
        )

    def showings_of(self, solver: str) -> list[Showing]:
        return [row[self.solvers.index(solver)] for row in self.showings]

    def tally(self, solver: str) -> tuple[int, int, int]:
        """The problems on which it is better than the control, not shown to differ, and worse."""
        signs = Counter(showing.sign for showing in self.showings_of(solver))
        return signs["+"], signs["="], signs["-"]

    @cached_property
    def post_hoc(self) -> dict[str, PostHoc]:
        """Each other solver's mean rank against the control's."""
        if self.ranking is None:
            return {}
        pairs = [p for p in self.ranking.comparisons if self.control in (p.first, p.second)]
        omnibus_p = self.ranking.omnibus.p_value
        return {
            pair.second if pair.first == self.control else pair.first: PostHoc(
                pair.p_value, p_holm, _sign(max(p_holm, omnibus_p), pair.second == self.control)
            )
            for pair, p_holm in zip(pairs, holm([pair.p_value for pair in pairs]), strict=True)
        }

    @cached_property
    def conclusions(self) -> tuple[str, ...]:
        """The outcome in plain sentences."""
        ranked = self.ranking.conclusions if self.ranking else ()
        sentences = [sentence for sentence in ranked if not isinstance(sentence, Synthetic)]
        own = self.showings_of(self.control)
        hits, runs = sum(s.optimal or 0 for s in own), sum(s.runs for s in own)
        sentences.append(f"{self.control} reached the optimum in {hits:,} of {runs:,} runs.")
        fewest = min(showing.runs for showing in own)
        clearest, _ = mann_whitney([0.0] * fewest, [1.0] * fewest)
        if len(self.solvers) > 1 and clearest >= SIGNIFICANCE:
            sentences.append(
                f"With {counted(fewest, 'run')} a solver, Wilcoxon's test can show no difference."
            )
        if unproved := [showing.problem for showing in own if showing.optimum is None]:
            sentences.append(f"The optimum is not proved here for {listed(unproved)}.")
        return (*sentences, *self._troubles(), SYNTHETIC)

    def _troubles(self) -> list[str]:
        """What a table of means would hide."""
        sentences = []
        for solver in self.solvers:
            runs = [run for campaign in self.campaigns for run in campaign.runs_of(solver)]
            if errors := [run.error for run in runs if run.error]:
                sentences.append(
                    f"{solver} failed in {len(errors):,} of {len(runs):,} runs. First: {errors[0]}"
                )
            if late := sum(run.timed_out for run in runs):
                sentences.append(
                    f"{solver} was stopped by its time limit in {counted(late, 'run')}, and scored "
                    "on its best until then. --run-time-limit gives it longer."
                )
            records = (s for c in self.campaigns for s in c.solvers if s.label == solver)
            if any(record.repeats is False for record in records):
                sentences.append(f"{solver} gave different runs for the same seed.")
        return sentences

    def plot(self) -> "Figure":
        """The ECDF over the suite."""
        return self._figure()

    def to_frame(self) -> pd.DataFrame:
        """One row for each problem and solver."""
        frame = pd.DataFrame([asdict(showing) for row in self.showings for showing in row])
        shares = ["optimum", "mean", "std", "mean_search_gap", "std_search_gap", "p_value"]
        return frame.astype(dict.fromkeys(shares, float) | {"optimal": "Int64"})

    def ecdf_frame(self) -> pd.DataFrame:
        """The steps of the share of (run, target) pairs reached. Each problem weighs the same."""
        rows = []
        for solver in self.solvers:
            gains: dict[int, float] = {}
            for campaign in self.campaigns:
                before = 0.0
                for at, share in ecdf(campaign.runs_of(solver), campaign.optima):
                    gains[at], before = gains.get(at, 0.0) + share - before, share
            steps = sorted(gains)
            shares = np.cumsum([gains[at] for at in steps]) / len(self.campaigns)
            rows += [(solver, *step) for step in zip(steps, shares.clip(max=1), strict=True)]
        return pd.DataFrame(rows, columns=["solver", "evaluations", "share"])

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints, which is what `crosscheck` prints for several models."""
        return {
            "campaigns": [c.to_dict() | {"published_designs": []} for c in self.campaigns],
            "ranking": self.ranking and self.ranking.to_dict(),
        }


def _sign(p_value: float, is_ahead: bool) -> Sign:
    return "=" if p_value >= SIGNIFICANCE else "+" if is_ahead else "-"
