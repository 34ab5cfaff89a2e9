import pickle
import shutil

import pytest

from hres_opt.errors import InputError
from hres_opt.programs.dialogue import ProgramError
from hres_opt.programs.matlab import INTERPRETER_VARIABLE, read_function
from hres_opt.programs.matlab_objective import MatlabObjective

needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs GNU Octave")

PLANT = """% A made-up plant.
% SIZES = {"pv": (0, 40, 1),
%          "diesel": (0, 6, 0)}
% More comments {follow}.
function [cost, violation, ...  % on two lines
          hourly, fuel_l] = plant(x)
  fprintf('no new line');
  if x(1) == 13, error('unlucky'); end
  if x(1) == 14, exit(3); end
  fuel_l = third(x(2));
  cost = load('price.txt') * x(1) + fuel_l;
  violation = 5 - x(1);
  hourly = ones(1, 24);
end
"""


def written(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.m").write_text(text, encoding="utf-8")
    return folder / f"{next(iter(files))}.m"


@pytest.fixture
def plant(tmp_path):
    folder = tmp_path / "Anna's plant"
    folder.mkdir()
    (folder / "price.txt").write_text("100", encoding="utf-8")
    third = "function y = third(x)\n  y = x / 3;\nend"
    return MatlabObjective(written(folder, plant=PLANT, third=third, unused="function unused"))


def test_a_file_declares_its_sizes_and_names_the_files_that_it_needs(plant):
    assert plant.declared_sizes() == {"pv": (0, 40, 1), "diesel": (0, 6, 0)}
    assert [path.name for path in plant.function.files()] == ["plant.m", "third.m"]


@needs_octave
def test_every_digit_comes_back_and_a_failure_is_one_designs_alone(plant):
    expected = {"objective": 700 + 0.1 / 3, "violation": -2, "fuel_l": 0.1 / 3}
    assert plant([7, 0.1]) == expected
    with pytest.raises(ProgramError, match=r"unlucky \(plant.m, line 8\)"):
        plant([13, 0])
    with pytest.raises(ProgramError, match="status 3"):
        plant([14, 0])
    assert plant([7, 0.1]) == pickle.loads(pickle.dumps(plant))([7, 0.1]) == expected


@needs_octave
@pytest.mark.parametrize(
    ("text", "figures"),
    [
        ("function f = mine(a, b)\n f = a - b;", {"objective": -1}),
        ("function r = mine(x)\n r.objective = x(2); r.note = 'text';", {"objective": 2}),
        ("function annual_cost = mine(x)\n annual_cost = 4;", {"objective": 4, "annual_cost": 4}),
    ],
)
def test_other_forms_of_a_function(tmp_path, text, figures):
    assert MatlabObjective(written(tmp_path, mine=text))([1, 2]) == figures


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"mine": "x = 1;\nfunction f = mine(x)"}, "is a script"),
        ({"my-cost": "function f = mine(x)"}, "Rename it"),
        ({"mine": "function mine(x)"}, "returns nothing"),
        ({"mine": "function f = mine(x)"}, "does not state its sizes"),
        ({"mine": "% SIZES = {'pv': [0 4 1]}\nfunction f = mine(x)"}, "cannot be read"),
    ],
)
def test_a_file_that_will_not_do_is_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        MatlabObjective(written(tmp_path, **files)).declared_sizes()


def test_the_interpreter_can_be_chosen_and_its_absence_is_explained(tmp_path, monkeypatch):
    function = read_function(written(tmp_path, mine="function f = mine(x)"))
    monkeypatch.setenv(INTERPRETER_VARIABLE, str(tmp_path / "matlab"))
    with pytest.raises(InputError, match="needs GNU Octave or MATLAB"):
        function.command("bridge")
    (tmp_path / "matlab").touch(0o755)
    _, flag, code = function.command("bridge", True, ["it's", 0.5])
    assert (flag, code.partition("; ")[2]) == ("-batch", "bridge('mine', true, {'it''s', 0.5});")
