"""What the cuts say of a box of designs, in terms of the objective."""

from collections.abc import Sequence
from typing import NamedTuple

from hres_opt.milp.commitment.weights import Weigher
from hres_opt.milp.linear.cut_lp import CutLp
from hres_opt.milp.linear.dispatch_lp import DispatchLp
from hres_opt.plant.problem import Counts
from hres_opt.plant.proof import Cut


class PricedCut(NamedTuple):
    """If it is on cost, it bounds the annual cost less this price on the energy served."""

    cut: Cut
    served_price: float


class Least(NamedTuple):
    bound: float
    counts: Counts  # about where the cuts are lowest
    by_own_cut: bool  # whether a cut for the box alone is the highest there


class Cuts:
    """Those that hold for every design: the dispatch LP's, and `relaxed`. Any thread may add."""

    def __init__(self, lp: DispatchLp, weigher: Weigher) -> None:
        self.relaxed: list[PricedCut] = []
        self._lp, self._first = lp, lp.first_cuts
        self._served = weigher.least_served, weigher.most_served

    def __len__(self) -> int:
        return len(self._lp.cuts) + len(self.relaxed)

    def least(self, low: Counts, high: Counts, own: Sequence[PricedCut], price: float) -> Least:
        """With any `price` on the energy served. The nearer it is to the LCOE, the tighter."""
        shared = [*(PricedCut(cut, 0.0) for cut in self._first + self._lp.cuts), *self.relaxed]
        cuts = [self._repriced(cut, price) for cut in (*shared, *own)]
        bound, counts, _ = CutLp(cuts).least(low, high)
        highest = max((c.constant + c.slope @ counts for c in cuts[len(shared) :]), default=None)
        by_own_cut = highest is not None and highest >= bound - 1e-9 * abs(bound)
        return Least(self._objective(bound, price), counts, bool(by_own_cut))

    def value(self, priced: PricedCut, counts: Counts) -> float:
        """The bound that one cut on cost puts on one design."""
        cut, price = priced
        return self._objective(cut.constant + float(cut.slope @ counts), price)

    def _objective(self, priced_cost: float, price: float) -> float:
        return price + min(priced_cost / kwh for kwh in self._served) - 1e-14 * abs(price)

    def _repriced(self, priced: PricedCut, price: float) -> Cut:
        cut, own_price = priced
        if own_price == price or not cut.on_cost:
            return cut
        shift = min((own_price - price) * kwh for kwh in self._served)
        return cut._replace(constant=cut.constant + shift - 1e-14 * abs(shift))
