"""A whole NumPy function beside its port to start, hour and result, at one year and at twenty.

python tests/benchmarks/whole_functions.py
"""

import resource
import time
from functools import partial

import numpy as np

from hres_opt.tracing.kernel import VectorKernel
from hres_opt.tracing.python.tracer import trace, trace_function
from hres_opt.tracing.recurrence import Recurrence

RANGES = {"pv": (0, 400, 0), "battery": (10, 900, 0), "diesel": (0, 60, 0)}


def whole(load, sun, x):
    pv, battery, diesel = x
    net = pv * sun - load
    soc, made, short = np.zeros(len(load) + 1), np.zeros(len(load)), []
    soc[0] = 0.5
    for t in range(len(load)):
        if net[t] >= 0:
            soc[t + 1] = min(soc[t] + 0.9 * net[t] / battery, 1)
            short.append(0)
        else:
            given = min(-net[t], (soc[t] - 0.2) * battery)
            soc[t + 1] = soc[t] - given / battery
            made[t] = min(-net[t] - given, diesel)
            short.append(-net[t] - given - made[t])
    fuel = np.sum(0.25 * made + 0.08 * diesel * (made > 0))
    return 90 * pv + 45 * battery + 60 * diesel + fuel + 5 * sum(short)


def start(x):
    return {"soc": 0.5, "fuel": 0.0, "short": 0.0}


def hour(x, now, s):
    net = x.pv * now.sun - now.load
    if net >= 0:
        s.soc = min(s.soc + 0.9 * net / x.battery, 1)
    else:
        given = min(-net, (s.soc - 0.2) * x.battery)
        s.soc -= given / x.battery
        made = min(-net - given, x.diesel)
        s.short += -net - given - made
        s.fuel += 0.25 * made + 0.08 * x.diesel * (made > 0)


def result(x, s):
    return 90 * x.pv + 45 * x.battery + 60 * x.diesel + s.fuel + 5 * s.short


def measured(read, designs):
    started = time.process_time()
    kernel = VectorKernel(read())
    values = kernel(designs[:32])
    ready_s, runs_s = time.process_time() - started, []
    for _ in range(5):
        started = time.process_time()
        kernel(designs)
        runs_s.append(time.process_time() - started)
    return values, ready_s, 1e6 * min(runs_s) / len(designs)


def main():
    rng = np.random.default_rng(0)
    designs = rng.uniform(*np.array(list(RANGES.values())).T[:2], (512, 3))
    print("| Steps | Read and compile | A design | The port | Ratio | Peak memory |")
    for hours in (8760, 175_200):
        load = rng.uniform(10, 40, hours)
        sun = np.maximum(np.sin(np.arange(hours) % 24 / 3.82 - 1.57), 0) * rng.random(hours)
        port = Recurrence(list(RANGES), {"load": load, "sun": sun}, start, hour, result)
        function = partial(whole, load, sun)
        ours, ready_s, each_us = measured(partial(trace_function, function, RANGES), designs)
        theirs, _, port_us = measured(partial(trace, port, ranges=RANGES), designs)
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"| {hours:,} | {ready_s:.1f} s | {each_us:.0f} µs | {port_us:.0f} µs | "
            f"{each_us / port_us:.2f} | {peak_mb:.0f} MB |"
        )


if __name__ == "__main__":
    main()
