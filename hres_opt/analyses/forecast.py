"""Prices of future years, from a least-squares line through past ones."""

import numpy as np

from hres_opt.schema.published import PublishedForecast


def forecast(table: PublishedForecast) -> dict[int, float]:
    """The line's value in each year that the paper predicts."""
    line = np.polynomial.Polynomial.fit(list(table.past), list(table.past.values()), deg=1)
    return {year: float(line(year)) for year in sorted(table.predicted)}
