"""Runs the manual's commands with this Python and with another, and compares their results.

    python .ci/same_results.py OTHER_PYTHON [--inputs FOLDER] [PAGE ...]

Each page runs in an empty folder. With `--inputs`, it runs in a copy of that folder, and the
commands that the tests leave out run too: the slow ones, and those that read a user's files.
"""

import argparse
import contextlib
import io
import json
import math
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^(<!-- not run -->\n)?```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITHOUT_JSON = ("export", "matlab", "report")
# A proof's trace depends on the clock, and a file's hash on its line ends.
OF_THE_MACHINE = re.compile(r"seconds|^trace$|^versions$|sha256|hashes")
TOLERANCE = 1e-9


def record(page, everything):
    """The exit status and the output of each command, run in the current folder."""
    results, names = {}, {}
    for skipped, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python" and not skipped:
            with contextlib.redirect_stdout(io.StringIO()):
                exec(code, names)
        elif language == "sh" and (everything or not skipped):
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("hres-opt") and "--scheduler" not in line:
                    results[f"{len(results) + 1}. {line}"] = run(shlex.split(line, comments=True))
    return results


def run(words):
    target = words[-1] if words[-2] == ">" else None
    words = words[1:-2] if target else words[1:]
    as_json = not target and words[0] not in WITHOUT_JSON
    command = [sys.executable, "-m", "hres_opt", *words, *["--json"] * as_json]
    done = subprocess.run(command, capture_output=True, check=False)
    if target:
        Path(target).write_bytes(done.stdout)
    if as_json and done.stdout:
        return {"status": done.returncode, "output": json.loads(done.stdout)}
    said = done.stderr if done.returncode else done.stdout
    return {"status": done.returncode, "output": " ".join(said.decode(errors="replace").split())}


def differences(one, other, place=""):
    if isinstance(one, dict) and isinstance(other, dict) and one.keys() == other.keys():
        for key in one:
            if not OF_THE_MACHINE.search(key):
                yield from differences(one[key], other[key], f"{place}.{key}")
    elif isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        for index, pair in enumerate(zip(one, other, strict=True)):
            yield from differences(*pair, f"{place}[{index}]")
    elif not same(one, other):
        yield f"{place}: {one!r:.150} here, and {other!r:.150} there"


def same(one, other):
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
    if isinstance(one, str) and isinstance(other, str):
        return without_folders(one) == without_folders(other)
    return one == other


def without_folders(text):
    return re.sub(r"\S*[/\\]", "", text)


def recorded_by(python, page, inputs):
    with tempfile.TemporaryDirectory() as folder:
        if inputs:
            shutil.copytree(inputs, folder, dirs_exist_ok=True)
        shutil.copy(__file__, Path(folder, "_record.py"))  # a relative path suits any system
        shutil.copy(page, Path(folder, "_page.md"))
        command = [python, "-P", "_record.py", "--record", *["all"] * bool(inputs)]
        return json.loads(subprocess.check_output(command, cwd=folder))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("pages", nargs="*", type=Path)
    parser.add_argument("--inputs", type=Path)
    given, faults = parser.parse_intermixed_args(), 0
    for page in given.pages or [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        here, there = (recorded_by(p, page, given.inputs) for p in (sys.executable, given.python))
        for command, result in here.items():
            found = list(differences(result, there[command]))
            faults += bool(found)
            verdict = f"{len(found)} DIFFERENCES" if found else f"same, status {result['status']}"
            print(f"{page.name} {command}: {verdict}", *found[:8], sep="\n    ", flush=True)
    sys.exit(bool(faults))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--record"]:
        print(json.dumps(record(Path("_page.md"), everything="all" in sys.argv)))
    else:
        main()
