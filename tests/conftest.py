import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

import warm

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile("qcomp", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("qcomp")

# The programs under test are the ones installed beside this interpreter.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
os.environ.pop("DATAPATH", None)


@pytest.fixture(scope="session")
def data():
    """The folder of outside data, with field/, segy/ and rsf/ in it."""
    folder = Path(os.environ.get("QCOMP_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not folder.is_dir():
        pytest.skip("the outside data are absent; set QCOMP_DATA to their folder")
    return folder


class Shell:
    """Runs command lines as a user would, in a folder of their own. The first command that fails ends the line."""

    def __init__(self, folder, stand_ins):
        self.folder, self._path = folder, f"{stand_ins}{os.pathsep}" if stand_ins else ""

    def run(self, command):
        return subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", command],
            cwd=self.folder,
            env=os.environ | {"PATH": self._path + os.environ["PATH"]},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=600,
        )

    def __call__(self, command):
        done = self.run(command)
        assert done.returncode == 0, done.stderr
        return done

    def refused(self, command):
        """The one line with which a program turns the command down."""
        done = self.run(command)
        assert done.returncode != 0
        assert done.stderr.startswith("sf") and done.stderr.count("\n") == 1, done.stderr
        return done.stderr


@pytest.fixture(scope="session")
def stand_ins():
    """A folder of programs that start warm; None where that cannot be done."""
    if not hasattr(os, "pidfd_open"):
        yield None
        return
    with tempfile.TemporaryDirectory() as folder, warm.start(folder):
        yield folder


@pytest.fixture
def sh(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    return Shell(tmp_path, None if request.node.get_closest_marker("cold") else request.getfixturevalue("stand_ins"))
