"""The keys of the world in which a policy is applied."""

import re
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from epimpc import size_limits
from epimpc.errors import quote
from epimpc.scenario.fields import (
    Count,
    Days,
    Delay,
    FilePath,
    Formula,
    Invalid,
    Number,
    Spec,
    Text,
    inside,
    is_number,
    json_schema,
    one_of,
    to_number,
    to_text,
    within,
)
from epimpc.scenario.series_spec import SeriesSpec
from epimpc.scenario.values import Value

WORLDS = size_limits.SizeLimit(10_000, "worlds")
USUAL_WORLDS = 200
"""Those that tuned triggers are judged on."""
_OF_EQUATIONS = ("follows", "parameters", "initial", "levels", "random")
_OF_PROGRAMS = ("settings", "timeout", "folder")


def _to_command(written: Any) -> tuple[str, ...]:
    if isinstance(written, str) and len(written.split()) > 1:
        hint = f"No shell reads it. Write [{', '.join(written.split())}]."
        raise Invalid("expected a list of the program and its arguments", hint)
    items = written if isinstance(written, list | tuple) else [written]
    words = tuple(inside(i, to_text, item) for i, item in enumerate(items))
    if not words or not words[0] or any("\0" in word for word in words):
        raise Invalid("expected a program and its arguments", "For instance, [python, town.py].")
    return words


def _to_plain(written: Any) -> Any:
    """In JSON's own types. Text that reads as a number, true or false becomes one."""
    if isinstance(written, dict):
        return {str(key): inside(key, _to_plain, item) for key, item in written.items()}
    if isinstance(written, list | tuple):
        return [inside(i, _to_plain, item) for i, item in enumerate(written)]
    if written is None or isinstance(written, bool):
        return written
    if not isinstance(written, str | int | float):
        raise Invalid(f"expected a plain value, found {quote(type(written).__name__)}")
    text = str(written)
    # A leading zero marks a code, such as a county's.
    if re.match(r"0\d", text) or (isinstance(written, str) and not is_number(text)):
        return {"true": True, "false": False}.get(text.lower(), text)
    number = to_number(written)
    return int(text) if re.fullmatch(r"[-+]?[0-9_]+", text) else number


class Reporting(SeriesSpec):
    """A series of counts that the world reports."""

    reported: Formula = Field("1", description="The share that is reported.")
    delay: Delay = Field(0, description="Days from an event to its report.")
    every: Days = Field(1, description="Days between reports. A new_X is summed over them.")
    dispersion: Annotated[Number, Field(ge=0.05)] | None = Field(
        None, description="k of the negative binomial (variance m + m^2 / k); by default Poisson."
    )
    hidden: bool = Field(False, description="A program's output that is judged, but not reported.")


class PlantSpec(Spec):
    """How the world differs from the controller's model."""

    follows: Text | None = Field(None, description="The one of `policy.robust.sets` that is true.")
    parameters: dict[str, Value] = Field({}, description="The world's own parameters.")
    initial: dict[str, Value] = Field({}, description="The world's own initial values.")
    levels: dict[str, dict[str, Value]] = Field({}, description="What levels really do.")
    random: bool = Field(False, description="Whole people move by chance, along the same flows.")
    observe: dict[str, Reporting] = Field(
        {}, description="The reports that the controller sees, in place of the true state."
    )
    worlds: Annotated[Count, within(WORLDS)] | None = Field(
        None, description="Repeat the run in so many worlds, each with its own draw and luck."
    )
    command: (
        Annotated[
            tuple[str, ...],
            BeforeValidator(_to_command),
            json_schema({"type": ["array", "string"]}),
        ]
        | None
    ) = Field(None, description="A program and its arguments, to be the world.")
    folder: FilePath | None = Field(
        None, description="Where the command runs; by default beside the file that gives it."
    )
    simulator: Annotated[Literal["covasim"], one_of("simulator")] | None = Field(
        None, description="A simulator that epimpc has an adapter for, to be the world."
    )
    python: Text | None = Field(
        None, description="The name of the world that is passed from Python. Nothing is imported."
    )
    settings: Annotated[dict[str, Any], BeforeValidator(_to_plain)] | None = Field(
        None, description="Plain values for the simulator or the command."
    )
    timeout: Annotated[Number, Field(gt=0, le=1e6)] | None = Field(
        None, description="Seconds to wait for each answer of the program; by default 600."
    )

    _is_allowed: bool = PrivateAttr(False)

    @property
    def is_program(self) -> bool:
        """Whether the world is another program, and not the model's equations."""
        return bool(self.command or self.simulator or self.python)

    @property
    def is_allowed(self) -> bool:
        """Whether the user has let its command run. No key sets it, and loading forgets it."""
        return self._is_allowed

    def allowed_in(self, folder: str) -> Self:
        copy = self.replaced(folder=folder)
        copy._is_allowed = True
        return copy

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        kinds = [name for name in ("command", "simulator", "python") if getattr(self, name)]
        if len(kinds) > 1:
            raise Invalid(
                f'give "{kinds[0]}" or "{kinds[1]}", not both',
                "To drop one that is inherited, set it to null.",
                (kinds[0],),
            )
        given = partial(getattr, self)
        if not self.is_program:
            keys: list[tuple[str, ...]] = [(name,) for name in filter(given, _OF_PROGRAMS)]
            keys += [("observe", n, "hidden") for n, each in self.observe.items() if each.hidden]
            if keys:
                hint = 'If you pass the world from Python, write its name under "python".'
                raise Invalid('is only for a "command" or a "simulator"', hint, keys[0])
            return self
        if name := next(filter(given, _OF_EQUATIONS), None):
            message = "changes the model's equations, but the world is another program"
            raise Invalid(message, 'Give the program its values under "settings".', (name,))
        if not self.observe:
            hint = "Tie them to the model, as in observe: {occupancy: H, admissions: new_H}."
            raise Invalid('"observe" must say what the outputs of the program are', hint)
        return self
