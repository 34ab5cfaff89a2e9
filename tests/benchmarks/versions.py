"""This checkout's speeds beside those of an earlier commit, which is installed apart.

python tests/benchmarks/versions.py [COMMIT]
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

VERIFY = "verify sand-point --design pv=600,wind=13,battery=200,diesel=15"


def timed(work, repeats):
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds)


def measure():
    """Seconds for each piece of work, with whichever version this Python has."""
    import hres_opt

    try:
        from hres_opt.optima.simulating.black_boxes import black_box
    except ImportError:
        from hres_opt.scoring.objective import black_box

    def per_design(model, count, repeats):
        p = hres_opt.load(model)
        shape, evaluate = (count, len(p.low)), black_box(p).evaluate
        designs = np.random.default_rng(0).integers(np.maximum(p.low, 1), p.high + 1, shape) * 1.0
        evaluate(designs)
        return timed(lambda: evaluate(designs), repeats) / count

    def verify():
        command = [sys.executable, "-m", "hres_opt", *VERIFY.split()]
        subprocess.run(command, check=True, capture_output=True)

    seconds = {
        "A design of `sand-point`, in a batch": per_design("sand-point", 4096, 15),
        "The same, alone": per_design("sand-point", 1, 2000),
        "A design of `uttarakhand`, in a batch": per_design("uttarakhand", 1024, 7),
    }
    verify()  # the earlier version may compile once
    seconds["`verify sand-point`"] = timed(verify, 3)
    best = hres_opt.solve("uttarakhand", only="black-box").black_box
    assert (best.status, round(best.annual_cost)) == ("optimal", 15_538)
    return seconds | {"The black box's proof of `uttarakhand`": best.seconds}


def measured_by(python):
    with tempfile.TemporaryDirectory() as folder:  # away from this checkout's package
        command = [python, Path(__file__).resolve(), "--measure"]
        return json.loads(subprocess.check_output(command, cwd=folder, text=True))


def worded(seconds):
    return f"{seconds * 1e6:.1f} µs" if seconds < 0.01 else f"{seconds:.1f} s"


def main():
    from peer_setup import HERE, python_with

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit", nargs="?", default="215f44d", help="by default, version 0.1.0")
    commit = parser.parse_args().commit
    earlier = python_with(commit, [f"git+{HERE.resolve().parents[1].as_uri()}@{commit}"])
    before, now = measured_by(earlier), measured_by(sys.executable)
    print(f"| Work | Now | {commit} | Ratio |\n|---|--:|--:|--:|")
    for name, seconds in now.items():
        cells = name, worded(seconds), worded(before[name]), f"{before[name] / seconds:.2f}"
        print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    print(json.dumps(measure())) if sys.argv[1:] == ["--measure"] else main()
