"""One writer to a folder. The operating system holds the lock, and so drops it when its process is killed.

The lock is on a file, since network file systems lock a folder for one machine at most. The file alone means nothing.
"""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from femheat.errors import InputError

LOCK_FILE = ".femheat.writer"
_TAKEN = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)


def _take(handle: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _TAKEN  # some cluster file systems have no locks, and must still be usable
    return True


def _still_there(handle: int, path: Path) -> bool:
    """The writer before may have removed the file between our opening and our locking it."""
    try:
        return os.path.samestat(os.fstat(handle), path.stat())
    except FileNotFoundError:
        return False


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    path = folder / LOCK_FILE
    # Windows cannot remove an open file, but removes a temporary one when it is closed.
    handle = os.open(path, os.O_CREAT | os.O_RDWR | getattr(os, "O_TEMPORARY", 0), 0o666)
    try:
        if not (_take(handle) and _still_there(handle, path)):
            cause = "is in use: another femheat is writing to it"
            raise InputError(str(folder), cause, "Wait for that run, or choose another --out.")
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()
    finally:
        os.close(handle)
