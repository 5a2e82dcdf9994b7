"""Failures as a message on standard error and an exit code, never a traceback."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from epimpc.errors import EpimpcError

_EXIT_CODES_WORST_FIRST = (1, 2, 3, 0)


class Stopped(BaseException):
    """Ctrl-C or a kill. Typer would turn a KeyboardInterrupt into an exit code of its own."""


def worst_exit_code(codes: list[int]) -> int:
    return min(codes, key=_EXIT_CODES_WORST_FIRST.index, default=0)


def report(error: Exception) -> int:
    """Print an error, and give its exit code."""
    if os.environ.get("EPIMPC_DEBUG") and not isinstance(error, EpimpcError):
        raise error
    if isinstance(error, MemoryError):
        error = EpimpcError("out of memory", "Try fewer draws or days.")
    elif not isinstance(error, EpimpcError):
        hint = "This is a fault in epimpc. Set EPIMPC_DEBUG=1 to see where, and please report it."
        error = EpimpcError(f"{type(error).__name__}: {error}", hint)
    print(error, file=sys.stderr)
    return error.exit_code


@contextmanager
def reported() -> Iterator[None]:
    def stop(number: int, frame: object) -> None:
        raise Stopped

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    try:
        yield
    except Stopped:
        print("Interrupted. Results that were already written are whole.", file=sys.stderr)
        sys.exit(1)
    except Exception as error:
        sys.exit(report(error))
