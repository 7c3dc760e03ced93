"""SCons's memory of what it built, as a database module for SConsignFile. Losing it only costs a rebuild."""

import contextlib
import pickle
from pathlib import Path

from qcomp.core.errors import QcompError
from qcomp.io.files import complete_or_absent


class Signatures(dict[str, bytes]):
    """Unlike SCons's own database, this raises nothing when its file is damaged or the disk is full."""

    def __init__(self, name: str) -> None:
        self._path = Path(name + ".dblite").absolute()
        with contextlib.suppress(Exception):  # a damaged pickle can raise anything
            self.update(pickle.loads(self._path.read_bytes()))

    def sync(self) -> None:
        with contextlib.suppress(OSError, QcompError), complete_or_absent(str(self._path)) as partial:
            Path(partial).write_bytes(pickle.dumps(dict(self)))


def open(name: str, flag: str = "c") -> Signatures:
    return Signatures(name)
