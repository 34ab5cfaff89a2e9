"""Wall time and peak memory of whole commands, all their processes together."""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil


def measure(label, *arguments):
    started, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([sys.executable, "-m", "hres_opt", *map(str, arguments)], **quiet)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.02 if time.perf_counter() - started < 2 else 0.2)
    assert process.returncode == 0, arguments
    print(f"| {label} | {time.perf_counter() - started:.2f} s | {peak / 1e6:.0f} MB |", flush=True)


def commands():
    verify = "verify sand-point --design pv=600,wind=13,battery=200,diesel=15"
    for command in ("--help", verify, f"{verify} --claimed-cost 300000", "solve sand-point"):
        measure(command, *command.split())
    measure("crosscheck sand-point", "crosscheck", "sand-point")


def ring(buses):
    """Twelve weeks of a village spread round a ring of lines, with its plant on three buses."""
    shares = ", ".join(f"{bus} = {1 / buses}" for bus in range(buses))
    lines = ", ".join(
        f"{{ from = {bus}, to = {(bus + 1) % buses}, max_kw = 70 }}" for bus in range(buses)
    )
    settings = [f"load.shares={{ {shares} }}", f"line=[{lines}]", "hours=2016"]
    places = {"pv": 0, "wind": 0, "battery": buses // 4, "diesel": buses // 2}
    settings += [f"{name}.bus={bus}" for name, bus in places.items()]
    return [part for setting in settings for part in ("--set", setting)]


def scaling():
    for hours in (876, 8760):
        measure(f"solve, {hours} hours", "solve", "sand-point", "--set", f"hours={hours}")
    for runs in (25, 250):
        with tempfile.TemporaryDirectory() as folder:
            campaign = "--solvers", "gwo,pso,de", "--runs", runs, "--out", Path(folder, "saved")
            measure(f"crosscheck, {runs} runs", "crosscheck", "sand-point", *campaign)
    for buses in (4, 40):
        measure(f"MILP, {buses} buses", "solve", "sand-point", "--only", "milp", *ring(buses))
