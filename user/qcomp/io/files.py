"""Plain file handling that the formats share."""

import contextlib
import os
import stat
import sys
from collections.abc import Iterator
from typing import Any

from qcomp.core.errors import QcompError


def is_regular(descriptor: int) -> bool:
    return stat.S_ISREG(os.fstat(descriptor).st_mode)


def path_of(descriptor: int) -> str | None:
    """The name of the regular file behind a descriptor, such as a redirected stdin, if it has one."""
    if not is_regular(descriptor):
        return None
    try:
        if sys.platform == "darwin":
            import fcntl

            path = os.fsdecode(fcntl.fcntl(descriptor, fcntl.F_GETPATH, bytes(1024)).rstrip(b"\0"))
        else:
            path = os.readlink(f"/proc/self/fd/{descriptor}")
        return path if os.path.samestat(os.stat(path), os.fstat(descriptor)) else None
    except OSError:
        return None


def same_file(a: str, b: str) -> bool:
    try:
        return os.path.samefile(a, b)
    except OSError:
        return os.path.realpath(a) == os.path.realpath(b)


def read_into(descriptor: int, buffer: Any, offset: int | None = None) -> int:
    """Fill the buffer, from `offset` or the current position, and say how many bytes there were."""
    view, done = memoryview(buffer).cast("B"), 0
    while done < len(view):
        rest = [view[done:]]
        got = os.readv(descriptor, rest) if offset is None else os.preadv(descriptor, rest, offset + done)
        if not got:
            break
        done += got
    return done


def write_all(descriptor: int, buffer: Any, offset: int | None = None) -> None:
    view, done = memoryview(buffer).cast("B"), 0
    while done < len(view):
        rest = view[done:]
        done += os.write(descriptor, rest) if offset is None else os.pwrite(descriptor, rest, offset + done)


@contextlib.contextmanager
def complete_or_absent(path: str) -> Iterator[str]:
    """Gives an empty file to fill, which takes the name `path` only if all goes well."""
    if os.path.isdir(path):
        raise QcompError(f"{path} is a folder; name a file")
    if os.path.exists(path) and not os.path.isfile(path):  # a device or a named pipe is never replaced
        yield path
        return
    final = os.path.realpath(path)
    partial = final + ".partial"
    try:
        with contextlib.suppress(FileNotFoundError):
            os.remove(partial)  # a killed run's, which a straggler may still have open
        open(partial, "xb").close()
    except OSError as error:
        raise QcompError(f"cannot write {path}: {error.strerror}; check its folder") from None
    try:
        yield partial
        os.replace(partial, final)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.remove(partial)


def decode_text(raw: bytes) -> str:
    """Text as editors and spreadsheets save it: UTF-8, -16 or -32, or a Western code page; any line ends."""
    if raw[:4] in (b"\xff\xfe\0\0", b"\0\0\xfe\xff"):
        encoding = "utf-32"
    elif raw[:2] in (b"\xff\xfe", b"\xfe\xff"):
        encoding = "utf-16"
    elif raw[:200].count(0) * 3 > len(raw[:200]):
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
