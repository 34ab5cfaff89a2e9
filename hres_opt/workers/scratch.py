"""Temporary folders that are removed even if the worker that made them is killed."""

import atexit
import itertools
import os
import shutil
import tempfile
import uuid
from pathlib import Path

_roots: dict[int, Path] = {}  # by process id, since a forked child must not remove its parent's
_numbers = itertools.count()


def scratch_folder() -> Path:
    """A new, empty folder. It lasts until this process ends, unless the caller removes it."""
    root = _root()
    for folder in (*reversed(root.parents), root):
        if not folder.is_dir():
            folder.mkdir(mode=0o700, exist_ok=True)
    return Path(tempfile.mkdtemp(dir=root))


def root_for_a_child() -> Path:
    """The name of a folder for all of a worker's scratch folders. It is made on first use."""
    return _root() / str(next(_numbers))


def use_root(root: Path) -> None:
    _roots[os.getpid()] = root


def _root() -> Path:
    name = f"hres-opt-{uuid.uuid4().hex[:16]}"
    return _roots.setdefault(os.getpid(), Path(tempfile.gettempdir(), name))


@atexit.register
def _remove_root() -> None:
    if root := _roots.get(os.getpid()):
        shutil.rmtree(root, ignore_errors=True)
