"""What a run found, ready to be shown or written."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.control.audit import Audit
from epimpc.control.loop import Outcome
from epimpc.control.policy import Decision
from epimpc.engine.simulator import Bands
from epimpc.model.quantities import Column, listed_columns
from epimpc.observation.reports import Report
from epimpc.results.cost_terms import cost_terms
from epimpc.results.sensitivity import Draws
from epimpc.results.shown import Shown
from epimpc.results.summary import FORMAT, plain, versions
from epimpc.results.triggers import Tuning
from epimpc.results.watched import Watched
from epimpc.results.worlds import Worlds
from epimpc.scenario.measure_spec import Ladder, level_columns
from epimpc.scenario.schedule_spec import PLAIN
from epimpc.scenario.spec import Scenario

if TYPE_CHECKING:
    from epimpc.calibration.fitting import Calibration
    from epimpc.calibration.posterior import Posterior

BAND = (0.1, 0.5, 0.9)


@dataclass(repr=False)
class Results(Shown):
    """What `epimpc.run` returns."""

    scenario: Scenario
    """With everything resolved."""
    series: dict[Column, Floats]
    """Each quantity on each day."""
    levels: list[str]
    """The name of the level in effect on each day; empty where there is none."""
    enacted: list[str]
    controls: list[str]
    """The names of the series that are continuous decisions."""
    parameters: list[str]
    """The names of the series that are other parameters which change."""
    watched: list[Watched]
    deaths: Column | None
    steps: int
    measures: dict[str, list[str]] = field(default_factory=dict)
    """As `levels`, for each of the scenario's `measures`, by its column."""
    measures_enacted: dict[str, list[str]] = field(default_factory=dict)
    bands: Bands | None = None
    draws: Draws | None = None
    outcome: Outcome | None = None
    audit: Audit | None = None
    reports: Sequence[Report] = ()
    """What the world reported, if it did not show its state."""
    worlds: Worlds | None = None
    tuning: Tuning | None = None
    calibration: "Calibration | None" = None
    posterior: "Posterior | None" = None
    """If the draws came from it."""
    warnings: list[str] = field(default_factory=list)
    data_hashes: dict[str, str] = field(default_factory=dict)
    more_files: dict[str, bytes | Callable[[], bytes]] = field(default_factory=dict)
    """Further files for the result folder, by name: the content, or a function that makes it."""
    more_summary: dict[str, Any] = field(default_factory=dict)
    """Further entries for summary.json."""
    more_findings: list[tuple[str, str]] = field(default_factory=list)
    """Further lines for the closing summary, as a heading and a sentence."""
    folder: Path | None = None
    """Where the files are, once they have been written."""

    @cached_property
    def dates(self) -> list[date]:
        return [self.scenario.date_of(day) for day in range(len(self.levels))]

    @property
    def status(self) -> str:
        return str(self.outcome.status) if self.outcome and not self.by_rule else "simulated"

    @property
    def is_proved(self) -> bool:
        """Whether the run as a whole, and not only each step of it, was proved best."""
        if not self.outcome or not self.scenario.policy or self.status != "optimal":
            return False
        scenario, policy = self.scenario, self.scenario.policy
        if policy.loop != "shrinking":
            return policy.loop == "open"
        # Its first solve is the open loop's, and nothing then came as a surprise.
        apart = (policy.horizon, policy.moves, policy.robust, scenario.plant, scenario.compliance)
        first = self.outcome.decisions[0]
        return not any(apart) and policy.risk is None and math.isclose(first.cost, self.cost or 0)

    @property
    def lower_bound(self) -> float | None:
        """For one plan that was not proved best: a cost that no plan is below, as predicted."""
        is_open = self.scenario.policy and self.scenario.policy.loop == "open"
        return self.outcome.decisions[0].bound if self.outcome and is_open else None

    @property
    def by_rule(self) -> bool:
        """Whether triggers or a user's own code made the decisions, so that nothing was solved."""
        policy = self.scenario.policy
        return bool(policy and (policy.triggers or policy.python))

    @property
    def cost(self) -> float | None:
        return self.audit.cost if self.audit else None

    @property
    def exit_code(self) -> int:
        return 3 if self.audit and self.audit.broke_a_limit else 0

    @cached_property
    def level_numbers(self) -> Ints:
        """By ladder and day, the level in effect, counted from 0; -1 where there is none."""
        named = {PLAIN: self.levels, **self.measures}
        numbers = [
            [each.levels.index(name) if name else -1 for name in named[each.name]]
            for each in self.scenario.ladders
        ]
        return np.array(numbers, dtype=int).reshape(-1, len(self.levels))

    @property
    def days_per_level(self) -> dict[str, int]:
        """The last row is the state at the end, and not a day lived."""
        return days_per_level(self.scenario.ladders, self.level_numbers[:, :-1])

    @property
    def columns(self) -> list[str]:
        """The names of the quantities that tables show, but for the measures."""
        return listed_columns(self.series, but={*self.controls, *self.parameters})

    @property
    def curves(self) -> dict[str, Any]:
        """The columns of watched.csv, which may be formulas that no other table has."""
        watched = self.watched[0]
        capacity = None if watched.is_floor else watched.capacity
        named = {"watched": watched.column, "capacity": capacity, "deaths": self.deaths}
        curves = {name: self.series[column] for name, column in named.items() if column}
        return {"date": self.dates, **curves, "level": self.levels}

    @property
    def risks(self) -> dict[int, Decision]:
        """By the day of each solve whose risk was measured, one of its decisions."""
        decisions = self.outcome.decisions if self.outcome else []
        return {each.made: each for each in decisions if each.risk is not None}

    @property
    def trajectory(self) -> dict[str, Any]:
        """The columns of trajectory.csv; `pandas.DataFrame(results.trajectory)` is a table."""
        shown = {name: self.series[name] for name in self.columns}
        columns = {"date": self.dates, "day": np.arange(len(self.dates)), **shown}
        columns |= {"level": self.levels, **self.measures}
        for name in [*self.controls, *self.parameters]:
            # A measure may be named for the parameter that it sets.
            columns[f"parameters.{name}" if name in self.measures else name] = self.series[name]
        if self.scenario.latency:
            enacted = {PLAIN: self.enacted} if PLAIN in self.scenario.all_measures else {}
            columns |= {f"{k}_enacted": v for k, v in (enacted | self.measures_enacted).items()}
        return columns

    @property
    def policy(self) -> dict[str, Any] | None:
        """The columns of policy.csv."""
        if self.outcome is None:
            return None
        table = policy_table(self.scenario, self.outcome.decisions, self.controls)
        # A control that a policy in Python has not named shows what it was in the world.
        days = [each.start + self.scenario.latency for each in self.outcome.decisions]
        for name in self.controls:
            table[name] = np.where(
                np.isnan(table[name]), self.series[name][days], table[name]
            ).tolist()
        return table | {"status": [self.status] * len(table["status"])} if self.by_rule else table

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return summary_of(self)

    def label(self, name: str) -> str:
        return self.scenario.model.labels.get(name, name)


def policy_table(
    scenario: Scenario, decisions: Sequence[Decision], controls: Sequence[str]
) -> dict[str, list[Any]]:
    return {
        "date": [scenario.date_of(d.start) for d in decisions],
        **level_columns(scenario.ladders, [d.levels for d in decisions]),
        **{name: [float(d.controls[i]) for d in decisions] for i, name in enumerate(controls)},
        "status": [str(d.status) for d in decisions],
        "cost": [d.cost for d in decisions],
        "decided": [scenario.date_of(d.made) for d in decisions],
    }


def summary_of(results: Results) -> dict[str, Any]:
    scenario, dates = results.scenario, results.dates
    series = {name: results.series[name] for name in results.columns}
    peaks = {k: int(np.nanargmax(v)) for k, v in series.items() if not np.isnan(v).all()}
    changes = np.count_nonzero(np.diff(results.level_numbers[:, :-1]))
    breaches = [
        {
            "limit": breach.limit,
            "group": breach.group,
            "hard": breach.is_hard,
            "from": dates[breach.first],
            "to": dates[breach.last],
            "days": breach.days,
            "worst_date": dates[breach.worst_day],
            "value": breach.value,
            "allowed": breach.allowed,
            "excess": abs(breach.value - breach.allowed),
        }
        for breach in (results.audit.breaches if results.audit else [])
    ]
    return plain(
        {
            "format": FORMAT,
            "scenario": scenario.name,
            "status": results.status,
            "cost": results.cost,
            "cost_terms": cost_terms(scenario),
            "whole_run_proved": results.is_proved,
            "lower_bound": results.lower_bound,
            "peak": {name: series[name][day] for name, day in peaks.items()},
            "peak_date": {name: dates[day] for name, day in peaks.items()},
            "final": {name: values[-1] for name, values in series.items()},
            "watched": [watched_summary(results, watched) for watched in results.watched],
            "deaths": results.series[results.deaths][-1] if results.deaths else None,
            "days_per_level": results.days_per_level,
            "measures": measures_of(results),
            **({"level_changes": changes} if results.measures else {}),
            "breaches": breaches,
            **({"sensitivity": results.draws.summary} if results.draws else {}),
            **results.more_summary,
            "warnings": results.warnings,
            "seed": scenario.seed,
            "draws": results.bands.draws if results.bands else 0,
            "steps_per_day": results.steps,
            "versions": versions(),
            "data_hashes": results.data_hashes,
        }
    )


def days_per_level(ladders: Sequence[Ladder], levels: Ints) -> dict[str, int]:
    """By each level's full name, from the levels by ladder and day."""
    return {
        ladder.full_name(name): int((daily == number).sum())
        for ladder, daily in zip(ladders, levels, strict=False)
        for number, name in enumerate(ladder.levels)
    }


def measures_of(results: Results) -> dict[str, int] | None:
    """When any level above the first came into effect, and for how many days in all."""
    days = np.flatnonzero((results.level_numbers[:, :-1] > 0).any(axis=0)).tolist()
    return {"first_day": days[0], "days": len(days)} if days else None


def watched_summary(results: Results, watched: Watched) -> dict[str, Any]:
    values = results.series[watched.column]
    day = int(np.nan_to_num(values, nan=-np.inf).argmax())
    found = {"label": watched.label, "peak": values[day], "peak_date": results.dates[day]}
    if watched.capacity and not watched.is_floor:
        found["capacity"] = results.series[watched.capacity][day]
        found["days_over_capacity"] = watched.days_over(results.series)
    return found
