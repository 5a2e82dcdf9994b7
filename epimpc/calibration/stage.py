"""One fit of a calibration: its keys, and the scenario that it runs."""

from dataclasses import dataclass, field
from typing import Any

from epimpc.errors import InputError
from epimpc.scenario.calibration_spec import CalibrationSpec, FitSpec, StageSpec
from epimpc.scenario.document import Document, Key
from epimpc.scenario.load import amend
from epimpc.scenario.spec import Scenario
from epimpc.scenario.values import from_value

# Keys that speak of the scenario's own model, and so mean nothing to a stage that has another.
_OF_THE_MODEL = (
    *("parameters", "initial", "levels", "grid", "controls", "schedule"),
    *("policy", "plant", "watch", "capacity"),
)


@dataclass(frozen=True)
class Stage:
    scenario: Scenario
    """As the user wrote it."""
    spec: StageSpec
    """With the keys that it inherits filled in."""
    own_keys: dict[str, Key] = field(default_factory=dict)
    is_rehearsal: bool = False
    """Whether it is only being checked, with stand-ins for the earlier stages' estimates."""

    def key(self, name: str, *inner: str) -> Key:
        """Where one of its keys was written: in the stage, or in the calibration."""
        return (*self.own_keys.get(name, ("calibration", name)), *inner)

    def error(self, key: tuple[str, ...], message: str, hint: str = "") -> InputError:
        return self.scenario.error(self.key(*key), message, hint)

    def as_it_was(self) -> Scenario:
        """The scenario with this stage's model, under the measures that were really in force."""
        scenario = self.scenario
        if self.spec.schedule is not None:
            scenario = amend(amend(scenario, {"schedule": None}), self._as_layer("schedule"))
        if self.spec.model is None:
            return scenario
        bare = amend(scenario, Document(dict.fromkeys(_OF_THE_MODEL)))
        other = amend(bare, self._as_layer("model"))
        return amend(other, Document(_known_to(other, scenario)))

    def _as_layer(self, name: str) -> Document:
        """One of its keys as the scenario's key of that name, with its lines."""
        source, key = self.scenario.source, self.key(name)
        value: Any = source.data
        for part in key:
            value = value[part]
        lines = {at[len(key) :]: p for at, p in source.places.items() if at[: len(key)] == key}
        return Document(value, lines).under(name)


def stages_of(scenario: Scenario) -> list[Stage]:
    """The fits in order. The last is of the scenario's own model."""
    calibration = scenario.calibration or CalibrationSpec()
    shared = {name: getattr(calibration, name) for name in FitSpec.model_fields}
    stages = []
    for index, spec in enumerate(calibration.stages):
        own = {name: getattr(spec, name) for name in {*spec.model_fields_set, "fit"}}
        keys = [name.rstrip("_") for name in own]
        places: dict[str, Key] = {key: ("calibration", "stages", index, key) for key in keys}
        stages.append(Stage(scenario, spec.model_copy(update=shared | own), places))
    if calibration.fit or not stages:
        stages.append(Stage(scenario, StageSpec().model_copy(update=shared)))
    for stage in stages:
        if not stage.spec.observe:
            hint = "Say what each column of the data is in the model, as in observe: {cases: I}."
            raise stage.error(("observe",), 'the calibration has no "observe"', hint)
        if not stage.spec.fit and not any(o.fit_reported for o in stage.spec.observe.values()):
            hint = "Name what to fit and its bounds, as in fit: {beta: [0.1, 2]}."
            raise stage.error(("fit",), 'the calibration has no "fit"', hint)
    if stages[-1].spec.model is not None:
        message = "the last stage fits the scenario's own model, so it cannot name another"
        raise stages[-1].error(("model",), message)
    return stages


def _known_to(other: Scenario, scenario: Scenario) -> dict[str, Any]:
    """The scenario's values and measures, less those that the other's model has no name for."""
    names = {*other.model.parameters, *other.model.compartments, *other.model.states, "cost"}

    def known(values: dict[str, Any]) -> dict[str, Any]:
        return {name: from_value(value) for name, value in values.items() if name in names}

    return {
        "parameters": known(scenario.parameters),
        "initial": known(scenario.initial),
        "levels": {name: known(level) for name, level in scenario.all_levels.items()},
        "schedule": {
            when: {**entry.model_dump(mode="json", exclude_defaults=True), "set": known(entry.set)}
            for when, entry in scenario.schedule.items()
            if entry.levels or known(entry.set)
        },
    }
