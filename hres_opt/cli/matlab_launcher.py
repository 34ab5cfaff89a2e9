"""What `hres_minimize.m` runs. It starts a watcher in the background, and returns at once.

MATLAB's `system` can neither leave a program running nor end one. So the watcher starts
`matlab_server`, and kills it as soon as MATLAB removes its marker file, which it does on Ctrl-C
and on errors too. If the server dies instead, the watcher tells MATLAB.
"""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from hres_opt.programs.interpreter import M_FILES
from hres_opt.programs.mailbox import Mailbox
from hres_opt.workers.processes import ProcessTree

_POLL_S = 0.05
_LINGER_S = 120.0  # for MATLAB to read the last message, unless it was killed


def launch(marker: Path) -> None:
    if _contents(Path(os.environ["HRES_OPT_M_FILES"])) != _contents(M_FILES):
        sys.exit(f"it has another version of hres_minimize, in {M_FILES}")
    folder = _folder_of(marker)
    folder.mkdir(mode=0o700)
    Mailbox.make_files(folder)
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}
    subprocess.Popen(
        [sys.executable, "-P", "-m", "hres_opt.cli.matlab_launcher", "watch"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=_without_matlabs_libraries(),
        **apart,
    )


def watch(marker: Path) -> None:
    folder = _folder_of(marker)
    try:
        with (folder / "log").open("wb") as log:
            command = [sys.executable, "-P", "-m", "hres_opt.cli.matlab_server", str(folder)]
            server = ProcessTree(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        while marker.exists() and server.poll() is None:
            time.sleep(_POLL_S)
        server.kill()
        deadline = time.monotonic() + _LINGER_S
        while marker.exists() and time.monotonic() < deadline:
            if server.returncode:
                with suppress(OSError):
                    (folder / "heartbeat").unlink()
            time.sleep(_POLL_S)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        marker.unlink(missing_ok=True)


def _folder_of(marker: Path) -> Path:
    return marker.with_name(f"{marker.name}-files")


def _contents(folder: Path) -> list[bytes | None]:
    files = (folder / ours.name for ours in sorted(M_FILES.glob("*.m")))
    return [file.read_bytes() if file.is_file() else None for file in files]


def _without_matlabs_libraries() -> dict[str, str]:
    """MATLAB puts its own C++ library first for the programs that it starts, and it may be old."""
    environment = {"OPENBLAS_NUM_THREADS": "1", "PYTHONIOENCODING": "utf-8", **os.environ}
    root = environment.get("HRES_OPT_MATLAB_ROOT", "")
    for name in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH") if root else ():
        folders = environment.pop(name, "").split(os.pathsep)
        if kept := [path for path in folders if path and not Path(path).is_relative_to(root)]:
            environment[name] = os.pathsep.join(kept)
    return environment


if __name__ == "__main__":
    (watch if sys.argv[1:] else launch)(Path(os.environ["HRES_OPT_MARKER"]))
