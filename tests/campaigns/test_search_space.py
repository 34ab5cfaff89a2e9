import numpy as np
import pytest
from plants import all_designs, problem_from, small_problem
from sample_campaigns import TWO_HOURS, two_hours

from hres_opt.campaigns.search_space import SearchSpace, cost_ceiling
from hres_opt.errors import InputError


@pytest.mark.parametrize("seed", range(25))
def test_feasible_designs_come_first_by_cost_and_the_others_by_violation(seed):
    problem = small_problem(seed, most_units=3)
    space, designs = SearchSpace(problem), all_designs(problem)
    truth = space.black_box.evaluate(designs)
    values = space.values((designs / problem.step)[:, problem.low < problem.high])
    feasible = truth.violation == 0
    assert truth.annual_cost.max() < cost_ceiling(problem)
    assert np.array_equal(values[feasible], truth.annual_cost[feasible])
    assert values[~feasible].min(initial=np.inf) > values[feasible].max(initial=-np.inf)
    by_violation = values[~feasible][np.argsort(truth.violation[~feasible])]
    assert (np.diff(by_violation) >= 0).all()


def test_a_static_penalty_adds_to_the_cost():
    # Without a battery, 3 of the 5 kWh are unserved.
    values = SearchSpace(two_hours(), penalty=1000).values(np.array([[5.0, 3], [5, 0]]))
    assert values == pytest.approx([650, 500 + 1000 * 0.6])


def test_fixed_counts_are_hidden_and_strings_are_one_step():
    text = TWO_HOURS.replace("[0, 40]", "7") + "string_units = 3"
    space = SearchSpace(problem_from(text))
    assert (space.box.low.tolist(), space.box.high.tolist()) == ([0], [10])
    assert space.counts(np.array([[4.0]])).tolist() == [[7, 12]]


def test_one_design_is_no_search():
    with pytest.raises(InputError, match="nothing to search"):
        SearchSpace(problem_from(TWO_HOURS.replace("[0, 40]", "7").replace("[0, 30]", "3")))
