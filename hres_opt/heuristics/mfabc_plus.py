"""MFABC+ of the Assam study (Energies 14, 190, 2021). A RECONSTRUCTION: the paper is incomplete.

An annealing term replaces the old pf in MFABC's update. It steers the mix of strategies only;
acceptance stays greedy. Our choices: the term is capped at 1 and averaged over the iteration's
PHABC trials, and the temperature starts at the standard deviation of the first costs.
"""

import math

from hres_opt.heuristics.base import EPS
from hres_opt.heuristics.mfabc import FusionBeeColony
from hres_opt.schema.base import key


class AnnealedFusionBeeColony(FusionBeeColony):
    name = "mfabc+"
    title = "MFABC with annealing"

    cooling: float = key(0.95, "", "Factor on the temperature each iteration.", gt=0, le=1)

    def _kept(self, pf: float, phabc_changes: list[float], spread: float, t: int) -> float:
        if not phabc_changes:
            return pf
        temperature = max((spread or 1.0) * self.cooling ** (t - 1), EPS)
        terms = [math.exp(-max(change, 0.0) / temperature) for change in phabc_changes]
        return sum(terms) / len(terms)
