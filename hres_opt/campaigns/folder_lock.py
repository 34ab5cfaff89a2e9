"""One command at a time in a folder of results.

The operating system holds the lock, so it ends with its process, however that ends.
"""

import errno
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hres_opt.errors import InputError

LOCK_FILE = ".hres-opt.lock"
_TAKEN = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
_held: set[tuple[Path, int, int]] = set()


@contextmanager
def locked(folder: str | Path | None) -> Iterator[None]:
    """A thread may enter it again. A folder that is made for it and stays empty is removed."""
    path = Path(folder or "").expanduser()
    holder = (path.resolve(), os.getpid(), threading.get_ident())
    if folder is None or holder in _held:
        yield
        return
    made = [place for place in (holder[0], *holder[0].parents) if not place.exists()]
    descriptor = _acquire(path)
    _held.add(holder)
    try:
        yield
    finally:
        _held.remove(holder)
        if sys.platform == "win32":  # it deletes no open file
            os.close(descriptor)
        with suppress(OSError):
            (holder[0] / LOCK_FILE).unlink()
        if sys.platform != "win32":
            os.close(descriptor)
        with suppress(OSError):
            for place in made:
                place.rmdir()


def _acquire(folder: Path) -> int:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    while True:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(folder / LOCK_FILE, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise InputError(
                f"Cannot write in {folder} ({error.strerror}). Give --out another folder."
            ) from None
        if not _lock(descriptor):
            os.close(descriptor)
            raise InputError(
                f"{folder} is in use by another hres-opt command. Nothing was changed. Wait for "
                "that to end, or give --out another folder."
            )
        with suppress(FileNotFoundError):  # its last holder may have deleted it just now
            if os.path.samestat(os.fstat(descriptor), (folder / LOCK_FILE).stat()):
                return descriptor
        os.close(descriptor)


def _lock(descriptor: int) -> bool:
    """False if another process has it. A file system without locks is used unguarded."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _TAKEN
    return True
