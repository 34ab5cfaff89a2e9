"""A child process that takes its descendants with it, and never outlives this process.

Windows has job objects for that. Elsewhere the child leads a session, and a shell that waits on a
pipe from this process kills it if this process dies first.
"""

import os
import signal
import subprocess
import sys
import weakref
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

if sys.platform == "win32":
    from hres_opt.workers.windows import Job as _Guard
else:

    class _Guard:
        def __init__(self) -> None:
            self.popen_options: dict[str, Any] = {"start_new_session": True}
            self._watchdog: subprocess.Popen[bytes] | None = None

        def adopt(self, process: "subprocess.Popen[Any]") -> None:
            with suppress(OSError):  # no shell, so only an orderly end is covered
                self._watchdog = subprocess.Popen(
                    ["/bin/sh", "-c", f"read line; kill -s KILL -- -{process.pid}"],
                    bufsize=0,
                    cwd="/",
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )

        def kill(self, process: "subprocess.Popen[Any]") -> None:
            leader = process.pid
            if process.returncode is None:
                with suppress(OSError):
                    os.killpg(leader, signal.SIGSTOP)  # so that it starts no more
            parents = _parents()
            # Once the leader has been waited for, a process with its number is a stranger.
            if process.returncode is None or leader not in parents:
                for target in (-leader, *_descendants(leader, parents)):
                    with suppress(OSError):
                        os.kill(target, signal.SIGKILL)
            if self._watchdog:
                self._watchdog.kill()
                self._watchdog.wait()
            self.release()

        def release(self) -> None:
            if self._watchdog and self._watchdog.stdin:
                self._watchdog.stdin.close()
                self._watchdog.returncode = 0  # in a forked child, it is not ours to wait for

    def _descendants(leader: int, parents: dict[int, int]) -> set[int]:
        """By parent and by session: a child may leave its group, and an orphan has no parent."""
        ties = {}
        for pid, parent in parents.items():
            with suppress(OSError):
                ties[pid] = {parent, os.getsid(pid)}
        family = {leader}
        while more := {pid for pid, tied in ties.items() if tied & family} - family:
            family |= more
        return family - {leader}

    def _parents() -> dict[int, int]:
        parents = {}
        if Path("/proc/self/stat").exists():
            for pid in filter(str.isdigit, os.listdir("/proc")):
                with suppress(OSError, IndexError), open(f"/proc/{pid}/stat", "rb") as status:
                    parents[int(pid)] = int(status.read().rpartition(b")")[2].split()[1])
            return parents
        with suppress(OSError, ValueError):
            table = subprocess.run(["ps", "-A", "-o", "pid=", "-o", "ppid="], capture_output=True)
            numbers = [int(word) for word in table.stdout.split()]
            parents = dict(zip(numbers[::2], numbers[1::2], strict=True))
        return parents


class ProcessTree(subprocess.Popen[Any]):
    """`Popen`, whose `kill` ends every descendant too. Ctrl-C reaches only the caller.

    Call `kill` even if the child has ended by itself: it may have left others behind.
    """

    def __init__(self, command: Sequence[str], **options: Any) -> None:
        guard = _Guard()
        self._guards = [guard]  # whoever pops it kills, so two threads may try
        try:
            super().__init__(command, **guard.popen_options, **options)
        except BaseException:
            guard.release()
            raise
        _TREES.add(self)
        guard.adopt(self)

    def kill(self) -> None:
        """Returns when the child is gone."""
        with suppress(IndexError):
            self._guards.pop().kill(self)
        super().kill()
        self.wait()

    def _disown(self) -> None:
        self.returncode = self.returncode or 0
        while self._guards:
            self._guards.pop().release()


_TREES: "weakref.WeakSet[ProcessTree]" = weakref.WeakSet()


def _leave_to_the_parent() -> None:
    for tree in list(_TREES):
        tree._disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_the_parent)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
