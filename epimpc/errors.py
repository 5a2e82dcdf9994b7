"""Errors that a user can act on."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Place:
    """A line of a user's file, or a command-line option if it has no line."""

    file: str
    line: int | None = None
    text: str = ""

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"


class EpimpcError(Exception):
    """A failure with a plain explanation, shown without a traceback."""

    exit_code = 1

    def __init__(self, message: str, hint: str = "", place: Place | None = None) -> None:
        super().__init__(message, hint, place)
        self.message, self.hint, self.place = message, hint, place

    def __str__(self) -> str:
        lines = [f"{self.place}: {self.message}" if self.place else self.message]
        if self.place and self.place.text:
            lines.append(f"  {self.place.line} | {shorten(self.place.text, 160)}")
        if self.hint:
            lines.append(self.hint)
        return "\n".join(lines)


class InputError(EpimpcError):
    """The user's file or options are at fault."""

    exit_code = 2


def shorten(text: str, width: int = 60) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def quote(value: object) -> str:
    return f'"{shorten(str(value))}"'


def nearest(name: str, valid: Iterable[str]) -> str | None:
    """The valid name most like `name`, if any is close. Case is ignored."""
    folded = {choice.casefold(): choice for choice in valid}
    close = get_close_matches(name[:200].casefold(), folded, n=1, cutoff=0.6)
    return folded[close[0]] if close else None


def suggest(name: str, valid: Iterable[str], what: str = "Valid names") -> str:
    """A hint that gives the nearest valid name, or else lists them."""
    choices = list(valid)
    if close := nearest(name, choices):
        return f'Did you mean "{close}"?'
    if not choices:
        return f"{what}: none."
    return f"{what}: {', '.join(choices[:30])}{', ...' if len(choices) > 30 else '.'}"
