"""Files that are never half there, and CSV in which text stays text when a spreadsheet opens it.

Every file for the user is written under another name beside its place, and moved there once it is
complete. So a full disk or a kill leaves the old file, or the new one, and nothing between.
"""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hres_opt.errors import WriteError
from hres_opt.text import one_line

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_MARKS = ("=", "+", "-", "@")
_WINDOWS = os.name == "nt"  # where a file that is open elsewhere cannot be replaced
_WAITS_S = (0.02, 0.1, 0.4)  # a virus scanner or an indexer holds a file only for a moment
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(cell, str):
        return cell
    text = one_line(cell)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_MARKS) else text


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if as_text(cell[1:]) == cell else cell


def csv_bytes(frame: "pd.DataFrame") -> bytes:
    """The columns, without the index. The byte-order mark tells Excel that it is UTF-8."""
    safe = frame.astype(object).map(as_text).where(frame.notna(), None)
    for name in frame.select_dtypes(["number", "bool", "boolean"]):
        safe[name] = frame[name]  # `map` would turn whole numbers with gaps into floats
    text = safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n")
    return text.encode("utf-8-sig")


def write_csv(frame: "pd.DataFrame", path: Path) -> None:
    write_whole(path, csv_bytes(frame))


def write_whole(path: Path, content: bytes) -> None:
    write_together({path: content})


def write_together(files: Mapping[Path, bytes]) -> None:
    """Replace none of these files until all of them are on the disk. The last is moved last."""
    require_replaceable(files)
    with ExitStack() as moves:
        for path, content in reversed(list(files.items())):
            draft = moves.enter_context(drafted(path))
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())  # a network drive may say only now that it is full


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """For a writer that wants a name. What it writes becomes `path`, if the block ends well."""
    target = Path(os.path.realpath(path)) if os.path.islink(path) else path
    draft = target.with_name(f".{target.name[:20]}.{uuid.uuid4().hex[:12]}.tmp")
    try:
        with explained(path):
            yield draft
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            if not _WINDOWS:
                with suppress(OSError):  # there is no old file, or the drive keeps no modes
                    shutil.copymode(target, draft)
            _patiently(draft.replace, target)
    finally:
        with suppress(OSError):
            draft.unlink()


def require_replaceable(paths: Iterable[Path]) -> None:
    """Refuse now, and not after an hour's work, if one of these is open in another program."""
    for path in paths:
        with explained(path):
            if os.path.isdir(path):
                raise IsADirectoryError(errno.EISDIR, "a folder has that name")
            if _WINDOWS and os.path.isfile(path):
                _patiently(path.open, "r+b").close()


def make_folder(folder: Path) -> None:
    with explained(folder):
        folder.mkdir(parents=True, exist_ok=True)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failure to write or remove `path` into its cause and its remedy."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        kept = " The old file is as it was." if os.path.isfile(path) else ""
        failure = WriteError(f"Cannot write {path}: {_advice(path, error)}{kept}")
        failure.errno = error.errno
        raise failure from None


def _advice(path: Path, error: OSError) -> str:
    if error.errno in _NO_SPACE:
        return "the disk is full. Free some space, and run the command again."
    if isinstance(error, FileExistsError):
        return "a file has that name, and a folder is needed. Move it, or choose another place."
    if not os.path.isdir(path.parent):
        return f"there is no folder {path.parent}. Create it, or choose another place."
    if _WINDOWS and isinstance(error, PermissionError) and os.path.isfile(path):
        if not os.access(path, os.W_OK):
            return "it is read-only. Clear that in its properties, and run the command again."
        return "it is open in another program, such as Excel. Close it, and run the command again."
    return f"{error.strerror or error}. Check the name and the folder's permissions."


def _patiently(act: Callable[[Any], Any], argument: object) -> Any:
    for wait_s in _WAITS_S if _WINDOWS else ():
        with suppress(PermissionError):
            return act(argument)
        time.sleep(wait_s)
    return act(argument)
