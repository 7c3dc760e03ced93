import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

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

    def __init__(self, folder):
        self.folder = folder

    def run(self, command):
        return subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", command],
            cwd=self.folder,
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


@pytest.fixture
def sh(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Shell(tmp_path)
