import csv

import pandas as pd
import pytest

from hres_opt.report.content.tabular import Number, Table, frame_html, latex_text


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("5% of $3 & #1_a", r"5\% of \$3 \& \#1\_a"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("<~^|>", r"\textless{}\textasciitilde{}\textasciicircum{}\textbar{}\textgreater{}"),
        ("[2pt]*", "{[}2pt{]}{*}"),
        ("two\n\nlines", "two lines"),
    ],
)
def test_latex_takes_nothing_as_a_command(text, latex):
    assert latex_text(text) == latex


def test_a_table_in_each_form(tmp_path):
    rows = [["=1+1", Number(-1234.5678, "-1,235"), Number(3, "3")], ["<b>$", Number(None, "-"), ""]]
    table = Table("Gaps in %\n\\end", ["@name", "pv", "pv"], rows)
    table.save(tmp_path / "t")

    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        saved = list(csv.reader(file))
    assert saved == [["'@name", "pv", "pv"], ["'=1+1", "-1234.5678", "3"], ["<b>$", "", ""]]
    assert (tmp_path / "t.tex").read_text(encoding="utf-8").splitlines() == [
        r"% Gaps in \% \textbackslash{}end",
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"@name & pv & pv \\",
        r"\midrule",
        r"=1+1 & -1,235 & 3 \\",
        r"\textless{}b\textgreater{}\$ & - &  \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]
    assert "&lt;b&gt;<span>$</span>" in table.html()
    assert "&lt;b&gt;<span>$</span>" in frame_html(pd.DataFrame({"name": ["<b>$"]}))
