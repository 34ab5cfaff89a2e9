"""Artificial bee colony (Karaboga 2005), in the form of the author's code.

Onlookers cycle through the sources, where the printed form spins a roulette wheel. Departure:
a trial is accepted on its cost, not on its fitness, which cannot tell very small costs apart.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hres_opt.heuristics.base import MAX_POPULATION, Algorithm, Box, Floats, Rng, Search, partners
from hres_opt.schema.base import key


class Hive:
    """Food sources with their costs and failure counters. MFABC and MFABC+ use it too."""

    def __init__(self, box: Box, x: Floats, f: Floats) -> None:
        self.box, self.x, self.f = box, x, f.tolist()
        self.failures = [0] * len(x)
        self.best, self.best_value = x[f.argmin()].copy(), f.min()

    def visit(self, i: int, j: int, coordinate: float) -> Generator[Floats, Any, float]:
        """Try source i with coordinate j changed. Returns f(y) - f_i, negative on success."""
        y = self.x[i].copy()
        y[j] = min(max(coordinate, self.box.low[j]), self.box.high[j])
        value = yield y
        change = value - self.f[i]
        if change < 0:
            self._settle(i, y, value)
        else:
            self.failures[i] += 1
        return change

    def onlookers(self, rng: Rng) -> NDArray[np.int64]:
        """The sources that the onlookers visit, in order."""
        f = np.array(self.f)
        fitness = np.where(f >= 0, 1 / (1 + np.abs(f)), 1 + np.abs(f))
        chance = 0.1 + 0.9 * fitness / fitness.max()
        chosen: list[int] = []
        while len(chosen) < len(f):
            chosen += np.flatnonzero(rng.random(len(f)) < chance).tolist()
        return np.array(chosen[: len(f)])

    def scout(self, limit: int, rng: Rng) -> Search:
        """Abandon the source that has failed most, if it is past the limit."""
        if max(self.failures) > limit:
            y = self.box.uniform(rng, 1)[0]
            self._settle(self.failures.index(max(self.failures)), y, (yield y))

    def _settle(self, i: int, y: Floats, value: float) -> None:
        self.x[i], self.f[i], self.failures[i] = y, value, 0
        if value < self.best_value:
            self.best, self.best_value = y, value


class BeeColony(Algorithm):
    name = "abc"
    title = "Artificial bee colony"

    sources: int = key(10, "", "Food sources S: half the colony.", ge=3, le=MAX_POPULATION)
    limit: int = key(100, "", "Failures after which a source is abandoned.", ge=1)

    def evaluations(self, iterations: int) -> int:
        return self.sources * (1 + 2 * iterations)

    def most_evaluations(self, iterations: int) -> int:
        return self.evaluations(iterations) + iterations  # one scout an iteration

    def search(self, box: Box, iterations: int, rng: Rng) -> Search:
        x = box.uniform(rng, self.sources)
        hive = Hive(box, x, (yield x))
        for _ in range(iterations):
            yield from self._visits(hive, np.arange(self.sources), rng)
            yield from self._visits(hive, hive.onlookers(rng), rng)
            yield from hive.scout(self.limit, rng)

    def _visits(self, hive: Hive, sources: NDArray[np.int64], rng: Rng) -> Search:
        x = hive.x
        draws = rng.random((self.sources, 2)).tolist()
        others = partners(rng, sources, self.sources, 1)
        for i, (k,), (r1, r2) in zip(sources.tolist(), others, draws, strict=True):
            j, phi = int(r1 * x.shape[1]), 2 * r2 - 1
            yield from hive.visit(i, j, x[i, j] + phi * (x[i, j] - x[k, j]))
