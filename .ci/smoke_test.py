"""Runs the main commands of an installed hres-opt, and checks answers that are known."""

import json
import math
import subprocess
import sys
from pathlib import Path


def run(command):
    """Any banner or warning among the JSON fails here."""
    print("+ hres-opt", command, flush=True)
    words = [sys.executable, "-m", "hres_opt", *command.split(), "--json"]
    return json.loads(subprocess.run(words, check=True, stdout=subprocess.PIPE).stdout)


campaign = run("crosscheck classroom --runs 2 --evaluations 200 --out results")
assert round(campaign["black_box"]["annual_cost"]) == 12_286
assert Path("results/report.html").stat().st_size

for method in ("direct", "decomposition"):
    milp = run(f"solve classroom --only milp --method {method}")["milp"]
    assert math.isclose(milp["annual_cost"], campaign["milp"]["annual_cost"], rel_tol=1e-6)

year = run("simulate sand-point --design pv=571,wind=13,battery=194,diesel=17")
assert round(year["annual_cost"]) == 332_422

# A proof that had to be made afresh would mean that the suite's numbers differ with these versions.
suite = run("benchmark --solvers random --runs 1 --evaluations 10 --jobs 1")
assert all("shipped" in campaign["black_box"]["method"] for campaign in suite["campaigns"])

gensets = "--set hours=720 --set diesel.no_load_l_per_kwh=0.08 --milp-gap 0.02"
assert run(f"solve sand-point --only milp {gensets}")["milp"]["gap"] <= 0.02

run("init --simulator village.py")
assert run("solve village.py")["black_box"]["status"] == "optimal"
