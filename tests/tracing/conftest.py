import itertools
import runpy
import textwrap

import numpy as np
import pytest

from hres_opt.tracing.recurrence import Recurrence

SERIES = {"u": np.array([0.0, 1.5, 2.0, 0.25, 3.0]), "v": np.array([1.0, 0.0, 2.0, 4.0, -1.0])}
DEFAULTS = """
import math
import numpy as np
def start(x): return {"total": 0.0}
def hour(x, now, s): pass
def result(x, s): return s.total
"""


@pytest.fixture
def written(tmp_path):
    """A recurrence in the sizes `a` and `b`, from source that replaces some of the defaults."""
    numbers = itertools.count()

    def run(text, in_file=True):
        source = DEFAULTS + textwrap.dedent(text)
        if in_file:
            path = tmp_path / f"rule_{next(numbers)}.py"
            path.write_text(source)
            module = runpy.run_path(str(path))
        else:
            exec(source, module := {})
        run.lines = source.splitlines()
        return Recurrence(("a", "b"), SERIES, module["start"], module["hour"], module["result"])

    return run
