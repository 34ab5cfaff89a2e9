"""A village with PV, a battery and a genset

Put your own data, rule and costs in place of these, then run:

    hres-opt solve THIS_FILE.py
    hres-opt verify THIS_FILE.py --design pv=120,battery=300,diesel=25
    hres-opt crosscheck THIS_FILE.py --out results

It is plain Python. Use arithmetic, if/elif/else, min, max, abs, rounding, powers, exp, log and
sqrt, loops of fixed length and helper functions, and hres-opt can prove its optimum. For anything
else, replace SERIES and the three functions with objective(x), which is searched but not bounded.
"""

import numpy as np

CURRENCY = "USD"
SYNTHETIC = True  # marks every result; remove it with the made-up data below

# Lowest, highest and step of each size. A step of 0 allows any number, and is slower to prove.
SIZES = {"pv": (0, 400, 1), "battery": (0, 900, 5), "diesel": (0, 60, 1)}

# A made-up year. Paths start from this file's folder, so real data could be:
# load_kw, sun = np.loadtxt("site.csv", delimiter=",", skiprows=1, unpack=True)
hours = np.arange(8760)
load_kw = 22 + 14 * np.exp(-(((hours % 24 - 19) / 3) ** 2))
clear_sky = np.maximum(np.sin(np.pi * (hours % 24 - 5.5) / 12), 0)
sun = clear_sky * (0.62 + 0.12 * np.cos(hours / 1394) + 0.2 * np.sin(hours // 24 * 2.4))

SERIES = {"load": load_kw, "sun": sun}  # one value an hour, read below as now.load and now.sun
YEARLY_KWH = load_kw.sum()


def start(x):
    """Everything that is carried from hour to hour, or summed. x.pv and so on are the sizes."""
    return {"stored": 0.5 * x.battery, "fuel": 0.0, "short": 0.0}


def hour(x, now, s):
    """One hour of load following, which changes the state s."""
    net = x.pv * now.sun - now.load
    if net >= 0:
        s.stored += 0.9 * net
    else:
        given = min(-net, s.stored)
        made = min(-net - given, x.diesel)
        s.stored -= given
        s.fuel += 0.3 * made
        s.short += -net - given - made
    # Clamp a store to its range even where the rule already keeps it there: it speeds the proof.
    s.stored = min(max(s.stored, 0), x.battery)


def result(x, s):
    """A design is feasible if its violation is at most 0. Further entries are shown with it."""
    cost = 90 * x.pv + 45 * x.battery + 60 * x.diesel + 1.2 * s.fuel
    lpsp = s.short / YEARLY_KWH
    return {
        "objective": cost,
        "violation": lpsp - 0.01,
        "annual_cost": cost,  # lets --plant site.toml set the MILP of the same plant beside it
        "lpsp": lpsp,
        "fuel_l": s.fuel,
    }
