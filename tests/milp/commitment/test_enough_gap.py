import numpy as np

from hres_opt.plant.proof import Proof


def test_a_gap_that_is_enough_ends_a_search_and_proves_nothing_more():
    proof = Proof(60, enough_gap=0.01)
    proof.may_stop_early()
    proof.offer(np.zeros(1), 100.0)
    assert proof.open  # without a bound
    proof.raise_bound(99.0)
    assert proof.open  # 1.01% over the bound
    proof.raise_bound(99.1)
    assert (proof.open, proof.status) == (False, "bounded")


def test_a_search_that_can_finish_is_not_ended_by_the_gap():
    proof = Proof(60, enough_gap=0.01)
    proof.offer(np.zeros(1), 100.0)
    proof.raise_bound(99.9)
    assert proof.open
