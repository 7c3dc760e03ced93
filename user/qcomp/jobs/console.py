"""What a job shows while it runs: on a terminal one progress bar and any warnings; elsewhere a full log."""

import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any

from qcomp.core.rows import row_count
from qcomp.core.source import Executor, Piece, Task, mapper_of

SHARES = {"program": 1.0, "pass": 6.0, "report": 0.5}  # of the time, in a usual job; the pass then times itself
REDRAW = 0.2  # s
BAR = 24  # characters


class Console:
    """`shares` are those of the tasks that are to be done."""

    def __init__(self, shares: float) -> None:
        self._terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._all, self._done, self._share, self._label = shares, 0.0, 0.0, ""
        self._part = 0.0  # of the task in hand
        self._pass: tuple[float, float] | None = None  # when it began, and with what part done
        self._started, self._drawn = time.monotonic(), False
        self._lock, self._closed = threading.Lock(), threading.Event()
        if self._terminal:
            threading.Thread(target=self._keep_drawing, daemon=True).start()

    def begin(self, share: float) -> None:
        """The next task."""
        self._done, self._share, self._part, self._pass = self._done + self._share, share, 0.0, None
        self._all = max(self._all, self._done + share)

    def command(self, text: str, label: str) -> None:
        self._label = label
        if not self._terminal:
            print(text, flush=True)

    def progress(self, done: int, total: int) -> None:
        """Of the pass."""
        self._label, self._part = f"{done:,} of {total:,} traces", done / total
        self._pass = self._pass or (time.monotonic(), self._part)

    def counting(self, executor: Executor) -> Executor:
        """The executor, with the bar following a measurement that reads many traces."""
        return _Counting(executor, self) if self._terminal else executor

    def measured(self, part: float) -> None:
        if self._share == SHARES["program"]:
            self._part = min(self._part + part, 1.0)

    def say(self, line: str, always: bool = False) -> None:
        """Beside the bar only warnings are shown. The report has the rest."""
        if always or not self._terminal or self._closed.is_set() or ": warning: " in line:
            with self._lock:
                self._draw("")
                print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            self._draw("")

    def _keep_drawing(self) -> None:
        while not self._closed.wait(REDRAW):
            with self._lock:
                if not self._closed.is_set():
                    self._draw(self._bar())

    def _bar(self) -> str:
        done = (self._done + self._share * self._part) / (self._all or 1)
        filled, left = round(BAR * done), self._left(done)
        shown = "estimating the time left" if left is None else f"{_duration(left)} left"
        return f"[{'#' * filled:-<{BAR}}] {done:4.0%}  {shown}  {self._label}"

    def _left(self, done: float) -> float | None:
        now = time.monotonic()
        if (begun := self._pass) and self._part > begun[1]:
            return (now - begun[0]) * (1 - self._part) / (self._part - begun[1])
        return (now - self._started) * (1 - done) / done if done else None

    def _draw(self, text: str) -> None:
        if text or self._drawn:
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            sys.stderr.write(f"\r{text[: width - 1]}\x1b[K")
            sys.stderr.flush()
        self._drawn = bool(text)


class _Counting:
    def __init__(self, executor: Executor, console: Console) -> None:
        self._executor, self._console, self.map = executor, console, mapper_of(executor)
        self.remote = getattr(executor, "remote", False)

    def __call__(self, task: Task, pieces: Iterable[Piece]) -> Iterator[tuple[Piece, Any]]:
        for piece, result in self._executor(task, pieces):
            self._console.measured(row_count(piece.own_rows) / task.source.traces)
            yield piece, result


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 100 else f"{minutes // 60} h {minutes % 60} min"
