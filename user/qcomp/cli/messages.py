"""Everything a program says on stderr."""

import contextlib
import re
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from qcomp.core.errors import QcompWarning


class Messages:
    """Notes wait until the work is under way, so that refusing bad input takes exactly one line.

    `show` takes each line instead of stderr, and the file `log` gets a copy.
    """

    def __init__(self, name: str, show: Callable[[str], None] | None = None, log: str | None = None) -> None:
        self._name, self._show, self._log = name, show, log
        self._waiting: list[str] | None = []
        self._doubts: list[str] = []
        self._warnings: list[str] = []
        self._lock = threading.Lock()
        self._started = self._shown = time.monotonic()
        self._progress_visible = False

    def note(self, text: str) -> None:
        if self._waiting is None:
            self._say(text)
        else:
            self._waiting.append(text)

    def warn(self, text: str) -> None:
        with self._lock:
            if text not in self._warnings:
                self._warnings.append(text)
                self.note(f"warning: {text}")

    def doubt(self, text: str) -> None:
        """A warning that may well be the cause if the program then fails."""
        self._doubts.append(text)
        self.warn(text)

    def release(self) -> None:
        waiting, self._waiting = self._waiting or [], None
        for text in waiting:
            self._say(text)

    def fail(self, text: str) -> None:
        self._say(text + (f" ({self._doubts[0]})" if self._doubts and self._waiting else ""))

    def progress(self, done: int, total: int) -> None:
        """Count traces on a terminal, once a run has taken a second."""
        self.release()
        now = time.monotonic()
        if done == total:
            self._clear()
        elif now - self._started > 1 and now - self._shown > 0.2 and not self._show and sys.stderr.isatty():
            left = (now - self._started) * (total - done) / done
            sys.stderr.write(f"\r{self._name}: {done} of {total} traces, {left:.0f} s left\x1b[K")
            sys.stderr.flush()
            self._shown, self._progress_visible = now, True

    @contextlib.contextmanager
    def catching_warnings(self) -> Iterator[None]:
        """Print our warnings as lines. NumPy's are dropped: the output is checked for NaN and Inf instead."""

        def show(message: Any, category: type[Warning], *_: Any) -> None:
            if issubclass(category, QcompWarning):
                self.warn(str(message))

        with warnings.catch_warnings():
            warnings.simplefilter("always", QcompWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            yield

    def _clear(self) -> None:
        if self._progress_visible:
            sys.stderr.write("\r\x1b[K")
            self._progress_visible = False

    def _say(self, text: str) -> None:
        self._clear()
        line = f"{self._name}: " + re.sub(r"[\x00-\x1f\x7f]", " ", text)
        if self._show:
            self._show(line)
        else:
            sys.stderr.write(line + "\n")
            sys.stderr.flush()
        if self._log:
            with contextlib.suppress(OSError), open(self._log, "a", encoding="utf-8", errors="replace") as file:
                file.write(line + "\n")
