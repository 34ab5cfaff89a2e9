"""Lays out a loop over the hours as LLVM's functions: one if it is short, and else many.

LLVM's time grows faster than the length of a function, and it cannot be interrupted. So a long
loop is cut into pieces, which compile one by one and hand values on through scratch memory.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hres_opt.tracing.code.assembly import ATTRIBUTES, Instructions
from hres_opt.tracing.code.graph import END, HOUR, Loop, Term

LONGEST_WHOLE = 8000  # instructions, which take LLVM about a second
PIECE_LENGTH = 1500
_INSTRUCTIONS = {"mod": 16, "floordiv": 16, "round": 20}  # of each operation that has many
_INSTRUCTIONS |= dict.fromkeys(("exp", "log", "log2", "log10", "pow"), 20)  # a call for each lane

_ARRAYS = ("inputs", "outputs", "row", "frame", "scratch", "state", "following")
_PIECE_PARAMETERS = ", ".join(f"ptr noalias %{array}" for array in _ARRAYS)
_RUN = f"""define void @run(ptr noalias %inputs, ptr noalias %outputs, ptr noalias %table,
ptr noalias %tape, ptr noalias %scratch, i64 %hours) {ATTRIBUTES} {{
start:"""
_FIRST_OF_HOUR = "br label %hour\nhour:\n%done = phi i64 [0, %start], [%next, %hour]"
_LAST_OF_HOUR = "%more = icmp slt i64 %next, %hours\nbr i1 %more, label %hour, label %end\nend:"
_BLOCKS = """
define void @blocks(ptr %inputs, ptr %outputs, ptr %table, ptr %tape, ptr %scratch, i64 %hours,
i64 %count) {{
start:
  br label %block
block:
  %done = phi i64 [0, %start], [%next, %block]
  %from = getelementptr [{} x double], ptr %inputs, i64 %done
  %to = getelementptr [{} x double], ptr %outputs, i64 %done
  call void @run(ptr %from, ptr %to, ptr %table, ptr %tape, ptr %scratch, i64 %hours)
  %next = add i64 %done, 1
  %more = icmp slt i64 %next, %count
  br i1 %more, label %block, label %end
end:
  ret void
}}
"""
_BEFORE, _HOURLY, _AFTER = range(3)


class _Action(NamedTuple):
    """Work a term out, or else, given an `array`, write it there."""

    term: Term
    array: str = ""
    place: int = 0

    @property
    def reads(self) -> tuple[Term, ...]:
        return (self.term,) if self.array else self.term.args


class LoopCode:
    """The function `blocks(inputs, outputs, table, tape, scratch, hours, count)`.

    Inputs and outputs are by block, place and lane, the table by hour and series, and the tape by
    hour, place and lane. `taped` terms are written to the tape, and `tape` leaves are read from it.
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
        self._loop, self._outputs, self._width, self._vectors = loop, outputs, width, vectors
        self._tape_width, self._backwards = tape_width, backwards
        self._terms = terms = loop.needed([*outputs, *taped])
        series = (term.value for term in terms if term.op == "series")
        self.series = {column: place for place, column in enumerate(series)}
        carried = sorted({term.value for term in terms if term.op in ("state", "final")})
        self._carried = {entry: place for place, entry in enumerate(carried)}
        self._taped_at: dict[Term, list[int]] = defaultdict(list)
        for place, term in enumerate(taped):
            self._taped_at[term].append(place)
        self.length = sum(map(self._length, terms)) + vectors * (len(taped) + len(outputs))
        self._pieces = self._cut() if self.length > LONGEST_WHOLE else []
        self._slots = self._allocate()
        self._first_state = max(self._slots.values(), default=-1) + 1
        self.scratch_places = self._first_state + 2 * len(carried) if self._pieces else 0

    def modules(self, inputs: int) -> Iterator[str]:
        """Each calls only those before it."""
        for number, (_, actions) in enumerate(self._pieces):
            yield self._piece(number, actions)
        lanes = self._width * self._vectors
        run = self._calls_of_pieces() if self._pieces else self._whole()
        yield run + _BLOCKS.format(inputs * lanes, len(self._outputs) * lanes)

    def _length(self, term: Term) -> int:
        return 0 if term.op == "const" else self._vectors * _INSTRUCTIONS.get(term.op, 1)

    def _addresses_of_hour(self) -> list[str]:
        vectors = 1 if self._backwards else self._vectors
        frame = f"[{self._tape_width * self._width * vectors} x double]"
        return [
            "%next = add i64 %done, 1",
            "%t = sub i64 %hours, %next" if self._backwards else "%t = add i64 %done, 0",
            f"%row = getelementptr [{len(self.series)} x double], ptr %table, i64 %t",
            f"%frame = getelementptr {frame}, ptr %tape, i64 %t",
        ]

    def _whole(self) -> str:
        loop, code = self._loop, Instructions(self._width, self._vectors, self.series)
        code.lines.append(_RUN)
        for term in self._terms:
            if not term.varies & (HOUR | END):
                code.compute(term)
        code.lines.append(_FIRST_OF_HOUR)
        phis = len(code.lines)
        code.lines += self._addresses_of_hour()
        for term in self._terms:
            if term.varies & HOUR:
                code.compute(term)
            for place in self._taped_at.get(term, ()):
                code.store(term, "%frame", place)
        code.lines.append(_LAST_OF_HOUR)
        code.lines[phis:phis] = [
            f"%state{entry}.{v} = phi <{self._width} x double>"
            f" [{code.names[loop.first[entry]][v]}, %start],"
            f" [{code.names[loop.following[entry]][v]}, %hour]"
            for entry in self._carried
            for v in range(self._vectors)
        ]
        for term in self._terms:
            if term.op == "final":
                code.names[term] = code.names[loop.following[term.value]]
            elif term.varies & END:
                code.compute(term)
        for place, term in enumerate(self._outputs):
            code.store(term, "%outputs", place)
        code.lines.append("ret void\n}")
        return code.text

    def _cut(self) -> list[tuple[int, list[_Action]]]:
        """The pieces in order, each with its stage. A term is written as soon as it is known."""
        writes: dict[Term, list[tuple[int, _Action]]] = defaultdict(list)
        for entry, place in self._carried.items():
            for stage, values in ((_BEFORE, self._loop.first), (_HOURLY, self._loop.following)):
                writes[values[entry]].append((stage, _Action(values[entry], "%following", place)))
        for term, places in self._taped_at.items():
            writes[term] += [(_HOURLY, _Action(term, "%frame", place)) for place in places]
        for place, term in enumerate(self._outputs):
            writes[term].append((_AFTER, _Action(term, "%outputs", place)))
        stages: tuple[list[_Action], ...] = ([], [], [])
        for term in self._terms:
            if term.args:
                own = _AFTER if term.varies & END else _HOURLY if term.varies & HOUR else _BEFORE
                stages[own].append(_Action(term))
            for stage, action in writes.get(term, ()):
                stages[stage].append(action)

        pieces: list[tuple[int, list[_Action]]] = []
        for stage, actions in enumerate(stages):
            length = PIECE_LENGTH
            for action in actions:
                if length >= PIECE_LENGTH:
                    pieces.append((stage, []))
                    length = 0
                pieces[-1][1].append(action)
                length += self._vectors if action.array else self._length(action.term)
        return pieces

    def _allocate(self) -> dict[Term, int]:
        """A place in the scratch memory for each term that a later piece reads."""
        last_read: dict[Term, int] = {}
        for number, (_, actions) in enumerate(self._pieces):
            last_read |= {term: number for action in actions for term in action.reads}
        slots: dict[Term, int] = {}
        free: list[int] = []
        freed_after: dict[int, list[int]] = defaultdict(list)
        used = 0
        for number, (stage, actions) in enumerate(self._pieces):
            for term, array, _ in actions:
                if not array and (last := last_read.get(term, 0)) > number:
                    slots[term], used = (free.pop(), used) if free else (used, used + 1)
                    if self._pieces[last][0] == stage:  # or else each hour may read it again
                        freed_after[last].append(slots[term])
            free += freed_after.pop(number, [])
        return slots

    def _piece(self, number: int, actions: list[_Action]) -> str:
        code = Instructions(self._width, self._vectors, self.series)
        code.lines.append(f"define void @piece{number}({_PIECE_PARAMETERS}) {ATTRIBUTES} {{")
        for action in actions:
            for term in action.reads:
                if term in code.names:
                    continue
                if term.args:
                    code.load(term, "%scratch", self._slots[term])
                elif term.op in ("state", "final"):
                    array = "%state" if term.op == "state" else "%following"
                    code.load(term, array, self._carried[term.value])
                else:
                    code.compute(term)
            if action.array:
                code.store(*action)
            else:
                code.compute(action.term)
                if action.term in self._slots:
                    code.store(action.term, "%scratch", self._slots[action.term])
        code.lines.append("ret void\n}")
        return code.text

    def _calls_of_pieces(self) -> str:
        """The state has two arrays. Each hour reads one and writes the other, and they swap."""

        def calls(stage: int, *arrays: str) -> list[str]:
            given = ", ".join(f"ptr {array}" for array in ("%inputs", "%outputs", *arrays))
            pieces = (n for n, piece in enumerate(self._pieces) if piece[0] == stage)
            return [f"call void @piece{number}({given})" for number in pieces]

        lanes = f"[{self._width * self._vectors} x double]"
        hourly = ("%row", "%frame", "%scratch", "%state", "%following")
        lines = [
            *(f"declare void @piece{n}({_PIECE_PARAMETERS})" for n in range(len(self._pieces))),
            _RUN,
            f"%one = getelementptr {lanes}, ptr %scratch, i64 {self._first_state}",
            f"%other = getelementptr {lanes}, ptr %one, i64 {len(self._carried)}",
            *calls(_BEFORE, "null", "null", "%scratch", "null", "%one"),
            _FIRST_OF_HOUR,
            "%state = phi ptr [%one, %start], [%following, %hour]",
            "%following = phi ptr [%other, %start], [%state, %hour]",
            *self._addresses_of_hour(),
            *calls(_HOURLY, *hourly),
            _LAST_OF_HOUR,
            *calls(_AFTER, *hourly),
            "ret void\n}",
        ]
        return "\n".join(lines)
