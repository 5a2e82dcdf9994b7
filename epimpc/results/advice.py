"""Advice: what it holds, and its tables and summary."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from epimpc.arrays import Floats
from epimpc.control.policy import Decision
from epimpc.control.risk import interval, risk_allowed
from epimpc.control.solvers.solution import Status
from epimpc.engine.simulator import Bands
from epimpc.estimation.nowcast import Nowcast
from epimpc.model.quantities import Column, listed_columns
from epimpc.model.timeline import Timeline
from epimpc.results.backtest import Forecast, scores_of
from epimpc.results.fit import fit_summary, posterior_summary
from epimpc.results.grounds import Grounds
from epimpc.results.run import policy_table
from epimpc.results.shown import Shown
from epimpc.results.summary import FORMAT, plain, versions
from epimpc.results.watched import Watched
from epimpc.scenario.measure_spec import by_name, in_words
from epimpc.scenario.schedule_spec import PLAIN
from epimpc.scenario.spec import Scenario

BAND_SHARES = (0.1, 0.5, 0.9, 0.05, 0.95)
_MOST_TIGHTER = 2


@dataclass(frozen=True)
class Prospect:
    """What a plan leads to in fresh draws, from tomorrow to the horizon."""

    over: float | None
    """The chance that the watched quantity passes its capacity, if it has one."""
    breach: float
    """The chance of breaking any hard limit."""
    peak: Floats
    """The 5, 50 and 95 % points of the watched quantity's peak."""
    deaths: float | None
    cost: float


@dataclass(frozen=True)
class Option:
    """A first move that could be made."""

    name: str
    controls: Floats
    is_advised: bool
    is_allowed: bool
    replanned: Prospect | None
    """With the best plan after it."""
    held: Prospect
    """If it were kept to the horizon."""
    levels: tuple[int, ...] = ()
    can_be_held: bool = True
    """Whether the rules allow what `held` shows."""


@dataclass(repr=False)
class Advice(Shown):
    """What `epimpc.advise` returns."""

    scenario: Scenario
    """As it was known on the date."""
    now: Nowcast
    watched: list[Watched]
    decisions: list[Decision]
    """The whole plan. Only the first is to be enacted."""
    timeline: Timeline
    prospect: Prospect
    options: list[Option]
    bands: Bands
    """From the date of the advice to the horizon."""
    present: Bands
    """Of that date alone, under the measures in force and not those advised."""
    expected: Floats
    """The quantities of the nowcast's history, up to the horizon: day, quantity, member."""
    grounds: Grounds
    risk_limit: float | None
    draws: int
    fresh: int
    controls: list[str]
    watched_series: int | None
    """The observed series that is the watched quantity itself, if one is."""
    is_counted: bool = True
    """Whether the reports count the people who are watched, however late or in part."""
    trigger: str | None = None
    """Why the triggers call for the level, if they and not a solver chose it."""
    needs_backtest: bool = False
    """Whether there is no `past` because today's fit or tables would have flattered it."""
    past: list[Forecast] = field(default_factory=list)
    """What the same method projected on recent dates."""
    warnings: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    """The dates of later schedule entries. They are in no file, which they would then affect."""
    folder: Path | None = None

    @property
    def as_of(self) -> date:
        return self.scenario.date_of(self.now.today)

    @property
    def end(self) -> date:
        return self.scenario.date_of(len(self.expected) - 1)

    @property
    def season_limit(self) -> float | None:
        """The risk allowed over the whole season, if the policy's is for that."""
        policy = self.scenario.policy
        return risk_allowed(policy) if policy and policy.risk_covers == "season" else None

    @property
    def risk_end(self) -> date:
        """The last day that the risk of a first move covers."""
        day = self.grounds.season_end
        return max(self.scenario.date_of(day), self.end) if day and self.season_limit else self.end

    @property
    def status(self) -> Status:
        return self.decisions[0].status

    @property
    def exit_code(self) -> int:
        return 3 if self.status == Status.INFEASIBLE else 0

    @property
    def decision(self) -> dict[str, Any]:
        """The move to enact: `date`, `level`, and each control by its name."""
        move = self.decisions[0]
        controls = dict(zip(self.controls, move.controls.tolist(), strict=True))
        return {
            "date": self.scenario.date_of(move.start),
            "level": self.level_name(move.levels),
            **({"measures": measures} if (measures := self.measures(move.levels)) else {}),
            "takes_effect": self.scenario.date_of(move.start + self.scenario.latency),
            "controls": controls,
            **controls,
        }

    @property
    def in_force(self) -> tuple[str, int] | None:
        """The level that the decision takes over from and its days by then, if any is on record."""
        entries = self.now.system.scenario.schedule.values()
        if not self.stays or not any(entry.levels for entry in entries):
            return None
        levels, days = zip(*self.stays, strict=True)
        return str(self.level_name(levels)), min(days)

    @property
    def stays(self) -> list[tuple[int, int]]:
        """For each ladder, the level that the decision takes over from, and its days by then."""
        move = self.decisions[0]
        return [self.timeline.stay_before(move.start, i) for i in range(len(move.levels))]

    def level_name(self, levels: int | Sequence[int] | None) -> str | None:
        """That of a `Decision`'s `level` or `levels`. Of several measures, those in force."""
        levels = [levels] if isinstance(levels, int) else levels
        return in_words(self.scenario.ladders, levels) if levels else None

    def measures(self, levels: Sequence[int]) -> dict[str, str]:
        """The level of each of the scenario's `measures`, by its column."""
        return {k: v for k, v in by_name(self.scenario.ladders, levels).items() if k != PLAIN}

    def today(self, name: Column) -> list[float]:
        """The 5, 50 and 95 % points of a quantity on the date of the advice."""
        return [float(self.present.quantile(share, name)[0]) for share in (0.05, 0.5, 0.95)]

    @property
    def tighter(self) -> list[Watched]:
        """The few quantities that come closer to their limits than the first, the closest first."""
        first, *others = self.watched
        found = [e for e in others if e.capacity and self._excess(e) > self._excess(first)]
        return sorted(found, key=self._excess, reverse=True)[:_MOST_TIGHTER]

    @property
    def relief(self) -> date | None:
        """If the median of what is watched is beyond its limit today, when it is back for good."""
        watched = self.watched[0]
        if not watched.capacity:
            return None
        names = (watched.column, watched.capacity)
        is_over = watched.exceeds({name: self.bands.quantile(0.5, name) for name in names})
        if not is_over[0] or is_over[-1]:
            return None
        return self.scenario.date_of(self.now.today + int(np.flatnonzero(is_over)[-1]) + 1)

    def extreme(self, watched: Watched) -> list[float]:
        """The highest that its 5, 50 and 95 % bands reach ahead; or above a floor, the lowest."""
        bands = (self.bands.quantile(share, watched.column)[1:] for share in (0.05, 0.5, 0.95))
        return [float(each.min() if watched.is_floor else each.max()) for each in bands]

    @property
    def _without_suspects(self) -> dict[str, Any] | None:
        if not self.grounds.without_suspects:
            return None
        move = self.grounds.without_suspects[0]
        dates = {e.series: list(map(self.scenario.date_of, e.days)) for e in self.now.suspects}
        controls = dict(zip(self.controls, move.controls.tolist(), strict=True))
        return {"dates": dates, "level": self.level_name(move.levels), "controls": controls}

    def _excess(self, watched: Watched) -> float:
        """How far its outer band passes its limit at worst, as a share of the two."""
        if not watched.capacity:
            return -np.inf
        share, sign = (0.05, -1) if watched.is_floor else (0.95, 1)
        value = self.bands.quantile(share, watched.column)[1:]
        limit = self.bands.quantile(0.5, watched.capacity)[1:]
        return float((sign * (value - limit) / (abs(value) + abs(limit) + 1e-300)).max())

    @property
    def multiplier(self) -> list[float]:
        """The 5, 50 and 95 % points of the multiplier on transmission, on that date."""
        return np.quantile(self.expected[self.now.today, -1], (0.05, 0.5, 0.95)).tolist()

    @property
    def policy(self) -> dict[str, list[Any]]:
        """The columns of policy.csv."""
        return policy_table(self.scenario, self.decisions, self.controls)

    @property
    def option_rows(self) -> list[dict[str, Any]]:
        """The rows of options.csv."""
        return [
            {
                "level": option.name,
                **self.measures(option.levels),
                **dict(zip(self.controls, option.controls.tolist(), strict=True)),
                "advised": option.is_advised,
                "allowed": option.is_allowed,
                **self._figures(option.replanned),
                **{f"held_{name}": value for name, value in self._figures(option.held).items()},
            }
            for option in self.options
        ]

    @property
    def data_hashes(self) -> dict[str, str]:
        return self.scenario.source.hashes | self.now.data.hashes

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        now, over, points = self.now, self.prospect.over, ("p05", "p50", "p95")
        grounds = self.grounds
        state = {name: self.today(name) for name in self._shown} | {
            "transmission_multiplier": self.multiplier
        }
        noise = {each.name: each.observable.noise for each in now.observed}
        return plain(
            {
                "format": FORMAT,
                "scenario": self.scenario.name,
                "status": self.status,
                "as_of": self.as_of,
                "last_report": self.scenario.date_of(now.last_report),
                "horizon": self.end,
                "decision": self.decision,
                **({"trigger": self.trigger} if self.trigger else {}),
                "cost": self.prospect.cost,
                "risk": {
                    "watched": self.watched[0].label,
                    **self._figures(self.prospect),
                    "over_capacity_interval": None if over is None else interval(over, self.fresh),
                    "allowed": self.risk_limit,
                    "until": self.risk_end,
                    "fresh_draws": self.fresh,
                    "counts_on_replanning": grounds.counts_on_replanning,
                    "season": grounds.season_risk,
                },
                "immune_share": grounds.immune and dict(zip(points, grounds.immune, strict=True)),
                "would_change": {
                    "to": grounds.stricter,
                    "transmission_factor": grounds.transmission,
                    "values": [
                        asdict(each) for each in (grounds.immunity, *grounds.values) if each
                    ],
                    "doubtful_reports": self._without_suspects,
                    "next_reading": grounds.signal and asdict(grounds.signal),
                },
                "next_levels": grounds.next_levels,
                "options": self.option_rows,
                "state": {k: dict(zip(points, v, strict=True)) for k, v in state.items()},
                "filter": {
                    "drift": now.drift,
                    "values": {
                        name: {"value": value, "low": low, "high": high}
                        for name, value, low, high in zip(*self.learned.values(), strict=True)
                    },
                    "noise": {
                        name: {"relative": n.relative, "absolute": n.absolute, "counts": n.counts}
                        for name, n in noise.items()
                    },
                },
                "calibration": now.calibration and fit_summary(now.calibration),
                "posterior": now.posterior and posterior_summary(now.posterior),
                "past_scores": scores_of(self.past),
                "warnings": self.warnings,
                "seed": self.scenario.seed,
                "draws": self.draws,
                "versions": versions(),
                "data_hashes": self.data_hashes,
            }
        )

    @property
    def _shown(self) -> list[str]:
        return listed_columns(self.bands.names)

    def _figures(self, prospect: Prospect | None) -> dict[str, float | None]:
        names = (
            "over_capacity",
            "limit_broken",
            "peak_p05",
            "peak_p50",
            "peak_p95",
            "deaths",
            "cost",
        )
        if prospect is None:
            return dict.fromkeys(names)
        breach = None if self.risk_limit is None else prospect.breach
        values = (prospect.over, breach, *prospect.peak.tolist(), prospect.deaths, prospect.cost)
        return dict(zip(names, values, strict=True))

    @property
    def forecast(self) -> dict[str, Any]:
        """The columns of bands.csv."""
        rows = [self.bands.names.index(name) for name in self._shown]
        spread = (self.bands.mean[:, rows], self.bands.quantiles[:, :, rows])
        return self._long(self._shown, self.now.today, *spread)

    @property
    def estimates(self) -> dict[str, Any]:
        """The columns of estimates.csv: the filter's view of the past."""
        names = [each.name for each in self.now.observed] + ["watched", "transmission_multiplier"]
        past = self.expected[: self.now.today + 1]
        return self._long(names, 0, past.mean(axis=2), np.quantile(past, BAND_SHARES, axis=2))

    @property
    def learned(self) -> dict[str, list[Any]]:
        """Each uncertain value as the reports have left it, with its 95 % interval."""
        slots, p = self.now.system.plain.slots, self.now.p
        rows = {
            s.name: row for row, s in enumerate(slots) if np.ptp(p[row]) and s.key[0] != "initial"
        }
        points = np.quantile(self.now.p[list(rows.values())], (0.5, 0.025, 0.975), axis=1).tolist()
        return {"name": list(rows), **dict(zip(("value", "low", "high"), points, strict=True))}

    def _long(self, names: list[str], first: int, mean: Floats, points: Floats) -> dict[str, Any]:
        return {
            "date": [self.scenario.date_of(first + i) for i in range(len(mean)) for _ in names],
            "variable": names * len(mean),
            "mean": mean.ravel(),
            **{
                f"p{s * 100:02.0f}": each.ravel()
                for s, each in zip(BAND_SHARES, points, strict=True)
            },
        }
