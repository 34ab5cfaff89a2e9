"""The schema's findings, in words that name the key, its line, its range and the remedy."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from hres_opt.errors import InputError
from hres_opt.schema.base import Conflict, ConflictError, Table
from hres_opt.schema.overrides import ARRAYS
from hres_opt.schema.suggestions import KEYS_OF_RULES, SIMULATOR, advice_on, keys_of, meant_keys
from hres_opt.schema.syntax import KeyPath, key_lines, parse_toml

AnyTable = TypeVar("AnyTable", bound=Table)
_ABSENT = object()
_MOST_SHOWN = 30
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_BOUND_FAULTS = ("greater_than", "greater_than_equal", "less_than", "less_than_equal")
_EXPECTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "tuple": "a list in brackets",
    "list": "a list in brackets",
    "dict": "a table",
    "model": "a table",
}


class Fault(NamedTuple):
    text: str  # what is to follow the key's name
    is_missing: bool = False
    conflicts: tuple[Conflict, ...] = ()  # if the keys of a table contradict one another

    @classmethod
    def of_table(cls, conflicts: Iterable[Conflict], path: KeyPath) -> "Fault":
        conflicts = tuple(conflicts)
        return cls(f"{': ' if path else ''}{' '.join(conflicts)}", conflicts=conflicts)


@dataclass(frozen=True)
class Origin:
    """Where a document came from, to find the line of a key."""

    name: str
    text: str
    case: str | None
    overridden: tuple[str, ...]

    @cached_property
    def _written(self) -> tuple[dict[str, Any], dict[KeyPath, int]]:
        return parse_toml(self.text, self.name), key_lines(self.text)

    def line(self, path: KeyPath, document: Any, at: KeyPath) -> int | None:
        """The line of the file, or of one of its cases, that gave the value at `path`."""
        written, lines = self._written
        value = value_at(document, path)
        is_table = value is _ABSENT or isinstance(value, dict)
        names = (self.case, *written.get("cases", ())) if self.case else ()
        cases: list[KeyPath] = [("cases", name) for name in names]
        for prefix in [at, *cases] if is_table else [*cases[:1], at, *cases]:
            for spelling in _spellings(path, document, value_at(written, prefix)):
                full = (*prefix, *spelling)
                own = value_at(written, full)
                if isinstance(own, dict) if is_table else repr(own) == repr(value):
                    starts = (full[:n] for n in range(len(full), 0, -1))
                    return next((lines[start] for start in starts if start in lines), None)
        return self.line(path[:-1], document, at) if value is _ABSENT and path else None


def _spellings(path: KeyPath, document: Any, written: Any) -> list[KeyPath]:
    """The ways in which a file or a case may address one table of an array."""
    if len(path) < 2 or path[0] not in ARRAYS or not isinstance(index := path[1], int):
        return [path]
    name, tables = value_at(document, (*path[:2], "name")), value_at(written, path[:1])
    if isinstance(tables, list):
        named = (n for n, table in enumerate(tables) if value_at(table, ("name",)) == name)
        return [(path[0], index if name is _ABSENT else next(named, index), *path[2:])]
    return [(path[0], *step, *path[2:]) for step in ((), (str(name),), (str(index + 1),))]


def value_at(node: Any, path: KeyPath) -> Any:
    """The value at a path, where one table stands for an array of one."""
    for step in path:
        if isinstance(node, dict) and isinstance(step, str):
            node = node.get(step, _ABSENT)
        elif isinstance(node, list) and isinstance(step, int):
            node = node[step] if step < len(node) else _ABSENT
        elif not isinstance(step, int):
            return _ABSENT
    return node


def validate(
    table: type[AnyTable], document: dict[str, Any], origin: Origin, at: KeyPath = ()
) -> AnyTable:
    """The checked table, or an InputError with all its problems. `at` is its place in the file."""
    checked, problems = find_problems(table, document)
    if checked is None:
        raise InputError(describe(problems, document, origin, at))
    return checked


def find_problems(
    table: type[AnyTable], document: dict[str, Any]
) -> tuple[AnyTable | None, dict[KeyPath, Fault]]:
    """The checked table, or else the fault of each faulty key."""
    problems = {path: Fault(text) for path, text in _disguised(table, document, ())}
    try:
        checked = table.model_validate(document)
        if not problems:
            return checked, {}
    except ValidationError as error:
        for path, fault in _explained(table, document, error):
            problems.setdefault(path, fault)
    return None, problems


def describe(
    problems: dict[KeyPath, Fault], document: dict[str, Any], origin: Origin, at: KeyPath = ()
) -> str:
    """One message, in the order of the file's lines."""
    found = []
    for path, fault in problems.items():
        line = origin.line(path, document, at)
        key = _dotted(document, path, at)
        was_set = any(key.endswith(name) or name.endswith(key) for name in origin.overridden)
        place = f"line {line}: " if line else "--set " * (was_set and bool(key))
        found.append((line or 0, f"{place}{key}{fault.text}".removeprefix(": ")))
    texts = list(dict.fromkeys(text for _, text in sorted(found, key=lambda pair: pair[0])))
    name = origin.name + (f" (case {origin.case})" if origin.case else "")
    if len(texts) == 1:
        return f"{name}{',' if texts[0].startswith('line') else ':'} {texts[0]}"
    rest = [f"and {len(texts) - _MOST_SHOWN} more."] * (len(texts) > _MOST_SHOWN)
    return "\n  ".join([f"{name} has {len(texts)} problems:", *texts[:_MOST_SHOWN], *rest])


def _dotted(document: Any, path: KeyPath, at: KeyPath) -> str:
    """A path as `--set` would spell it."""
    text = ".".join(map(str, at))
    for depth, step in enumerate(path):
        if isinstance(step, str):
            text += f".{step}" if step.isprintable() else f".{step!r}"
        elif isinstance(value_at(document, path[:depth]), list):
            entry = value_at(document, path[: depth + 1])
            name = entry.get("name") if isinstance(entry, dict) else None
            if isinstance(entry, dict):
                text += f".{name if isinstance(name, str) and name.isprintable() else step + 1}"
            else:
                text += f" (value {step + 1})"
    return text.lstrip(".")


def _shown(value: Any) -> str:
    if isinstance(value, dict) or value is _ABSENT:
        return ""
    text = (
        repr(value) if type(value) is float else json.dumps(value, default=str, ensure_ascii=False)
    )
    return f" = {text if len(text) < 50 else f'{text[:45]} ...'}"


def holder_and_field(
    table: type[Table] | None, path: KeyPath
) -> tuple[type[Table] | None, FieldInfo | None]:
    """The table that holds the last key of a path, and that key's declaration."""
    holder, field = table, None
    for step in path:
        if isinstance(step, str) and table is not None:
            if (
                field is not None
                and get_origin(field.annotation) is dict
                and step not in keys_of(table)
            ):
                continue
            holder = table
            field = next((f for n, f in table.model_fields.items() if step == (f.alias or n)), None)
            table = keys_of(table).get(step)
    return holder, field


def _leaf_types(annotation: Any) -> set[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return {type(value) for value in arguments}
    if origin is None:
        return {annotation}
    inner = arguments[:1] if origin is Annotated else arguments[1:] if origin is dict else arguments
    return set().union(*map(_leaf_types, inner))


def _disguised(table: type[Table], node: Any, path: KeyPath) -> Iterator[tuple[KeyPath, str]]:
    """Booleans and quoted text where a number belongs, which pydantic would convert."""
    if isinstance(node, dict) and len(path) == 1 and path[0] in ARRAYS:
        path = (*path, 0)  # as pydantic will name it
    if isinstance(node, dict | list):
        for step, child in node.items() if isinstance(node, dict) else enumerate(node):
            if type(child) not in (int, float):
                yield from _disguised(table, child, (*path, step))
    elif isinstance(node, bool | str) and (field := holder_and_field(table, path)[1]):
        types = _leaf_types(field.annotation)
        if path[-1] == "power_curve" and isinstance(node, str):
            yield path, f" names a file. Write {{ file{_shown(node)} }}."
        elif types & {int, float} and not types & {type(node), Any}:
            is_number = isinstance(node, str) and node.strip().replace(".", "", 1).isdecimal()
            fix = " Remove the quotes." * is_number
            yield path, f"{_shown(node)} must be a number{_limits(field)}.{fix}"


def _limits(field: FieldInfo | None, context: dict[str, Any] | None = None) -> str:
    """Such as ` (at least 0 and below 1, in 1/year)`."""
    if field is None:
        return ""
    bounds = {n: getattr(rule, n) for rule in field.metadata for n in _BOUNDS if hasattr(rule, n)}
    bounds = {n: value for n, value in (bounds or context or {}).items() if n in _BOUNDS}
    words = " and ".join(f"{_BOUNDS[name]} {value:,.10g}" for name, value in bounds.items())
    unit = field.json_schema_extra.get("unit") if isinstance(field.json_schema_extra, dict) else ""
    both = ", ".join(filter(None, (words, f"in {unit}" if unit and unit != "count" else "")))
    return f" ({both})" if both else ""


def _explained(
    table: type[Table], document: dict[str, Any], error: ValidationError
) -> Iterator[tuple[KeyPath, Fault]]:
    faults = [(_path(document, fault), fault) for fault in error.errors()]
    misspelt = {
        (*path[:-1], nearest)
        for path, fault in faults
        if fault["type"] == "extra_forbidden"
        for nearest in nearest_keys(str(path[-1]), holder_and_field(table, path)[0])
    }
    for path, fault in faults:
        kind = fault["type"]
        related = [other["type"] for place, other in faults if place[: len(path)] == path]
        deeper = any(len(place) > len(path) and place[: len(path)] == path for place, _ in faults)
        # A key that takes several forms fails each; only the form that was meant matters.
        other_form = _is_wrong_form(kind) and (deeper or not all(map(_is_wrong_form, related)))
        if (
            other_form
            or (kind == "too_short" and deeper)
            or (kind == "missing" and path in misspelt)
        ):
            continue
        forms = [f["type"] for place, f in faults if place == path and _is_wrong_form(f["type"])]
        if isinstance(cause := fault.get("ctx", {}).get("error"), ConflictError):
            yield path, Fault.of_table(cause.conflicts, path)
        else:
            is_missing = kind == "missing" and value_at(document, path) is _ABSENT
            yield path, Fault(_sentence(table, document, path, fault, forms), is_missing)


def _is_wrong_form(kind: str) -> bool:
    return kind.endswith(("_type", "_parsing"))


def _path(document: Any, fault: Any) -> KeyPath:
    """A fault's place, without the labels that pydantic gives to the forms of a key."""
    path: KeyPath = ()
    for depth, step in enumerate(fault["loc"], 1):
        node = value_at(document, path)
        is_last = depth == len(fault["loc"]) and fault["type"] == "missing"
        if isinstance(step, int):
            if isinstance(node, dict) or (isinstance(node, list) and not is_last):
                path = (*path, step)
        elif is_last or (isinstance(node, dict) and step in node):
            path = (*path, step)
    return path


def nearest_keys(name: str, table: type[Table] | None) -> list[str]:
    return meant_keys(name, keys_of(table) if table else ())


def _sentence(root: type[Table], document: Any, path: KeyPath, fault: Any, forms: list[str]) -> str:
    """What follows the key's name."""
    kind, context, value = fault["type"], fault.get("ctx", {}), value_at(document, path)
    holder, field = holder_and_field(root, path)
    shown, meaning = _shown(value), field.description if field and field.description else ""
    if kind == "value_error":
        return f"{': ' if path else ''}{context['error']}"
    if kind == "extra_forbidden":
        return f" is not a key here. {advice_on(str(path[-1]), holder, root)}"
    if kind == "missing" and value is _ABSENT:
        if holder and keys_of(holder).get(str(path[-1])):
            header = ".".join(step for step in path if isinstance(step, str))
            return f" is missing. Add a [{header}] table."
        return f" is missing. Add it{_limits(field)}. {meaning}".rstrip()
    if kind in ("missing", "too_long", "too_short") and isinstance(value, list):
        sizes = {getattr(rule, "min_length", 0) for rule in field.metadata} if field else set()
        limit = context.get("min_length", context.get("max_length"))
        is_exact = limit in (12, 24) or (kind == "too_long" and limit not in sizes and limit < 5)
        bound = "" if is_exact else "at least " if kind == "too_short" else "at most "
        needs = f"needs {bound}{limit:,}" if limit else "needs more"
        return f" has {len(value)} value{'s' * (len(value) != 1)}, and {needs}. {meaning}".rstrip()
    if kind in _BOUND_FAULTS:
        top = context.get("le", context.get("lt"))
        is_percent = top is not None and top <= 1 and 1 <= value <= 100
        is_percent = is_percent or (path[-1] == "temperature_coefficient" and -1 < value < 0)
        percent = f" For {value:g}%, write {value / 100:g}." if is_percent else ""
        return f"{shown} is out of range{_limits(field, context)}.{percent}"
    if kind == "literal_error":
        types = _leaf_types(field.annotation) if field else set()
        own = f" {SIMULATOR}" * (path[-1] in KEYS_OF_RULES)
        return f"{shown} must be {'a number or ' * (float in types)}{context['expected']}.{own}"
    if kind.startswith("string_pattern"):
        return f"{shown} cannot be a name. Use no '=', ',' or leading space."
    if kind == "string_too_short":
        return " is empty. Fill it in, or delete the line."
    expected = [_EXPECTED[e] for form in forms or [kind] if (e := form.split("_")[0]) in _EXPECTED]
    if len(path) == 1 and path[0] in ARRAYS:
        return f"{shown} must be a table. Write [{path[0]}], with its keys below it."
    if expected:
        return f"{shown} must be {' or '.join(dict.fromkeys(expected))}{_limits(field)}."
    return f"{shown}: {fault['msg']}."
