"""What Covasim may be told. It runs as a program like any other: see `covasim_program.py`.

A simulator runs without --allow-command, so only the settings named here reach it. Covasim has
others that name files to unpickle or hold functions.
"""

import sys
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from epimpc.arrays import Floats
from epimpc.errors import EpimpcError, quote, suggest
from epimpc.model.slots import names_in
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.scenario.fields import Invalid, describe, inside, listed, to_integer, to_number, to_when
from epimpc.scenario.measure_spec import MeasureSpec
from epimpc.scenario.plant_spec import PlantSpec
from epimpc.scenario.schedule_spec import PLAIN
from epimpc.scenario.spec import Scenario
from epimpc.worlds.covasim_program import CONTACT, OUTPUTS

FOLDER = Path(__file__).parent
Reader = Callable[[Any], Any]

_LAYERS = {"random": ("a",), "hybrid": ("h", "s", "w", "c")}
_OF_A_VARIANT = ("rel_beta", "rel_symp_prob", "rel_severe_prob", "rel_crit_prob", "rel_death_prob")
_NUMBERS = (
    *("beta", "asymp_factor", "n_imports", "pop_scale", "frac_susceptible", *_OF_A_VARIANT),
    *("n_beds_hosp", "n_beds_icu", "no_hosp_factor", "no_icu_factor"),
)
_STAYS = (
    *("exp2inf", "inf2sym", "sym2sev", "sev2crit"),
    *("asym2rec", "mild2rec", "sev2rec", "crit2rec", "crit2die"),
)
_MOST_AGENTS = 20_000_000


def command(scenario: Scenario) -> list[str]:
    if find_spec("covasim") is None:
        hint = 'Install it with pip install "covasim>=3.1.9,<3.2" (the extra epimpc[covasim]).'
        place = scenario.source.place(("plant", "simulator"))
        raise EpimpcError("needs Covasim, which is not installed", hint, place)
    # With -P no folder comes before the installed packages, so this file is not taken for Covasim.
    return [sys.executable, "-P", str(FOLDER / "covasim_program.py")]


def settings_for(system: System) -> dict[str, Any]:
    """`plant.settings`, checked, with what follows from the scenario."""
    scenario = system.scenario
    plant = scenario.plant or PlantSpec()
    for name in plant.observe:
        if name not in OUTPUTS:
            message, hint = f"Covasim has no output {quote(name)}", suggest(name, OUTPUTS, "It has")
            raise scenario.error(("plant", "observe", name), message, hint)
    for control in system.measures.controls:
        if control.name != CONTACT:
            message = f'the one control that Covasim follows is "{CONTACT}", on its transmission'
            raise scenario.error(("controls", control.parameter), message)
    with system.scope.at(("plant", "settings")):
        settings = _mapping(_readers(system, plant.settings or {}))(plant.settings or {})
        if "pop_size" not in settings:
            people = round((system.population or 0) / (settings.get("pop_scale") or 1))
            settings["pop_size"] = inside("pop_size", _agents, people)
        if "levels" not in settings:
            settings["levels"] = _as_believed(system)
        if missing := [name for name in system.measures.levels if name not in settings["levels"]]:
            hint = "Give each level its multiplier on transmission, as in levels: {closed: 0.25}."
            raise Invalid(f"Covasim is not told what {quote(missing[0])} does", hint, ("levels",))
        for name, measure in scenario.measures.items():
            if measure.by:
                message = "Covasim has one town, so cannot follow a measure by group"
                raise scenario.error(("measures", name, "by"), message)
            told = settings.get("measures", {}).get(name, {})
            if missing := [level for level in list(measure.levels)[1:] if level not in told]:
                hint = f"Give its effect, as in measures: {{{name}: {{{missing[0]}: 0.8}}}}."
                message = f"Covasim is not told what {quote(missing[0])} of {name} does"
                raise Invalid(message, hint, ("measures",))
    return settings | {"n_days": scenario.length}


def counted_once(system: System, inputs: Floats, day: int, told: dict[str, Any]) -> dict[str, Any]:
    """What is `told` of a day, since Covasim multiplies the levels' effects and the control.

    The model's value of the control already holds what levels set it to, or else replaces that.
    """
    scenario, measures = system.scenario, system.measures
    settings = (scenario.plant or PlantSpec()).settings or {}
    if not measures.controls or (measures.levels and "levels" not in settings):
        return told
    setting = _setting_contact(scenario)
    named = told.get("measures", {}) | ({PLAIN: told["level"]} if "level" in told else {})
    if inputs[measures.source_row[CONTACT]]:
        kept = {name: level for name, level in named.items() if name not in setting}
        plain = {"level": kept.pop(PLAIN)} if PLAIN in kept else {}
        return plain | {"measures": kept, "controls": told["controls"]}
    for name, spec in setting.items():
        value = spec.levels[named[name]].get(CONTACT, CONTACT)
        if CONTACT not in {*spec.multiplies, *names_in(value)}:
            return told | {"controls": {}}
    own = system.function(measures.controls[0].idle)(0, system.slots.nominal, inputs, day)
    return told | {"controls": {CONTACT: float(own)}}


def _setting_contact(scenario: Scenario) -> dict[str, MeasureSpec]:
    specs = scenario.all_measures.items()
    return {name: x for name, x in specs if any(CONTACT in level for level in x.levels.values())}


def _as_believed(system: System) -> dict[str, float]:
    """Each level's central value of `contact`, if that is all that levels set."""
    measures, start = system.measures, scheduled(system, 0, []).inputs
    only_contact = set(measures.set_by_levels) <= {CONTACT}
    if measures.controls and only_contact and _setting_contact(system.scenario).keys() <= {PLAIN}:
        # The control carries it.
        return dict.fromkeys(measures.levels, 1.0)
    if (
        system.scenario.measures
        or measures.set_by_levels != [CONTACT]
        or not system.scope.names[CONTACT].is_scalar()
    ):
        return {}
    contact, found = system.function(system.scope.names[CONTACT]), {}
    for number, name in enumerate(measures.levels, 1):
        start[measures.level_rows[0]] = number
        found[name] = float(contact(0, system.slots.nominal, start, 0))
    return found


def _readers(system: System, settings: Mapping[str, Any]) -> dict[str, Reader]:
    kind = inside("pop_type", _population_type, settings.get("pop_type", "random"))
    by_layer = _mapping(dict.fromkeys(_LAYERS[kind], _amount))

    def effect(value: Any) -> Any:
        return by_layer(value) if isinstance(value, dict) else _amount(value)

    def day(value: Any) -> int:
        if (number := system.scenario.day_of(to_when(value))) < 0:
            raise Invalid(f"{value} is before the start")
        return number

    def variant(value: Any) -> dict[str, Any]:
        amounts = dict.fromkeys(("n_imports", *_OF_A_VARIANT), _amount)
        found = _mapping({"day": day, **amounts})(value)
        if "day" not in found:
            raise Invalid('a variant needs the "day" on which it arrives')
        return found

    return {
        "pop_size": _agents,
        "pop_infected": lambda value: to_integer(_amount(value)),
        "pop_type": _population_type,
        **dict.fromkeys(_NUMBERS, _amount),
        **dict.fromkeys(("use_waning", "rescale"), _switch),
        **dict.fromkeys(("beta_layer", "contacts"), by_layer),
        "dur": _mapping(dict.fromkeys(_STAYS, _mapping({"par1": _amount, "par2": _amount}))),
        "levels": _mapping(dict.fromkeys(system.measures.levels, effect)),
        "measures": _mapping(
            {
                name: _mapping(dict.fromkeys(measure.levels, effect))
                for name, measure in system.scenario.measures.items()
            }
        ),
        "variants": lambda value: [inside(i, variant, v) for i, v in enumerate(listed(value))],
    }


def _mapping(readers: Mapping[str, Reader]) -> Reader:
    def read(value: Any) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise Invalid(f'expected a mapping of "key: value", found {describe(value)}')
        for key in value:
            if key not in readers:
                hint = suggest(key, readers, "Keys allowed here")
                raise Invalid(f"{quote(key)} is not a setting that Covasim is given", hint, (key,))
        return {key: inside(key, readers[key], v) for key, v in value.items() if v is not None}

    return read


def _amount(value: Any) -> float:
    if (number := to_number(value)) < 0:
        raise Invalid(f"expected at least 0, found {number:g}")
    return number


def _agents(value: Any) -> int:
    if not 10 <= (number := to_integer(value)) <= _MOST_AGENTS:
        hint = '"pop_size" is their number, and "pop_scale" the people that each stands for.'
        raise Invalid(f"Covasim takes 10 to {_MOST_AGENTS:,} agents, not {number:,}", hint)
    return number


def _switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise Invalid(f"expected true or false, found {describe(value)}")
    return value


def _population_type(value: Any) -> str:
    if not isinstance(value, str) or value not in _LAYERS:
        raise Invalid(f"expected {' or '.join(_LAYERS)}, found {describe(value)}")
    return value
