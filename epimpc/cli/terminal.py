"""What people see: progress and warnings on standard error, findings on standard output."""

import shutil
import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

from epimpc import progress

_PIPE_SECONDS = 10


def showing_progress(wanted: bool) -> AbstractContextManager[None]:
    return progress.shown_by((_bar if sys.stderr.isatty() else _lines) if wanted else None)


@contextmanager
def _bar(label: str, total: float | None) -> Iterator[progress.Advance]:
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    # A task within a task is part of the bar that is already showing.
    with (
        progress.shown_by(None),
        bars.Progress(*columns, console=Console(stderr=True), transient=True) as bar,
    ):
        task = bar.add_task(label, total=total)
        yield lambda amount: bar.advance(task, amount)


@contextmanager
def _lines(label: str, total: float | None) -> Iterator[progress.Advance]:
    """In a pipe or a log: a plain line now and then, and only for long work."""
    done, last = 0.0, time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, last
        done += amount
        if total and time.monotonic() - last > _PIPE_SECONDS:
            print(f"{label}: {done / total:.0%}", file=sys.stderr, flush=True)
            last = time.monotonic()

    with progress.shown_by(None):
        yield advance


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(_printable(f"Warning: {warning}"), file=sys.stderr)


def show(title: str, lines: Sequence[tuple[str, str]]) -> None:
    """A title, then headings with their sentences beside them, wrapped only in a terminal."""
    print(_printable(title))
    indent = min(max((len(heading) for heading, _ in lines), default=0), 30) + 4
    width = max(shutil.get_terminal_size().columns, indent + 30)
    for heading, text in lines:
        line = _printable(f"  {heading:{indent - 4}}  {text}")
        if sys.stdout.isatty():
            unbroken = {"break_long_words": False, "break_on_hyphens": False}
            line = textwrap.fill(line, width, subsequent_indent=" " * indent, **unbroken)  # type: ignore[arg-type]
        print(line)


def _printable(text: str) -> str:
    """Users' text cannot send escape codes to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)
