"""Users' files as text, whatever editor saved them."""

import codecs
from pathlib import Path

from epimpc.ceilings import Ceiling
from epimpc.errors import InputError, Place

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, ceiling: Ceiling) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(ceiling.most + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", place=Place(str(path))) from None
    ceiling.check(len(raw), Place(str(path)))
    return raw


def decode(raw: bytes, name: str) -> str:
    """Decode by the byte-order mark, else as UTF-16, UTF-8 or Windows-1252. Lines end in LF."""
    for encoding in _encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("is not a text file in a known encoding", "Save it as UTF-8.", Place(name))


def _encodings(raw: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return [encoding]
    head = raw[:4096]
    if head.count(0) > len(head) // 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]
