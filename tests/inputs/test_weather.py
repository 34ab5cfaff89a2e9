import numpy as np
import pytest

from hres_opt.errors import InputError
from hres_opt.inputs.inspection import inspect
from hres_opt.inputs.opening import locate
from hres_opt.inputs.synthetic import synthetic_ghi, synthetic_temperature, synthetic_wind
from hres_opt.inputs.times.time_series import MONTH_OF_HOUR

HOURS = np.arange(24)
SUN = np.maximum(0, 800 - 160 * np.abs(HOURS - 11.5))  # by local hour, even about noon


def sun_at(utc, offset):
    return SUN[(utc.hour + offset) % 24]


def services(times):
    """Two made-up days at 10°N 45°E (UTC+3), with wind at 5 m/s and air at 20 °C."""
    days = times("2023-03-01", 2)
    nasa = [
        "-BEGIN HEADER-",
        "NASA/POWER Hourly Data",
        "Dates (month/day/year): 03/01/2023 through 03/02/2023 in {}",
        "Location: Latitude  10.0   Longitude 45.0",
        "ALLSKY_SFC_SW_DWN  All sky ({})",
        "-END HEADER-",
        "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,T2M,WS10M",
    ]
    pvgis = ["Latitude (decimal degrees): 10", "Longitude (decimal degrees): 45"]
    epw = "{:%Y,%m,%d},{},60,?,20,0,0,0,0,0,0,{},0,0,0,0,0,0,0,5,0,0"
    return {
        "NASA POWER": [
            "\n".join(nasa).format("UTC", "Wh/m^2"),
            *(f"{t:%Y,%m,%d,%H},{sun_at(t, 3)},20,5" for t in days),
        ],
        "NASA POWER, LST": [
            "\n".join(nasa).format("LST", "MJ/hr"),
            *(f"{t:%Y,%m,%d,%H},{sun_at(t, 0) * 0.0036},20,5" for t in days),
        ],
        "NASA POWER, bare": [nasa[-1], *(f"{t:%Y,%m,%d,%H},{sun_at(t, 0)},20,5" for t in days)],
        "PVGIS hourly": [
            *pvgis,
            "Slope: 0 deg.",
            "time,Gb(i),Gd(i),Gr(i),T2m,WS10m",
            *(f"{t:%Y%m%d:%H}10,{sun_at(t, 3) * 0.75},{sun_at(t, 3) / 4},0,20,5" for t in days),
            "T2m: 2-m air temperature",
        ],
        "EPW": [
            "LOCATION,Town,-,-,made up,0,10,45,3,0",
            "DATA PERIODS,1,1,Data,Sunday,3/1,3/2",
            *(epw.format(t, t.hour + 1, sun_at(t, 0)) for t in days),
        ],
        "NSRDB/SAM": [
            "Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone",
            "NSRDB,10,45,0,0,3",
            "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,Temperature,Wind Speed",
            *(f"{t:%Y,%m,%d,%H},30,999,{sun_at(t, 3)},20,5" for t in days),
        ],
        "Open-Meteo": [
            "latitude,longitude,elevation,utc_offset_seconds,timezone",
            "10,45,0,10800,Asia/Riyadh",
            "",
            "time,shortwave_radiation (W/m²),temperature_2m (°F),wind_speed_10m (km/h)",
            *(f"{t:%Y-%m-%dT%H:%M},{sun_at(t, -1)},68,18" for t in days),
        ],
        "table": [
            "Date;Solar radiation [kW/m2];Ambient temperature;Wind speed (knots)",
            *(f"{t:%Y-%m-%d %H:%M};{sun_at(t, 0) / 1000};293.15;{5 * 3600 / 1852}" for t in days),
        ],
    }


def test_every_service_gives_the_same_local_hours(write, series, times):
    for name, lines in services(times).items():
        path = write(lines)
        assert inspect(path).format == name.partition(",")[0]
        result = series(
            weather={"file": path.name},
            pv={"temperature_coefficient": -0.01, "noct_c": 20},
            wind={"curve": "linear", "cut_in_m_s": 0, "rated_m_s": 10},
        )
        expected = np.tile(SUN, 2) / 1000 * 1.05
        np.testing.assert_allclose(result.output_per_kw["pv"], expected, atol=1e-9, err_msg=name)
        np.testing.assert_allclose(result.output_per_kw["wind"], 0.5, err_msg=name)
        assert "daylight" not in " ".join(result.notes), name


def test_variables_from_separate_files_and_means(write, series):
    write(["a,b", *(f"{value},1.5" for value in SUN)], "sun.csv")
    write(["18"] * 24, "wind.txt")
    weather = {
        "ghi": {"file": "sun.csv", "column": "a"},
        "wind_speed": {"file": "wind.txt", "unit": "km/h"},
    }
    result = series(weather=weather, pv={}, wind={"curve": "linear", "cut_in_m_s": 0})
    np.testing.assert_allclose(result.output_per_kw["pv"], SUN / 1000)
    np.testing.assert_allclose(result.output_per_kw["wind"], 5 / 12)
    assert set(result.input_hashes) == {"sun.csv", "wind.txt"}
    with pytest.raises(InputError, match=r"no temperature.*mean_temperature_c"):
        series(weather=weather, pv={"temperature_coefficient": -0.004})


def test_tilted_irradiance_is_never_tilted_again(write, series):
    path = write(["POA (W/m2)", *map(str, SUN)])
    result = series(weather={"file": path.name}, pv={"tilt_deg": 40})
    np.testing.assert_allclose(result.output_per_kw["pv"], SUN / 1000)
    assert "tilt_deg is not applied" in result.notes[0]


def test_sun_at_midnight_and_a_wrong_unit(write, series):
    night = write(["GHI", *map(str, np.roll(SUN, 11))])
    assert "midnight" in " ".join(series(weather={"file": night.name}, pv={}).notes)
    with pytest.raises(InputError, match="a thousandth"):
        inspect(write(["GHI", *map(str, SUN / 1000)]))
    with pytest.raises(InputError, match="impossible for GHI"):
        inspect(write(["GHI (kW/m2)", *map(str, SUN)]))


def test_half_hour_zones_split_the_output_and_not_the_wind(write, series):
    path = write(["hour (UTC),wind (m/s)", *(f"{h},{12 * (h == 0)}" for h in HOURS)])
    result = series(weather={"file": path.name, "utc_offset_hours": 5.5}, wind={})
    assert result.output_per_kw["wind"].tolist() == [0] * 5 + [0.5, 0.5] + [0] * 17


def test_tmy3_agrees_with_pvlib(series):
    from pvlib.iotools import read_tmy3

    data, _ = read_tmy3(locate("pvlib:703165TY.csv", None))
    result = series(weather={"file": "pvlib:703165TY.csv"}, pv={})
    np.testing.assert_allclose(result.output_per_kw["pv"] * 1000, data["ghi"])
    assert result.notes == ()


def monthly(values):
    return np.bincount(MONTH_OF_HOUR, values) / np.bincount(MONTH_OF_HOUR)


@pytest.mark.parametrize("seed", range(3))
def test_synthetic_weather_matches_its_means(seed):
    random = np.random.default_rng(seed)
    sun, wind, air = (
        tuple(random.uniform(low, high, 12)) for low, high in ((2, 5), (2, 9), (-9, 30))
    )
    ghi = synthetic_ghi(sun, random.uniform(-20, 20), 0.0, 0.0, seed)
    np.testing.assert_allclose(monthly(ghi) * 24 / 1000, sun)
    np.testing.assert_allclose(monthly(synthetic_wind(wind, 2.0, seed)), wind)
    np.testing.assert_allclose(monthly(synthetic_temperature(air, 10.0, seed)), air)
    assert not ghi.reshape(365, 24)[:, [0, 1, 2, 3, 4, 20, 21, 22, 23]].any()


def test_synthetic_spells_resemble_a_real_year(series):
    from pvlib.iotools import read_tmy3

    def spread_and_memory(values):
        days = np.asarray(values).reshape(365, 24).mean(axis=1)
        days = days / monthly(values)[MONTH_OF_HOUR[::24]]
        return days.std(), np.corrcoef(days[1:], days[:-1])[0, 1]

    for name, site in (("723170TYA.CSV", 36.1), ("703165TY.csv", 55.3)):
        real, _ = read_tmy3(locate(f"pvlib:{name}", None))
        ghi = synthetic_ghi(tuple(monthly(real["ghi"]) * 24 / 1000), site, 0.0, 0.0, 0)
        wind = synthetic_wind(tuple(monthly(real["wind_speed"])), 2.0, 0)
        for made, measured in ((ghi, real["ghi"]), (wind, real["wind_speed"])):
            (spread, memory), (real_spread, real_memory) = map(spread_and_memory, (made, measured))
            assert spread == pytest.approx(real_spread, rel=0.35)
            assert memory == pytest.approx(real_memory, abs=0.25)


def test_synthetic_weather_is_seeded_and_says_so(series):
    weather = {"latitude": -30, "mean_ghi_kwh_m2_day": 5}
    one, same, other = (series(weather=weather | {"seed": seed}, pv={}) for seed in (1, 1, 2))
    output = one.output_per_kw["pv"]
    assert output.sum() == pytest.approx(5 * 365)
    assert monthly(output)[0] > 1.3 * monthly(output)[6]
    assert (output == same.output_per_kw["pv"]).all()
    assert (output != other.output_per_kw["pv"]).any()
    assert "synthetic" in one.notes[0]
    with pytest.raises(InputError, match="more than cloudless skies"):
        series(weather={"latitude": 60, "mean_ghi_kwh_m2_day": [5] * 12}, pv={})
