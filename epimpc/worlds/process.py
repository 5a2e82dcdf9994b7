"""A program in a process of its own, which answers each line of JSON with another."""

import json
import os
import shlex
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from epimpc.errors import EpimpcError, InputError, Place, quote
from epimpc.interrupts import held_back, raise_if_stopped

_LONGEST_LINE, _KEPT_BYTES, _KEPT_LINES = 64_000_000, 3_000, 12
_SECONDS_TO_END, _SECONDS_BETWEEN_LOOKS = 2.0, 0.2
_HAS_GROUPS = os.name == "posix"
# It leads the program's process group, and ends the group once its input closes. So nothing is
# left behind even if this process is killed outright, as a worker is.
_GUARD = "import os; os.read(0, 1); os.killpg(0, 9)"


class Process:
    """It starts at the first question, and again after a failure. Errors point at `place`."""

    def __init__(
        self, command: Sequence[str], folder: Path, timeout: float, place: Place | None = None
    ) -> None:
        self._command, self._folder, self._timeout, self._place = command, folder, timeout, place
        self._running: list[subprocess.Popen[bytes]] = []
        """The guard, if there is one, and then the program."""
        self._is_closed = False
        self._stderr = bytearray()
        self._listener = threading.Thread()

    def ask(self, request: dict[str, Any], when: str) -> dict[str, Any]:
        """Its answer. `when` says in errors what it was being asked."""
        try:
            line = self._exchange(json.dumps(request).encode() + b"\n", when)
        except BaseException:
            self.kill()
            raise
        with suppress(ValueError, RecursionError):
            if isinstance(answer := json.loads(line.decode("utf-8-sig")), dict):
                return answer
        text = quote(line[:200].decode(errors="replace").strip())
        hint = "Only answers go to standard output, a line each. Print the rest to standard error."
        raise self.failure(f"printed {text} {when}, which is not a JSON object", hint)

    def failure(self, what: str, hint: str = "") -> EpimpcError:
        """End it, and give an error with the last that it wrote to standard error."""
        self.kill()
        if self._listener.is_alive():
            self._listener.join(_SECONDS_TO_END)
        lines = self._stderr.decode(errors="replace").strip().splitlines()[-_KEPT_LINES:]
        said = ["Its standard error ends:", *(f"  {line}" for line in lines)] if lines else []
        hint = "\n".join(filter(None, [hint, *said]))
        return EpimpcError(f"the world's program {what}", hint, self._place)

    def close(self) -> None:
        """Close its input, and give it a moment to end by itself. It never starts again."""
        self._is_closed = True
        try:
            with suppress(IndexError, OSError, subprocess.TimeoutExpired):
                program = self._running[-1]
                _pipe(program.stdin).close()
                program.wait(_SECONDS_TO_END)
        finally:
            self.kill()

    def kill(self) -> None:
        """With every process that it has started."""
        with held_back():
            running, self._running = self._running, []
            if running and _HAS_GROUPS:
                with suppress(OSError):
                    os.killpg(running[0].pid, signal.SIGKILL)
            for each in running:
                each.kill()
                each.wait()
                with suppress(OSError):
                    _pipe(each.stdin).close()

    def _exchange(self, request: bytes, when: str) -> bytes:
        program = self._running[-1] if self._running else self._start()
        lines: list[bytes] = []
        # On a thread, since a program that has hung blocks writing as well as reading.
        talker = threading.Thread(target=_talk, args=(program, request, lines), daemon=True)
        talker.start()
        deadline = time.monotonic() + self._timeout
        while talker.is_alive():
            raise_if_stopped()
            # A process that it started may hold its output open after it has died.
            has_ended = program.poll() is not None
            talker.join(_SECONDS_BETWEEN_LOOKS)
            if has_ended:
                break
            if talker.is_alive() and time.monotonic() > deadline:
                hint = 'Does it flush its output after each line? "plant.timeout" sets the wait.'
                raise self.failure(f"gave no answer within {self._timeout:g} s {when}", hint)
        if lines and lines[0]:
            return lines[0]
        try:
            code = program.wait(_SECONDS_TO_END)
        except subprocess.TimeoutExpired:
            raise self.failure(f"closed its output {when}") from None
        how = f"was ended by signal {-code}" if code < 0 else f"ended with exit code {code}"
        raise self.failure(f"{how} {when}")

    def _start(self) -> subprocess.Popen[bytes]:
        if self._is_closed:
            raise EpimpcError("the world's program has been closed", place=self._place)
        pipe, group = subprocess.PIPE, dict[str, Any]()
        # So that `python` is found even where only epimpc's own environment has one.
        path = os.pathsep.join(
            [os.environ.get("PATH", os.defpath), str(Path(sys.executable).parent)]
        )
        with held_back():
            if _HAS_GROUPS:
                guard = [sys.executable, "-I", "-S", "-c", _GUARD]
                self._running.append(subprocess.Popen(guard, stdin=pipe, process_group=0))
                group["process_group"] = self._running[0].pid
            try:
                program = subprocess.Popen(
                    self._command,
                    stdin=pipe,
                    stdout=pipe,
                    stderr=pipe,
                    cwd=self._folder,
                    env={**os.environ, "PATH": path},
                    **group,
                )
            except OSError as error:
                message = f"cannot run {shlex.join(self._command)}: {error.strerror}"
                hint = f"It runs with no shell, from {self._folder}"
                hint += "." if self._folder.is_dir() else ", which is no folder on this machine."
                raise InputError(message, hint, self._place) from None
            self._running.append(program)
        self._stderr = bytearray()
        self._listener = threading.Thread(target=_listen, args=(program, self._stderr), daemon=True)
        self._listener.start()
        return program


def _talk(program: subprocess.Popen[bytes], request: bytes, lines: list[bytes]) -> None:
    with suppress(OSError, ValueError):
        _pipe(program.stdin).write(request)
        _pipe(program.stdin).flush()
    with suppress(OSError, ValueError):
        while (line := _pipe(program.stdout).readline(_LONGEST_LINE)).isspace():
            pass
        lines.append(line)


def _listen(program: subprocess.Popen[bytes], kept: bytearray) -> None:
    """Read all the time, or a talkative program would block."""
    with _pipe(program.stderr) as stream:
        while chunk := os.read(stream.fileno(), 65_536):
            kept += chunk
            del kept[:-_KEPT_BYTES]


def _pipe(stream: IO[bytes] | None) -> IO[bytes]:
    if stream is None:
        raise ValueError("the stream is not a pipe")
    return stream
