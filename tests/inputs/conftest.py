import datetime as dt

import numpy as np
import pytest

from hres_opt.plant.hourly.series import hourly_series
from hres_opt.schema.model import Model

UNIT = {"units": 1, "unit_kw": 1, "capital": 1}


@pytest.fixture
def times():
    def run(start, days, minutes=60):
        first = dt.datetime.fromisoformat(start)
        return [first + dt.timedelta(minutes=minutes * n) for n in range(days * 1440 // minutes)]

    return run


@pytest.fixture
def series(tmp_path):
    """The hourly series of a model with these tables. PV and wind get their prices here."""

    def run(**tables):
        tables = {"economics": {"years": 1, "discount_rate": 0}, "load": {"hourly": [1]}} | tables
        for kind in {"pv", "wind"} & set(tables):
            if isinstance(tables[kind], dict):
                tables[kind] = UNIT | tables[kind]
        tables.setdefault("grid", {"max_import_kw": 1000, "buy_price": 1})
        return hourly_series(Model.model_validate(tables), tmp_path)

    return run


@pytest.fixture
def load(write, series):
    """The hourly load that a file gives, and the notes as one text."""

    def run(content, **keys):
        result = series(load={"file": write(content).name, **keys})
        return np.asarray(result.load_kw[0]), " ".join(result.notes)

    return run
