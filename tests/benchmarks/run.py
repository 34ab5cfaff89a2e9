"""The figures of docs/performance.md. Run by hand: python tests/benchmarks/run.py [PART ...]

Every comparison first checks that both sides solve the same problem.
"""

import argparse
import math
import statistics
import time

import numpy as np
import resources
from peer_setup import HERE, describe, run_peer

import hres_opt
from hres_opt.optima.simulating.black_boxes import black_box

GREENSBORO = {"weather.file": "pvlib:723170TYA.CSV", "pv.tilt_deg": 30}
NO_DIESEL = {"diesel.units": 0, "limits.max_lpsp": 0.05}
WIDE = {"pv.units": [0, 3000], "wind.units": [0, 100], "battery.units": [0, 2000]}
MILP_MODELS = {
    "Sand Point": ("sand-point", {}),
    "Sand Point, no diesel": ("sand-point", NO_DIESEL | WIDE),
    "Greensboro": ("sand-point", GREENSBORO | WIDE),
    "Greensboro, no diesel": ("sand-point", GREENSBORO | NO_DIESEL | WIDE),
    "Four buses, Sand Point": (HERE / "four-bus.toml", {}),
    "Four buses, Greensboro": (HERE / "four-bus.toml", GREENSBORO),
}
PEER_TIME_LIMIT_S = 300
HAND_WRITTEN = "da,gwo,de,dhs,pso,gsa,psogsa,woa,abc,mfabc,mfabc+,coa,hoa,hba"


def timed(work):
    started = time.perf_counter()
    result = work()
    return result, time.perf_counter() - started


def milp():
    """A solve that runs out of time counts with the time it had, which understates the ratio."""
    hres_opt.solve("classroom", method="decomposition")  # imports, which no side is charged for
    ratios = []
    for name, (model, overrides) in MILP_MODELS.items():
        p = hres_opt.load(model, overrides=overrides)
        ours = hres_opt.solve(p, only="milp", time_limit_s=PEER_TIME_LIMIT_S).milp
        peer = run_peer("pypsa", "pypsa_milp.py", describe(p), after=[PEER_TIME_LIMIT_S])
        assert ours.status == "optimal"
        low, high = peer["lower_bound"] or -math.inf, peer["annual_cost"] or math.inf
        assert low * (1 - 1e-6) <= ours.annual_cost <= high * (1 + 1e-6), (ours, peer)
        ratios.append(peer["seconds"] / ours.seconds)
        over = "" if peer["finished"] else ">"
        cells = f"{ours.seconds:.1f}", f"{over}{peer['seconds']:.0f}", f"{over}{ratios[-1]:.1f}"
        print("|", " | ".join([name, *cells]), "|", flush=True)
    print(f"Geometric mean: {statistics.geometric_mean(ratios):.1f}x PyPSA {peer['version']}")


def random_designs(p, count):
    return np.random.default_rng(0).integers(np.maximum(p.low, 1), p.high + 1, (count, len(p.low)))


def seconds_per_design(evaluate, designs):
    evaluate(designs[:1])
    return statistics.median(timed(lambda: evaluate(designs))[1] for _ in range(7)) / len(designs)


def black_boxes():
    p = hres_opt.load("sand-point")
    box, designs = black_box(p), random_designs(p, 4096)
    plant = describe(p) | {"designs": designs[:200].tolist()}
    peer = run_peer("microgrids", "microgrids_runs.py", plant, before=["simulate"])
    ours = box.evaluate(designs[:200])
    assert np.allclose(peer["results"], np.column_stack([ours.annual_cost, ours.lpsp]), rtol=1e-9)
    each_s = seconds_per_design(box.evaluate, designs)
    print(
        f"Simulation: {each_s * 1e6:.1f} us, Microgrids.py {peer['version']} "
        f"{peer['seconds'] * 1e6:,.0f} us: {peer['seconds'] / each_s:,.0f}x"
    )

    gwo = run_peer("mealpy", "microgrids_runs.py", plant, before=["gwo"])
    hres_opt.solve(p, only="black-box")
    optima, proof_s = timed(lambda: hres_opt.solve(p, only="black-box"))
    search_gap = gwo["annual_cost"] / optima.black_box.annual_cost - 1
    assert optima.black_box.status == "optimal"
    assert search_gap > -1e-9
    print(
        f"Proof: {proof_s:.2f} s, GWO of mealpy {gwo['version']} {gwo['seconds']:.0f} s for "
        f"{gwo['evaluations']} evaluations, gap {search_gap:.4%}: {gwo['seconds'] / proof_s:.0f}x"
    )

    campaign, total_s = timed(lambda: hres_opt.crosscheck(p, HAND_WRITTEN, jobs=2))
    search_s = total_s - campaign.optima.milp.seconds - campaign.optima.black_box.seconds
    evaluations = sum(run.evaluations for run in campaign.runs if run.solver != "random")
    alone_s, driven_s = (
        evaluations * seconds for seconds in (peer["seconds"], gwo["seconds"] / gwo["evaluations"])
    )
    print(
        f"Campaign: {evaluations:,} evaluations in {search_s:.1f} s ({total_s:.1f} s with both "
        f"proofs), Microgrids.py {alone_s:,.0f} s: {alone_s / search_s:,.0f}x, "
        f"under mealpy {driven_s:,.0f} s: {driven_s / search_s:,.0f}x"
    )


PARTS = {
    "milp": milp,
    "black-box": black_boxes,
    "commands": resources.commands,
    "scaling": resources.scaling,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    for part in parser.parse_args().parts or PARTS:
        print(f"\n## {part}", flush=True)
        PARTS[part]()
