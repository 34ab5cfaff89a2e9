"""Several series in one column, told apart by a label, as a meter's import and export are."""

import re
from collections import Counter

from hres_opt.inputs.times.stamps import time_roles
from hres_opt.tables.cells import is_moment
from hres_opt.tables.table import Table
from hres_opt.tables.units import split_header

_MOST_SERIES = 50
_IDENTIFIER = re.compile(r"(?i)meter|channel|station|site|serial|(?<![a-z])(id|mprn|mpan|nmi)\b")


def unstacked(table: Table) -> Table:
    """The table with a column for each label, if its times come once for each."""
    roles = time_roles(table, range(len(table.headers)))
    first = table.sample[0]
    is_dated = "date" in roles or {"month", "day"} <= set(roles)
    has_hours = bool({"clock", "hour"} & set(roles)) or ":" in first[roles.get("date", 0)]
    if not ((is_dated and has_hours) or ("time" in roles and len(first[roles["time"]]) >= 5)):
        return table
    times = sorted(roles.values())
    others = [n for n in range(len(first)) if n not in times and not is_moment(first[n])]
    labelled = [
        n
        for n in others
        if first[n] and (not table.is_numeric(n) or _IDENTIFIER.search(table.headers[n]))
    ]
    numeric = [n for n in others if table.is_numeric(n)]
    if not labelled or len(others) < 2:
        return table
    moments = list(zip(*table.texts(*times), strict=True))
    distinct = len(set(moments))
    if len(moments) < 1.2 * distinct:
        return table
    for column, texts in zip(labelled, table.texts(*labelled), strict=True):
        labels = [" ".join(text.split()) for text in texts]
        counts = Counter(labels)
        # A clock change repeats a few times within each series.
        is_unique = len(set(zip(moments, labels, strict=True))) > 0.99 * len(moments)
        are_series = len(counts) <= _MOST_SERIES and max(counts.values()) > 0.9 * distinct
        if is_unique and are_series and (values := [n for n in numeric if n != column]):
            return _by_label(table, times, moments, column, labels, values)
    return table


def _by_label(
    table: Table,
    times: list[int],
    moments: list[tuple[str, ...]],
    label_column: int,
    labels: list[str],
    numeric: list[int],
) -> Table:
    every = dict(zip(numeric, table.texts(*numeric), strict=True))
    # What never changes, such as the meter's number, is no series.
    values = {n: texts for n, texts in every.items() if len(set(texts)) > 1} or every
    place = {label: len(times) + n * len(values) for n, label in enumerate(dict.fromkeys(labels))}
    rows: dict[tuple[tuple[str, ...], int], tuple[int, list[str]]] = {}
    seen: Counter[tuple[tuple[str, ...], str]] = Counter()
    for row, (moment, label) in enumerate(zip(moments, labels, strict=True)):
        seen[moment, label] += 1
        blank = (int(table.lines[row]), [*moment, *[""] * (len(place) * len(values))])
        cells = rows.setdefault((moment, seen[moment, label]), blank)[1]
        cells[place[label] : place[label] + len(values)] = [texts[row] for texts in values.values()]

    def header(label: str, column: int) -> str:
        own, unit = table.headers[column], split_header(table.headers[column])[1]
        if len(values) > 1:
            return f"{label} {own}"
        return f"{label} ({unit})" if unit and not split_header(label)[1] else label

    table.notes.append(
        f"{table.name}: column '{table.label(label_column)}' splits its rows into {len(place)} "
        f"series, each read as a column: {', '.join(list(place)[:8])}{', ...' * (len(place) > 8)}."
    )
    headers = [header(label, column) for label in place for column in values]
    return table.with_rows([*(table.headers[n] for n in times), *headers], list(rows.values()))
