"""The finished runs of a sweep, by fingerprint, so that no run is done twice.

Those of a whole sweep are among its results. While one is under way each goes, as a line, to a
hidden file, which leaves the last results as they were.
"""

import json
from contextlib import suppress
from pathlib import Path

from epimpc.report.digest import Digest
from epimpc.report.folder import created, explained, files_in

RUNS, UNFINISHED = "runs.jsonl", ".epimpc-unfinished.jsonl"


class Ledger:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.digests: dict[str, Digest] = {}
        self._lines: dict[str, bytes] = {}
        for name in (*files_in(folder) & {RUNS}, UNFINISHED):
            with suppress(OSError), (folder / name).open("rb") as file:
                for line in file:
                    self._read(line)

    def add(self, fingerprint: str, digest: Digest, line: bytes) -> None:
        self.digests[fingerprint], self._lines[fingerprint] = digest, line
        path = self._folder / UNFINISHED
        with explained(self._folder), created(self._folder):
            is_new = not path.exists()
            try:
                with path.open("ab") as file:
                    # The last line may have been cut short by a kill: start a new one.
                    file.write(b"\n" + line)
            except OSError:
                if is_new:
                    path.unlink(missing_ok=True)
                raise

    def content(self, fingerprints: list[str]) -> bytes:
        return b"".join(self._lines[each] for each in fingerprints if each in self._lines)

    def close(self) -> None:
        """Once the results have been written."""
        with suppress(OSError):
            (self._folder / UNFINISHED).unlink()

    def _read(self, line: bytes) -> None:
        """A damaged line is a run to do again."""
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            entry = json.loads(line)
            fingerprint = entry.pop("fingerprint")
            digest = Digest(**entry)
            if digest.row:
                self.digests[fingerprint], self._lines[fingerprint] = digest, line.strip() + b"\n"


def line_of(fingerprint: str, digest: Digest) -> bytes:
    return json.dumps({"fingerprint": fingerprint, **vars(digest)}).encode() + b"\n"
