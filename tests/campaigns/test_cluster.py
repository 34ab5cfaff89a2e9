"""A real Dask scheduler and two workers, all on the loopback interface."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import threading
import time

import pytest
from sample_campaigns import classroom, timeless

from hres_opt.campaigns.crosscheck import crosscheck
from hres_opt.errors import InputError

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_for_text(path):
    deadline = time.monotonic() + 120
    while not (path.exists() and (text := path.read_text(encoding="utf-8"))):
        assert time.monotonic() < deadline, f"{path} was never written"
        time.sleep(0.05)
    return text


@pytest.fixture
def dask(tmp_path):
    """The scheduler's address, and the workers' processes by id."""
    processes = []

    def start(program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments, *LOOPBACK]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        processes.append(subprocess.Popen(command, cwd=tmp_path, env=environment))

    try:
        start("dask_scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        address = json.loads(wait_for_text(tmp_path / "scheduler.json"))["address"]
        for _ in range(2):
            start("dask_worker", address, "--no-nanny", "--nthreads", "2")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, {process.pid: process for process in processes[1:]}
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.skipif(sys.platform == "win32", reason="a launcher hides the worker's process id")
def test_killing_a_worker_midway_loses_no_run_and_changes_none(dask, tmp_path):
    address, workers = dask
    log, victim, parent = tmp_path / "started.log", tmp_path / "victim", os.getpid()

    def stalls_once(objective, low, high, budget, rng):
        objective(rng.uniform(low, high, (budget // 2, len(low))))
        if os.getpid() != parent:
            with log.open("ab") as file:
                file.write(b".")
            if log.stat().st_size >= 4:
                with contextlib.suppress(FileExistsError), victim.open("xb", buffering=0) as file:
                    file.write(str(os.getppid()).encode())  # its Dask worker
                    time.sleep(600)
        objective(rng.uniform(low, high, (budget // 2, len(low))))

    def dies(objective, low, high, budget, rng):
        os._exit(7)

    killer = threading.Thread(target=lambda: workers[int(wait_for_text(victim))].kill())
    killer.start()
    solvers, size = ["gwo", "de", "pymoo-de", stalls_once], {"runs": 6, "evaluations": 200}
    remote = crosscheck(classroom(), solvers, scheduler=address, **size)
    killer.join()
    (died,) = crosscheck(classroom(), dies, scheduler=address, runs=1).runs

    assert "status 7" in died.error
    assert sorted(process.poll() is None for process in workers.values()) == [False, True]
    assert log.stat().st_size > 7  # six runs and a repeat, and the lost task was run again
    assert timeless(remote.runs) == timeless(crosscheck(classroom(), solvers, jobs=1, **size).runs)


def test_an_address_without_a_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr("hres_opt.workers.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and never listening
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            crosscheck(classroom(), "gwo", scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
