"""Synthetic networks of any size, as the tables of a model that every release can read."""

import math


def network_tables(shape, buses, hours=2, sites=2, max_kw=25, **more):
    """A village spread evenly over the buses. Each site has PV, a battery and gensets."""
    width = math.isqrt(buses)
    ends = {
        "ring": [(bus, (bus + 1) % buses) for bus in range(buses)],
        "feeder": [(bus - 1 if bus % 4 else bus // 2, bus) for bus in range(1, buses)],
        "mesh": [(bus, bus + width) for bus in range(buses - width)]
        + [(bus - 1, bus) for bus in range(buses) if bus % width],
    }[shape]
    load_kw = [60 + 25 * math.sin(1.3 * hour + 4) for hour in range(hours)]
    sun = [max(math.cos(0.9 * hour), 0.0) * (hour % 2 == 0) for hour in range(hours)]

    def parts(name, offset, **keys):
        places = ((k * buses // sites + offset) % buses for k in range(sites))
        return [{"name": f"{name}{k}", "bus": str(bus), **keys} for k, bus in enumerate(places)]

    fuel = {"fuel_price": 1, "fuel_l_per_kwh": 0.3}
    return {
        "economics": {"years": 20, "discount_rate": 0.08},
        "limits": {"max_lpsp": 0.02},
        "load": {"hourly": load_kw, "shares": {str(bus): 1 / buses for bus in range(buses)}},
        "pv": parts("pv", 0, units=[0, 6], unit_kw=15, capital=9000, output={"hourly": sun}),
        "battery": parts("b", 1, units=[0, 3], unit_kwh=10, capital=30000, initial_soc=0.5),
        "diesel": parts("d", 2, units=[0, 3], unit_kw=20, capital=9000, **fuel),
        "line": [
            {"from": str(a), "to": str(b), "max_kw": max_kw, "susceptance": 1 + k % 3}
            for k, (a, b) in enumerate(ends)
        ],
        **more,
    }
