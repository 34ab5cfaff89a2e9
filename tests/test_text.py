import json
import shutil
import subprocess
import sys
import unicodedata

import pytest

from hres_opt.text import command_line, printable

WORDS = [
    *("site.toml", "my site.toml", "load[1].csv", "*.csv", "pv=#1", "#5", "pv=3,battery=4", ""),
    *("NPC ($)", "a$b c", "50%", "x%PATH%", "wow!x", "it's", "a&b|c<d>e^f;g", "@x", "~", "-0.5"),
    *(r"C:\My data\a.csv", "k={a = 'b', c = [1, 2]}", "de:f=0.5", "1e3", "007"),
]
SHELLS = {"sh": ["-c"], "bash": ["-c"], "pwsh": ["-NoProfile", "-Command"], "cmd": None}


@pytest.mark.parametrize("shell", SHELLS)
def test_each_shell_reads_back_the_words(shell, tmp_path):
    if not shutil.which(shell) or (sys.platform == "win32" and shell in ("sh", "bash")):
        pytest.skip(f"needs {shell}")
    (tmp_path / "load1.csv").touch()
    (tmp_path / "echo.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    line = "& " * (shell == "pwsh") + command_line([sys.executable, "echo.py", *WORDS])
    command = line if shell == "cmd" else [shell, *SHELLS[shell], line]
    printed = subprocess.check_output(command, shell=shell == "cmd", cwd=tmp_path)
    assert json.loads(printed) == WORDS


def test_only_double_quotes_are_used_and_only_where_needed():
    words = ["--set", "limits.max_lpsp=0.02", "--column", "pv=#1", "my runs.csv"]
    assert command_line(words) == '--set limits.max_lpsp=0.02 --column "pv=#1" "my runs.csv"'


def test_no_control_character_is_left_and_no_letter_is_lost():
    shown = printable("".join(map(chr, range(0x10000))))
    assert {c for c in shown if unicodedata.category(c) in ("Cc", "Cs")} == {"\n"}
    assert printable("é\u200dक\x1b[31m\tx\r\n\u202e") == "é\u200dक\\x1b[31m x\n\\u202e"
