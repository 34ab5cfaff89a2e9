import errno
import os
import pickle
import sys
from pathlib import Path

import pandas as pd
import pytest

from hres_opt.errors import InputError
from hres_opt.tables import writing
from hres_opt.tables.writing import drafted, write_csv, write_together, write_whole


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("room", [0, 1])
def test_a_full_disk_loses_no_old_file_and_leaves_no_new_one(tmp_path, monkeypatch, room):
    (tmp_path / "a.csv").write_bytes(b"old")
    synced = iter(range(9))

    def fsync(_):
        if next(synced) >= room:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match=r"Cannot write .*(a\.csv|b\.png): the disk is full") as e:
        write_together({tmp_path / "a.csv": b"new", tmp_path / "b.png": b"new"})
    assert contents(tmp_path) == {"a.csv": b"old"}
    assert isinstance(e.value, OSError)
    assert str(pickle.loads(pickle.dumps(e.value))) == str(e.value)


def test_an_interrupted_draft_never_takes_the_files_place(tmp_path):
    def interrupted():
        with drafted(tmp_path / "model.lp") as draft:
            draft.write_bytes(b"half")
            raise KeyboardInterrupt

    write_whole(tmp_path / "model.lp", b"old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert contents(tmp_path) == {"model.lp": b"old"}


def test_a_file_that_is_open_on_windows_is_named_as_such(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    path = tmp_path / "runs.csv"
    path.write_bytes(b"old")
    monkeypatch.setattr(writing, "_WAITS_S", (0,))
    if sys.platform != "win32":
        monkeypatch.setattr(writing, "_WINDOWS", True)
        monkeypatch.setattr(Path, "replace", refuse)
    with path.open("rb"), pytest.raises(InputError, match=r"runs\.csv: it is open in .* Excel"):
        write_whole(path, b"new")
    assert contents(tmp_path) == {"runs.csv": b"old"}


@pytest.mark.skipif(sys.platform == "win32", reason="links and modes")
def test_a_link_stays_a_link_and_a_private_file_private(tmp_path):
    real, link = tmp_path / ("x" * 250), tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    write_whole(link, b"new")
    assert link.is_symlink()
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (b"new", 0o600)


def test_csv_holds_no_control_character_and_no_formula(tmp_path):
    write_csv(pd.DataFrame({"a\x1b[0m": ["\t=1+1", "b\r\nc\x9b"]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text("utf-8-sig") == "a\\x1b[0m\n' =1+1\nb c\\x9b\n"
