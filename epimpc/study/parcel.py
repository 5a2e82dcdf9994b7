"""A scenario with the content of its data files, for a worker that cannot read them."""

import hashlib
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from epimpc.ceilings import Ceiling
from epimpc.errors import EpimpcError, InputError, Place
from epimpc.report.files import data_path
from epimpc.report.summary import versions
from epimpc.scenario.load import amend
from epimpc.scenario.spec import Scenario
from epimpc.text import read_bytes

T = TypeVar("T")
DATA_SIZE = Ceiling(1_000_000_000, "bytes in a data file")


def data_files(scenario: Scenario) -> list[Path]:
    """Those of the user's files that a run reads after the scenario has been loaded."""
    path = data_path(scenario)
    if path is None or not path.is_dir():
        return [path] if path else []
    return sorted(file for file in path.iterdir() if file.suffix.lower() == ".csv")


def fingerprint(scenario: Scenario) -> str:
    """Equal for two runs only if they have the same scenario, data and software."""
    data = {file.name: _hash(file, _stamp(file)) for file in data_files(scenario)}
    whole = [scenario.name, scenario.model_dump(mode="json"), data, versions()]
    return hashlib.sha256(json.dumps([*whole, scenario.source.hashes]).encode()).hexdigest()


def _stamp(file: Path) -> tuple[int, ...]:
    try:
        status = file.stat()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", place=Place(str(file))) from None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@lru_cache(maxsize=64)
def _hash(file: Path, stamp: tuple[int, ...]) -> str:
    return hashlib.sha256(read_bytes(file, DATA_SIZE)).hexdigest()


@lru_cache(maxsize=8)
def _content(file: Path, stamp: tuple[int, ...]) -> bytes:
    """The runs of a sweep share one copy."""
    return read_bytes(file, DATA_SIZE)


@dataclass(frozen=True)
class Parcel:
    scenario: Scenario
    data: dict[str, bytes] | None = None
    """By file name. None if the worker needs no data, or can read the files itself."""
    is_folder: bool = False

    @classmethod
    def of(cls, scenario: Scenario, with_data: bool) -> "Parcel":
        path = data_path(scenario)
        if path is None or not with_data:
            return cls(scenario)
        data = {file.name: _content(file, _stamp(file)) for file in data_files(scenario)}
        return cls(scenario, data, path.is_dir())

    @contextmanager
    def opened(self) -> Iterator["Opened"]:
        """The scenario, with its data in a temporary folder if they came along."""
        home = data_path(self.scenario)
        if self.data is None or home is None:
            yield Opened(self.scenario)
            return
        with tempfile.TemporaryDirectory(prefix="epimpc-") as temporary:
            path = Path(temporary, home.name or "data")
            folder = path if self.is_folder else path.parent
            folder.mkdir(exist_ok=True)
            for name, content in self.data.items():
                (folder / name).write_bytes(content)
            opened = Opened(_with_data_at(self.scenario, path), str(path), str(home))
            try:
                yield opened
            except EpimpcError as error:
                place = error.place and replace(error.place, file=opened.at_home(error.place.file))
                message, hint = opened.at_home([error.message, error.hint])
                raise type(error)(message, hint, place) from None


@dataclass(frozen=True)
class Opened:
    scenario: Scenario
    here: str = ""
    home: str = ""

    def at_home(self, value: T) -> T:
        """With the data's own path wherever the temporary one is named."""
        item: Any = value
        if not self.here:
            return value
        if isinstance(item, str):
            item = item.replace(self.here, self.home)
        elif isinstance(item, bytes):
            item = item.replace(self.here.encode(), self.home.encode())
        elif isinstance(item, dict):
            item = {self.at_home(key): self.at_home(each) for key, each in item.items()}
        elif isinstance(item, list | tuple):
            item = type(item)(map(self.at_home, item))
        return item


def _with_data_at(scenario: Scenario, path: Path) -> Scenario:
    is_plain = isinstance(scenario.source.data["calibration"]["data"], str)
    return amend(
        scenario, {"calibration": {"data": str(path) if is_plain else {"path": str(path)}}}
    )
