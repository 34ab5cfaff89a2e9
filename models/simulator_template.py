"""A village with PV, a battery and a genset

Put your own data, rule and costs in place of these. Run it as any script, or as a model:

    python THIS_FILE.py
    hres-opt verify THIS_FILE.py --design pv=120,battery=300,diesel=25
    hres-opt crosscheck THIS_FILE.py --out results
    hres-opt sweep THIS_FILE.py --vary FUEL_PRICE=1,1.5,2

It is ordinary NumPy. If a line cannot be traced, the result names it, and the design is then
searched for without a proof.
"""

import numpy as np

import hres_opt

CURRENCY = "USD"
SYNTHETIC = True  # marks the commands' results; remove it with the made-up data below
FUEL_PRICE = 1.2  # for a litre

# A made-up year. Real data could be:
# load_kw, sun = np.loadtxt("site.csv", delimiter=",", skiprows=1, unpack=True)
hours = np.arange(8760)
load_kw = 22 + 14 * np.exp(-(((hours % 24 - 19) / 3) ** 2))
clear_sky = np.maximum(np.sin(np.pi * (hours % 24 - 5.5) / 12), 0)
sun = clear_sky * (0.62 + 0.12 * np.cos(hours / 1394) + 0.2 * np.sin(hours // 24 * 2.4))


def simulate(x):
    """A year of load following, for kW of PV, kWh of battery and kW of genset."""
    pv, battery, diesel = x
    net = pv * sun - load_kw
    made, short = np.zeros(len(hours)), np.zeros(len(hours))
    stored = 0.5 * battery
    for t in hours:
        if net[t] >= 0:
            stored += 0.9 * net[t]
        else:
            given = min(-net[t], stored)
            made[t] = min(-net[t] - given, diesel)
            short[t] = -net[t] - given - made[t]
            stored -= given
        stored = min(max(stored, 0), battery)

    fuel_l, lpsp = 0.3 * made.sum(), short.sum() / load_kw.sum()
    cost = 90 * pv + 45 * battery + 60 * diesel + FUEL_PRICE * fuel_l
    return {
        "objective": cost,  # a plain number would do, if there were no limit
        "violation": lpsp - 0.01,  # a design is feasible if this is at most 0
        "annual_cost": cost,  # lets --plant site.toml set the MILP of the same plant beside it
        "lpsp": lpsp,
        "fuel_l": fuel_l,
    }


# Lowest, highest and step of each size. Without a step it may be any number.
bounds = {"pv": (0, 400, 1), "battery": (0, 900, 5), "diesel": (0, 60, 1)}

best = hres_opt.minimize(simulate, bounds)  # in the place of your optimiser
print(best)
