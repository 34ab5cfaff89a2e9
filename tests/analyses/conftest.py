import pytest

# Two hours of 10 kW. With n panels, max(0, 10 - n) + max(0, 10 - n/2) of the 20 kWh go unserved.
PANELS = """
name = "Panels"
[economics]
years = 1
discount_rate = 0
[load]
hourly = [10, 10]
[pv]
units = [0, 30]
unit_kw = 1
capital = 100
output = { hourly = [1, 0.5] }
"""

VILLAGE = """
name = "Village"
[economics]
years = 10
discount_rate = 0.05
[load]
hourly = [4, 3, 6, 9, 7, 5, 11, 8]
[pv]
units = [0, 24]
unit_kw = 1
capital = 9000
co2_kg_per_kwh = 0.04
output = { hourly = [0, 0.3, 0.8, 1, 0.7, 0.2, 0, 0] }
[battery]
units = [0, 12]
unit_kwh = 2
capital = 14000
charge_efficiency = 0.9
[diesel]
units = [0, 6]
unit_kw = 2
capital = 3000
fuel_price = 1
fuel_l_per_kwh = 0.3
"""


@pytest.fixture
def write(tmp_path):
    def write_model(text):
        path = tmp_path / "model.toml"
        path.write_text(text, encoding="utf-8")
        return path

    return write_model


@pytest.fixture
def panels(write):
    return lambda extra="": write(PANELS + extra)


@pytest.fixture
def village(write):
    return lambda extra="": write(VILLAGE + extra)
