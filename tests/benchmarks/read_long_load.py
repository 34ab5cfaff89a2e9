"""CPU time and peak memory of reading a 5-minute load: python read_long_load.py YEARS."""

import datetime as dt
import resource
import sys
import tempfile
import time
from pathlib import Path

from hres_opt.inputs.inspection import inspect

with tempfile.TemporaryDirectory() as folder:
    path, first = Path(folder, "load.csv"), dt.date(2000, 1, 1)
    clock = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1440, 5)]
    days = round(float(sys.argv[1]) * 365.25)
    with path.open("w", encoding="utf-8") as file:
        file.write("time,Load (kW)\n")
        for day in range(days):
            date = f"{first + dt.timedelta(day):%d/%m/%Y}"
            file.writelines(f"{date} {text},{10 + n / 7:.3f}\n" for n, text in enumerate(clock))
    start = time.process_time()
    found = inspect(path, year=2001)
    print(
        f"{days * 288:,} rows, {path.stat().st_size / 1e6:.0f} MB: {found.hours:,} hours in "
        f"{time.process_time() - start:.1f} s and "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
    )
