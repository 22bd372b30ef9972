"""The `femheat` command. This file loads no library, so that it is in charge of Ctrl-C from the start."""

import atexit
import gc
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

from femheat.cli.interrupt import interruption

INTERRUPTED, PIPE_CLOSED = 130, 141  # exit statuses, as shells give them: 128 and the signal's number
_GC_THRESHOLD = 100_000  # loading the libraries makes many objects, and next to no garbage


def _end(status: int, message: str = "") -> NoReturn:
    """What could not be printed is dropped, or Python would try again as it exits, and complain."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    for stream, text in ((sys.stdout, ""), (sys.stderr, f"error: {message}\n" if message else "")):
        try:
            stream.write(text)
            stream.flush()
        except (OSError, AttributeError):
            with suppress(OSError, AttributeError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(status)


def _run() -> int:
    from femheat.cli.app import run_command

    status = run_command()
    if sys.stdout:
        sys.stdout.flush()
    return status


def main() -> NoReturn:
    interruption.listen()
    gc.set_threshold(_GC_THRESHOLD)
    atexit.register(gc.freeze)  # a last search for garbage would only delay the exit
    status, message = INTERRUPTED, ""
    try:
        status = _run()
    except BrokenPipeError:
        status = PIPE_CLOSED
    except OSError as error:
        status, message = 1, f"{error.filename or 'output'}: {error.strerror or error}"
    except BaseException:
        if not interruption.came:
            raise
    if interruption.came and status:
        status, message = INTERRUPTED, f"interrupted. {interruption.advice}".strip()
    _end(status, message)
