"""Compiles a loop for this processor, and runs it without the GIL."""

import ctypes
import math
import os
import sys
import threading
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hres_opt.deadline import check_deadline
from hres_opt.tracing.code.graph import Loop, Term
from hres_opt.tracing.code.loops import LoopCode

Floats = NDArray[np.float64]

COMPILING = threading.RLock()  # graphs and LLVM's context are not for two threads at once
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5, ctypes.c_int64, ctypes.c_int64)
_INSTRUCTIONS_AT_ONCE = 5e8  # a fraction of a second, in which Ctrl-C is not heard
_C_FUNCTIONS = (*(name for name in dir(math) if not name.startswith("_")), "fma", "rint")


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
    has = features.split(",")
    lanes = 8 if "+avx512dq" in has else 4 if "+avx" in has else 2
    return Processor(llvm.get_host_cpu_name(), features, lanes)


def target_machine(effort: int) -> Any:
    """LLVM's code generator for the processor. The caller holds `COMPILING`."""
    import llvmlite.binding as llvm

    _set_up_llvm()
    cpu, features, _ = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu, features, opt=effort, jit=True)


@cache
def _set_up_llvm() -> None:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if sys.platform == "win32":
        # Left to search, LLVM finds msvcrt's exp, log and pow, whose last bits are not Python's.
        for library, names in (("ucrtbase", _C_FUNCTIONS), ("ntdll", ["__chkstk"])):
            functions = ctypes.CDLL(library)
            for name in names:
                if function := getattr(functions, name, None):
                    llvm.add_symbol(name, ctypes.cast(function, ctypes.c_void_p).value)


class Compiled:
    """LLVM code in memory, with one function that takes addresses and counts.

    Each text is a module, which may call those before it. LLVM cannot be interrupted, so Ctrl-C
    and the deadline are heeded between them.
    """

    def __init__(self, texts: Iterable[str], name: str) -> None:
        import llvmlite.binding as llvm  # a tenth of a second, which `--help` need not wait for

        with COMPILING:
            machine = target_machine(effort=1)
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
            for text in texts:
                check_deadline()
                module = llvm.parse_assembly(text)
                self._engine.add_module(module)
                self._engine.finalize_object()
                self._engine.remove_module(module)  # its machine code stays
                module.close()
            self.address: int = self._engine.get_function_address(name)


class Machine:
    """A compiled loop. Threads may share it. Compiling and running both heed `check_deadline`."""

    def __init__(
        self,
        loop: Loop,
        hours: int,
        inputs: int,
        outputs: Sequence[Term],
        lanes: int,
        taped: Sequence[Term] = (),
        tape_width: int = 0,
        readers: int = 0,
    ) -> None:
        """With `readers` it runs backwards, for so many vectors of `lanes` that share one tape."""
        width = min(lanes, processor().lanes)
        lanes, backwards = lanes * max(readers, 1), readers > 0
        self.lanes, self.hours, self.inputs, self.outputs = lanes, hours, inputs, len(outputs)
        self.tape_shape = (hours, tape_width or len(taped), lanes)
        code = LoopCode(loop, outputs, width, lanes // width, taped, self.tape_shape[1], backwards)
        self._table = np.array([loop.graph.columns[place] for place in code.series]).T.copy()
        self._table_address = self._table.ctypes.data
        self._code = Compiled(code.modules(inputs), "blocks")
        self._scratch_size = code.scratch_places * lanes
        self._blocks_at_once = math.ceil(_INSTRUCTIONS_AT_ONCE / max(hours * code.length, 1))
        self._blocks = _SIGNATURE(self._code.address)
        self._local = threading.local()

    def __call__(self, rows: Floats, tape: Floats | None = None, hours: int = 0) -> Floats:
        """Outputs by place and row, for inputs by row and place; after all hours, or `hours`."""
        inputs = blocked(rows, self.lanes)
        outputs = np.empty((len(inputs), self.outputs, self.lanes))
        address = 0 if tape is None else tape.ctypes.data
        for first in range(0, len(inputs), self._blocks_at_once):
            part = inputs[first : first + self._blocks_at_once]
            self.run_at(part.ctypes.data, outputs[first:].ctypes.data, address, len(part), hours)
        return unblocked(outputs, len(rows))

    def one(self, row: Floats) -> Floats:
        """The same for one row, without the microseconds that new arrays and addresses cost."""
        try:
            inputs, outputs, *addresses = self._local.arrays
        except AttributeError:
            inputs, outputs = (np.empty((size, self.lanes)) for size in (self.inputs, self.outputs))
            addresses = [inputs.ctypes.data, outputs.ctypes.data]
            self._local.arrays = (inputs.T, outputs[:, :1], *addresses)
            return self.one(row)
        inputs[:] = row
        self.run_at(addresses[0], addresses[1], 0)
        return outputs.copy()

    def run_at(self, inputs: int, outputs: int, tape: int, blocks: int = 1, hours: int = 0) -> None:
        """On memory at these addresses."""
        check_deadline()
        scratch = 0
        if self._scratch_size:
            memory = np.empty(self._scratch_size + 8)
            scratch = -(-memory.ctypes.data // 64) * 64  # on a cache line
        self._blocks(
            inputs, outputs, self._table_address, tape, scratch, hours or self.hours, blocks
        )


def blocked(rows: Floats, lanes: int) -> Floats:
    """Rows by block, place and lane. Spare lanes repeat the last row."""
    count = -(-len(rows) // lanes)
    filled = np.empty((count * lanes, rows.shape[1]))
    filled[: len(rows)], filled[len(rows) :] = rows, rows[-1:]
    return filled.reshape(count, lanes, rows.shape[1]).transpose(0, 2, 1).copy()


def unblocked(blocks: Floats, rows: int) -> Floats:
    """By place and row."""
    count, places, lanes = blocks.shape
    return blocks.transpose(1, 0, 2).reshape(places, count * lanes)[:, :rows]
