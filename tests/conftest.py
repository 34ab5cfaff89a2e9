import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from platforms import UNDER_WINE

if UNDER_WINE:  # whose CopyFile2 aborts the process; `shutil` does without it
    import _winapi

    vars(_winapi).pop("CopyFile2", None)


@pytest.fixture(scope="session")
def reference():
    """The folder of reference cases and real data files, which is not part of the project."""
    folder = os.environ.get("HRES_OPT_REFERENCE_DATA")
    if not folder or not Path(folder, "cases").is_dir():
        pytest.skip("HRES_OPT_REFERENCE_DATA does not name the reference data")
    return Path(folder).resolve()


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys):
    """Run `hres-opt` in this process."""
    from hres_opt.cli.app import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    """Write lines, text or bytes to a file, and return its path."""

    def run(content, name="data.csv"):
        if not isinstance(content, str | bytes):
            content = "\n".join(content) + "\n"
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return run
