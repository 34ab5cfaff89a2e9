"""Records what each release finds for the models of tests/released_models.py.

python tests/benchmarks/record_releases.py [VERSION=PYTHON ...]

Each release is installed apart, unless the Python of an installation is given for it.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

TESTS = Path(__file__).resolve().parents[1]
RELEASES = {"0.1.0": "215f44d", "0.2.0": "e1f0ea3"}

SOLVE = """
import json, sys, hres_opt
assert hres_opt.__version__ == sys.argv[1], hres_opt.__version__
found = []
for path in sys.argv[2:]:
    try:
        document = hres_opt.solve(path).to_dict()
    except hres_opt.InputError:
        found.append("refused")
        continue
    sides = {name: document[name] for name in ("milp", "black_box")}
    found.append({
        name: [side["status"], side.get("objective_value", side["annual_cost"])]
        for name, side in sides.items()
    })
print(json.dumps(found))
"""


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def installed(commit, folder):
    source, environment = folder / commit, folder / f"{commit}-env"
    subprocess.run(["git", "clone", "-q", TESTS.parent, source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "-q", commit], check=True)
    subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    python = environment / ("Scripts" if os.name == "nt" else "bin") / "python"
    subprocess.run([python, "-m", "pip", "install", "-q", source], check=True)
    return python


def solved(version, python, models, folder):
    paths = [folder / f"{number}.toml" for number in range(len(models))]
    for path, tables in zip(paths, models.values(), strict=True):
        path.write_text("\n".join(f"{key} = {toml(value)}" for key, value in tables.items()))
    command = [python, "-c", SOLVE, version, *paths]
    output = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout
    return dict(zip(models, json.loads(output), strict=True))


if __name__ == "__main__":
    sys.path.insert(0, str(TESTS))
    from released_models import RECORD, released_models

    given = dict(argument.split("=", 1) for argument in sys.argv[1:])
    models, lines = released_models(), []
    with tempfile.TemporaryDirectory() as name:
        found = {
            version: solved(
                version, given.get(version) or installed(commit, Path(name)), models, Path(name)
            )
            for version, commit in RELEASES.items()
        }
    for model in models:
        by_release = {version: found[version][model] for version in RELEASES}
        lines.append(f"{json.dumps(model)}: {json.dumps(by_release)}")
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
