"""What Wine cannot do that Windows can. Each mark says why."""

import sys
import time

import pytest


def _clock_stands_still():
    return any(len({time.time() for _ in range(5)}) == 1 for _ in range(1000))


dask_can_start = pytest.mark.skipif(
    sys.platform == "win32" and sys.version_info < (3, 13) and not _clock_stands_still(),
    reason="Dask waits for five equal readings of Windows' clock, and Wine's is too fine",
)
