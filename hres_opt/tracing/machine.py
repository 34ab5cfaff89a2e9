"""Compiles a loop for this processor, and runs it without the GIL."""

import ctypes
import os
import threading
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from hres_opt.tracing.assembly import Assembly, driver
from hres_opt.tracing.graph import Term
from hres_opt.tracing.program import Loop
from hres_opt.tracing.recurrence import Floats

COMPILING = threading.RLock()  # graphs and LLVM's context are not for two threads at once
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, ctypes.c_int64, ctypes.c_int64)


class Processor(NamedTuple):
    name: str
    features: str
    lanes: int  # doubles in a vector register


def processor() -> Processor:
    """This one, unless HRES_OPT_CPU is `baseline`: the oldest of its family, with no AVX."""
    return Processor("", "", 2) if os.environ.get("HRES_OPT_CPU") == "baseline" else _host()


@cache
def _host() -> Processor:
    import llvmlite.binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some systems
        return Processor("", "", 2)
    lanes = 4 if "+avx" in features.split(",") else 2
    return Processor(llvm.get_host_cpu_name(), features, lanes)


class Machine:
    """A compiled loop. It keeps nothing between calls, so threads may share it."""

    def __init__(
        self,
        loop: Loop,
        hours: int,
        inputs: int,
        outputs: Sequence[Term],
        lanes: int,
        taped: Sequence[Term] = (),
        tape_width: int = 0,
        backwards: bool = False,
    ) -> None:
        import llvmlite.binding as llvm  # a tenth of a second, which `--help` need not wait for

        self.lanes, self._hours, self._outputs = lanes, hours, len(outputs)
        self._tape_shape = (hours, tape_width or len(taped), lanes)
        code = Assembly(loop, outputs, lanes, taped, self._tape_shape[1], backwards)
        columns = np.array([loop.graph.columns[place] for place in code.series])
        self._table = np.ascontiguousarray(columns.T)
        self._table_address = self._table.ctypes.data
        with COMPILING:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            name, features, _ = processor()
            target = llvm.Target.from_triple(llvm.get_process_triple())
            machine = target.create_target_machine(name, features, opt=1, jit=True)
            module = llvm.parse_assembly(code.text + driver(inputs, len(outputs), lanes))
            self._engine = llvm.create_mcjit_compiler(module, machine)
            self._engine.finalize_object()
            self._blocks = _SIGNATURE(self._engine.get_function_address("blocks"))

    def tape(self) -> Floats:
        """Room for what one block writes, by hour, place and lane."""
        return np.empty(self._tape_shape)

    def __call__(self, rows: Floats, tape: Floats | None = None) -> Floats:
        """Outputs by place and row, for inputs by row and place."""
        outputs = self.run(self.blocks(rows), tape)
        return outputs.transpose(1, 0, 2).reshape(self._outputs, -1)[:, : len(rows)]

    def blocks(self, rows: Floats) -> Floats:
        """Rows by block, place and lane. Spare lanes repeat the last row."""
        count = -(-len(rows) // self.lanes)
        filled = np.empty((count * self.lanes, rows.shape[1]))
        filled[: len(rows)], filled[len(rows) :] = rows, rows[-1:]
        return filled.reshape(count, self.lanes, rows.shape[1]).transpose(0, 2, 1).copy()

    def run(self, blocks: Floats, tape: Floats | None = None) -> Floats:
        """Outputs by block, place and lane, for contiguous inputs of the same form."""
        outputs = np.empty((len(blocks), self._outputs, self.lanes))
        if len(blocks):
            arrays = (blocks.ctypes.data, outputs.ctypes.data, self._table_address)
            address = None if tape is None else tape.ctypes.data
            self._blocks(*arrays, address, self._hours, len(blocks))
        return outputs
