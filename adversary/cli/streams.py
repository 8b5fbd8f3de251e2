"""Standard streams that cannot change the exit status, whatever state they are in."""

import codecs
import io
import os
import sys
from typing import Any

from adversary.spelling import plain_error


def discard(descriptor: int) -> None:
    """From now on, what is written there goes nowhere."""
    null = os.open(os.devnull, os.O_RDWR)
    if null != descriptor:
        os.dup2(null, descriptor)
        os.close(null)
    os.set_inheritable(descriptor, True)


class _Forgiving(io.FileIO):
    """Standard error. A message that cannot be written is dropped."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


def prepare() -> None:
    """Reopen closed streams, and spell out what their code page lacks."""
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:
            discard(descriptor)
    codecs.register_error("spelled", plain_error)
    if sys.stdout is None:
        sys.stdout = io.TextIOWrapper(_Forgiving(1, "w", closefd=False))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="spelled")
    if sys.stderr is sys.__stderr__ and not os.isatty(2):
        raw, encoding = _Forgiving(2, "w", closefd=False), getattr(sys.stderr, "encoding", None)
        sys.stderr = io.TextIOWrapper(raw, encoding, write_through=True)
    if isinstance(sys.stderr, io.TextIOWrapper):
        sys.stderr.reconfigure(errors="spelled")
