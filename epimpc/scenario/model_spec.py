"""The keys of a model."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    PrivateAttr,
    model_serializer,
    model_validator,
)

from epimpc import size_limits
from epimpc.errors import quote, suggest
from epimpc.scenario.dimensions import Dimensions, dimensions_of, to_labels
from epimpc.scenario.fields import (
    Count,
    Formula,
    Invalid,
    Names,
    Number,
    Positive,
    Spec,
    Text,
    json_schema,
    one_of,
    within,
)
from epimpc.scenario.learned_spec import LearnedFile
from epimpc.scenario.values import Value

Format = Annotated[Literal[1], BeforeValidator(lambda v: 1 if v == "1" else v)]
Integrator = Annotated[Literal["rk4", "euler"], one_of("integrator")]
Labels = Annotated[Any, PlainValidator(to_labels), json_schema({"type": ["object", "array"]})]


class StateSpec(Spec):
    """A variable that is not people."""

    initial: Value = Field(0.0, description="Its value at the start.")
    rate: Formula | None = Field(None, description="Its change per day.")
    next: Formula | None = Field(None, description="Its value tomorrow, from today's values.")

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if (self.rate is None) == (self.next is None):
            raise Invalid('a state needs either "rate" or "next"')
        return self


class StagesSpec(Spec):
    """A stay that is Erlang, and so varies less than an exponential one."""

    count: Count = Field(description="The number of stages, which together have the mean stay.")
    initial: Annotated[Literal["first", "even"], one_of("start")] = Field(
        "first",
        description="Whether initial people have just entered, or are spread over the stay.",
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"count": value}


class MoveSpec(Spec):
    """People who change group, and stay in their compartment."""

    rates: Formula = Field(
        description="A matrix: the rate per day at which one of a row's group goes to a column's."
    )
    compartments: Names = Field(min_length=1, description="The compartments whose people move.")
    times: Formula = Field("1", description="A factor for those who leave, which may be per group.")


class ValidRange(Spec):
    """The values that make sense for a parameter. Others are refused, or drawn again."""

    min: Number | None = Field(None, description="The lowest valid value.")
    max: Number | None = Field(None, description="The highest valid value.")

    @property
    def ends(self) -> tuple[float, float]:
        return (
            -math.inf if self.min is None else self.min,
            math.inf if self.max is None else self.max,
        )


class Roles(Spec):
    """What summaries, figures and named objectives look at."""

    watch: Formula | None = Field(None, description="The quantity to keep under capacity.")
    capacity: Formula | None = Field(None, description="The capacity for that quantity.")


class ModelSpec(Roles):
    """A compartmental model."""

    format: Format = Field(1, description="The version of the file format.")
    name: Text | None = Field(None, description="A name for messages; by default the file's.")
    description: Text | None = Field(None, description="What the model is, and its source.")
    groups: Annotated[dict[str, Positive], within(size_limits.GROUPS)] = Field(
        {}, description="Groups, each with its share of the population or its number of people."
    )
    dimensions: dict[str, Labels] = Field(
        {}, description="Several groupings, such as age and region: labels, perhaps with sizes."
    )
    sizes: Value | None = Field(None, description="The people in each group of the dimensions.")
    compartments: Names = Field((), description="The compartments; the first takes the rest.")
    parameters: dict[str, Value] = Field({}, description="Parameters and their default values.")
    valid: dict[str, ValidRange] = Field({}, description="The valid range of some parameters.")
    define: dict[str, Formula] = Field({}, description="Named formulas, written to the results.")
    flows: dict[str, Formula] = Field({}, description="`A -> B`, `-> A` or `A ->`: people per day.")
    moves: dict[str, MoveSpec] = Field({}, description="Named movements between groups, by matrix.")
    stages: dict[str, StagesSpec] = Field(
        {}, description="Compartments whose stay is passed in several stages."
    )
    states: dict[str, StateSpec] = Field({}, description="Variables that are not people.")
    initial: dict[str, Value] = Field({}, description="Default people per compartment.")
    counts: Names | None = Field(
        None, description="Parameters and formulas that count things, and so add up over groups."
    )
    infections: Names | None = Field(
        None, description="The flows that are new infections, if R_eff should not infer them."
    )
    integrator: Integrator = Field("rk4", description="The default integrator.")
    deaths: Formula | None = Field(None, description="The number who have died.")
    immune: Formula | None = Field(None, description="The number who are immune.")
    terms: dict[str, Formula] = Field(
        {}, description="This model's own meaning of names in objectives, such as `strictness`."
    )
    supplies: dict[str, Formula] = Field(
        {}, description="Quantities that count what was used, each with the amount available."
    )
    ranges: dict[str, dict[str, Number]] = Field(
        {}, description="For a parameter or quantity, names for its values: each from a least one."
    )
    labels: dict[str, Text] = Field({}, description="Names to show in figures and summaries.")
    learned: LearnedFile = Field(None, description="The file that `epimpc learn` wrote for it.")

    _layout: Dimensions | None = PrivateAttr(None)

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, dict) and isinstance(value.get("dimensions"), list):
            hint = 'For instance, dimensions: {age: [young, old]}; or give "sizes: {file: ...}".'
            raise Invalid("each dimension needs its labels", hint, ("dimensions",))
        if isinstance(value, dict) and isinstance(value.get("groups"), list):
            hint = "For instance, groups: {young: 0.8, old: 0.2}."
            raise Invalid("each group needs its share of the population", hint, ("groups",))
        return value

    @model_validator(mode="after")
    def _laid_out(self) -> Self:
        """With dimensions, `groups` has each combination of their labels."""
        if self.sizes is not None and not self.dimensions:
            raise Invalid('"sizes" are for a model with "dimensions"', key=("sizes",))
        if self.dimensions and self._layout is None:
            if self.groups:
                hint = 'Write the groups as one of the dimensions; "groups: null" removes them.'
                raise Invalid('give "groups" or "dimensions", not both', hint, ("dimensions",))
            self._layout = layout = dimensions_of(self.dimensions, self.sizes)
            vars(self)["groups"] = dict(zip(layout.groups(layout.names), layout.sizes, strict=True))
        return self

    @model_serializer(mode="wrap")
    def _as_written(self, serialize: Any) -> Any:
        return serialize(self) | ({"groups": {}} if self.dimensions else {})

    @model_validator(mode="after")
    def _has_states(self) -> Self:
        if self.is_network and self.compartments:
            raise Invalid("a learned network has no compartments", key=("compartments",))
        if not self.compartments and not self.states and not self.is_network:
            raise Invalid('a model needs "compartments" or "states"')
        for name in self.stages:
            if name not in self.compartments:
                hint = suggest(name, self.compartments, "Compartments")
                raise Invalid(f"unknown compartment {quote(name)}", hint, ("stages", name))
        for name, move in self.moves.items():
            for i, each in enumerate(move.compartments):
                key = ("moves", name, "compartments", i)
                if each not in self.compartments:
                    hint = suggest(each, self.compartments, "Compartments")
                    raise Invalid(f"unknown compartment {quote(each)}", hint, key)
                if each in move.compartments[:i]:
                    raise Invalid(f"{quote(each)} is here twice", key=key)
        later = sum(stages.count - 1 for stages in self.stages.values())
        size = (len(self.compartments) + later + len(self.states)) * max(len(self.groups), 1)
        if size > size_limits.STATES.most:
            raise Invalid(size_limits.STATES.message, key=("stages" if later else "compartments",))
        for name in self.groups:
            if not name or "[" in name or "]" in name:
                hint = "Its columns are named as in H[0-4], so leave out square brackets."
                raise Invalid(
                    f"{quote(name)} cannot be the name of a group", hint, ("groups", name)
                )
        total = sum(self.groups.values())
        if self.groups and not self.groups_are_people and abs(total - 1) > 0.005:
            hint = "Give shares that sum to 1, or numbers of people."
            raise Invalid(f"the shares of the groups sum to {total:g}", hint, ("groups",))
        return self

    @property
    def is_network(self) -> bool:
        return bool(self.learned and self.learned.contents.network)

    @property
    def layout(self) -> Dimensions:
        """Its dimensions, however they were written. Without groups there are none."""
        return self._layout or Dimensions.of_groups(self.groups)

    @property
    def groups_are_people(self) -> bool:
        if self.dimensions:
            return sum(self.groups.values()) > 1.5
        return bool(self.groups) and min(self.groups.values()) >= 1 < sum(self.groups.values())

    @property
    def title(self) -> str:
        return f"The model {self.name}" if self.name else "The model"
