"""A Windows job object: a process and its descendants, killed when the job's handle closes."""

import ctypes
import subprocess
import sys
import time
import weakref
from ctypes import wintypes
from typing import Any

assert sys.platform == "win32"

_CREATE_SUSPENDED = 0x4
_KILL_ON_JOB_CLOSE = 0x2000
_BASIC_ACCOUNTING_INFORMATION = 1
_EXTENDED_LIMIT_INFORMATION = 9
_SECONDS_TO_DIE = 2.0

_kernel32, _ntdll = ctypes.WinDLL("kernel32"), ctypes.WinDLL("ntdll")
_kernel32.CreateJobObjectW.restype = wintypes.HANDLE


class _BasicLimits(ctypes.Structure):
    _fields_ = (
        ("UserTimeLimits", ctypes.c_int64 * 2),
        ("LimitFlags", wintypes.DWORD),
        ("WorkingSetSizes", ctypes.c_size_t * 2),
        ("ActiveProcessLimit", wintypes.DWORD),
        ("Affinity", ctypes.c_size_t),
        ("PriorityAndSchedulingClasses", wintypes.DWORD * 2),
    )


class _ExtendedLimits(ctypes.Structure):
    _fields_ = (
        ("BasicLimitInformation", _BasicLimits),
        ("IoInfo", ctypes.c_uint64 * 6),
        ("MemoryLimitsAndPeaks", ctypes.c_size_t * 4),
    )


class _Accounting(ctypes.Structure):
    _fields_ = (
        ("Times", ctypes.c_int64 * 4),
        ("TotalPageFaultCount", wintypes.DWORD),
        ("TotalProcesses", wintypes.DWORD),
        ("ActiveProcesses", wintypes.DWORD),
        ("TotalTerminatedProcesses", wintypes.DWORD),
    )


class Job:
    def __init__(self) -> None:
        # Suspended, or it could start a child before it is in the job, as a venv's launcher does.
        flags = _CREATE_SUSPENDED | subprocess.CREATE_NEW_PROCESS_GROUP
        if not _kernel32.GetConsoleCP():  # with no console to share, each child would open one
            flags |= subprocess.CREATE_NO_WINDOW
        self.popen_options: dict[str, Any] = {"creationflags": flags}
        self._handle = wintypes.HANDLE(_kernel32.CreateJobObjectW(None, None))
        self.release = weakref.finalize(self, _kernel32.CloseHandle, self._handle)
        self.release.atexit = False  # Windows closes it, after the exit handlers that may need it
        limits = _ExtendedLimits(_BasicLimits(LimitFlags=_KILL_ON_JOB_CLOSE))
        _kernel32.SetInformationJobObject(
            self._handle, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
        )

    def adopt(self, process: Any) -> None:
        """Where a policy forbids jobs, the child runs outside one, and only it can be killed."""
        handle = wintypes.HANDLE(int(process._handle))
        _kernel32.AssignProcessToJobObject(self._handle, handle)
        _ntdll.NtResumeProcess(handle)  # `Popen` keeps no handle of the thread

    def kill(self, process: Any) -> None:
        """Waits, since a file cannot be deleted while a dying process still holds it."""
        _kernel32.TerminateJobObject(self._handle, 1)
        deadline = time.monotonic() + _SECONDS_TO_DIE
        while self._active() and time.monotonic() < deadline:
            time.sleep(0.005)
        self.release()

    def _active(self) -> int:
        found = _Accounting()
        _kernel32.QueryInformationJobObject(
            self._handle,
            _BASIC_ACCOUNTING_INFORMATION,
            ctypes.byref(found),
            ctypes.sizeof(found),
            None,
        )
        return found.ActiveProcesses
