"""The table of rules. Each takes the interpreter and then the arguments of a MATLAB function."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from hres_opt.tracing.matlab.values.kinds import NoRule, numbers_of
from hres_opt.tracing.matlab.values.merging import Matlab

RuleFunction = TypeVar("RuleFunction", bound=Callable[..., Any])


class Rule(NamedTuple):
    function: Callable[..., Any]
    signature: inspect.Signature
    is_exact: bool  # so that it serves for constants too, and MATLAB need not be asked
    only_stores: bool  # its arguments, which may then be unknown

    def __call__(self, m: Matlab, arguments: Any, outputs: int) -> Any:
        """One value, or a tuple of outputs."""
        wanted = {"outputs": outputs} if "outputs" in self.signature.parameters else {}
        try:
            self.signature.bind(m, *arguments, **wanted)
        except TypeError:
            raise NoRule from None
        return self.function(m, *arguments, **wanted)


RULES: dict[str, Rule] = {}


def rule(
    *names: str, is_exact: bool = False, only_stores: bool = False
) -> Callable[[RuleFunction], RuleFunction]:
    """A rule that has a keyword `outputs` is told how many are wanted."""

    def listed(function: RuleFunction) -> RuleFunction:
        entry = Rule(function, inspect.signature(function), is_exact, only_stores)
        RULES.update(dict.fromkeys(names, entry))
        return function

    return listed


def whole_number(value: Any) -> int:
    """A constant argument, such as a dimension."""
    numbers = numbers_of(value)
    if numbers is None or numbers.size != 1 or not float(numbers.item()).is_integer():
        raise NoRule
    return int(numbers.item())


def word(m: Matlab, value: Any) -> str | None:
    """An option, in either kind of quotes."""
    if getattr(value, "class_name", "") == "string":
        value = m.ask("char", [value])[0]
    return value if isinstance(value, str) else None
