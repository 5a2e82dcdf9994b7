"""Workers on this machine: this process, or several others.

A task that fails, or that takes its worker down with it, costs the others nothing.
"""

import os
import signal
import sys
import threading
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from multiprocessing import get_context, parent_process
from multiprocessing.connection import wait
from typing import Any, TypeVar

from epimpc import progress
from epimpc.errors import EpimpcError, InputError, Place
from epimpc.interrupts import STOPPING, held_back, raise_if_stopped

T = TypeVar("T")
Task = Callable[[], T]
"""It must survive pickling: a `functools.partial` of a module's function does."""

Finishing = Generator[tuple[int, T | EpimpcError], None, None]

TRIES = 2
"""A task may have been the victim of its worker's death, or the cause."""

START = "fork" if sys.platform == "linux" else "spawn"
"""A fork inherits what has been imported, but is safe only on Linux."""
_SECONDS_BETWEEN_LOOKS = 0.2
_UNGUARDED = 78
"""The exit code of a spawned worker that was told, by the script it imports, to start others."""


def explained(error: Exception) -> EpimpcError:
    """Any error as one with a plain message."""
    raise_if_stopped()
    if isinstance(error, EpimpcError):
        return error
    if os.environ.get("EPIMPC_DEBUG"):
        raise error
    if isinstance(error, MemoryError):
        return EpimpcError("out of memory", "Try fewer draws or days.")
    if isinstance(error, OSError) and error.strerror:
        place = Place(str(error.filename)) if error.filename else None
        return EpimpcError(error.strerror, place=place)
    hint = "This is a fault in epimpc. Set EPIMPC_DEBUG=1 to see where, and please report it."
    return EpimpcError(f"{type(error).__name__}: {error}", hint)


def attempt(task: Task[T]) -> T | EpimpcError:
    try:
        return task()
    except Exception as error:
        return explained(error)


def worker_died() -> EpimpcError:
    hint = "It may have run out of memory: try fewer jobs at once, or fewer draws."
    return EpimpcError("its worker process died each time that it was tried", hint)


class Workers:
    """This process alone."""

    @property
    def nearby(self) -> "Workers":
        """Workers that can read this machine's files."""
        return self

    def each(self, tasks: Sequence[Task[T]]) -> Finishing[T]:
        """Each task's number with its result or its error, as they finish."""
        for number, task in enumerate(tasks):
            result = attempt(task)
            raise_if_stopped()
            yield number, result

    def one(self, task: Task[T]) -> T:
        """Do it on the worker that is given the first task of any list."""
        [(_, result)] = self.each([task])
        if isinstance(result, EpimpcError):
            raise result
        return result

    def in_order(self, tasks: Sequence[Task[T]]) -> Iterator[T]:
        """The results in the order of the tasks, so any number of workers meet the same error."""
        early: dict[int, T | EpimpcError] = {}
        wanted = 0
        with closing(self.each(tasks)) as finished:
            for number, result in finished:
                early[number] = result
                while wanted in early:
                    if isinstance(found := early.pop(wanted), EpimpcError):
                        raise found
                    wanted += 1
                    yield found

    def everywhere(self, task: Task[None]) -> None:
        """Tidy up on each other process that has worked. A failure is of no account."""

    def close(self) -> None:
        pass


class Processes(Workers):
    """Processes that start once and take task after task.

    The standard library's pools do not serve: one dead worker breaks or hangs them all.
    """

    def __init__(self, count: int) -> None:
        from epimpc.engine.native import thread_count

        self._context: Any = get_context(START)
        self._threads = max(thread_count() // count, 1)
        self._count = count
        self._pool: dict[int, tuple[Any, Any]] = {}
        self._busy: dict[int, int] = {}
        """The task that each worker is at."""

    def start(self) -> None:
        """Before any progress bar does, since a fork should find no other thread at work."""
        for worker in range(self._count):
            self._start(worker)
        for worker in range(self._count):
            self._await_greeting(worker)

    def each(self, tasks: Sequence[Task[T]]) -> Finishing[T]:
        self._stop_the_busy()
        waiting, deaths, busy = deque(range(len(tasks))), Counter[int](), self._busy

        def give_out() -> None:
            for worker in range(self._count):
                if waiting and worker not in busy:
                    busy[worker] = waiting.popleft()
                    self._send(worker, tasks[busy[worker]])

        while waiting or busy:
            give_out()
            pipes = {self._pool[worker][1]: worker for worker in busy}
            # An interrupt that a finaliser has swallowed must not wait for a task to end.
            while not (ready := wait(list(pipes), _SECONDS_BETWEEN_LOOKS)):
                raise_if_stopped()
            for pipe in ready:
                number = busy.pop(worker := pipes[pipe])
                try:
                    result = self._pool[worker][1].recv()
                except (EOFError, OSError):
                    self._stop(worker)
                    deaths[number] += 1
                    if deaths[number] < TRIES:
                        waiting.appendleft(number)
                        continue
                    result = worker_died()
                # The worker need not wait for what the caller does with the result.
                give_out()
                yield number, result

    def everywhere(self, task: Task[None]) -> None:
        self._stop_the_busy()
        for worker in list(self._pool):
            self._busy[worker] = 0
            self._send(worker, task)
        for worker in list(self._busy):
            with suppress(EOFError, OSError):
                self._pool[worker][1].recv()
                del self._busy[worker]

    def _stop_the_busy(self) -> None:
        """They are at tasks whose results nobody waits for any more."""
        with held_back():
            for worker in self._busy.keys() & self._pool.keys():
                self._stop(worker)
            self._busy.clear()

    def close(self) -> None:
        with held_back():
            for worker in list(self._pool):
                self._stop(worker)

    def _send(self, worker: int, task: Task[Any]) -> None:
        if worker not in self._pool:
            self._start(worker)
            self._await_greeting(worker)
        try:
            self._pool[worker][1].send(task)
        except OSError:
            # It died while idle. Reading from it says so, and the task is tried again.
            self._pool[worker][0].kill()

    def _start(self, worker: int) -> None:
        mine, theirs = self._context.Pipe()
        process = self._context.Process(target=_serve, args=(theirs, self._threads), daemon=True)
        with held_back():
            try:
                process.start()
            except RuntimeError as error:
                if "bootstrapping" not in str(error):
                    raise
                # This is itself a worker. Its parent says what is wrong, once.
                os._exit(_UNGUARDED)
            self._pool[worker] = (process, mine)
        theirs.close()

    def _await_greeting(self, worker: int) -> None:
        process, pipe = self._pool[worker]
        try:
            pipe.recv()
        except (EOFError, OSError):
            process.join()
            raise_if_stopped()
            if process.exitcode == _UNGUARDED:
                message = "several jobs need the script's work to be under a guard"
                hint = 'Put it under `if __name__ == "__main__":`, or use jobs=1. On this system '
                raise InputError(message, hint + "each worker imports the script again.") from None
            message = f"a worker process ended as it started, with exit code {process.exitcode}"
            raise EpimpcError(message, "Use one job at a time.") from None

    def _stop(self, worker: int) -> None:
        process, pipe = self._pool.pop(worker)
        process.kill()
        process.join()
        pipe.close()


def _serve(pipe: Any, threads: int) -> None:
    """A worker's life. It writes no files, so it can be ended at any moment."""
    for number in STOPPING:
        # A terminal sends Ctrl-C to every process; the parent alone answers it.
        signal.signal(number, signal.SIG_DFL if number == signal.SIGTERM else signal.SIG_IGN)
    os.environ["EPIMPC_THREADS"] = str(threads)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    pipe.send(None)
    with progress.shown_by(None):
        while True:
            try:
                task = pipe.recv()
            except EOFError:
                return
            pipe.send(attempt(task))


def _end_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)
