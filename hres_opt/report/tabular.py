"""One table, as HTML, LaTeX and CSV. In each of them, a user's text stays text."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hres_opt.scoring.spreadsheet import write_csv, write_whole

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


@dataclass(frozen=True)
class Table:
    """The first `left` columns hold words, and the rest numbers."""

    caption: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    left: int = 1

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
        values = [[c.value if isinstance(c, Number) else c for c in row] for row in self.rows]
        frame = pd.DataFrame(values, columns=list(self.headers), dtype=object)
        write_csv(frame, stem.with_name(f"{stem.name}.csv"))
        write_whole(stem.with_name(f"{stem.name}.tex"), self.latex().encode())


def html_text(text: str) -> str:
    """Each dollar gets its own element, so that a notebook finds no mathematics between two."""
    return escape(text).replace("$", "<span>$</span>")


def latex_text(text: str) -> str:
    return " ".join(text.split()).translate(_LATEX)


def frame_html(frame: pd.DataFrame) -> str:
    """A frame's columns, for a `_repr_html_`."""
    html = frame.to_html(index=False, na_rep="", escape=True, border=0)
    return html.replace("$", "<span>$</span>")


def _text(cell: Cell) -> str:
    return cell.text if isinstance(cell, Number) else cell
