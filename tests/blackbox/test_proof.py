"""Every bound and every proof, held against exhaustive search."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plants import all_designs, cheapest_by_exhaustion, problem_from, small_problem

from hres_opt import load
from hres_opt.blackbox import lattice
from hres_opt.blackbox.cut_bound import CutBound
from hres_opt.blackbox.envelope import Envelope, applies
from hres_opt.blackbox.rule import RuleBlackBox
from hres_opt.milp.solver import Milp
from hres_opt.plant.proof import Proof

ONE_BUS = ["limits", "diesel", "gensets", "grid", "kinetic", "several"]
quick = settings(deadline=None, derandomize=True, database=None, max_examples=150)


def assert_bounds_hold(bound, box, random):
    designs = all_designs(box.problem)
    results = box.evaluate(designs)
    costs = np.where(results.violation > 0, np.inf, results.annual_cost)
    corners = designs[random.integers(len(designs), size=(2, 60))]
    corners[1, :20] = corners[0, :20]
    low, high = corners.min(axis=0), corners.max(axis=0)
    for lo, hi, claimed in zip(low, high, bound(low, high), strict=True):
        truth = costs[((designs >= lo) & (designs <= hi)).all(axis=1)].min()
        assert claimed <= truth + 1e-9 * abs(truth)


@quick
@given(st.integers(0, 10**6), st.sets(st.sampled_from(ONE_BUS)))
def test_the_envelope_never_exceeds_a_design_in_its_box(seed, features):
    p = small_problem(seed, features, most_units=4)
    assert_bounds_hold(Envelope(p), RuleBlackBox(p), np.random.default_rng(seed))


@pytest.mark.parametrize("seed", range(20))
def test_a_narrowed_bound_never_exceeds_a_design_in_its_box(seed):
    p = small_problem(seed, ONE_BUS[seed % 3 :], most_units=4)
    envelope = Envelope(p)

    def narrowed(low, high):
        wide = np.broadcast_to(p.low, low.shape)
        return envelope.narrowed(envelope(wide, high), low - wide)[0]

    assert_bounds_hold(narrowed, RuleBlackBox(p), np.random.default_rng(seed))


@pytest.mark.parametrize("seed", range(10))
def test_the_envelope_of_one_design_is_its_cost(seed):
    p = small_problem(seed, ["gensets", "grid", "kinetic", "several"], most_units=3)
    designs = all_designs(p)
    results = RuleBlackBox(p).evaluate(designs)
    costs = np.where(results.violation > 0, np.inf, results.annual_cost)
    assert Envelope(p)(designs, designs) == pytest.approx(costs)


@pytest.mark.parametrize("seed", range(40))
def test_lp_cuts_never_exceed_a_design_under_any_rule(seed):
    p, random = small_problem(seed, most_units=4), np.random.default_rng(seed)
    box, milp, designs = RuleBlackBox(p), Milp(p), all_designs(p)
    for counts in random.permutation(designs)[:12]:
        milp.cut_at(counts, 60)
    bound = CutBound(p, milp)
    # At a design that it was made for, a cut is no weaker than the LP says.
    relaxed = milp.lp.solve(counts, 60)
    claimed = bound(counts[None, :], counts[None, :])[0]
    assert claimed == pytest.approx(relaxed.annual_cost if relaxed.feasible else np.inf, rel=1e-6)
    assert_bounds_hold(bound, box, random)


@pytest.mark.parametrize("seed", range(100, 200))
def test_the_proof_equals_exhaustive_search(seed, monkeypatch):
    # Without its head start, the search itself must find the optimum that it proves.
    monkeypatch.setattr(lattice, "good_design", lambda box, proof: None)
    if seed % 5 == 0:
        monkeypatch.setattr(lattice, "_MOST_BOXES", 10)
    p = small_problem(seed, most_units=7)
    box, proof = RuleBlackBox(p), Proof(600)
    milp = Milp(p)
    if seed % 2 and not applies(p):
        milp.cut_at(p.high, 60)
    lattice.prove(box, proof, milp)
    truth = cheapest_by_exhaustion(box)
    assert proof.status == ("optimal" if np.isfinite(truth) else "infeasible")
    assert proof.objective_value == pytest.approx(truth, rel=1e-10)


@pytest.mark.parametrize("seed", range(10))
def test_a_long_proof_restarts_its_search_and_still_equals_exhaustive_search(seed, monkeypatch):
    restarts, search = [], lattice.good_design

    def only_restarts(box, proof, restart=0):
        if restart:
            restarts.append(restart)
            assert (all_designs(box.problem) == search(box, proof, restart)).all(axis=1).any()

    monkeypatch.setattr(lattice, "good_design", only_restarts)
    monkeypatch.setattr(lattice, "_PATIENCE", 0.0)
    box, proof = RuleBlackBox(small_problem(seed, most_units=7)), Proof(600)
    lattice.prove(box, proof)
    assert restarts[0] == 1
    assert proof.objective_value == pytest.approx(cheapest_by_exhaustion(box), rel=1e-10)


def test_restarts_find_the_plant_without_gensets_that_the_first_search_misses():
    box, proof = RuleBlackBox(load("uttarakhand", case="c3-unmet-40")), Proof(600)
    for restart in range(5):
        lattice.good_design(box, proof, restart)
    assert proof.objective_value < 9300  # PSO finds 9,253, and the best with a genset costs 11,128


def test_a_larger_battery_can_leave_a_larger_deficit():
    """With a power limit, more units empty sooner, so the top corner is no bound."""
    p = problem_from("""
        load = { hourly = [0, 2, 1] }
        pv = { units = 1, unit_kw = 2, capital = 0, output = { hourly = [1, 0, 0] } }
        battery = { units = [1, 2], unit_kwh = 9, capital = 1, max_discharge_kw = 1 }
        [grid]
        max_import_kw = 9
        buy_price = { hourly = [0, 0.1, 1] }
    """)
    one, two = RuleBlackBox(p).evaluate(all_designs(p)).annual_cost
    assert (one, two) == pytest.approx((1 + 2920 * 0.1, 2 + 2920))
    assert Envelope(p)(p.low[None, :], p.high[None, :])[0] <= one


def test_a_proof_without_time_is_bounded_not_optimal():
    p = small_problem(1, ["gensets"], most_units=12)
    box, proof = RuleBlackBox(p), Proof(0)
    lattice.prove(box, proof)
    assert proof.status == "bounded"
    assert proof.lower_bound < cheapest_by_exhaustion(box) <= proof.objective_value
