import shutil

import pytest
from matlab_programs import Folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not shutil.which("octave-cli"):
        pytest.skip("needs GNU Octave")
    folder = Folder(tmp_path_factory.mktemp("matlab"))
    yield folder
    folder.session.reset()
