"""Writes a loop over the hours as LLVM's vector code. No instruction may reorder or fuse."""

import struct
from collections.abc import Sequence

from hres_opt.tracing.code.graph import END, HOUR, LANE, Loop, Term

PLAIN = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
PLAIN |= {"lt": "fcmp olt", "le": "fcmp ole", "eq": "fcmp oeq", "and": "and", "or": "or"}
INTRINSICS = {"abs": "fabs", "muladd": "fmuladd"}


class Assembly:
    """The function `run(inputs, outputs, table, tape, hours)`, for `vectors` x `width` lanes.

    Inputs and outputs are by place and lane, the table by hour and series, and the tape by hour,
    place and lane. `taped` terms are written to the tape, and `tape` leaves are read from it.
    """

    def __init__(
        self,
        loop: Loop,
        outputs: Sequence[Term],
        width: int,
        vectors: int,
        taped: Sequence[Term] = (),
        tape_width: int = 0,
        backwards: bool = False,
    ) -> None:
        # Each vector has its own instructions: LLVM splits a wider one badly where it has masks.
        self._width, self._vectors = width, range(vectors)
        self._vector, self._mask = f"<{width} x double>", f"<{width} x i1>"
        self._lines: list[str] = []
        self._declared: set[str] = set()
        self._names: dict[Term, list[str]] = {}
        terms = loop.needed([*outputs, *taped])
        self.series = [term.value for term in terms if term.op == "series"]
        places = sorted({term.value for term in terms if term.op in ("state", "final")})

        write = self._lines.append
        write("define void @run(ptr noalias %inputs, ptr noalias %outputs, ptr noalias %table,")
        write("ptr noalias %tape, i64 %hours) nounwind #0 {\nstart:")
        for term in terms:
            if not term.varies & (HOUR | END):
                self._compute(term)
        write("br label %hour\nhour:\n%done = phi i64 [0, %start], [%next, %hour]")
        phis = len(self._lines)
        write("%next = add i64 %done, 1")
        write("%t = sub i64 %hours, %next" if backwards else "%t = add i64 %done, 0")
        write(f"%row = getelementptr [{len(self.series)} x double], ptr %table, i64 %t")
        frame = f"[{tape_width * width * vectors} x double]"
        write(f"%frame = getelementptr {frame}, ptr %tape, i64 %t")
        slots: dict[Term, list[int]] = {}
        for place, term in enumerate(taped):
            slots.setdefault(term, []).append(place)
        for term in terms:
            if term.varies & HOUR:
                self._compute(term)
            for place in slots.get(term, ()):
                self._store(term, "%frame", place)
        write("%more = icmp slt i64 %next, %hours\nbr i1 %more, label %hour, label %end\nend:")
        self._lines[phis:phis] = [
            f"%state{place}.{v} = phi {self._vector} [{self._names[loop.first[place]][v]}, %start],"
            f" [{self._names[loop.following[place]][v]}, %hour]"
            for place in places
            for v in self._vectors
        ]
        for term in terms:
            if term.op == "final":
                self._names[term] = self._names[loop.following[term.value]]
            elif term.varies & END:
                self._compute(term)
        for place, term in enumerate(outputs):
            self._store(term, "%outputs", place)
        write("ret void\n}")
        write('attributes #0 = { "probe-stack"="inline-asm" }')

    @property
    def text(self) -> str:
        return "\n".join([*self._lines, *sorted(self._declared)])

    def _compute(self, term: Term) -> None:
        make = self._operation if term.args else self._leaf
        if term.varies & LANE:
            self._names[term] = [make(term, v) for v in self._vectors]
        else:
            self._names[term] = [make(term, 0)] * len(self._vectors)

    def _leaf(self, term: Term, v: int) -> str:
        if term.op == "const":
            return self._constant(term.value)
        if term.op == "state":
            return f"%state{term.value}.{v}"
        if term.varies & LANE:
            address = self._address("%inputs" if term.op == "input" else "%frame", term.value, v)
            return self._emit(f"load {self._vector}, ptr {address}, align 8")
        place = self.series.index(term.value)
        address = self._emit(f"getelementptr double, ptr %row, i64 {place}")
        number = self._emit(f"load double, ptr {address}")
        one = self._emit(f"insertelement {self._vector} undef, double {number}, i32 0")
        return self._emit(
            f"shufflevector {self._vector} {one}, {self._vector} undef, "
            f"<{self._width} x i32> zeroinitializer"
        )

    def _operation(self, term: Term, v: int) -> str:
        args = [self._names[arg][v] for arg in term.args]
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
        function = f"{self._vector} @llvm.{INTRINSICS.get(op, op)}.v{self._width}f64"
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
        return f"<{', '.join([lane] * self._width)}>"

    def _address(self, array: str, place: int, v: int) -> str:
        offset = (place * len(self._vectors) + v) * self._width
        return self._emit(f"getelementptr double, ptr {array}, i64 {offset}")

    def _store(self, term: Term, array: str, place: int) -> None:
        for v, name in enumerate(self._names[term]):
            address = self._address(array, place, v)
            self._lines.append(f"store {self._vector} {name}, ptr {address}, align 8")

    def _emit(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name
