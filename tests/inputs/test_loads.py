import numpy as np
import pytest

from hres_opt.errors import InputError
from hres_opt.inputs.inspection import inspect

SEASONS = {"summer": [5, 6, 7, 8], "winter": [1, 2, 3, 4, 9, 10, 11, 12]}
SHAPE = [1] * 18 + [4] * 4 + [2] * 2
JUNE_FIRST = slice(151 * 24, 152 * 24)


def test_appliances_by_hand(series):
    appliances = [
        {"name": "lamp", "count": 4, "watts": 25, "on": [[22.5, 1]]},
        {"name": "pump", "watts": 1000, "hours": 0.5, "on": [[6, 8]]},
        {"name": "fan", "watts": 48, "hours": {"summer": 12, "winter": 0}},
    ]
    result = series(load={"appliances": appliances, "seasons": SEASONS, "scale": 10})
    winter = np.zeros(24)
    winter[[22, 23, 0, 6, 7]] = 0.5, 1, 1, 2.5, 2.5
    np.testing.assert_allclose(result.load_kw[0][:24], winter)
    np.testing.assert_allclose(result.load_kw[0][JUNE_FIRST], winter + 0.24)
    assert "synthetic" in result.notes[-1]
    assert "fan is spread" in result.notes[0]


@pytest.mark.parametrize(
    "lines",
    [
        [
            "Appliance;Qty;Power (W);Hours/day;Season;On",
            "Lamp;4;25;2,5;all;18-23",
            "Cooling;;;;;",
            "Fan;2;60;10;Summer;8:00-20:00",
            "Total;6;85;;;",
        ],
        [
            "No,Device,No of units,Power (kW),Summer h/day,Summer Wh/day,Winter h/day,From,To",
            "1,Lamp,4,0.025,2.5,250,2.5,18,23",
            "2,Fan,2,0.06,10,1200,0,8,20",
        ],
    ],
)
def test_an_appliance_table_in_a_file(load, write, lines):
    values, notes = load(lines, seasons=SEASONS)
    assert values.sum() == pytest.approx(365 * 0.25 + 123 * 1.2)
    assert values[JUNE_FIRST][19] == pytest.approx(0.05 + 0.1)
    assert "synthetic" in notes
    assert "summer uses 1.45 kWh" in " ".join(inspect(write(lines)).notes)


@pytest.mark.parametrize(
    ("appliance", "seasons", "cause"),
    [
        ({"hours": 3, "on": [[6, 8]]}, None, "allows only 2"),
        ({"hours": 3, "season": "summer"}, None, "months of each season"),
        ({"hours": 3, "season": "sumer"}, SEASONS, "Did you mean 'summer'"),
        ({"hours": {"summer": 3}}, SEASONS, "hours for each of summer, winter"),
        ({"hours": 3}, SEASONS, "Remove `seasons`"),
    ],
)
def test_appliance_faults(series, appliance, seasons, cause):
    with pytest.raises(InputError, match=cause):
        series(load={"appliances": [{"watts": 1, **appliance}], "seasons": seasons})


def test_a_bad_appliance_row_has_its_line(load):
    with pytest.raises(InputError, match="line 3: hours"):
        load(["name,count,watts,hours", "lamp,1,10,4", "fan,1,60,30"])


@pytest.mark.parametrize("peak_kw", [12, 25, 50])
def test_energy_and_peak_are_both_met_despite_noise(series, peak_kw):
    keys = {"scale_to_kwh_per_year": 87_600, "scale_to_peak_kw": peak_kw, "day_noise": 0.1}
    result = series(load={"daily": SHAPE, "hour_noise": 0.1, **keys})
    assert result.load_kw[0].sum() == pytest.approx(87_600)
    assert result.load_kw[0].max() == pytest.approx(peak_kw)
    assert "synthetic" in result.notes[0]


def test_an_impossible_load_factor(series):
    with pytest.raises(InputError, match=r"load factor of 2.000"):
        series(load={"daily": SHAPE, "scale_to_kwh_per_day": 48, "scale_to_peak_kw": 1})


def test_noise_keeps_the_total_and_has_its_spread(series):
    days = series(load={"daily": SHAPE, "day_noise": 0.2}).load_kw[0].reshape(365, 24).sum(axis=1)
    assert days.mean() == pytest.approx(sum(SHAPE))
    assert days.std() / days.mean() == pytest.approx(0.2, rel=0.15)


def test_inline_forms_agree(series):
    factors = [2 if month in SEASONS["summer"] else 1 for month in range(1, 13)]
    double = [2 * value for value in SHAPE]
    forms = (
        {"daily": SHAPE, "monthly_factors": factors},
        {"daily_by_month": [[1000 * f * value for value in SHAPE] for f in factors], "unit": "W"},
        {"daily_by_season": {"winter": SHAPE, "summer": double}, "seasons": SEASONS},
    )
    for form in forms:
        values = series(load=form).load_kw[0]
        assert values[JUNE_FIRST].tolist() == double
        assert values.sum() == pytest.approx(sum(SHAPE) * (365 + 123))


def test_horizons(series):
    assert series(load={"daily": SHAPE}).hours == 24
    assert series(load={"daily": SHAPE}, hours=30).load_kw[0].tolist() == SHAPE + SHAPE[:6]
    assert series(load={"hourly": [1, 2, 3]}).hours == 3
    year = series(load={"hourly": list(range(8760))}, hours=48, start_day=365).load_kw[0]
    assert year.tolist() == [*range(8736, 8760), *range(24)]


def test_grid_series_and_unused_weather(write, series):
    path = write(["hour,Price (EUR/MWh),up", *(f"{h},{10 * h},{h % 2}" for h in range(24))])
    grid = {"buy_price": {"file": path.name}, "available": {"file": path.name, "column": "up"}}
    result = series(grid={"max_import_kw": 1, **grid}, weather={"mean_wind_m_s": 3})
    np.testing.assert_allclose(result.grid["grid", "buy_price"], np.arange(24) / 100)
    assert result.grid["grid", "available"].tolist() == [0, 1] * 12
    assert result.notes == ("[weather] is not used: no [pv] or [wind] takes its output from it.",)


def test_a_changed_file_is_read_again(load):
    assert [load([value] * 24)[0][0] for value in "12"] == [1, 2]


def test_faults_in_several_files_come_together(series):
    with pytest.raises(InputError, match=r"(?s)a.csv does not exist.*b.csv does not exist"):
        series(load={"file": "a.csv"}, pv={"output": {"file": "b.csv"}})


@pytest.mark.parametrize("row", ['"{time}","{kw}"', '"{time}",{kw}', '"{time.hour}","{kw}"'])
def test_two_quoted_columns(load, times, row):
    lines = [row.format(time=time, kw=30 - time.hour) for time in times("2023-01-01", 1)]
    assert list(load(['"time","Load (kW)"', *lines])[0]) == list(range(30, 6, -1))
