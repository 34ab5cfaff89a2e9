"""Both proofs on random plants of every part and convention, against independent answers."""

import math

import pytest
from plants import cheapest_by_exhaustion, mixed_problem
from pyomo.contrib.solver.solvers.highs import Highs

from hres_opt import solve
from hres_opt.blackbox.rule import RuleBlackBox
from hres_opt.milp.model.formulation import build_model


def by_highs_alone(p):
    """The least annual cost of the Pyomo model, which leaves out wear that is not linear."""
    found = Highs().solve(
        build_model(p),
        rel_gap=1e-9,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    if found.termination_condition.name in ("provenInfeasible", "infeasibleOrUnbounded"):
        return math.inf
    assert found.termination_condition.name == "convergenceCriteriaSatisfied"
    return found.incumbent_objective


def ends(side):
    """What is proved: the optimum lies between these."""
    if side.status == "infeasible":
        return math.inf, math.inf
    low, high = side.lower_bound, side.objective_value
    return -math.inf if low is None else low, math.inf if high is None else high


def at_most(a, b):
    return a <= b or a == pytest.approx(b, rel=2e-6)


def check_both_sides(p, method, seconds):
    optima = solve(p, method=method, time_limit_s=seconds)
    rule_low, rule_high = ends(optima.black_box)
    milp_low, milp_high = ends(optima.milp)
    tried = cheapest_by_exhaustion(RuleBlackBox(p))
    assert at_most(rule_low, tried)
    assert at_most(milp_low, min(tried, rule_high))
    if "continuous" not in p.features:
        assert rule_low == pytest.approx(tried, rel=2e-6) == rule_high
    if not {"lcoe", "wear"} & p.features:
        direct = by_highs_alone(p)
        assert at_most(milp_low, direct)
        assert at_most(direct, milp_high)
    return optima


@pytest.mark.parametrize("seed", range(12))
def test_whole_sizes_and_a_linear_cost_are_proved_on_both_sides(seed):
    p = mixed_problem(seed, hours=5, without=("continuous", "lcoe", "wear"))
    optima = check_both_sides(p, ("direct", "decomposition")[seed % 2], 30)
    assert optima.milp.status in ("optimal", "infeasible")


@pytest.mark.parametrize("seed", range(20, 28))
def test_no_bound_passes_a_known_design(seed):
    check_both_sides(mixed_problem(seed, hours=5), "auto", 1)
