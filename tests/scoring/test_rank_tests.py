"""Against every order of the ranks, and SciPy."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from hres_opt.scoring import rank_tests
from hres_opt.scoring.rank_tests import friedman, rank_sum_p_values


def random_ranks(seed, models, solvers):
    """With ties, and a lean towards one order."""
    costs = np.random.default_rng(seed).integers(0, 4, (models, solvers)) + np.arange(solvers) // 2
    return stats.rankdata(costs, axis=1)


def every_rank_sum(ranks):
    sums = np.zeros((1, ranks.shape[1]))
    for row in ranks:
        sums = (sums[:, None] + np.array([*permutations(row)])).reshape(-1, len(row))
    return sums


def test_one_of_ten_solvers_that_comes_last_twice_shows_nothing():
    ranks = np.array([[5] * 9 + [10]] * 2)
    assert stats.friedmanchisquare(*ranks.T).pvalue == pytest.approx(0.035, abs=5e-4)
    omnibus, exact = friedman(ranks)
    assert exact
    assert omnibus.p_value == pytest.approx(1 / 10)  # that the same one is last again


@pytest.mark.parametrize(("models", "solvers"), [(2, 3), (6, 3), (3, 4), (2, 5)])
@pytest.mark.parametrize("seed", range(4))
def test_both_tests_count_every_order(seed, models, solvers):
    ranks = random_ranks(seed, models, solvers)
    sums, seen = every_rank_sum(ranks), ranks.sum(axis=0)
    omnibus, exact = friedman(ranks)
    assert exact
    assert omnibus.statistic == pytest.approx(stats.friedmanchisquare(*ranks.T).statistic)
    assert omnibus.p_value == pytest.approx(np.mean((sums**2).sum(axis=1) >= seen @ seen))
    apart = np.abs(sums[:, 0] - sums[:, 1])
    expected = [[np.mean(apart >= abs(one - other)) for one in seen] for other in seen]
    assert rank_sum_p_values(ranks) == pytest.approx(np.array(expected))


def test_shuffles_agree_with_the_exact_test_and_repeat(monkeypatch):
    ranks = random_ranks(3, 5, 4)
    exact, _ = friedman(ranks)
    monkeypatch.setattr(rank_tests, "_MOST_SUMS", 0)
    shuffled = friedman(ranks)
    assert 0.01 < exact.p_value < 0.9
    assert shuffled[0].p_value == pytest.approx(exact.p_value, abs=0.005)
    assert shuffled == (friedman(ranks)[0], False)


def test_many_solvers_in_one_order_get_the_least_p_value_that_shuffles_can_give():
    omnibus, exact = friedman(np.array([np.arange(1, 20)] * 3))
    assert (omnibus.p_value, exact) == (1e-5, False)


def test_the_post_hoc_test_of_two_solvers_is_the_sign_test():
    ranks = np.array([[1, 2]] * 15 + [[2, 1]] * 5 + [[1.5, 1.5]] * 4)
    assert rank_sum_p_values(ranks)[0, 1] == pytest.approx(stats.binomtest(15, 20).pvalue)
