"""A user's figures beside the model's."""

from hres_opt.optima.wording import percent, six_digits
from hres_opt.report.content.tabular import Cell, Table, number
from hres_opt.verdicts.comparing.result import Reproduction


def differences_table(result: Reproduction) -> Table:
    def signed(share: float) -> str:
        return ("+" if share > 0 else "-" if share < 0 else "") + percent(abs(share))

    adjusted = bool(result.conventions)
    rows: list[list[Cell]] = [
        [
            entry.row,
            entry.figure,
            number(entry.yours, six_digits),
            number(entry.model, six_digits),
            number(entry.difference, signed),
            *[number(entry.adjusted, six_digits), number(entry.adjusted_difference, signed)]
            * adjusted,
        ]
        for entry in result.differences
    ]
    headers = ["Design", "Figure", "Yours", "Model", "Difference", *["Adjusted", "Left"] * adjusted]
    return Table("Your figures beside the model's", headers, rows, left=2)
