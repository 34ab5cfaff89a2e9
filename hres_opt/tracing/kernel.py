"""The simulator of a traced program: vectors of designs go through the hours together."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hres_opt.errors import InputError, did_you_mean
from hres_opt.tracing.code.graph import HOUR, Term
from hres_opt.tracing.code.loops import LONGEST_WHOLE
from hres_opt.tracing.code.machine import COMPILING, Machine, processor
from hres_opt.tracing.phases import Phases, in_phases
from hres_opt.tracing.program import Program
from hres_opt.tracing.recurrence import Floats, flattened

# Rough cycles until an operation's result is ready, where that is not 3.
LATENCY = {"div": 13, "sqrt": 20, "min": 1, "max": 1, "select": 2, "neg": 1, "abs": 1}
LATENCY |= {"and": 1, "or": 1, "not": 1}
MOST_VECTORS = 4  # more only spill registers
LONG_HOUR = 100  # operations: too many for the processor to overlap two hours by itself


class VectorKernel:
    """Gives `outputs`, by default all, for designs. Each form compiles when it is first used.

    A design's bits do not depend on its batch. All its outputs are NaN if Python would raise.
    Threads may share a kernel, and a pickled one compiles again.
    """

    def __init__(self, program: Program, outputs: Iterable[str] | None = None) -> None:
        self.program, self.outputs = program, program.chosen(outputs)
        self._loop, terms = program.loop()
        failed = terms[program.failed]
        self._results = [failed.select(math.nan, terms[program.results[n]]) for n in self.outputs]
        self._lanes = processor().lanes
        self._vectors = self._vectors_to_interleave()
        self._machines: dict[tuple[int, tuple[int, ...]], Machine] = {}
        self._phases = in_phases(program, self.outputs)
        self._chains: dict[int, _Chain] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return VectorKernel, (self.program, self.outputs)

    def __call__(self, designs: ArrayLike) -> Floats:
        """By output and design, for designs by row."""
        rows = self._rows(designs)
        lanes = self._lanes * (self._vectors if len(rows) > self._lanes else 1)
        if self._phases:
            if lanes not in self._chains:
                with COMPILING:
                    self._chains[lanes] = _Chain(self.program, self.outputs, self._phases, lanes)
            return self._chains[lanes](rows)
        return self._machine(lanes).one(rows[0]) if len(rows) == 1 else self._machine(lanes)(rows)

    def after(self, hours: int, designs: ArrayLike) -> Floats:
        """The same as a call, were the program to end after its first hours."""
        if not 0 < hours <= self.program.hours:
            raise ValueError(f"The program has {self.program.hours} hours.")
        return self._machine(self._lanes * self._vectors)(self._rows(designs), hours=hours)

    def one(self, design: ArrayLike) -> Floats:
        """The outputs of one design."""
        return self(np.asarray(design)[None])[:, 0]

    def record(self, design: ArrayLike, entries: Iterable[str] | None = None) -> dict[str, Floats]:
        """Entries of one design's state, by default all, at the end of each hour (last axis)."""
        states = self.program.states
        names = list(states if entries is None else entries)
        for name in names:
            if name not in states:
                raise InputError(f"The state has no '{name}'. {did_you_mean(name, states)}")
        places = tuple(place for name in names for _, place in flattened(name, states[name]))
        machine = self._machine(2, places)
        tape = np.empty(machine.tape_shape)
        machine(self._rows([design]), tape)
        rows = dict(zip(places, tape[:, :, 0].T, strict=False))

        def gathered(place: Any) -> Floats:
            if isinstance(place, int):
                return rows[place].copy()
            return np.array([gathered(p) for p in place] or np.empty((0, self.program.hours)))

        return {name: gathered(states[name]) for name in names}

    def _rows(self, designs: Any) -> Floats:
        rows = np.asarray(designs, dtype=float)
        if rows.ndim != 2 or rows.shape[1] != len(self.program.sizes):
            raise ValueError(f"Designs must be rows of {len(self.program.sizes)} sizes.")
        return rows + 0.0  # bounds take it that no size is -0

    def _machine(self, lanes: int, recorded: tuple[int, ...] = ()) -> Machine:
        key = (lanes, recorded)
        if key not in self._machines:
            with COMPILING:
                if key not in self._machines:
                    taped = [self._loop.following[place] for place in recorded]
                    hours, sizes = self.program.hours, len(self.program.sizes)
                    machine = Machine(self._loop, hours, sizes, self._results, lanes, taped)
                    self._machines[key] = machine
        return self._machines[key]

    def _vectors_to_interleave(self) -> int:
        """An hour waits for the hour before it, so a short rule leaves room for more vectors."""
        hourly = [term for term in self._loop.needed(self._results) if term.varies & HOUR]
        if len(hourly) > LONG_HOUR:
            return min(max(LONGEST_WHOLE // len(hourly), 1), MOST_VECTORS)  # to compile quickly
        ready: dict[Term, int] = {term: 0 for term in hourly if term.op == "state"}
        for term in hourly:
            if waits := [ready[arg] for arg in term.args if arg in ready]:
                ready[term] = max(waits) + LATENCY.get(term.op, 3)
        busy_cycles = max(len(hourly), 1) / 3
        wanted = math.ceil(max(ready.values(), default=0) / busy_cycles)
        return min(max(wanted, 1), MOST_VECTORS)


class _Chain:
    """One loop after another. The second takes the first's final values beside the sizes."""

    def __init__(
        self, program: Program, outputs: Iterable[str], phases: Phases, lanes: int
    ) -> None:
        terms, sizes = phases.terms, len(program.sizes)
        roots = [terms[program.failed].select(math.nan, terms[program.results[n]]) for n in outputs]
        handed = [t for t in phases.after_early(roots) if t.op == "final" and not phases.is_late(t)]
        inputs = {term: term.graph.leaf("input", k) for k, term in enumerate(handed, sizes)}
        late, new = phases.late_loop(roots, inputs)
        self._early = Machine(phases.early, phases.hours[0], sizes, handed, lanes)
        results = [new[root] for root in roots]
        self._late = Machine(late, phases.hours[1], sizes + len(handed), results, lanes)

    def __call__(self, rows: Floats) -> Floats:
        return self._late(np.hstack([rows, self._early(rows).T]))
