"""The keys of a schedule."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from epimpc.errors import quote
from epimpc.scenario.fields import Days, Invalid, Spec, Text, inside, listed, to_when
from epimpc.scenario.values import Value


class Entry(Spec):
    """What changes on a date."""

    level: Text | None = Field(None, description="The level to enact.")
    cycle: Annotated[tuple[Text, ...], BeforeValidator(listed)] = Field(
        (), description="Levels to enact in turn, until the next level or cycle."
    )
    every: Annotated[tuple[Days, ...], BeforeValidator(listed)] = Field(
        (), description="Days at each level of the cycle: one number, or one per level."
    )
    set: dict[str, Value] = Field({}, description="Parameters that take a new value.")

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"level": value}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.level is None and not self.cycle and not self.set:
            raise Invalid('a schedule entry needs a level, a "cycle" or a "set"')
        if self.level is not None and self.cycle:
            raise Invalid("a schedule entry has a level or a cycle, not both")
        if bool(self.cycle) != bool(self.every):
            raise Invalid('"cycle" and "every" go together', "{cycle: [a, b], every: 30}")
        if len(self.every) not in (1, len(self.cycle)):
            raise Invalid('"every" needs one number, or one for each level of the cycle')
        return self

    @property
    def levels(self) -> tuple[str, ...]:
        return self.cycle if self.level is None else (self.level,)


def _text_keys(schedule: Any) -> Any:
    return {str(k): v for k, v in schedule.items()} if isinstance(schedule, dict) else schedule


def _dated(schedule: dict[str, Entry]) -> dict[str, Entry]:
    seen: dict[object, str] = {}
    for key in schedule:
        if seen.setdefault(when := inside(key, to_when, key), key) != key:
            raise Invalid(f"{quote(key)} is the same day as {quote(seen[when])}", key=(key,))
    return schedule


Schedule = Annotated[dict[str, Entry], BeforeValidator(_text_keys), AfterValidator(_dated)]
