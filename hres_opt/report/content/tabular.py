"""One table, as HTML, LaTeX and CSV. In each of them, a user's text stays text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from hres_opt.optima.wording import NOTHING, amount
from hres_opt.tables.writing import csv_bytes, write_together
from hres_opt.text import printable

if TYPE_CHECKING:
    import pandas as pd

_LATEX = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # after \\, these would be read as its options
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


class Number(NamedTuple):
    """`text` is shown. CSV gets `value`, in full."""

    value: float | None
    text: str


Cell = str | Number


def number(value: float | None, text: Callable[[Any], str] | str = amount) -> Number:
    """`text` is a function or a format, such as ",.0f"."""
    if value is None:
        return Number(None, NOTHING)
    return Number(value, format(value, text) if isinstance(text, str) else text(value))


@dataclass(frozen=True)
class Table:
    """The first `left` columns hold words, and the rest numbers."""

    caption: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    left: int = 1

    def texts(self) -> list[list[str]]:
        return [[_text(cell) for cell in cells] for cells in self.rows]

    def html(self) -> str:
        def row(cells: Sequence[Cell], tag: str) -> str:
            sides = ["left"] * self.left + ["right"] * (len(cells) - self.left)
            return "".join(
                f'<{tag} class="{side}" style="text-align:{side}">{html_text(_text(cell))}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )

        body = "\n".join(f"<tr>{row(cells, 'td')}</tr>" for cells in self.rows)
        head = f"<thead><tr>{row(self.headers, 'th')}</tr></thead>"
        return f"<table>{head}\n<tbody>\n{body}\n</tbody></table>"

    def latex(self) -> str:
        """A `tabular` for the booktabs package."""

        def row(cells: Sequence[Cell]) -> str:
            return " & ".join(latex_text(_text(cell)) for cell in cells) + r" \\"

        columns = "l" * self.left + "r" * (len(self.headers) - self.left)
        head = [f"% {latex_text(self.caption)}", rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
        body = [row(self.headers), r"\midrule", *map(row, self.rows)]
        return "\n".join([*head, *body, r"\bottomrule", r"\end{tabular}", ""])

    def save(self, stem: Path) -> None:
        """Write STEM.csv and STEM.tex."""
        import pandas as pd

        values = [[c.value if isinstance(c, Number) else c for c in row] for row in self.rows]
        frame = pd.DataFrame(values, columns=list(self.headers), dtype=object)
        forms = {"csv": csv_bytes(frame), "tex": self.latex().encode()}
        write_together({stem.with_name(f"{stem.name}.{kind}"): forms[kind] for kind in forms})


def html_text(text: str) -> str:
    return _without_mathematics(escape(printable(text)))


def latex_text(text: str) -> str:
    return printable(" ".join(text.split())).translate(_LATEX)


def notebook_html(*parts: "str | Table | pd.DataFrame | None") -> str:
    """Paragraphs and tables for a `_repr_html_`. None is passed over."""

    def html(part: "str | Table | pd.DataFrame") -> str:
        if isinstance(part, str):
            return f"<p>{html_text(part)}</p>"
        return part.html() if isinstance(part, Table) else frame_html(part)

    return "\n".join(html(part) for part in parts if part is not None)


def frame_html(frame: "pd.DataFrame") -> str:
    html = frame.to_html(index=False, na_rep="", escape=True, border=0)
    return _without_mathematics(printable(html))


def _without_mathematics(html: str) -> str:
    """Each dollar gets its own element, so that a notebook finds no formula between two."""
    return html.replace("$", "<span>$</span>")


def _text(cell: Cell) -> str:
    return cell.text if isinstance(cell, Number) else cell
