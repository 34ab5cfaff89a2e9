"""Writes a loop over the hours as LLVM's vector code. No instruction may reorder or fuse."""

import struct
from collections.abc import Sequence

from hres_opt.tracing.graph import END, HOUR, LANE, Term
from hres_opt.tracing.program import Loop

PLAIN = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
PLAIN |= {"lt": "fcmp olt", "le": "fcmp ole", "eq": "fcmp oeq", "and": "and", "or": "or"}
INTRINSICS = {"abs": "fabs", "muladd": "fmuladd"}


class Assembly:
    """The function `run(inputs, outputs, table, tape, hours)`, which takes `lanes` lanes.

    Inputs and outputs are by place and lane, the table by hour and series, and the tape by hour,
    place and lane. `taped` terms are written to the tape, and `tape` leaves are read from it.
    """

    def __init__(
        self,
        loop: Loop,
        outputs: Sequence[Term],
        lanes: int,
        taped: Sequence[Term] = (),
        tape_width: int = 0,
        backwards: bool = False,
    ) -> None:
        self._lanes = lanes
        self._vector, self._mask = f"<{lanes} x double>", f"<{lanes} x i1>"
        self._lines: list[str] = []
        self._declared: set[str] = set()
        self._names: dict[Term, str] = {}
        terms = loop.needed([*outputs, *taped])
        self.series = [term.value for term in terms if term.op == "series"]
        places = sorted({term.value for term in terms if term.op in ("state", "final")})

        write = self._lines.append
        write("define void @run(ptr noalias %inputs, ptr noalias %outputs, ptr noalias %table,")
        write("ptr noalias %tape, i64 %hours) nounwind #0 {\nstart:")
        self._compute([term for term in terms if not term.varies & (HOUR | END)])
        write("br label %hour\nhour:\n%done = phi i64 [0, %start], [%next, %hour]")
        phis = len(self._lines)
        write("%next = add i64 %done, 1")
        write("%t = sub i64 %hours, %next" if backwards else "%t = add i64 %done, 0")
        write(f"%row = getelementptr [{len(self.series)} x double], ptr %table, i64 %t")
        write(f"%frame = getelementptr [{tape_width * lanes} x double], ptr %tape, i64 %t")
        slots: dict[Term, list[int]] = {}
        for place, term in enumerate(taped):
            slots.setdefault(term, []).append(place)
        for term in terms:
            if term.varies & HOUR:
                self._compute([term])
            for place in slots.get(term, ()):
                self._store(term, "%frame", place)
        write("%more = icmp slt i64 %next, %hours\nbr i1 %more, label %hour, label %end\nend:")
        self._lines[phis:phis] = [
            f"%state{place} = phi {self._vector} [{self._names[loop.first[place]]}, %start], "
            f"[{self._names[loop.following[place]]}, %hour]"
            for place in places
        ]
        for term in terms:
            if term.op == "final":
                self._names[term] = self._names[loop.following[term.value]]
            elif term.varies & END:
                self._compute([term])
        for place, term in enumerate(outputs):
            self._store(term, "%outputs", place)
        write("ret void\n}")
        write('attributes #0 = { "probe-stack"="inline-asm" }')

    @property
    def text(self) -> str:
        return "\n".join([*self._lines, *sorted(self._declared)])

    def _compute(self, terms: Sequence[Term]) -> None:
        for term in terms:
            self._names[term] = self._operation(term) if term.args else self._leaf(term)

    def _leaf(self, term: Term) -> str:
        if term.op == "const":
            return self._constant(term.value)
        if term.op == "state":
            return f"%state{term.value}"
        if term.varies & LANE:
            address = self._address("%inputs" if term.op == "input" else "%frame", term.value)
            return self._emit(f"load {self._vector}, ptr {address}, align 8")
        place = self.series.index(term.value)
        address = self._emit(f"getelementptr double, ptr %row, i64 {place}")
        number = self._emit(f"load double, ptr {address}")
        one = self._emit(f"insertelement {self._vector} undef, double {number}, i32 0")
        return self._emit(
            f"shufflevector {self._vector} {one}, {self._vector} undef, "
            f"<{self._lanes} x i32> zeroinitializer"
        )

    def _operation(self, term: Term) -> str:
        args = [self._names[arg] for arg in term.args]
        match term.op:
            case "select":
                return self._select(*args)
            case "min":
                return self._select(self._do("lt", args[1], args[0]), args[1], args[0])
            case "max":
                return self._select(self._do("lt", *args), args[1], args[0])
            case "not":
                return self._emit(f"xor {self._mask} {args[0]}, {self._constant(True)}")
            case "mod" | "floordiv":
                return self._divmod(*args)[term.op == "mod"]
            case "round":
                return self._round(*args)
        return self._do(term.op, *args)

    def _do(self, op: str, *args: str) -> str:
        if op in PLAIN:
            kind = self._mask if op in ("and", "or") else self._vector
            return self._emit(f"{PLAIN[op]} {kind} {', '.join(args)}")
        function = f"{self._vector} @llvm.{INTRINSICS.get(op, op)}.v{self._lanes}f64"
        self._declared.add(f"declare {function}({', '.join([self._vector] * len(args))})")
        return self._emit(f"call {function}({', '.join(f'{self._vector} {a}' for a in args)})")

    def _divmod(self, a: str, b: str) -> tuple[str, str]:
        """Python's: the remainder takes the divisor's sign, and the quotient is exact."""
        do, zero = self._do, self._constant(0.0)
        rest = self._emit(f"frem {self._vector} {a}, {b}")
        wrong = do(
            "or",
            do("and", do("lt", rest, zero), do("lt", zero, b)),
            do("and", do("lt", zero, rest), do("lt", b, zero)),
        )
        times = do("div", do("sub", a, rest), b)
        times = self._select(wrong, do("sub", times, self._constant(1.0)), times)
        whole = do("floor", times)
        up = do("lt", self._constant(0.5), do("sub", times, whole))
        return (
            self._select(up, do("add", whole, self._constant(1.0)), whole),
            self._select(wrong, do("add", rest, b), rest),
        )

    def _round(self, a: str, scale: str) -> str:
        """Python's `round` to decimals. A tie that the scaling made is no tie."""
        do, zero, half = self._do, self._constant(0.0), self._constant(0.5)
        scaled = do("mul", a, scale)
        lost, whole = do("fma", a, scale, do("neg", scaled)), do("rint", scaled)
        tie = do("eq", do("abs", do("sub", scaled, whole)), half)
        whole = self._select(do("and", tie, do("lt", zero, lost)), do("ceil", scaled), whole)
        whole = self._select(do("and", tie, do("lt", lost, zero)), do("floor", scaled), whole)
        small = do("lt", do("abs", scaled), self._constant(2.0**53))
        return self._select(small, do("div", whole, scale), a)

    def _select(self, mask: str, a: str, b: str) -> str:
        return self._emit(f"select {self._mask} {mask}, {self._vector} {a}, {self._vector} {b}")

    def _constant(self, value: float) -> str:
        if isinstance(value, bool):
            lane = f"i1 {str(value).lower()}"
        else:
            lane = f"double 0x{struct.pack('>d', value).hex()}"
        return f"<{', '.join([lane] * self._lanes)}>"

    def _address(self, array: str, place: int) -> str:
        return self._emit(f"getelementptr double, ptr {array}, i64 {place * self._lanes}")

    def _store(self, term: Term, array: str, place: int) -> None:
        address = self._address(array, place)
        self._lines.append(f"store {self._vector} {self._names[term]}, ptr {address}, align 8")

    def _emit(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name


def driver(inputs: int, outputs: int, lanes: int) -> str:
    """The function `blocks`, which calls `run` for each of one or more blocks of lanes."""
    return f"""
define void @blocks(ptr %inputs, ptr %outputs, ptr %table, ptr %tape, i64 %hours, i64 %count) {{
start:
  br label %block
block:
  %done = phi i64 [0, %start], [%next, %block]
  %from = getelementptr [{inputs * lanes} x double], ptr %inputs, i64 %done
  %to = getelementptr [{outputs * lanes} x double], ptr %outputs, i64 %done
  call void @run(ptr %from, ptr %to, ptr %table, ptr %tape, i64 %hours)
  %next = add i64 %done, 1
  %more = icmp slt i64 %next, %count
  br i1 %more, label %block, label %end
end:
  ret void
}}
"""
