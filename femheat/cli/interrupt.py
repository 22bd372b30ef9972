"""Ctrl-C. This file loads no library, so that it is in charge from the start."""

import _thread
import signal
import sys
import threading
import time
from typing import Any

_PATIENCE = 1.0  # seconds


class Interruption:
    """Ctrl-C, or a polite kill. Libraries turn it into other errors, or swallow it, if it comes as they load."""

    def __init__(self) -> None:
        self.came = False
        self._reminding = False
        self.advice = ""  # how to go on afterwards

    def listen(self) -> None:
        signal.signal(signal.SIGTERM, self._raise)
        if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # as it is for a shell's background jobs
            signal.signal(signal.SIGINT, self._raise)
        sys.unraisablehook = self._unraisable

    def _raise(self, *details: Any) -> None:
        is_reminder, self._reminding = self._reminding, False
        if not self.came:
            self.came = True
            threading.Thread(target=self._remind, daemon=True).start()
        if not (is_reminder and sys.exception()):  # while an exception is under way, the run is clearing up
            raise KeyboardInterrupt

    def _remind(self) -> None:
        """In case a library has swallowed it."""
        while True:
            time.sleep(_PATIENCE)
            self._reminding = True
            _thread.interrupt_main(signal.SIGTERM)

    def _unraisable(self, report: Any) -> None:
        if not self.came:
            sys.__unraisablehook__(report)


interruption = Interruption()
