"""Waiting for other processes, without a fixed sleep."""

import time

import psutil


def eventually(condition, seconds=120):
    """What `condition` returns, once that is true."""
    deadline = time.monotonic() + seconds
    while not (found := condition()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return found


def ends(process):
    """Whether this `psutil.Process` ends. It is killed if it does not."""

    def gone():
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    if not (ended := eventually(gone, 60)):
        process.kill()
    return ended
