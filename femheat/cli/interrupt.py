"""Ctrl-C. This file loads no library, so that it is in charge from the start."""

import signal
import sys
from typing import Any, NoReturn


class Interruption:
    """Ctrl-C, or a polite kill. Libraries turn it into other errors, or swallow it, if it comes as they load."""

    def __init__(self) -> None:
        self.came = False
        self.advice = ""  # how to go on afterwards

    def listen(self) -> None:
        signal.signal(signal.SIGTERM, self._raise)
        if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # as it is for a shell's background jobs
            signal.signal(signal.SIGINT, self._raise)
        sys.unraisablehook = self._unraisable

    def _raise(self, *details: Any) -> NoReturn:
        self.came = True
        raise KeyboardInterrupt

    def _unraisable(self, report: Any) -> None:
        if not self.came:
            sys.__unraisablehook__(report)


interruption = Interruption()
