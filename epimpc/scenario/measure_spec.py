"""The keys of a measure, and the ladders on which its levels are chosen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Annotated, Any, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from epimpc import size_limits
from epimpc.errors import quote
from epimpc.scenario.document import Key
from epimpc.scenario.fields import Delay, Invalid, Names, Spec, Text, json_schema, within
from epimpc.scenario.policy_spec import Rules
from epimpc.scenario.schedule_spec import PLAIN
from epimpc.scenario.values import Value

Level = Annotated[
    dict[str, Value],
    BeforeValidator(lambda level: {} if level is None else level),
    json_schema({"type": ["object", "null"]}),
]
Item = TypeVar("Item")
_MOST_NAMED = 4


class MeasureSpec(Spec):
    """One of several things that can be done at once, such as closing schools."""

    description: Text | None = Field(None, description="What it is, and its sources.")
    caveat: Text | None = Field(None, description="What to warn of wherever it is used.")
    levels: Annotated[dict[str, Level], within(size_limits.LEVELS)] = Field(
        description="Named levels from least to most strict: parameters, and a `cost`."
    )
    by: Text | None = Field(None, description="A dimension, in each group of which it has a level.")
    rules: Rules | None = Field(None, description="Its own rules, in place of the policy's.")
    notice: Delay | None = Field(
        None, description="Days between deciding it and its start, if more than the policy's."
    )
    multiplies: Names = Field(
        (), description="Parameters that its levels multiply by their values, and do not set."
    )

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*super().known_keys(), "extends"]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.levels:
            raise Invalid("a measure needs at least one level", key=("levels",))
        for name in self.multiplies:
            if name == "cost" or not any(name in level for level in self.levels.values()):
                message = f"{quote(name)} is not a parameter that any of its levels gives"
                raise Invalid(message, key=("multiplies",))
        return self


@dataclass(frozen=True)
class Ladder:
    """The levels of a measure in one group, or in all if it has no `by`. One is always in force."""

    measure: str
    levels: tuple[str, ...]
    group: str | None = None

    @property
    def name(self) -> str:
        """Its column in the results: `level`, `schools` or `lockdown[north]`."""
        return self.measure if self.group is None else f"{self.measure}[{self.group}]"

    @property
    def is_plain(self) -> bool:
        return self.measure == PLAIN

    def among(self, given: Mapping[str, Item]) -> Item | None:
        """What is given for its own group, or else for its whole measure."""
        return given.get(self.name, given.get(self.measure))

    def full_name(self, level: str) -> str:
        return full_name(self.name, level)


def full_name(measure: str, level: str) -> str:
    """What tells a level from those of other measures: `schools.closed`."""
    return level if measure == PLAIN else f"{measure}.{level}"


def key_of(measure: str, *inner: Any) -> Key:
    """Where a measure's `levels` and other keys are written."""
    return inner if measure == PLAIN else ("measures", measure, *inner)


def by_name(ladders: Sequence[Ladder], levels: Sequence[int]) -> dict[str, str]:
    """A level of each ladder, by their names."""
    return {each.name: each.levels[level] for each, level in zip(ladders, levels, strict=False)}


def level_columns(
    ladders: Sequence[Ladder], moves: Sequence[Sequence[int]]
) -> dict[str, list[str]]:
    """A table of moves. It always has `level`, and a cell is empty where no level was chosen."""
    rows = [by_name(ladders, levels) for levels in moves]
    names = dict.fromkeys([PLAIN, *(each.name for each in ladders)])
    return {name: [row.get(name, "") for row in rows] for name in names}


def in_words(ladders: Sequence[Ladder], levels: Sequence[int], before: Sequence[int] = ()) -> str:
    """A move's levels: those above the first, or else those that differ from `before`."""
    if len(ladders) == 1 and ladders[0].is_plain:
        return ladders[0].levels[levels[0]]
    parts = []
    moves = zip(ladders, levels, before or [0] * len(ladders), strict=True)
    for measure, some in groupby(moves, lambda move: move[0].measure):
        own = list(some)
        for level in sorted({level for _, level, was in own if level != was}, reverse=True):
            groups = [str(each.group) for each, now, was in own if now == level != was]
            if len(groups) > _MOST_NAMED:
                groups[_MOST_NAMED - 1 :] = [f"{len(groups) - _MOST_NAMED + 1} more"]
            where = "" if all(now == level for _, now, _ in own) else f" ({', '.join(groups)})"
            parts.append(f"{measure} {own[0][0].levels[level]}{where}")
    return ", ".join(parts) or ("no change" if before else "no measures")


def in_full(ladders: Sequence[Ladder], levels: Sequence[int], before: Sequence[int]) -> str:
    """Those above the first, and also those that go back to it from `before`."""
    return in_words(ladders, levels, [-bool(each) for each in before] if any(before) else ())
