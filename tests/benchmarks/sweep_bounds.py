"""Hunts for a false MILP bound. Run by hand: python tests/benchmarks/sweep_bounds.py [FIRST COUNT]

Each seed is a small plant whose prices, penalties and ranges span many orders of magnitude. It is
solved by decomposition from a poor start, directly, and relaxed. No bound, at any time, may pass
the cheapest feasible design that either method or the dispatch rule finds.
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from pydantic import ValidationError
from wild_plants import trial

from hres_opt.errors import ConsistencyError, InputError

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", nargs="?", type=int, default=0)
    parser.add_argument("count", nargs="?", type=int, default=3100)
    parser.add_argument("--seconds", type=float, default=3.0, help="for each proof")
    parser.add_argument("--open", action="store_true", help="list the proofs that stay open too")
    options = parser.parse_args()
    tally, started = Counter(), time.process_time()
    for seed in range(options.first, options.first + options.count):
        try:
            proofs, cheapest, false = trial(seed, options.seconds)
        except (InputError, ValidationError):
            tally["refused as input"] += 1
            continue
        except ConsistencyError as error:
            tally["FAILED CHECKS"] += 1
            print(f"seed {seed}: {error}", flush=True)
            continue
        tally["models"] += 1
        tally["FALSE BOUNDS"] += len(false)
        for name, proof in proofs.items():
            tally[f"{name} {proof.status}"] += 1
            if name in false or (options.open and proof.status in ("bounded", "unknown")):
                print(
                    f"seed {seed}: {name} {'FALSE' if name in false else proof.status}, "
                    f"{proof.lower_bound:.10g} to {proof.objective_value:.10g} by {cheapest:.10g}",
                    flush=True,
                )
    for name, count in sorted(tally.items()):
        print(f"{count:6} {name}")
    print(f"{time.process_time() - started:.0f} s of CPU")
    sys.exit(bool(tally["FALSE BOUNDS"] or tally["FAILED CHECKS"]))
