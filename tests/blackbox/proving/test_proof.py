"""Proofs of plants, held against exhaustive search."""

import numpy as np
import pytest
from plants import cheapest_by_exhaustion, small_problem

from hres_opt.blackbox.proving.search import prove
from hres_opt.blackbox.rule import RuleBlackBox
from hres_opt.plant.proof import Proof


@pytest.mark.parametrize("seed", range(100, 120))
def test_the_proof_equals_exhaustive_search(seed):
    box, proof = RuleBlackBox(small_problem(seed, most_units=7)), Proof(600)
    prove(box, proof)
    truth = cheapest_by_exhaustion(box)
    assert proof.status == ("optimal" if np.isfinite(truth) else "infeasible")
    assert proof.objective_value == pytest.approx(truth, rel=1e-10)
