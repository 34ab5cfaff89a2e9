import re

import pytest

from hres_opt.errors import InputError
from hres_opt.plant.hourly.series import hourly_series
from hres_opt.schema.loader import builtin_models, read_model

MODEL = """\
name = "Café"
[economics]
years = 20
discount_rate = 0.05
[weather]
latitude = 20
mean_ghi_kwh_m2_day = 5
seed = 3
[load]
bus = 1
hourly = [1, 2]
scale_to_kwh_per_day = 10
[pv]
units = [0, 5]
unit_kw = 1
capital = 100
derating = 0.9
[[diesel]]
name = "small"
units = 1
unit_kw = 1
capital = 10
fuel_price = 1
fuel_l_per_kwh = 0.3
[[diesel]]
name = "big"
units = 1
unit_kw = 9
capital = 90
fuel_price = 1
fuel_l_per_kwh = 0.3
[published]
cost = 1
[cases.lean]
without = ["small", "pv.derating"]
diesel.big.units = [0, 3]
[cases.loose]
extends = "lean"
limits.max_lpsp = 0.1
published.cost = 2
[cases.bad]
without = ["small"]
diesel.big.capital = -1
"""


@pytest.fixture
def read(tmp_path):
    def run(text=MODEL, case=None, overrides=None, encoding="utf-8"):
        (tmp_path / "m.toml").write_bytes(text.encode(encoding))
        return read_model(tmp_path / "m.toml", case, overrides)

    return run


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_windows_editors(read, encoding):
    text = MODEL.replace("\n", "\r\n").replace("years = 20", "years\u00a0= 20")
    assert read(text, encoding=encoding).model == read().model


@pytest.mark.parametrize("written", [r'"new\table.csv"', r'"new\\table.csv"', r"'new\TABLE.csv'"])
def test_windows_paths(read, tmp_path, written):
    (tmp_path / "new").mkdir()
    (tmp_path / "new" / "table.csv").write_text("7\n" * 24, encoding="utf-8")
    found = read(MODEL.replace("hourly = [1, 2]\nscale_to_kwh_per_day = 10", f"file = {written}"))
    assert hourly_series(found.model, found.folder).load_kw[0][0] == 7


def test_cases_extend_and_drop(read):
    found = read(f'default_case = "loose"\n{MODEL}')
    assert (found.case, found.cases) == ("loose", ("lean", "loose", "bad"))
    assert [(diesel.name, diesel.units) for diesel in found.model.diesel] == [("big", (0, 3))]
    assert (found.model.pv[0].derating, found.model.limits.max_lpsp) == (1, 0.1)
    assert found.published == {"cost": 2}


def test_overrides_come_after_the_case(read):
    overrides = {"big.fuel_price": 2, "diesel.big.units": 4, "pv.capital": 5, "load.1.bus": "x"}
    model = read(case="lean", overrides=overrides).model
    assert (model.diesel[0].fuel_price, model.diesel[0].units) == (2, (4, 4))
    assert (model.pv[0].capital, model.load[0].bus) == (5, "x")


@pytest.mark.parametrize("name", ["biomass", "hydro", "hydrogen"])
def test_a_component_may_have_the_name_of_a_table_that_the_model_lacks(read, name):
    text = MODEL.replace('"small"', f'"{name}"')
    assert read(text, overrides={f"{name}.capital": 7}).model.diesel[0].capital == 7
    assert len(read(text, case="lean").model.diesel) == 1


def test_a_file_replaces_the_source_and_its_scaling(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent)
    overrides = {"load.unit": "W", "load.file": "mine.csv", "weather.file": "pvlib:703165TY.csv"}
    model = read(overrides=overrides).model
    assert model.load[0].model_dump(exclude_defaults=True) == {
        "file": str(tmp_path.parent / "mine.csv"),
        "unit": "W",
        "bus": "1",
    }
    assert model.weather.model_fields_set == {"file"}
    assert read(overrides={"load.scale_to_kwh_per_year": 9}).model.load[0].hourly == (1, 2)


def test_output_replaces_the_physics(read):
    assert read(overrides={"pv.output.hourly": [0.5]}).model.pv[0].output.hourly == (0.5,)


@pytest.mark.parametrize(
    ("case", "overrides", "message"),
    [
        ("leen", {}, "Did you mean 'lean'?"),
        ("bad", {}, "line 43: diesel.big.capital = -1 is out of range"),
        (None, {"pv.captial": 1}, "Did you mean 'capital'?"),
        (None, {"max_lpsp": 1}, "limits.max_lpsp"),
        (None, {"diesel.capital": 1}, "Name one, as in diesel.big.capital"),
        (None, {"pv.capital.x": 1}, "capital is a value"),
        (None, {"limits.max_lpsp": 5}, "--set limits.max_lpsp = 5 is out of range"),
    ],
)
def test_faults_in_cases_and_overrides(read, case, overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(case=case, overrides=overrides)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= 0.05", "= 0,05", "(?s)line 4.*decimal point"),
        ("= 0.05", "= 5%", "5% is 0.05"),
        ("= 0.05", "= .05", "digit on each side"),
        ('"Café"', "\u201cCafé\u201d", "straight quotes"),
        ('"Café"', "Cafe", "double quotes"),
        ("= 100", "= 100 USD", "number alone"),
        ("[[diesel]]", "[diesel]", r"(?s)line 25.*\[\[\.\.\.\]\]"),
        ("= 0.05", "= 5", r"line 4: economics.discount_rate = 5 .*below 1, in 1/year.*write 0.05"),
        ("= 100", '= "100"', "line 16: pv.capital.*Remove the quotes"),
        ("[0, 5]", "[0, true]", r"line 14: pv.units \(value 2\) = true must be a number"),
        ("[0, 5]", '"five"', r'^[^\n]*line 14: pv.units = "five" must be a number.$'),
        ("= 100", "= nan", "finite"),
        ("capital = 100", "captial = 100", "m.toml, line 16: pv.captial .* mean 'capital'"),
        ("derating = 0.9", "max_lpsp = 0.9", r"belongs in \[limits\]"),
        ("capital = 90\n", "", "line 25: diesel.big.capital is missing"),
        ("derating = 0.9", "noct_c = 45", "no effect without temperature_coefficient"),
        ("derating = 0.9", "derating = 0.9\noutput.hourly = [1]", "derating would have no effect"),
        ("bus = 1", 'column = "x"', "column has no effect without file"),
        ("hourly = [1, 2]", "daily = [1, 2]", "has 2 values, and needs 24"),
        ('name = "Café"', "format_version = 2\nnew = 1", "Upgrade hres-opt"),
    ],
)
def test_messages(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(MODEL.replace(old, new))


def test_all_problems_come_together_in_line_order(read):
    text = MODEL.replace("= 20\nd", "= 0\nd").replace("= 90", "= -9").replace("seed", "sead")
    with pytest.raises(InputError, match=r"(?s)3 problems.*line 3.*line 8.*line 29"):
        read(text)


def test_built_in_models_and_unknown_names():
    for name in builtin_models():
        for case in read_model(name).cases:
            assert read_model(name, case).case == case
    with pytest.raises(InputError, match="Did you mean 'sand-point'"):
        read_model("sandpoint")
