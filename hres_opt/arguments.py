"""Holds the arguments of a public function against its annotations, for a plain message."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from numbers import Number
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from hres_opt.errors import InputError


def checked(function: Callable[..., Any]) -> Callable[..., Any]:
    """Only the kind of each argument is checked, as loosely as the function can bear."""
    signature = inspect.signature(function)

    @wraps(function)
    def public(*args: Any, **keywords: Any) -> Any:
        args, keywords = tuple(map(_as_model, args)), {k: _as_model(v) for k, v in keywords.items()}
        given = dict(zip(signature.parameters, args, strict=False)) | keywords
        for name, value in given.items():
            if name not in signature.parameters:
                continue  # Python says so
            kinds = _kinds(signature.parameters[name].annotation)
            if not any(fits(value) for _, fits in kinds):
                wanted = list(dict.fromkeys(words for words, _ in kinds))
                advice = " `from_function` makes a model of a function." * (
                    name == "model" and (callable(value) or hasattr(value, "n_var"))
                )
                raise InputError(
                    f"{function.__name__}(): `{name}` is of type {type(value).__name__}. Give "
                    f"{' or '.join(wanted)}.{advice}"
                )
        return function(*args, **keywords)

    public.__module__ = "hres_opt"  # where pickle finds it
    return public


def _as_model(value: Any) -> Any:
    """What `minimize` returns stands for its problem."""
    return value.problem if type(value).__module__ == "hres_opt.verdicts.minimize" else value


def _kinds(annotation: Any) -> list[tuple[str, Callable[[Any], bool]]]:
    kind, inner = get_origin(annotation) or annotation, get_args(annotation)
    if kind in (Union, UnionType):
        return [found for option in inner for found in _kinds(option)]
    if kind is Literal:
        return [(" or ".join(map(repr, inner)), lambda value: isinstance(value, str))]
    if kind in (Any, bool, inspect.Parameter.empty) or not isinstance(kind, type):
        return [("anything", lambda _: True)]
    if kind is NoneType:
        return [("None", lambda value: value is None)]
    if kind in (int, float):
        return [("a number", _is_number)]
    if kind is str:
        return [("text", lambda value: isinstance(value, str))]
    if issubclass(kind, os.PathLike):
        return [("a path", lambda value: isinstance(value, os.PathLike))]
    if kind is Mapping:
        return [("a dict", lambda value: hasattr(value, "keys"))]
    if kind.__module__ == "collections.abc" and issubclass(kind, Iterable):
        return [("a list", lambda value: isinstance(value, Iterable))]
    if kind.__module__ == "collections.abc":
        return [("a function", lambda value: callable(value))]
    # A simulator in the place of a plant gets a message of its own.
    if sizing := next((base for base in kind.__mro__ if base.__name__ == "Sizing"), None):
        return [("what `load` returns", lambda value: isinstance(value, sizing))]
    return [(f"a {kind.__name__}", lambda value: isinstance(value, kind))]


def _is_number(value: Any) -> bool:
    return isinstance(value, Number) or getattr(value, "shape", None) == ()
