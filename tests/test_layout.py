import ast
from pathlib import Path

import hres_opt

PACKAGE = Path(hres_opt.__file__).parent


def imported_packages(folder):
    return {
        node.module.split(".")[1]
        for path in (PACKAGE / folder).glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("hres_opt.")
    }


def test_the_two_sides_never_import_each_other():
    assert imported_packages("milp") - {"errors"} == {"milp", "plant"}
    assert imported_packages("blackbox") - {"errors"} == {"blackbox", "plant"}


def test_heuristics_know_nothing_of_energy():
    assert not imported_packages("heuristics") & {"plant", "milp", "blackbox", "scoring"}


def test_every_public_name_resolves_to_something_documented():
    assert [name for name in hres_opt.__all__ if not getattr(hres_opt, name).__doc__] == []
