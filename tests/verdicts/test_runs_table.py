"""Which column of a table of runs is which."""

import pytest

import hres_opt
from hres_opt.errors import InputError
from hres_opt.tables.table import read_table
from hres_opt.verdicts.runs_table import read_rows

SIZES = {"pv.unit_kw": 0.1, "battery.unit_kwh": 2, "diesel.unit_kw": 5}


@pytest.fixture
def read(write):
    problem = hres_opt.load("classroom", overrides=SIZES)

    def run(*lines, **columns):
        rows, notes = read_rows(read_table(write(lines)), problem, columns)
        return rows, [list(row.design.values()) for row in rows], " ".join(notes)

    return run


def test_a_row_of_units_does_not_replace_the_headers(read):
    rows, designs, notes = read(
        "\tPV\tBattery\tDiesel\tTotal NPC\tFuel\tServed\tCO2",
        "#\t\t\t\t$\t$/yr\tkWh/yr\tkg/yr",
        "1\t2\t3\t4\t12,286\t5\t7\t9",
        "2\t2\t4\t4\t12,440\t5\t7\t9",
    )
    assert designs == [[2, 3, 4], [2, 4, 4]]
    assert (rows[0].claim.value, rows[0].claim.measure) == (12286, "npc")
    assert "thousands" in notes


def test_prefixed_sizes_and_budgets(read):
    rows, designs, notes = read(
        "limit,algo,srand,maxeval,gen,xopt_gen,xopt_battery,xopt_pv",
        *("0,GA,7,30,9,4,3,2", "0,GA,7,50,9,4,4,2", "0,DE,7,50,9,4,4,2"),
    )
    assert designs[:2] == [[2, 3, 4], [2, 4, 4]]
    assert [(row.solver, row.algorithm, row.budget, row.seed) for row in rows] == [
        ("GA @30", "GA", 30, 7),
        ("GA @50", "GA", 50, 7),
        ("DE", "DE", 50, 7),
    ]
    assert "'xopt_gen' is taken as diesel" in notes


def test_homers_results_give_ratings_and_leave_out_what_is_absent(read):
    rows, designs, notes = read(
        "sep=,",
        "Architecture/PV (kW),Architecture/Gen (kW),Architecture/1kWh LA (#),Architecture/Dispatch,"
        "Cost/NPC ($),Cost/COE ($),PV/Production (kWh/yr)",
        "0.3,10,6,CC,15000.5,0.31,500",
        ",15,2,LF,17000.5,0.35,",
        battery="Architecture/1kWh LA (#)",
    )
    assert designs == [[3, 6, 2], [0, 2, 3]]
    assert (rows[1].claim.value, rows[1].claim.measure) == (17000.5, "npc")
    assert "at 0.1 kW a unit" in notes


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("limit,pop,gen,iterations", "no column for pv"),
        ("run,cost,lpsp,time", "holds costs but no designs"),
        ("Best,Mean,Worst,Std", "holds costs but no designs"),
        ("pv,battery,gen,cost", "no column for diesel"),
        ("pv,battery (kW),diesel,cost", "no column for battery"),
        ("pv size,battery,diesel,cost", "no column for pv"),
    ],
)
def test_no_unrelated_column_is_taken_or_offered(read, header, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(header, "1,2,3,4", "2,2,3,4")
    assert str(refusal.value).count("--column") == str(refusal.value).count("=HEADER") > 0


def test_a_published_benchmark_needs_no_help(reference):
    problem = hres_opt.load(reference / "cases" / "ouessant-linear.toml")
    rows, _ = read_rows(read_table(reference / "data" / "ouessant-optimiser-runs.csv"), problem, {})
    assert [len({getattr(row, k) for row in rows}) for k in ("algorithm", "budget", "seed")] == [
        7,
        16,
        10,
    ]
    first = rows[0]
    assert first.design == {"pv": 2845.83, "wind": 1422.5, "battery": 2845, "diesel": 1024.2}
    assert (first.evaluations, first.seconds) == (30, 0.005804298)
    assert (first.claim.measure, first.claim.value) == ("lcoe", 0.20142572176141574)
