"""Multi-strategy fusion ABC (Song, Zhao and Xing 2019). A RECONSTRUCTION.

Only the abstract and the Assam study's pseudocode were at hand. CABC and PHABC are as that study
prints them, and ABC/best is the usual rule of that name. Our choices: a strategy's evolution
ratio is its share of successes in the iteration; pf starts at 0.5 and stays within [0.1, 0.9];
onlookers and scouts are those of ABC.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hres_opt.heuristics.base import Box, Rng, Search, partners
from hres_opt.heuristics.bee_colony import BeeColony, Hive
from hres_opt.schema.base import key


@dataclass
class Changes:
    """f(y) - f_i of each of an iteration's trials, for the two strategies that compete."""

    phabc: list[float] = field(default_factory=list)
    abc_best: list[float] = field(default_factory=list)


def _success_rate(changes: list[float]) -> float:
    return sum(change < 0 for change in changes) / len(changes) if changes else 0.0


class FusionBeeColony(BeeColony):
    name = "mfabc"
    title = "Multi-strategy fusion ABC"
    reconstruction = True

    update_rate: float = key(0.1, "", "UR: how fast pf follows recent success.", ge=0, le=1)

    def search(self, box: Box, iterations: int, rng: Rng) -> Search:
        x = box.uniform(rng, self.sources)
        f = yield x
        hive, pf, spread = Hive(box, x, f), 0.5, float(f.std())
        for t in range(1, iterations + 1):
            changes = Changes()
            everyone = np.arange(self.sources)
            yield from self._fused_visits(hive, everyone, t % 4 == 0, pf, changes, rng)
            yield from self._fused_visits(hive, hive.onlookers(rng), False, pf, changes, rng)
            yield from hive.scout(self.limit, rng)
            pf = self.next_pf(pf, changes, spread, t)

    def next_pf(self, pf: float, changes: Changes, spread: float, t: int) -> float:
        """The chance of PHABC after iteration t. `spread` is that of the first costs."""
        e_phabc, e_best = _success_rate(changes.phabc), _success_rate(changes.abc_best)
        share = e_phabc / (e_phabc + e_best) if e_phabc or e_best else pf
        kept = self._kept(pf, changes.phabc, spread, t)
        return min(max((1 - self.update_rate) * kept + self.update_rate * share, 0.1), 0.9)

    def _kept(self, pf: float, phabc_changes: list[float], spread: float, t: int) -> float:
        """The term of the pf update that has the weight 1 - UR. MFABC+ replaces it."""
        return pf

    def _fused_visits(
        self,
        hive: Hive,
        sources: NDArray[np.int64],
        use_cabc: bool,
        pf: float,
        changes: Changes,
        rng: Rng,
    ) -> Search:
        x = hive.x
        draws = rng.random((self.sources, 3)).tolist()
        others = partners(rng, sources, self.sources, 2)
        for i, (k1, k2), (r1, r2, r3) in zip(sources.tolist(), others, draws, strict=True):
            j, phi = int(r1 * x.shape[1]), 2 * r2 - 1
            b, base, difference = hive.best[j], x[k1, j], x[k1, j] - x[k2, j]
            if use_cabc:
                yield from hive.visit(i, j, base + phi * difference)
            elif r3 < pf:
                change = yield from hive.visit(i, j, base + phi * (b - base) + difference)
                changes.phabc.append(change)
            else:
                change = yield from hive.visit(i, j, b + phi * difference)
                changes.abc_best.append(change)
