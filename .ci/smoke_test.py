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

run("init --simulator village.py")
assert run("solve village.py")["black_box"]["status"] == "optimal"
