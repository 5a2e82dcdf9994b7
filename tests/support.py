"""What the tests share."""

import csv
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import epimpc
from epimpc.scenario.load import from_dict

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "tests" / "examples"
_PUBLIC_DATA = Path(os.environ.get("EPIMPC_PUBLIC_DATA", ROOT.parent / "shared" / "data"))

SIR = {
    "model": "sir",
    "population": 1e6,
    "start": "2020-03-01",
    "days": 100,
    "initial": {"I": 100},
}


def public_data(name):
    """A publisher's own file, which the project does not ship. Skips the test without it."""
    if not (_PUBLIC_DATA / name).exists():
        pytest.skip(f"needs the public file {name} in the folder EPIMPC_PUBLIC_DATA")
    return _PUBLIC_DATA / name


def sir(**keys):
    """A small scenario with some keys replaced."""
    return from_dict({**SIR, **keys})


def solve(scenario, *assignments):
    """The results of a scenario or a file, without writing them."""
    return epimpc.run(scenario, set=assignments, save=False)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def command(*arguments, cwd, **env):
    """Run `epimpc` as a user does, in a process of its own. It takes seconds: use it sparingly."""
    return subprocess.run(
        [sys.executable, "-m", "epimpc", *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **env},
        capture_output=True,
        encoding="utf-8",
    )
