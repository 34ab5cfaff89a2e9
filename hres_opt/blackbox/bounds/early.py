"""Stops simulating a design once a result that only grows has ruled it out."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hres_opt.plant.space import Floats
from hres_opt.tracing.kernel import VectorKernel

_SHARES = (1 / 64, 1 / 16, 1 / 5, 1 / 2)  # of the hours, after which designs are looked at
_PROBES = 32  # designs that show after which of those it pays
_FEWEST = 160  # designs, for the probes to be worth their work


class EarlyStop:
    def __init__(self, kernel: VectorKernel, growing: Sequence[bool], tolerance: float) -> None:
        """The kernel's first output is the objective. The others may be at most `tolerance`."""
        self._kernel, self._growing, self._tolerance = kernel, np.array(growing), tolerance

    def __call__(self, designs: Floats, ceiling: float) -> tuple[NDArray[np.intp], float]:
        """The rows that may be feasible and below the ceiling, and the work in whole simulations.

        Each look begins again at the first hour, which costs little since most are short.
        """
        rows, work = np.arange(len(designs)), 0.0
        if len(designs) < _FEWEST:
            return rows, work
        probes = designs[np.arange(_PROBES) * len(designs) // _PROBES]
        for share in _SHARES:
            hopeful = self._hopeful(probes, share, ceiling)
            work += share * _PROBES
            if 1 - hopeful.mean() > 1.5 * share:
                work += share * len(rows)
                rows, probes = rows[self._hopeful(designs[rows], share, ceiling)], probes[hopeful]
            if len(rows) < _FEWEST / 2 or not len(probes):
                break
        return rows, work

    def _hopeful(self, designs: Floats, share: float, ceiling: float) -> NDArray[np.bool_]:
        so_far = self._kernel.after(max(int(share * self._kernel.program.hours), 1), designs)
        is_out = np.vstack([so_far[0] >= ceiling, so_far[1:] > self._tolerance])
        return ~is_out[self._growing].any(axis=0)
