"""Solvers ranked across several models."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from hres_opt.display import Displayed
from hres_opt.errors import InputError
from hres_opt.notes import Synthetic, any_synthetic
from hres_opt.optima.wording import listed
from hres_opt.plant.problem import Floats
from hres_opt.scoring.campaign import Campaign
from hres_opt.scoring.comparisons import SIGNIFICANCE, Omnibus, holm, mean_ranks, tied_costs
from hres_opt.scoring.rank_tests import friedman, rank_sum_p_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Place:
    solver: str
    mean_rank: float
    ranks: tuple[float, ...]  # on each model; 1 is best, and ties share their ranks


@dataclass(frozen=True)
class RankComparison:
    """The post-hoc test of two solvers' mean ranks."""

    first: str  # the one that is placed higher
    second: str
    p_value: float  # exact and two-sided
    p_holm: float  # corrected over all the pairs
    better: str | None  # None unless p_holm and the omnibus p-value are below 0.05


@dataclass(frozen=True)
class Ranking(Displayed):
    """What `rank` returns: the solvers that ran on every model, in order."""

    models: tuple[str, ...]
    places: tuple[Place, ...]  # best first
    omnibus: Omnibus
    conclusions: tuple[str, ...]
    exact: bool = True  # False if the omnibus p-value is from random shuffles
    comparisons: tuple[RankComparison, ...] = ()

    def __str__(self) -> str:
        return "\n".join(self.conclusions)

    def plot(self) -> "Figure":
        """Each solver's rank on each model."""
        return self._figure()

    def to_frame(self) -> pd.DataFrame:
        """One row a solver, best first, with its rank on each model."""
        rows = [(place.solver, place.mean_rank, *place.ranks) for place in self.places]
        return pd.DataFrame(rows, columns=["solver", "mean_rank", *self.models])

    def to_dict(self) -> dict[str, Any]:
        """What `crosscheck --json` prints as `ranking`, for several models."""
        return asdict(self)


def rank(campaigns: Iterable[Campaign]) -> Ranking:
    """Rank the solvers that took part in every campaign, giving each model the same weight."""
    campaigns = list(campaigns)
    if len({campaign.problem.fingerprint for campaign in campaigns}) < max(2, len(campaigns)):
        raise InputError("A ranking needs two models or more, and each of them only once.")
    entered = [[solver.label for solver in campaign.solvers] for campaign in campaigns]
    shared = [label for label in entered[0] if all(label in labels for labels in entered)]
    if len(shared) < 2:
        raise InputError("A ranking needs two solvers that ran on every model. Set --solvers.")

    ranks = np.array([_ranks_on(campaign, shared) for campaign in campaigns])
    places = sorted(
        (
            Place(s, float(r.mean()), tuple(r.tolist()))
            for s, r in zip(shared, ranks.T, strict=True)
        ),
        key=lambda place: place.mean_rank,
    )
    omnibus, exact = _test(ranks)
    pairs = _post_hoc(places, omnibus)
    left_out = sorted({label for labels in entered for label in labels} - {*shared})
    conclusions = _conclude(places, omnibus, exact, pairs, campaigns[0].baseline, left_out)
    names = _names(campaigns)
    notes = {name: c.problem.notes for name, c in zip(names, campaigns, strict=True)}
    if synthetic := [name for name in names if any_synthetic(notes[name])]:
        where = "every model" if len(synthetic) == len(names) else listed(synthetic)
        conclusions += (Synthetic(f"Some or all of the data is synthetic in {where}."),)
    return Ranking(names, tuple(places), omnibus, conclusions, exact, pairs)


def _ranks_on(campaign: Campaign, solvers: Sequence[str]) -> Floats:
    by_run = mean_ranks(tied_costs([run for run in campaign.runs if run.solver in solvers]))
    return scipy.stats.rankdata([by_run[solver] for solver in solvers])


def _test(ranks: Floats) -> tuple[Omnibus, bool]:
    if ranks.shape[1] > 2:
        return friedman(ranks)
    wins = float((ranks[:, 0] == 1).sum())
    return Omnibus("sign", wins, float(rank_sum_p_values(ranks)[0, 1])), True


def _post_hoc(places: Sequence[Place], omnibus: Omnibus) -> tuple[RankComparison, ...]:
    by_pair = rank_sum_p_values(np.array([place.ranks for place in places]).T)
    p_values = [float(by_pair[pair]) for pair in combinations(range(len(places)), 2)]
    pairs = combinations([place.solver for place in places], 2)
    return tuple(
        RankComparison(
            first, second, p, p_holm, first if max(p_holm, omnibus.p_value) < SIGNIFICANCE else None
        )
        for (first, second), p, p_holm in zip(pairs, p_values, holm(p_values), strict=True)
    )


def _names(campaigns: Sequence[Campaign]) -> tuple[str, ...]:
    problems = [campaign.problem for campaign in campaigns]
    names = [f"{p.source} ({p.case})" if p.case else p.source for p in problems]
    return tuple(f"{n} #{i}" if names.count(n) > 1 else n for i, n in enumerate(names, 1))


def _conclude(
    places: Sequence[Place],
    omnibus: Omnibus,
    exact: bool,
    pairs: Sequence[RankComparison],
    baseline: str | None,
    left_out: Sequence[str],
) -> tuple[str, ...]:
    first = [place.solver for place in places if place.mean_rank == places[0].mean_rank]
    differ = "differ" if omnibus.p_value < SIGNIFICANCE else "are not shown to differ"
    test = f"exact {omnibus.test} test" if exact else f"{omnibus.test} test by permutation"
    sentences = [
        f"Over {len(places[0].ranks)} models, the best mean rank is {places[0].mean_rank:.1f}, "
        f"held by {listed(first)}.",
        f"The solvers {differ} across them ({test}, p = {omnibus.p_value:.2g}).",
    ]
    if len(places) > 2 and omnibus.p_value < SIGNIFICANCE:
        beaten = [pair.second for pair in pairs if pair.better == first[0]]
        sentences.append(
            f"The post-hoc test of all pairs puts {first[0]} ahead of "
            f"{listed(beaten) if beaten else 'no other'}."
        )
    for chance in (place for place in places if place.solver == baseline):
        behind = [p.solver for p in places if p is not chance and p.mean_rank >= chance.mean_rank]
        if behind:
            sentences.append(f"By mean rank, no better than random search: {listed(behind)}.")
    if left_out:
        sentences.append(f"Left out, for not running on every model: {listed(left_out)}.")
    return tuple(sentences)
