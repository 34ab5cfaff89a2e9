"""Simulators of one's own, as files for the tests to write."""

# The plant of `sample_campaigns.TWO_HOURS`, whose optimum is pv = 5 and battery = 3 at 650.
TWO_HOURS_BY_HAND = """
'''Two hours, by hand.'''
SIZES = {"pv": (0, 40, 1), "battery": (0, 30, 1)}
SERIES = {"load": [2, 3], "sun": [1, 0]}

def start(x):
    return {"stored": 0.0, "short": 0.0}

def hour(x, now, s):
    net = x.pv * now.sun - now.load
    if net >= 0:
        s.stored = min(s.stored + net, x.battery)
    else:
        given = min(-net, s.stored)
        s.stored -= given
        s.short += -net - given

def result(x, s):
    cost = 100 * x.pv + 50 * x.battery
    return {"objective": cost, "violation": s.short, "annual_cost": cost, "short_kwh": s.short}
"""

# Its battery starts full, for nothing. So five of them will do, at 5 x 50 = 250.
FREE_CHARGE = TWO_HOURS_BY_HAND.replace('"stored": 0.0', '"stored": x.battery')

# A trip through text cannot be traced. The optimum is pv = 5 and battery = 3 again.
OPAQUE = """
import json
SIZES = {"pv": (0, 40, 1), "battery": (0, 30, 1)}
def objective(x):
    pv, battery = x
    stored = sorted([0, json.loads(json.dumps(x.pv)) - 2, x["battery"]])[1]
    return {"objective": x @ [100, 50], "violation": max(2 - pv, 3 - min(stored, battery))}
"""
