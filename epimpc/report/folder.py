"""A folder of results, written whole or not at all, that leaves other people's files alone.

Files are first written to a hidden folder beside their place, and then moved in by renaming.
summary.json lists them, which is how the next run knows which files are epimpc's to replace.
"""

import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from epimpc.errors import EpimpcError, InputError, Place
from epimpc.report.summary import as_json

SUMMARY = "summary.json"


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder in which writing `names` would destroy a file that is not ours."""
    hint = "Move it, or choose another folder with --out."
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(
            "is a file, where a folder is needed for the results", hint, Place(str(folder))
        )
    ours = files_in(folder)
    for name in names:
        if os.path.lexists(folder / name) and name not in ours:
            message = "would be overwritten, and is not from an earlier run"
            raise InputError(message, hint, Place(str(folder / name)))


def files_in(folder: Path) -> set[str]:
    """The names of the files that the last run wrote here."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        is_ours = "epimpc" in summary["versions"]
        return {name for name in summary["files"] if is_ours and (folder / name).parent == folder}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def write_folder(
    folder: Path, files: Mapping[str, bytes], summary: dict[str, Any], keep: Iterable[Path] = ()
) -> None:
    """Replace the last run's files. Those in `keep` were this run's input, and are not removed."""
    kept = {path.resolve() for path in keep}
    try:
        inputs = {name for name in files_in(folder) if (folder / name).resolve() in kept}
        files = {
            **files,
            SUMMARY: as_json({**summary, "files": sorted({*files, *inputs, SUMMARY})}),
        }
        check_folder(folder, files)
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".epimpc-", dir=folder))
        try:
            for name, content in files.items():
                (staging / name).write_bytes(content)
            with _uninterrupted():
                _swap(folder, staging, list(files), (files_in(folder) - inputs) | files.keys())
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        message = f"the results cannot be written: {error.strerror}"
        raise EpimpcError(
            message, "Any earlier results are as they were.", Place(str(folder))
        ) from None


def _swap(folder: Path, staging: Path, new: list[str], old: set[str]) -> None:
    (staging / "old").mkdir()
    moves = [(folder / name, staging / "old" / name) for name in old if (folder / name).is_file()]
    moves += [(staging / name, folder / name) for name in new]
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except OSError:
        for source, target in reversed(done):
            target.replace(source)
        raise


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a polite kill until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(n, lambda number, _: received.append(number)) for n in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
        for pending in received:
            signal.raise_signal(pending)
