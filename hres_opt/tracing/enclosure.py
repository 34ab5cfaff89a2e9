"""Rigorous bounds on a traced program's results over boxes of designs."""

import math
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hres_opt.tracing.bounds.backward import Backward
from hres_opt.tracing.bounds.forward import Forward
from hres_opt.tracing.bounds.intervals import UNIT
from hres_opt.tracing.code.machine import COMPILING, Machine, blocked, processor, unblocked
from hres_opt.tracing.kernel import VectorKernel
from hres_opt.tracing.program import Program
from hres_opt.tracing.recurrence import Floats

LARGEST_TAPE = 250e6  # bytes for each thread, beyond which fewer boxes go together
LONGEST_FOR_INTERVALS = 150  # steps of an hour; in more, they have never been tight enough


@dataclass(frozen=True)
class Bounds:
    """What holds for every design in each box whose results are not NaN.

    Output `o` lies from `least[o, box]` to `most[o, box]`. Plane `p` is below its weighted sum of
    outputs: that is at least `value[p, box] + slopes[p, box] @ (design - centre[box])`, even as
    worked out in float64. Where nothing is known, a bound is infinite and its slopes are zero.
    """

    least: Floats
    most: Floats
    centre: Floats
    radius: Floats
    value: Floats
    slopes: Floats

    @property
    def lowest(self) -> Floats:
        """The least value of each plane in each box."""
        return self.value - (np.abs(self.slopes) * self.radius).sum(axis=-1)


class Looseness(NamedTuple):
    file: str
    line: int
    is_jump: bool  # or else a bend, which costs far less as boxes shrink
    amount: float  # of the distance from the result down to its plane, at the box's centre


class Enclosure:
    """Bounds `outputs`, by default all. Threads may share it, and a pickled one compiles again.

    Unless `affine`, the hours carry only intervals. That takes half the time, and is as tight if
    each value moves one way with each size, as a lone battery's energy does. Given the corners of
    the `domain` that the boxes will come from, it tries both there, and keeps the better.
    """

    def __init__(
        self,
        program: Program,
        outputs: Iterable[str] | None = None,
        affine: bool = True,
        domain: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        self.program, self.outputs, self.affine = program, program.chosen(outputs), affine
        self._domain = domain and self._corners([domain[0]], [domain[1]])
        self._passes: dict[bool, _Passes] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_passes": {}}

    @property
    def hourly_steps(self) -> int:
        """About how many operations an hour of one box takes. It needs no compiling."""
        steps, sizes = self.program.hourly_steps(self.outputs), len(self.program.sizes)
        return steps * (6 * len(self.outputs) + (24 + 3 * sizes if self.affine else 20))

    def __call__(
        self,
        low: ArrayLike,
        high: ArrayLike,
        weights: ArrayLike | None = None,
        anchors: ArrayLike | None = None,
    ) -> Bounds:
        """Bounds over boxes, whose corners are by row.

        `weights` are by plane and output, and optionally by box. By default each output has a
        plane below it; a weight of -1 bounds it from above. One plane for a sum of outputs is
        tighter than the sum of their planes. Planes are tightest near the `anchors`, a design in
        each box and by default its centre.
        """
        low, high = self._corners(low, high)
        centre = (low + high) / 2
        anchors = centre if anchors is None else np.clip(anchors, low, high)
        given = np.eye(len(self.outputs)) if weights is None else np.asarray(weights, dtype=float)
        if given.ndim not in (2, 3) or given.shape[1] != len(self.outputs):
            raise ValueError(f"Each plane needs {len(self.outputs)} weights.")
        given = np.broadcast_to(np.atleast_3d(given), (*given.shape[:2], len(low)))
        least, most, planes = self._compiled(False).run(low, high, anchors, given)

        slopes = planes[:, 1:].transpose(0, 2, 1)
        with np.errstate(all="ignore"):
            reach = (np.abs(slopes) * np.maximum(-low, high)).sum(axis=-1) + np.abs(planes[:, 0])
            rounding = 8 * (low.shape[1] + 2) * UNIT * reach
            value = planes[:, 0] + (slopes * centre).sum(axis=-1) - rounding
        known = np.isfinite(value)
        value, slopes = np.where(known, value, -np.inf), np.where(known[..., None], slopes, 0.0)
        bounds = Bounds(least, most, centre, (high - low) / 2, value, slopes)
        if weights is None:
            np.maximum(least, bounds.lowest, out=least)
        return bounds

    def explain(self, low: ArrayLike, high: ArrayLike, output: str) -> list[Looseness]:
        """Why the plane below an output is loose on one box: the lines to blame, worst first."""
        low, high = self._corners([low], [high])
        weights = np.array([[[name == output] for name in self.outputs]], dtype=float)
        if not weights.any():
            raise ValueError(f"'{output}' is not among the outputs that are bounded.")
        passes = self._compiled(True)
        amounts = passes.run(low, high, (low + high) / 2, weights)[2][0, 1 + low.shape[1] :, 0]
        found = [
            Looseness(*line, is_jump, float(amount))
            for (line, is_jump), amount in zip(passes.sources, amounts, strict=True)
            if amount > 0
        ]
        return sorted(found, key=lambda looseness: -looseness.amount)

    def _corners(self, low: Any, high: Any) -> tuple[Floats, Floats]:
        low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
        if low.shape != high.shape or low.shape[1:] != (len(self.program.sizes),):
            raise ValueError(f"Corners must be rows of {len(self.program.sizes)} sizes.")
        if not ((low <= high) & np.isfinite(low) & np.isfinite(high)).all():
            raise ValueError("Corners must be finite, with no low size above its high one.")
        return low, high

    def _compiled(self, explain: bool) -> "_Passes":
        if explain not in self._passes:
            with COMPILING:
                if self._domain and self.affine:
                    self._choose(*self._domain)
                if explain not in self._passes:
                    self._passes[explain] = _Passes(
                        self.program, self.outputs, self.affine, explain
                    )
        return self._passes[explain]

    def _choose(self, low: Floats, high: Floats) -> None:
        """Intervals, if their planes are about as near to the truth in small boxes all over."""
        self._domain = None
        if self.program.hourly_steps(self.outputs) > LONGEST_FOR_INTERVALS:
            return
        shares = np.random.default_rng(0).random((16, low.shape[1])) ** 2  # optima are often small
        centres = low + shares * (high - low)
        radii = 0.02 * (centres - low)
        weights = np.repeat(np.eye(len(self.outputs))[..., None], len(centres), axis=2)
        ways = [_Passes(self.program, self.outputs, affine, False) for affine in (False, True)]
        runs = [way.run(centres - radii, centres + radii, centres, weights)[2] for way in ways]
        with np.errstate(all="ignore"):
            truth = VectorKernel(self.program, self.outputs)(centres)
            planes = [run[:, 0] + (run[:, 1:] * centres.T).sum(axis=1) for run in runs]
            plain, affine = (np.nan_to_num(truth - plane, nan=1e300) for plane in planes)
            scale = np.nanmax(np.abs(truth), axis=1, keepdims=True, initial=0.0)
            worse = np.count_nonzero(plain > 1.1 * affine + 1e-6 * scale, axis=1)
        self.affine = bool(worse.max(initial=0) >= len(centres) // 4)
        self._passes[False] = ways[self.affine]


class _Passes:
    """Both passes, compiled. The first writes a tape, which the second reads for each plane."""

    def __init__(
        self, program: Program, outputs: tuple[str, ...], affine: bool, explain: bool
    ) -> None:
        loop, terms = program.loop()
        sizes, hours, lanes = len(program.sizes), program.hours, processor().lanes
        results = [terms[program.results[name]] for name in outputs]
        forward = Forward(loop, results, terms[program.failed], sizes, affine)
        backward = Backward(forward, hours, explain)
        self.sources = backward.sources
        ends = [end for span in forward.ranges for end in span]
        results = [*backward.handed, backward.overflows().select(1.0, 0.0), *ends]
        self._handed, taped = len(backward.handed), backward.taped
        while lanes > 1 and 8 * hours * len(taped) * lanes > LARGEST_TAPE:
            lanes //= 2
        self._forward = Machine(forward.loop, hours, 3 * sizes, results, lanes, taped)
        inputs = len(outputs) + self._handed
        self._backward = Machine(
            backward.loop, hours, inputs, backward.outputs, lanes, (), len(taped), backwards=True
        )
        self._local = threading.local()  # each thread's tape

    def run(
        self, low: Floats, high: Floats, anchors: Floats, weights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Each output's least and most by box, and the second pass's outputs by plane and box."""
        forward, backward, lanes = self._forward, self._backward, self._forward.lanes
        planes, outputs, boxes = weights.shape
        if not hasattr(self._local, "tape"):
            self._local.tape = np.empty(math.prod(forward.tape_shape) + 8)
        tape = -(-self._local.tape.ctypes.data // 64) * 64  # on a cache line
        corners = blocked(np.hstack([low, high, anchors]), lanes)
        seeds = blocked(weights.reshape(planes * outputs, boxes).T, lanes)
        seeds = seeds.reshape(len(corners), planes, outputs, lanes)
        between = np.empty((len(corners), outputs + forward.outputs, lanes))
        found = np.empty((len(corners), planes, backward.outputs, lanes))
        at_corners, at_between, at_found = (a.ctypes.data for a in (corners, between, found))
        for block in range(len(corners)):
            inputs = at_between + block * between.strides[0]
            handed = inputs + outputs * between.strides[1]
            forward.run_at(at_corners + block * corners.strides[0], handed, tape)
            for plane in range(planes):
                between[block, :outputs] = seeds[block, plane]
                place = block * found.strides[0] + plane * found.strides[1]
                backward.run_at(inputs, at_found + place, tape)

        overflows, *ends = unblocked(between[:, outputs + self._handed :], boxes)
        least = np.where(overflows, -np.inf, np.reshape(ends[0::2], (outputs, boxes)))
        most = np.where(overflows, np.inf, np.reshape(ends[1::2], (outputs, boxes)))
        flat = unblocked(found.reshape(len(found), planes * backward.outputs, lanes), boxes)
        return (
            least,
            most,
            np.where(overflows, np.nan, flat).reshape(planes, backward.outputs, boxes),
        )
