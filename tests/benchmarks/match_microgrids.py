"""Holds `ouessant-sizing` to Microgrids.py 0.3.1 on random fractional designs.

    python tests/benchmarks/match_microgrids.py PYTHON [DESIGNS]

PYTHON is an interpreter that has `microgrids`. HRES_OPT_REFERENCE_DATA names the reference data.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

FIGURES = ("npc", "lcoe", "lpsp", "fuel_l", "diesel_hours", "dumped_kwh")


def their_figures(load_kw, pv_per_kw, wind_per_kw, designs):
    import microgrids as mgs

    for pv_kw, wind_kw, battery_kwh, diesel_kw in designs:
        sources = {
            "pv": mgs.Photovoltaic(pv_kw, np.array(pv_per_kw), 1200.0, 20.0, 25.0, 1.0),
            "wind": mgs.WindPower(wind_kw, np.array(wind_per_kw), 3500.0, 100.0, 25.0),
        }
        genset = mgs.DispatchableGenerator(diesel_kw, 0.0, 0.24, 1.0, 400.0, 0.02, 15000.0)
        battery = mgs.Battery(battery_kwh, 350.0, 10.0, 15.0, 3000.0, 1.0, 1.0, 0.05)
        plant = mgs.Microgrid(
            mgs.Project(25, 0.05, 1.0), np.array(load_kw), genset, battery, sources
        )
        year, costs = mgs.simulate(plant)
        hours = year.gen_hours
        yield costs.npc, costs.lcoe, year.shed_rate, year.gen_fuel, hours, year.spilled_energy


def main(python, count="200"):
    import hres_opt
    from hres_opt.blackbox.rule import RuleBlackBox
    from hres_opt.optima.simulating.simulate import Runner

    p = hres_opt.load(Path(os.environ["HRES_OPT_REFERENCE_DATA"], "cases", "ouessant-sizing.toml"))
    rng = np.random.default_rng(0)
    # Half are small, where cycles and not years end the battery's life.
    designs = p.space.random(rng, int(count)) * rng.choice([1, 0.2], (int(count), 1))
    series = [p.demand_kw[0].tolist(), *(source.output_kw.tolist() for source in p.renewables)]
    question = json.dumps([*series, designs.tolist()])
    answer = subprocess.run(
        [python, __file__], input=question, text=True, stdout=subprocess.PIPE, check=True
    )
    theirs = np.array(json.loads(answer.stdout))
    years = list(map(Runner(p), designs))
    ours = np.array([[getattr(year, name) for name in FIGURES] for year in years])
    searched = RuleBlackBox(p).evaluate(designs).objective_value
    differences = np.abs(ours - theirs) / np.maximum(np.abs(theirs), 1e-6)
    print(f"Largest relative difference over {count} designs:")
    for name, difference in zip(FIGURES, differences.max(axis=0), strict=True):
        print(f"  {name}: {difference:.1e}")
    print(f"  lcoe, in a search: {np.abs(searched / theirs[:, 1] - 1).max():.1e}")
    print(f"Cycles end the battery's life in {sum(y.life_years['battery'] < 15 for y in years)}.")


if __name__ == "__main__":
    if sys.argv[1:]:
        main(*sys.argv[1:])
    else:
        print(json.dumps(list(their_figures(*json.load(sys.stdin)))))
