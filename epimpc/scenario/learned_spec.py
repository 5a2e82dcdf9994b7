"""`model.learned`: the file of plain numbers that `epimpc learn` writes."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from epimpc.errors import quote
from epimpc.scenario.fields import Invalid, json_schema, locate, to_text
from epimpc.size_limits import SizeLimit
from epimpc.text import read_bytes

KIND, FORMAT = "epimpc learned model", 1
FAMILIES = ("network", "compartments")
WEIGHTS_SIZE = SizeLimit(50_000_000, "bytes in a file of weights")
_AGAIN = "`epimpc learn` writes it again, from the runs that it has kept."

Table = list[list[float]]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Output(_Part):
    """One of `plant.observe`, as it was in the runs."""

    name: str
    state: str
    """What a network calls it. The name of a daily count of events starts with `new_`."""
    hidden: bool
    delay: Annotated[int, Field(ge=0)]
    every: Annotated[int, Field(ge=1)]
    mean: Annotated[float, Field(gt=0)]
    highest: float
    never_falls: bool = False
    """As a running total does not."""


class Member(_Part):
    """One network. The last column of each matrix is a bias. See `model.network`."""

    encoder_in: Table
    encoder_out: Table
    step_in: Table
    step_out: Table


class Weights(_Part):
    """An ensemble, and the errors that it made on runs held out."""

    members: Annotated[list[Member], Field(min_length=1)]
    lags: Annotated[list[Annotated[int, Field(ge=0, le=1000)]], Field(min_length=2)]
    """The edges of the blocks of past days that the encoder reads."""
    start: Table
    """Each member's state on day 0."""
    leads: Annotated[list[int], Field(min_length=2)]
    errors: Annotated[list[Table], Field(min_length=1)]
    """By forecast, output and lead: the root of the truth less that of the forecast. A last
    column has the same for the newest report, against the estimate on the day of the forecast.
    """


class Contents(_Part):
    """What was learned, and the extent of the runs that it was learned from."""

    days: Annotated[int, Field(ge=1)]
    outputs: Annotated[list[Output], Field(min_length=1)]
    ladders: dict[str, dict[str, int]]
    """The days spent at each level."""
    controls: dict[str, tuple[float, float]]
    """The lowest and highest values that were tried."""
    levels: dict[str, Any]
    """What each level set in the scenario, apart from its cost."""
    population: float | None = None
    doubts: list[str] | None = None
    """What the scores on the runs held out say against it."""
    network: Weights | None = None

    @property
    def inputs(self) -> int:
        """A network has one for each level above the first, and one for each control."""
        return sum(len(levels) - 1 for levels in self.ladders.values()) + len(self.controls)

    @model_validator(mode="after")
    def _shapes_fit(self) -> Self:
        if not (network := self.network):
            return self
        size, blocks = len(network.start[0]) if network.start else 0, len(network.lags) - 1
        seen = sum(not each.hidden for each in self.outputs)
        features = blocks * (seen + self.inputs) + seen + 1
        shapes = [(network.start, len(network.members), max(size, len(self.outputs) + seen))]
        shapes += [(each, len(self.outputs), len(network.leads) + 1) for each in network.errors]
        for each in network.members:
            for first, second, given in (
                (each.encoder_in, each.encoder_out, features),
                (each.step_in, each.step_out, size + self.inputs),
            ):
                units = len(network.members[0].encoder_in if first is each.encoder_in else first)
                shapes += [(first, units or 1, given + 1), (second, size - seen, units + given + 1)]
        if any([len(row) for row in table] != [width] * rows for table, rows, width in shapes):
            raise ValueError("its matrices do not fit each other")
        if any(days != sorted({0, *days}) for days in (network.lags, network.leads)):
            raise ValueError("its lags and leads do not rise from 0")
        return self

    def as_data(self) -> dict[str, Any]:
        return {"kind": KIND, "format": FORMAT, **self.model_dump(mode="json", exclude_none=True)}


@dataclass(frozen=True)
class Learned:
    file: str
    sha256: str
    """Of the values, however they are laid out."""
    contents: Contents = field(compare=False, repr=False)

    @classmethod
    def of(cls, file: str, contents: Contents) -> "Learned":
        text = json.dumps(contents.as_data(), sort_keys=True)
        return cls(file, hashlib.sha256(text.encode()).hexdigest(), contents)

    @property
    def family(self) -> Literal["network", "compartments"]:
        return "network" if self.contents.network else "compartments"

    def __deepcopy__(self, _: Any) -> "Learned":
        return self


def _to_learned(written: Any, info: ValidationInfo) -> Learned:
    if isinstance(written, Learned):
        return written
    given = written if isinstance(written, dict) else {"file": written}
    if "file" not in given or given.keys() - {"file", "sha256"}:
        raise Invalid('expected a "file", and perhaps its "sha256"')
    text = to_text(given["file"])
    path = locate(text, (info.context or {}).get("folder_of", lambda _: Path())(text)).absolute()
    if not path.is_file():
        raise Invalid(f"there is no file {path}", "Keep it beside learned.yaml.")
    found = Learned.of(str(path), _contents(read_bytes(path, WEIGHTS_SIZE), quote(path.name)))
    if given.get("sha256") not in (None, found.sha256):
        message = f"{quote(path.name)} is not the file that this scenario was written with"
        raise Invalid(message, f"It has been changed, or is of another model. {_AGAIN}")
    return found


def _contents(raw: bytes, name: str) -> Contents:
    try:
        data = json.loads(raw)
    except (ValueError, RecursionError):
        if KIND.encode() in raw:
            raise Invalid(f"{name} is damaged or cut short", _AGAIN) from None
        data = None
    if not isinstance(data, dict) or data.pop("kind", None) != KIND:
        hint = "Only the weights.json of `epimpc learn` can be read."
        raise Invalid(f"{name} is not a model that epimpc has learned", hint)
    if (version := data.pop("format", None)) != FORMAT:
        hint = f"This epimpc reads format {FORMAT}. Was the file saved by a newer one?"
        raise Invalid(f"{name} has the format {quote(version)}", hint)
    try:
        return Contents.model_validate(data)
    except ValidationError as errors:
        first = errors.errors()[0]
        fault = (".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, "))
        raise Invalid(f"{name} is damaged ({': '.join(filter(None, fault))})", _AGAIN) from None


LearnedFile = Annotated[
    Any,
    PlainValidator(_to_learned),
    PlainSerializer(lambda value: value and {"file": value.file, "sha256": value.sha256}),
    json_schema({"type": ["string", "object"]}),
]
