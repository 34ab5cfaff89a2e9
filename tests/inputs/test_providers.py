"""Made-up files in the layouts of weather services and design programs."""

import json

import numpy as np
import pytest

from hres_opt.errors import InputError
from hres_opt.inputs.inspection import inspect
from hres_opt.inputs.opening import locate
from hres_opt.inputs.times.time_series import MONTH_OF_HOUR

SUN = np.maximum(0, 800 - 160 * np.abs(np.arange(24) - 11.5))
LINEAR = {"curve": "linear", "cut_in_m_s": 0, "rated_m_s": 20}  # output is the speed over 20
MONTHS = "JAN,FEB,MAR,APR,MAY,JUN,JUL,AUG,SEP,OCT,NOV,DEC"


@pytest.fixture
def sun(write, series):
    def run(lines, **keys):
        result = series(weather={"file": write(lines).name, **keys}, pv={})
        return 1000 * result.output_per_kw["pv"], " ".join(result.notes)

    return run


@pytest.fixture
def wind(write, series):
    def run(lines, hub_m=None, **keys):
        turbine = LINEAR | ({"hub_height_m": hub_m, "shear_exponent": 0} if hub_m else {})
        result = series(weather={"file": write(lines).name, **keys}, wind=turbine)
        return 20 * result.output_per_kw["wind"], " ".join(result.notes)

    return run


def two_heights(times):
    """3 m/s at 10 m and 10 m/s at 100 m."""
    day = times("2023-01-01", 1)
    return {
        "table": ["time,WS 10 m (m/s),WS 100 m (m/s)", *(f"{t},3,10" for t in day)],
        "rows": ["time,Speed,Speed", ",m/s,m/s", "Height (m),10,100", *(f"{t},3,10" for t in day)],
        "labels": ["time,Wind,Wind", ",10m,100m", *(f"{t},3,10" for t in day)],
        "nasa": ["YEAR,MO,DY,HR,WS10M,WS100M", *(f"{t:%Y,%m,%d,%H},3,10" for t in day)],
        "era5": ["valid_time,u10,v10,u100,v100", *(f"{t},-3,0,6,-8" for t in day)],
        "srw": [
            "1,town,XX,XX,2010,35,-100,100,1,8760",
            "made up",
            "Temperature,Speed,Temperature,Speed",
            "C,m/s,C,m/s",
            "10,10,100,100",
            *["15,3,14,10"] * 8760,
        ],
    }


@pytest.mark.parametrize("source", ["table", "rows", "labels", "nasa", "era5", "srw"])
def test_the_wind_nearest_the_hub_is_taken_and_said(wind, times, source):
    lines = two_heights(times)[source]
    for hub_m, speed in ((20, 3), (55, 10), (None, 10)):
        values, notes = wind(lines, hub_m)
        np.testing.assert_allclose(values, speed)
        assert len(values) in (24, 8760)
        assert "and not from" in notes
    np.testing.assert_allclose(wind(lines, 20, wind_height_m=100)[0], 10)


def test_each_turbine_gets_its_own_height(write, series, times):
    turbines = [
        LINEAR | {"name": f"at {m}", "hub_height_m": m, "units": 1, "unit_kw": 1, "capital": 1}
        for m in (10, 100)
    ]
    result = series(weather={"file": write(two_heights(times)["table"]).name}, wind=turbines)
    assert [20 * values[0] for values in result.output_per_kw.values()] == pytest.approx([3, 10])


@pytest.mark.parametrize(("data_zone", "hour"), [(0, 12), (-6, 18)])
def test_the_wind_toolkits_data_zone(wind, data_zone, hour):
    lines = [
        f"SiteID,1,Site Timezone,-6,Data Timezone,{data_zone},Longitude,-100,Latitude,35",
        "Year,Month,Day,Hour,Minute,wind speed at 80m (m/s)",
        *(f"2023,1,1,{h},30,{2 + 10 * (h == 18)}" for h in range(24)),
    ]
    assert wind(lines)[0].argmax() == hour


@pytest.mark.parametrize("source", ["NASA/POWER", "PVGIS", "renewables.ninja", "my mast"])
@pytest.mark.parametrize("names", ["Latitude,Longitude,Time Zone,Elevation", "lat,lon,tz,elev"])
def test_a_sam_file_keeps_its_zone_whatever_its_source(sun, source, names):
    lines = [f"Source,{names}", f"{source},10,45,0,5", "Year,Month,Day,Hour,GHI"]
    lines += [f"2023,3,1,{h},{SUN[(h + 3) % 24]}" for h in range(24)]
    np.testing.assert_allclose(sun(lines, utc_offset_hours=3)[0], SUN)


@pytest.mark.parametrize(
    ("zone", "offset_h", "minutes", "unix", "local_h"),
    [
        ("Asia/Kolkata", 5.5, 60, False, 10.5),
        ("Asia/Kolkata", 5.5, 60, True, 10.5),
        ("Asia/Kolkata", 5.5, 15, False, 10),
        ("America/St_Johns", -3.5, 60, False, 9.5),
        ("Asia/Riyadh", 3, 60, True, 10),
    ],
)
def test_open_meteo_cuts_an_hourly_offset_to_whole_hours(
    wind, times, zone, offset_h, minutes, unix, local_h
):
    """The wind blows in the hour that is marked 10:00."""
    lines = ["latitude,longitude,utc_offset_seconds,timezone", f"9,9,{offset_h * 3600:g},{zone}"]
    lines += ["", "time,wind_speed_10m (m/s)"]
    for n, time in enumerate(times("2023-01-01", 1, minutes)):
        stamp = 1_672_531_200 + 60 * minutes * n - int(offset_h * 3600) if unix else time
        lines.append(f"{stamp},{10 * (time.hour == 10)}")
    assert np.average(np.arange(24), weights=wind(lines)[0]) == pytest.approx(local_h)


def test_nasa_power_defaults_to_solar_time(sun):
    """At 75°E solar time is UTC+5, so a site on UTC+6 has its sun an hour later."""
    table = ["YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN", *(f"2023,3,1,{h},{SUN[h]}" for h in range(24))]
    headed = ["NASA/POWER Hourly", "Location: Latitude 20 Longitude 75", *table]
    for values, notes in (
        sun(headed, utc_offset_hours=6),
        sun(table, utc_offset_hours=6, longitude=75),
    ):
        np.testing.assert_allclose(values, np.roll(SUN, 1))
        assert "local solar time" in notes
    assert "set weather.longitude" in sun(table, utc_offset_hours=6)[1]
    np.testing.assert_allclose(sun(headed, utc_offset_hours=0, file_time_zone=0)[0], SUN)


@pytest.mark.parametrize("adds_up", [False, True])
def test_era5s_radiation_is_of_the_hour_before(sun, write, times, adds_up):
    joules = 3600 * np.roll(SUN.cumsum() if adds_up else SUN, 1)
    lines = ["valid_time,u10,v10,t2m,ssrd,latitude,longitude"]
    lines += [f"{t},-3,4,293.15,{joules[t.hour]},50,359" for t in times("2023-01-01", 3)]
    np.testing.assert_allclose(sun(lines)[0], np.tile(SUN, 3))
    found = inspect(write(lines))
    assert (found.mean_wind_m_s, found.mean_temperature_c) == pytest.approx((5, 20))
    assert (found.longitude, found.file_utc_offset_hours) == (-1, 0)
    with pytest.raises(InputError, match="several places"):
        sun([*lines, lines[1].replace(",50,", ",51,")])


def test_pvwatts(write, series):
    lines = [
        "PVWatts: Hourly PV Performance Data",
        *("Lat (deg N):,39.7", "Long (deg W):,105.2", "Elev (m):,1820", "DC System Size (kW):,4"),
        *("Array Tilt (deg):,20", "Capacity Factor (%),17.2", ""),
        "Month,Day,Hour,Ambient Temperature (C),Plane of Array Irradiance (W/m^2),"
        "Cell Temperature (C),DC Array Output (W),AC System Output (W)",
        *(f"1,1,{h},5,{SUN[h]},30,{4 * SUN[h]},{3 * SUN[h]}" for h in range(24)),
        "Totals, , ,120,4000,720,16000,12000",
    ]
    found = inspect(write(lines))
    assert (found.format, found.latitude, found.longitude) == ("PVWatts", 39.7, -105.2)
    assert (found.in_plane_kwh_m2, found.mean_temperature_c) == (4, 5)
    result = series(pv={"output": {"file": "data.csv"}})
    np.testing.assert_allclose(result.output_per_kw["pv"], 0.75 * SUN / 1000)
    assert "not from DC Array Output" in " ".join(result.notes)


def test_homers_hourly_export(write, series, times):
    lines = [
        "sep=,",
        "Time,Global Solar,PV Solar Altitude,PV Incident Solar,PV Power Output,Wind Speed,"
        "AC Primary Load,AC Primary Load Served,Unmet Electrical Load,Inverter Power Output,Fuel",
        ",kW/m2,°,kW/m2,kW,m/s,kW,kW,kW,kW,L",
    ]
    for time in times("2007-01-13", 2):
        kw = SUN[time.hour] / 1000
        lines.append(f"{time:%m/%d/%Y %I:%M:%S %p},{kw},9,{2 * kw},{9 * kw},4,7,6,1,6,0.5")
    found = inspect(write(lines))
    assert (found.ghi_kwh_m2, found.in_plane_kwh_m2, found.load_kwh) == pytest.approx((8, 16, 336))
    result = series(pv={"output": {"file": "data.csv", "column": "PV Power Output", "rated_kw": 9}})
    np.testing.assert_allclose(result.output_per_kw["pv"], np.tile(SUN, 2) / 1000)


def test_tmy2_against_its_fixed_columns(write, sun):
    head, *hours = locate("pvlib:12839.tm2", None).read_text(encoding="ascii").splitlines()[:49]
    lines = [head.replace("MIAMI      ", "MIAMI BEACH"), *hours]
    np.testing.assert_allclose(sun(lines)[0], [int(line[17:21]) for line in hours])
    found = inspect(write(lines))
    assert (found.format, found.latitude, found.file_utc_offset_hours) == ("TMY2", 25.8, -5)
    assert found.mean_temperature_c == pytest.approx(np.mean([int(t[67:71]) for t in hours]) / 10)
    assert found.mean_wind_m_s == pytest.approx(np.mean([int(t[95:98]) for t in hours]) / 10)
    with pytest.raises(InputError, match="begins like a TMY2 file"):
        inspect(write([*lines[:-1], lines[-1][:50]]))


@pytest.mark.parametrize("is_tmy", [True, False])
def test_pvgis_json(write, sun, times, is_tmy):
    stamp, column = ("time(UTC)", "G(h)") if is_tmy else ("time", "G(i)")
    hours = [
        {stamp: f"{t:%Y%m%d:%H}10", column: SUN[(t.hour + 3) % 24], "T2m": 20, "Int": 0}
        | ({} if is_tmy else {"P": 2 * SUN[(t.hour + 3) % 24]})
        for t in times("2016-03-01", 1)
    ]
    document = {
        "inputs": {
            "location": {"latitude": 10, "longitude": 45, "elevation": 5},
            "mounting_system": {"fixed": {"slope": {"value": 30}}},
            "pv_module": {"peak_power": 2},
        },
        "outputs": {"tmy_hourly": hours, "months_selected": []} if is_tmy else {"hourly": hours},
        "meta": {"inputs": {}},
    }
    np.testing.assert_allclose(sun(json.dumps(document, indent=1))[0], SUN)
    found = inspect(write(json.dumps(document)))
    assert (found.altitude_m, found.output_kwh_per_kw) == (5, None if is_tmy else 4)
    with pytest.raises(InputError, match="begins like PVGIS's JSON"):
        inspect(write(json.dumps(document)[:300]))


def files_of_means(times):
    """3 kWh/m² a day in January, and 0.2 more in each month; wind at 4 m/s."""
    means, days = 3 + 0.2 * np.arange(12), times("2020-01-01", 731, 1440)
    in_a_row = ",".join(f"{mean:g}" for mean in means)
    head = ["NASA/POWER", "Location: Latitude 5 Longitude 0", "ALLSKY_SFC_SW_DWN  All sky ({})"]
    head = "\n".join(head)
    return means, {
        "daily": [
            head.format("MJ/m^2/day"),
            "YEAR,DOY,ALLSKY_SFC_SW_DWN,WS10M,WS10M_MAX",
            *(f"{t:%Y,%j},{3.6 * means[t.month - 1]},{-999 if t.day == 9 else 4},9" for t in days),
        ],
        "monthly": [
            head.format("kW-hr/m^2/day"),
            f"PARAMETER,YEAR,{MONTHS},ANN",
            *(f"ALLSKY_SFC_SW_DWN,{year},{in_a_row},4.1" for year in (2020, 2021)),
            *(f"WS10M,{year}" + f",{speed}" * 13 for year, speed in ((2020, 3), (2021, 5))),
        ],
        "climatology": [
            f"PARAMETER,{MONTHS},ANN",
            f"ALLSKY_SFC_SW_DWN,{in_a_row},4.1",
            "WS10M" + ",4" * 13,
        ],
        "typed": [
            "Month,GHI (kWh/m2/day),Wind speed (km/h)",
            *(f"{name},{mean:g},14.4" for name, mean in zip(MONTHS.split(","), means, strict=True)),
        ],
    }


@pytest.mark.parametrize("kind", ["daily", "monthly", "climatology", "typed"])
def test_means_lead_to_synthetic_weather(sun, wind, load, times, kind):
    means, files = files_of_means(times)
    values, notes = sun(files[kind], latitude=5, seed=3)
    by_month = np.bincount(MONTH_OF_HOUR, values) / np.bincount(MONTH_OF_HOUR)
    np.testing.assert_allclose(by_month * 24 / 1000, means)
    assert "weather is synthetic (sun)" in notes
    assert wind(files[kind], weibull_k=4)[0].mean() == pytest.approx(4)
    with pytest.raises(InputError, match=r"one row a (day|month)"):
        load(files[kind])


def test_means_of_one_year_of_too_few_months_and_keys_without_means(sun, wind, times):
    files = files_of_means(times)[1]
    assert wind(files["monthly"], year=2021, weibull_k=4)[0].mean() == pytest.approx(5)
    with pytest.raises(InputError, match="too few daily means for July"):
        sun(files["daily"][:185])
    with pytest.raises(InputError, match="seed has no effect"):
        sun(["GHI", *map(str, SUN)], seed=1)
