"""Limits on the size of input. Each is far above real use, and stops a runaway at once."""

from dataclasses import dataclass

from epimpc.errors import InputError, Place


@dataclass(frozen=True)
class Ceiling:
    most: int
    what: str

    @property
    def message(self) -> str:
        return f"over the limit of {self.most:,} {self.what}"

    def check(self, size: float, place: Place | None = None) -> None:
        if size > self.most:
            raise InputError(self.message, place=place)


FILE_SIZE = Ceiling(1_000_000, "bytes on the file size of a scenario or model")
VALUES = Ceiling(200_000, "values in a file after alias expansion")
NESTING = Ceiling(40, "levels of nesting depth in a file")
EXTENDS = Ceiling(50, "files in a chain of extends")
FORMULA_DEPTH = Ceiling(100, "levels of formula depth")
FORMULA_LENGTH = Ceiling(20_000, "characters in a formula")
DAYS = Ceiling(36_525, "days")
STATES = Ceiling(2_000, "states (compartments and other states, times groups)")
GROUPS = Ceiling(200, "groups")
LEVELS = Ceiling(200, "levels")
DRAWS = Ceiling(1_000_000, "draws")
DRAWN_VALUES = Ceiling(250_000_000, "values held for draws (draws times states and parameters)")
STEPS_PER_DAY = Ceiling(1_024, "integration steps per day")
RULE_STATES = Ceiling(200_000, "states of the rules (levels times days of dwell times switches)")
MOVES = Ceiling(2_000, "free moves in a plan")
