"""Calls to a world or a policy that the user has written in Python."""

import reprlib
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from numbers import Real
from pathlib import Path

from epimpc.errors import EpimpcError, Place

_OURS = Path(__file__).parent


def name_of(given: object) -> str:
    """Of a function, or an object's class. A `partial` has its plain arguments too."""
    if not isinstance(given, partial):
        return getattr(given, "__name__", type(given).__name__)
    pairs = [
        *(("", each) for each in given.args),
        *((f"{k}=", v) for k, v in given.keywords.items()),
    ]
    plain = [key + reprlib.repr(value) for key, value in pairs if isinstance(value, Real | str)]
    return name_of(given.func) + f"({', '.join(plain)})" * bool(plain)


@contextmanager
def blamed(who: str, when: str) -> Iterator[None]:
    """An exception in this block is the user's, and its error points at their line."""
    try:
        yield
    except EpimpcError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [each for each in frames if not Path(each.filename).is_relative_to(_OURS)]
        own = [each for each in own if each.filename == own[0].filename]
        place = Place(own[-1].filename, own[-1].lineno, own[-1].line or "") if own else None
        message = f"{who} failed {when}: {type(error).__name__}: {error}"
        raise EpimpcError(message, "", place) from error
