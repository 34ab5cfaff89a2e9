import pytest

import hres_opt


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def largest_plant_is_feasible(path):
    problem = hres_opt.load(path)
    largest = {name: high for name, (_, high) in problem.bounds.items()}
    return hres_opt.simulate(problem, largest).feasible


def test_the_starter_runs_and_is_never_overwritten(cli, tmp_path):
    assert cli("init").status == 0
    assert largest_plant_is_feasible("model.toml")
    (tmp_path / "model.toml").write_text("mine", encoding="utf-8")
    assert cli("init").status == 2
    assert (tmp_path / "model.toml").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize("watts", [50, 2e4, 3e7])
def test_ranges_suit_the_load(cli, tmp_path, watts):
    (tmp_path / "my {é} load.csv").write_text(f"{watts}\n" * 24, encoding="utf-8")
    (tmp_path / "sub").mkdir()
    files = ("--weather", "pvlib:703165TY.csv", "--load", "my {é} load.csv", "--unit", "W")
    assert cli("init", "sub/m.toml", *files).status == 0
    problem = hres_opt.load("sub/m.toml")
    diesel = problem.model.diesel[0]
    assert 1.2 <= diesel.unit_kw * diesel.units[1] / (watts / 1000) < 1.5
    assert all(5 < high < 160 for _, high in problem.bounds.values())
    assert largest_plant_is_feasible("sub/m.toml")


def test_weather_without_wind_gives_no_turbine(cli, tmp_path):
    sun = [max(0, 800 - 160 * abs(hour - 11.5)) for hour in range(24)]
    (tmp_path / "sun.csv").write_text("\n".join(map(str, ["GHI", *sun])), encoding="utf-8")
    assert cli("init", "--weather", "sun.csv").status == 0
    assert list(hres_opt.load("model.toml").bounds) == ["pv", "battery", "diesel"]


def test_a_bad_file_writes_nothing(cli, tmp_path):
    outcome = cli("init", "--load", "absent.csv")
    assert outcome.status == 2
    assert "absent.csv does not exist" in outcome.err
    assert not list(tmp_path.iterdir())


def test_only_an_error_that_advises_a_key_says_how_to_set_one(cli, tmp_path):
    (tmp_path / "two.csv").write_text("a,b\n" + "1.5,2.5\n" * 24, encoding="utf-8")
    assert "--set load.KEY" in cli("init", "--load", "two.csv").err
    assert "--set" not in cli("init", "--load", "`a` = b.csv").err
