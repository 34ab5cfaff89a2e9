"""MATLAB function files: what they declare, and the command that runs one in Octave or MATLAB."""

import os
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hres_opt.errors import InputError

INTERPRETER_VARIABLE = "HRES_OPT_MATLAB"
_INTERPRETERS = ("octave-cli", "octave", "matlab")
_BRIDGES = Path(__file__).parent
_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_COMMENT = re.compile(r"^\s*[%#]\{\s*$.*?^\s*[%#]\}\s*$|[%#][^\n]*", re.MULTILINE | re.DOTALL)
_HEADING = re.compile(r"\s*function\b(?:([^=(\n]*)=)?[ \t]*\w+[ \t]*(?:\(([^)]*)\))?")


@dataclass(frozen=True)
class Function:
    """The first function of a file, which MATLAB knows by the file's name."""

    path: Path
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    def command(self, bridge: str, *arguments: object) -> list[str]:
        """Run it through one of the .m files beside this module, from its own folder."""
        listed = ", ".join(map(_literal, (self.path.stem, *arguments)))
        code = f"addpath({_literal(str(_BRIDGES))}); {bridge}({listed});"
        program = interpreter(self.path)
        if "octave" in Path(program).name.lower():
            return [program, "--quiet", "--no-window-system", "--no-history", "--eval", code]
        return [program, "-batch", code]

    def files(self) -> list[Path]:
        """It, and each .m file in or just below its folder that it names, or that those name."""
        folder, unread, found = self.path.parent, [self.path], {self.path}
        near = [*folder.glob("*.m"), *folder.glob("*/*.m")]
        while unread:
            names = set(_NAME.findall(text_of(unread.pop())))
            named = {path for path in near if path.stem in names and path.is_file()}
            unread += named - found
            found |= named
        return sorted(found)


def read_function(file: str | Path) -> Function:
    path = Path(file).expanduser().absolute()
    code = re.sub(r"\.\.\.[^\n]*\n", " ", _COMMENT.sub("", text_of(path)))
    if not (heading := _HEADING.match(code)):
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


def text_of(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Correct the name.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}).") from None


def interpreter(needed_by: Path) -> str:
    chosen = os.environ.get(INTERPRETER_VARIABLE)
    for name in [chosen] if chosen else _INTERPRETERS:
        if found := shutil.which(name):
            return os.path.abspath(found)
    missing = f"{INTERPRETER_VARIABLE} = {chosen} is no program" if chosen else "neither was found"
    raise InputError(
        f"{needed_by.name} needs GNU Octave or MATLAB, and {missing}. Put `octave` or `matlab` "
        f"on the PATH, or set {INTERPRETER_VARIABLE} to the program's path."
    )


def _literal(value: object) -> str:
    if isinstance(value, str):
        return "'{}'".format(value.replace("'", "''"))
    if isinstance(value, Sequence):
        return "{{{}}}".format(", ".join(map(_literal, value)))
    return "[]" if value is None else repr(value).lower()
