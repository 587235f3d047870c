"""Cleaning up before the process ends at a job's time limit or a closed terminal."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_SECONDS_TO_CLEAN_UP = 10


@contextmanager
def clean_termination() -> Iterator[None]:
    """Unwind the block on SIGTERM or SIGHUP as on Ctrl-C, and only then end the process.

    A signal that is ignored, as under `nohup`, or that the caller handles, is left alone.
    """
    received: list[tuple[int, float]] = []

    def interrupt(number: int, _: object) -> None:
        # `timeout` and a closing terminal signal twice, which must not cut the cleaning short.
        if not received or time.monotonic() > received[-1][1] + _SECONDS_TO_CLEAN_UP:
            received.append((number, time.monotonic()))
            raise KeyboardInterrupt

    may_handle = threading.current_thread() is threading.main_thread()
    taken = [n for n in _ENDINGS if may_handle and signal.getsignal(n) == signal.SIG_DFL]
    try:
        for number in taken:
            signal.signal(number, interrupt)
        yield
    finally:
        if received:
            os._exit(128 + received[0][0])
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
