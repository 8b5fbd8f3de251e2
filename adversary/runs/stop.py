"""Time limits and Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

GRACE = 2.0  # seconds in which a start may wrap up after the time limit


class Hung(BaseException):
    """A call took too long. Not an Exception, so that a black box cannot swallow it."""


class Stop:
    """Call it to ask whether to wrap up."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.began, self.interrupted, self._raising = time.monotonic(), False, False
        self.deadline = self.began + (math.inf if time_limit is None else time_limit)
        self.halfway = (self.began + self.deadline) / 2

    def __call__(self) -> bool:
        return self.interrupted or time.monotonic() >= self.deadline

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    @property
    def remaining(self) -> float:
        return self.deadline - time.monotonic()

    @contextmanager
    def sooner(self, deadline: float) -> Iterator[None]:
        """For a phase that must leave time for others."""
        before, self.deadline = self.deadline, min(self.deadline, deadline)
        try:
            yield
        finally:
            self.deadline = before

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a flag. An exception raised inside IPOPT would be lost."""

        def handle(*_: Any) -> None:
            again, self.interrupted = self.interrupted, True
            if again or self._raising:
                raise KeyboardInterrupt

        with _handler("SIGINT", handle):
            yield

    @contextmanager
    def breaking_in(self, timeout: float) -> Iterator[None]:
        """Let Ctrl-C, the time limit and a timeout break into Python code that polls no flag."""

        def handle(*_: Any) -> None:
            raise Hung

        with _handler("SIGALRM", handle) as installed:
            seconds = min(timeout, max(self.remaining, 0) + GRACE, 1e8)
            before = signal.setitimer(signal.ITIMER_REAL, seconds) if installed else None
            self._raising = True
            try:
                yield
            finally:
                self._raising = False
                if before is not None:
                    signal.setitimer(signal.ITIMER_REAL, *before)


@contextmanager
def _handler(name: str, handle: Callable[..., None]) -> Iterator[bool]:
    """Install a signal handler, where the platform and the thread allow it."""
    if not hasattr(signal, name) or threading.current_thread() is not threading.main_thread():
        yield False
        return
    before = signal.signal(getattr(signal, name), handle)
    try:
        yield True
    finally:
        signal.signal(getattr(signal, name), signal.SIG_DFL if before is None else before)
