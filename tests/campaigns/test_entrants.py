import pytest

from hres_opt.campaigns.entrants import enter
from hres_opt.errors import InputError

NAMES = (
    "da gwo de dhs pso gsa psogsa woa abc mfabc mfabc+ coa hoa hba random "
    "pymoo-ga pymoo-de pymoo-pso pymoo-cmaes"
)


def budgets(solvers, evaluations=None):
    return {entrant.label: entrant.budget for entrant in enter(solvers, evaluations)[0]}


def test_all_is_nineteen_solvers_at_one_budget():
    assert budgets("all") == dict.fromkeys(NAMES.split(), 5000)
    rebuilt = [e.label for e in enter("all", None)[0] if e.record().reconstruction]
    assert rebuilt == ["dhs", "mfabc", "mfabc+"]


@pytest.mark.parametrize(
    ("line_up", "runs", "expected"),
    [
        ("leh", 25, {"da": 10_000, "gwo": 10_000, "de": 10_050, "dhs": 205, "random": 10_050}),
        ("uttarakhand", 25, {"pso": 10_000, "random": 10_000}),
        ("kurukshetra", 25, dict.fromkeys(["pso", "gsa", "psogsa", "gwo", "woa", "random"], 5000)),
        ("assam", 30, {"pso": 2000, "mfabc": 2110, "mfabc+": 2110, "random": 2010}),
        ("madhya-pradesh", 25, {"coa": 3780, "hoa": 4530, "hba": 1530, "random": 4530}),
    ],
)
def test_a_line_up_spends_what_its_iterations_cost(line_up, runs, expected):
    assert (budgets(line_up), enter(line_up, None)[1]) == (expected, runs)


def test_one_budget_keeps_a_line_ups_parameters_and_drops_its_iterations():
    pso = enter("assam", 700)[0][0]
    assert (pso.budget, pso.iterations, pso.solver.w_start) == (700, None, 0.3)


def test_parameters_follow_colons():
    (entrant,), _ = enter(" GSA:population=12:elitist=false:iterations=5 ", None)
    assert (entrant.solver.population, entrant.solver.elitist, entrant.budget) == (12, False, 60)


def test_repeats_are_dropped_and_clashing_labels_are_told_apart():
    solvers = ["uttarakhand", "assam", "pso", "pso", "random", lambda *_: 1, lambda *_: 2]
    labels = "uttarakhand/pso,random,assam/pso,mfabc,mfabc+,pso,<lambda>,<lambda> 2"
    assert ",".join(budgets(solvers)) == labels


def test_a_line_up_file_from_a_windows_editor(tmp_path):
    path = tmp_path / "mine.toml"
    text = 'runs = 3\r\n[[solver]]\r\nalgorithm = "de"\r\nlabel = "Größe"\r\niterations = 1\r\n'
    path.write_bytes(text.encode("utf-16"))
    assert (budgets(path), enter(path, None)[1]) == ({"Größe": 100, "random": 100}, 3)


@pytest.mark.parametrize(
    ("solvers", "message"),
    [
        ("gwoo", "Did you mean 'gwo'"),
        ("kurukshetr", "Did you mean 'kurukshetra'"),
        (" , ", "No solver is named"),
        ("pso:50", "give each parameter once"),
        ("pso:c1=1:c1=2", "give each parameter once"),
        ("pso:iterations=0", "Give 1 or more"),
        ("random:iterations=5", "takes no iterations"),
        ("direct:iterations=5", "takes no iterations"),
        ("program:no-such-program run.toml", "names no program"),
        ("absent.m:population=5", "does not exist"),
        ("absent.py:solve", "does not exist"),
        ([lambda problem: None], r"solve\(objective, low, high, budget, rng\)"),
        ([dict], "is a class"),
        ([3], "is no solver"),
        ({"mine": "leh"}, "several solvers"),
    ],
)
def test_what_is_no_solver_is_refused(solvers, message):
    with pytest.raises(InputError, match=message):
        enter(solvers, None)


def test_iterations_and_one_budget_exclude_each_other():
    with pytest.raises(InputError, match="sets its own budget"):
        enter("pso:iterations=5", 100)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("mine.toml", "[[solver]]\nalgorithm = 'mine.py:solve'", "There is no solver"),
        ("GWO.m", "function f = GWO(N, lb, ub, fobj)", r"takes \(N, lb, ub, fobj\), and a solver"),
        ("mine.toml", "rnus = 3\n[[solver]]\nalgorithm = 'de'", "Did you mean 'runs'"),
        ("mine.toml", "[[solver]]\nalgorithm = 'de'\ncrossovr = 1", "mine.toml: .*'crossover'"),
        ("mine.toml", "[[solver]]\npopulation = 9", "solver 1 algorithm: Field required"),
    ],
)
def test_a_faulty_file_is_reported_before_any_run(tmp_path, name, text, message):
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        enter(str(tmp_path / name), None)
