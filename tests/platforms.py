"""What Wine cannot do that Windows can. Each mark says why."""

import ctypes
import sys
import time

import pytest

UNDER_WINE = sys.platform == "win32" and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")


def _clock_stands_still():
    return any(len({time.time() for _ in range(5)}) == 1 for _ in range(1000))


dask_can_start = pytest.mark.skipif(
    UNDER_WINE and sys.version_info < (3, 13) and not _clock_stands_still(),
    reason="Dask waits for five equal readings of Windows' clock, and Wine's is too fine",
)
