"""MATLAB function files: what they declare, and the files and folders that they need."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from hres_opt.errors import InputError

_OFF_THE_PATH = re.compile(r"[.@+].*|private|resources|__pycache__|site-packages")
_IMPLIED_SUFFIXES = (".mat", ".xls", ".xlsx")
_MOST_FOLDERS_READ, _MOST_SUBFOLDERS = 1000, 100
_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_COMMENT = re.compile(r"^\s*[%#]\{\s*$.*?^\s*[%#]\}\s*$|[%#][^\n]*", re.MULTILINE | re.DOTALL)
_HEADING = re.compile(r"\s*function\b(?:([^=(\n]*)=)?[ \t]*\w+[ \t]*(?:\(([^)]*)\))?")


@dataclass(frozen=True)
class Function:
    """The first function of a file, which MATLAB knows by the file's name."""

    path: Path
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    def files(self) -> list[Path]:
        """It, and each .m file in or below its folder that it names, or that those name."""
        top, unread, found = self.path.parent, [self.path], {self.path}
        folders = [top, *subfolders(top)]
        patterns = ("*.m", "private/*.m", "[+@]*/*.m")
        near = [path for folder in folders for pattern in patterns for path in folder.glob(pattern)]
        while unread:
            names = set(_NAME.findall(text_of(unread.pop())))
            named = {path for path in near if path.stem in names and path.is_file()}
            unread += named - found
            found |= named
        return sorted(found)

    def data_files(self) -> list[Path]:
        """The other files there whose names its code holds. `load wind` names wind.mat."""
        top, code = self.path.parent, "\n".join(map(code_of, self.files()))
        names = set(_NAME.findall(code))
        near = (path for folder in (top, *subfolders(top)) for path in folder.glob("*.*"))
        return sorted(
            path
            for path in near
            if path.suffix != ".m"
            and (path.name in code or (path.suffix in _IMPLIED_SUFFIXES and path.stem in names))
        )


def subfolders(top: Path) -> list[Path]:
    """Those that go on the path: the nearest first, and in a large tree those with code."""
    found, with_code = [top], set()
    for folder in islice(found, _MOST_FOLDERS_READ):  # it grows as it is read
        with suppress(OSError), os.scandir(folder) as entries:
            for entry in sorted(entries, key=lambda entry: entry.name):
                if entry.name.endswith(".m"):
                    with_code.add(folder)
                elif entry.is_dir(follow_symlinks=False) and not _OFF_THE_PATH.fullmatch(
                    entry.name
                ):
                    found.append(Path(entry.path))
    chosen = set(sorted(found[1:], key=lambda path: path not in with_code)[:_MOST_SUBFOLDERS])
    return [folder for folder in found if folder in chosen]


def read_function(file: str | Path) -> Function:
    path = Path(file).expanduser().absolute()
    if not (heading := _HEADING.match(code_of(path))):
        raise InputError(
            f"{file} is a script. Name the file of the function itself, which starts with "
            "the word `function`."
        )
    if not _NAME.fullmatch(path.stem):
        raise InputError(
            f"MATLAB cannot call {file}. Rename it with letters, digits and underscores only."
        )
    outputs, inputs = (tuple(re.findall(r"\w+|~", names or "")) for names in heading.groups())
    return Function(path, inputs, outputs)


def code_of(path: Path) -> str:
    """Its text without comments, and with continued lines joined."""
    return re.sub(r"\.\.\.[^\n]*\n", " ", _COMMENT.sub("", text_of(path)))


def text_of(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Correct the name.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}).") from None
