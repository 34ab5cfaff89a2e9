"""Discrete harmony search (Askarzadeh 2013). A RECONSTRUCTION: no paper or code was at hand.

The rule is the usual harmony search with a step of one unit and a rising pitch rate, and the
defaults are the Leh study's. That study also lists bandwidths, which belong to the continuous
form: rounding would erase such a step, so they are left out. A continuous coordinate has no unit,
so there the step is uniform within a bandwidth of our choosing, which shrinks as the run goes on.
"""

import numpy as np

from hres_opt.heuristics.base import MAX_POPULATION, Algorithm, Box, Rng, Search
from hres_opt.schema.base import key

BLOCK = 256  # iterations whose random numbers are drawn together
FIRST_BANDWIDTH, LAST_BANDWIDTH = 0.1, 1e-4  # as shares of a continuous coordinate's range


class DiscreteHarmony(Algorithm):
    name = "dhs"
    title = "Discrete harmony search"
    reconstruction = True

    memory: int = key(5, "", "Rows of the harmony memory, H.", ge=1, le=MAX_POPULATION)
    hmcr: float = key(0.9, "", "Chance of taking a coordinate from memory.", ge=0, le=1)
    par_start: float = key(0.1, "", "Chance of a unit step, at the start.", ge=0, le=1)
    par_end: float = key(1.0, "", "Chance of a unit step, at the end.", ge=0, le=1)

    def evaluations(self, iterations: int) -> int:
        return self.memory + iterations

    def search(self, box: Box, iterations: int, rng: Rng) -> Search:
        x = box.designs(rng, self.memory)
        f = (yield x).tolist()
        columns = np.arange(box.dimensions)
        for done in range(0, iterations, BLOCK):
            tau = np.arange(done + 1, min(done + BLOCK, iterations) + 1)[:, None] / iterations
            shape = (len(tau), box.dimensions)
            par = self.par_start + (self.par_end - self.par_start) * tau
            recalled = rng.random(shape) < self.hmcr
            rows = rng.integers(self.memory, size=shape)
            adjusted = rng.random(shape) < par
            pitch = np.where(rng.random(shape) < 0.5, -1.0, 1.0) * adjusted
            if box.continuous.any():
                bandwidth = FIRST_BANDWIDTH * (LAST_BANDWIDTH / FIRST_BANDWIDTH) ** tau * box.width
                pitch *= np.where(box.continuous, bandwidth * rng.random(shape), box.step)
            else:
                pitch *= box.step
            fresh = box.designs(rng, len(tau))
            for t in range(len(tau)):
                y = np.where(recalled[t], box.clip(x[rows[t], columns] + pitch[t]), fresh[t])
                value = yield y
                if value < max(f):
                    worst = f.index(max(f))
                    x[worst], f[worst] = y, value
