import pytest
from plants import problem_from

from hres_opt import simulate
from hres_opt.plant.parts.economics import capital_recovery_factor, unit_cost
from hres_opt.schema.model import Economics
from hres_opt.schema.priced import Priced


def test_crf_matches_the_interest_tables():
    assert capital_recovery_factor(Economics(years=25, discount_rate=0.05)) == pytest.approx(
        0.0709525, abs=1e-7
    )
    assert capital_recovery_factor(Economics(years=20, discount_rate=0)) == 0.05


def test_unit_cost_by_hand():
    part = Priced(capital=1000, replacement=800, om_per_year=10, life_years=7.5)
    cost = unit_cost(part, Economics(years=20, discount_rate=0.1))
    assert cost.replacement == pytest.approx(800 / 1.1**7.5 + 800 / 1.1**15)
    assert cost.om == pytest.approx(85.13564)
    assert cost.salvage == pytest.approx(800 * (2.5 / 7.5) / 1.1**20)
    assert cost.npc == pytest.approx(1000 + 391.4217 + 191.5136 + 85.1356 - 39.6383)


@pytest.mark.parametrize(
    ("life_years", "salvage", "replacements", "resold"),
    [
        (25 / 3, "unused_life", 2, 0),
        (25, "unused_life", 0, 0),
        (50, "unused_life", 0, 0.5),
        (10, "none", 2, 0),
        (10, "leh", 2, 0.5),
        (5, "leh", 4, 1),
    ],
)
def test_replacements_and_salvage_at_the_ends_of_lives(life_years, salvage, replacements, resold):
    terms = Economics(years=25, discount_rate=0, salvage=salvage)
    cost = unit_cost(Priced(capital=100, resale=40, life_years=life_years), terms)
    assert (cost.replacement, cost.salvage) == pytest.approx((100 * replacements, 40 * resold))


def genset_year(economics, **diesel):
    """One 10 kW genset that makes 5 kW all year."""
    unit = {"units": 1, "unit_kw": 10, "capital": 1000, "fuel_price": 1, "fuel_l_per_kwh": 0.2}
    tables = {"economics": economics, "load": {"hourly": [5, 5]}, "diesel": unit | diesel}
    return simulate(problem_from(tables), {})


@pytest.mark.parametrize("crf_rate", ["real", "nominal"])
def test_npc_is_the_discounted_cash_flow_whatever_the_crf(crf_rate):
    rates = {"discount_rate": 0.1, "inflation_rate": 0.04, "om_escalation_rate": 0.07}
    year = genset_year({"years": 3, "crf_rate": crf_rate, **rates}, om_per_hour=0.5)
    flows = [(8760 * 1.04**n + 4380 * 1.07**n) / 1.1**n for n in (1, 2, 3)]
    assert year.npc == pytest.approx(1000 + sum(flows))
    rate = 1.1 / 1.04 - 1 if crf_rate == "real" else 0.1
    assert year.annual_cost == pytest.approx(year.npc * rate / (1 - (1 + rate) ** -3))


def test_life_in_hours_is_a_wear_cost():
    year = genset_year({"years": 10, "discount_rate": 0}, life_hours=17_520, replacement=600)
    assert year.annual_cost == pytest.approx(1000 / 10 + 8760 + 600 / 2)
