"""Traces a function that has no source, such as one typed at Python's prompt.

Python runs it on stand-ins, which pass whatever is done to them on to the tracer. At a test that
may go either way, it is stopped and run again for each. So it may have only so many paths.
"""

import builtins
import dis
import operator
import sys
import types
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from hres_opt.tracing.code.graph import Term
from hres_opt.tracing.python.expressions import Expressions, Scope
from hres_opt.tracing.python.source import nested_code
from hres_opt.tracing.symbolic.values import UNBOUND, Choice, TraceError

MOST_RUNS = 500
REMEDY = "Put the function in a file, whose source can be read"
# These would bypass the stand-ins.
WRITES = {"STORE_GLOBAL", "DELETE_GLOBAL", "STORE_DEREF", "DELETE_DEREF"}
HIDDEN = {"IMPORT_NAME", "PUSH_EXC_INFO", "MATCH_CLASS", "MATCH_SEQUENCE", "MATCH_MAPPING"}
BINARY = "add sub mul truediv floordiv mod pow and or xor"


class Fork(BaseException):
    """Stops a run at a test that may go either way."""

    def __init__(self, mask: Term) -> None:
        self.mask = mask


class Run:
    """Passes values between the tracer and one function."""

    def __init__(self, tracer: Expressions, code: types.CodeType) -> None:
        self.tracer, self._codes = tracer, set(nested_code(code))

    def given(self, value: Any) -> Any:
        if value is None or type(value) in (bool, int, float, str, range):
            return value
        if isinstance(value, type) and issubclass(value, Exception):
            return value
        if isinstance(value, Choice):
            *others, (_, last) = value.options
            return self.given(next((option for mask, option in others if self.holds(mask)), last))
        return StandIn(self, value)

    def taken(self, value: Any, kept: bool = False) -> Any:
        """A list or a dict is copied, so it cannot be `kept` where both sides may change it."""
        if isinstance(value, StandIn):
            return _parts(value)[1]
        if isinstance(value, list | dict):
            if kept:
                self.tracer.refuse(f"A new list or dict is passed on here. {REMEDY}.")
            if isinstance(value, list):
                return self.tracer.fresh([self.taken(item) for item in value])
            return self.tracer.fresh({self.taken(k): self.taken(v) for k, v in value.items()})
        if type(value) is tuple or isinstance(value, types.GeneratorType):
            return tuple(self.taken(item, kept) for item in value)
        if isinstance(value, slice):
            return slice(*self.taken((value.start, value.stop, value.step)))
        if isinstance(value, types.FunctionType):
            self.tracer.refuse(f"A function is passed on here. {REMEDY}.")
        return value

    def holds(self, mask: Term | bool) -> bool:
        if (known := self.tracer.decided(mask)) is None:
            raise Fork(self.tracer.graph.term(mask))
        return known

    def do(self, action: Callable[..., Any], *args: Any, kept: bool = False) -> Any:
        self.locate(sys._getframe())
        return self.given(action(*(self.taken(arg, kept) for arg in args)))

    def locate(self, frame: types.FrameType | None) -> None:
        while frame and frame.f_code not in self._codes:
            frame = frame.f_back
        if frame:
            self.tracer.graph.line = (frame.f_code.co_filename, frame.f_lineno)


class StandIn:
    """For a traced value, or for anything from outside the function."""

    __slots__ = ("_parts",)

    def __init__(self, run: Run, value: Any) -> None:
        object.__setattr__(self, "_parts", (run, value))

    def __getattribute__(self, name: str) -> Any:
        if name == "__class__":
            return StandIn
        return _run(self).do(_run(self).tracer.attribute, self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        _run(self).do(_run(self).tracer.set_attribute, self, name, value, kept=True)

    def __getitem__(self, key: Any) -> Any:
        return _run(self).do(_run(self).tracer.item, self, key)

    def __setitem__(self, key: Any, value: Any) -> None:
        _run(self).do(_run(self).tracer.set_item, self, key, value, kept=True)

    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        run, function = _parts(self)
        call = partial(run.tracer.call, function, **run.taken(keywords))
        only_reads = getattr(function, "__module__", None) in ("builtins", "math", "numpy")
        if only_reads and function in (any, all) and isinstance(args[0], types.GeneratorType):
            return function(args[0])  # which stops early
        return run.do(call, *args, kept=not only_reads)

    def __bool__(self) -> bool:
        run, value = _parts(self)
        run.locate(sys._getframe())
        return run.holds(run.tracer.truth(value))

    def __iter__(self) -> Iterator[Any]:
        run, value = _parts(self)
        run.locate(sys._getframe())
        return map(run.given, run.tracer.items(value))

    def __contains__(self, value: Any) -> bool:
        run = _run(self)
        return bool(run.do(partial(run.tracer.binary, operator.contains), self, value))

    def __neg__(self) -> Any:
        return _run(self).do(partial(_run(self).tracer.unary, operator.neg), self)

    def __pos__(self) -> Any:
        return _run(self).do(partial(_run(self).tracer.unary, operator.pos), self)

    def __invert__(self) -> Any:
        return _run(self).do(partial(_run(self).tracer.unary, operator.invert), self)

    def __hash__(self) -> int:
        raise TypeError("a traced value cannot be a key")

    def __format__(self, form: str) -> str:
        raise TypeError("a traced value cannot be put in a text")

    def __repr__(self) -> str:
        return format(self)


def _parts(stand_in: StandIn) -> tuple[Run, Any]:
    return object.__getattribute__(stand_in, "_parts")


def _run(stand_in: StandIn) -> Run:
    return _parts(stand_in)[0]


def _operator(name: str, method: str, order: int = 1) -> Callable[[StandIn, Any], Any]:
    def operate(self: StandIn, other: Any) -> Any:
        action = partial(getattr(_run(self).tracer, method), getattr(operator, f"__{name}__"))
        return _run(self).do(action, *(self, other)[::order])

    return operate


for _name in BINARY.split():
    setattr(StandIn, f"__{_name}__", _operator(_name, "binary"))
    setattr(StandIn, f"__r{_name}__", _operator(_name, "binary", -1))
    setattr(StandIn, f"__i{_name}__", _operator(_name, "in_place"))
for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    setattr(StandIn, f"__{_name}__", _operator(_name, "binary"))


def run_without_source(
    tracer: Expressions,
    function: types.FunctionType,
    args: tuple[Any, ...],
    keywords: dict[str, Any],
) -> Any:
    code, caller, runs = function.__code__, tracer.graph.line, 0
    run = Run(tracer, code)
    names = _outside_names(tracer, code)

    def outside(name: str) -> Any:
        found = Scope(function).place(name).get()
        return getattr(builtins, name, UNBOUND) if found is UNBOUND else found

    def once() -> Any:
        cells = [types.CellType(run.given(outside(name))) for name in code.co_freevars]
        scope = {name: run.given(outside(name)) for name in names if outside(name) is not UNBOUND}
        defaults = tuple(map(run.given, function.__defaults__ or ()))
        copy = types.FunctionType(code, scope | {"__builtins__": {}}, None, defaults, tuple(cells))
        named = (function.__kwdefaults__ or {}) | keywords
        try:
            return run.taken(
                copy(*map(run.given, args), **{k: run.given(v) for k, v in named.items()})
            )
        except (TraceError, TimeoutError):
            raise
        except Exception as error:
            trail = error.__traceback__
            while trail:
                if trail.tb_frame.f_code is code:
                    tracer.graph.line = (code.co_filename, trail.tb_lineno)
                trail = trail.tb_next
            reason = f"Tracing meets {type(error).__name__} here: {error}. {REMEDY}, or correct it."
            if isinstance(error, ArithmeticError | ValueError | AssertionError | UnboundLocalError):
                tracer.throw(type(error), reason)
            tracer.refuse(reason)

    def explore() -> Any:
        nonlocal runs
        if (runs := runs + 1) > MOST_RUNS:
            tracer.refuse(f"{code.co_name}() has too many paths to try one by one. {REMEDY}.")
        frame = tracer.memory.open()
        try:
            result = once()
        except Fork as fork:
            mask = fork.mask
        else:
            tracer.memory.keep()
            return result
        tracer.memory.undo(frame)
        return tracer.branch(mask, explore, explore)

    tracer.graph.callers.append(caller)
    try:
        return explore()
    finally:
        tracer.graph.line = tracer.graph.callers.pop()


def _outside_names(tracer: Expressions, outer: types.CodeType) -> set[str]:
    """The global names that it reads. Refuses what no stand-in would see."""
    names, line = set(), tracer.graph.line
    for code in nested_code(outer):
        previous = ""
        for step in dis.get_instructions(code):
            number = step.positions.lineno if step.positions else None
            tracer.graph.line = (code.co_filename, number or code.co_firstlineno)
            if step.opname in WRITES and (
                step.opname.endswith("GLOBAL") or step.argval in outer.co_freevars
            ):
                tracer.refuse(f"This changes a variable from outside the function. {REMEDY}.")
            tests_identity = step.opname == "IS_OP" and previous != "None"
            if step.opname in HIDDEN or tests_identity:
                tracer.refuse(f"This cannot be traced without its source. {REMEDY}.")
            if step.opname == "LOAD_GLOBAL":
                names.add(step.argval)
            previous = step.argrepr
    tracer.graph.line = line
    return names
