"""Warnings that advice may be less safe than it says."""

from collections.abc import Iterator

import numpy as np

from epimpc.model.compartment_kinds import background
from epimpc.model.timeline import scheduled
from epimpc.report.advice_wording import beyond, hinge_in_words, whole_percent
from epimpc.results.advice import Advice
from epimpc.wording import chance, number

_GRAVE, _GRAVE_OF_IMMUNITY, _MANY_IMMUNE = 4, 2, 0.25
"""So that warnings stay rare: multiples of the risk allowed, and a share of all people."""
_NEARLY_ALL = 0.8
_NEAR = 0.2
"""As a share of a capacity."""
_FLAT_FORTNIGHTS, _FLAT, _CHANCE, _FEW_A_DAY = 3, 0.1, 2.5, 2
"""Those before the newest are level if they differ by that share, and so many standard errors."""
_SOME_FLOOR = 0.25
"""A model that puts this share of them down to a floor has weighed that reading already."""


def doubts_of_grounds(advice: Advice) -> Iterator[str]:
    """Where the decision turns on what the reports cannot tell."""
    grounds, most = advice.grounds, advice.risk_limit or 0
    hinge = grounds.immunity
    if hinge and hinge.believed > _MANY_IMMUNE and (hinge.risk or 0) > _GRAVE_OF_IMMUNITY * most:
        yield (
            f"The decision depends on {whole_percent(hinge.believed)} of people being immune, "
            "which reports of cases cannot settle: a fall may have had another cause. If half as "
            f"many are, the risk is {chance(hinge.risk or 0)}. Check it against a survey of "
            "antibodies, and check the population."
        )
    elif grounds.immune and grounds.immune[1] > _NEARLY_ALL:
        yield (
            f"The model takes {whole_percent(grounds.immune[1])} of people to be immune, which "
            "reports of cases cannot settle. Check it against a survey of antibodies."
        )
    for hinge in grounds.values:
        if (hinge.risk or 0) > _GRAVE * most:
            yield (
                f"The decision depends on {hinge_in_words(advice, hinge)}, which the data have not "
                f"settled. If it is {beyond(hinge)}, the risk is {chance(hinge.risk or 0)}."
            )


def doubt_of_a_floor(advice: Advice) -> str | None:
    """A level number of events is read as an R of 1, which is suspect at either end of a ladder."""
    system, stays = advice.now.system, advice.stays
    ends = [(0, len(each.levels) - 1) for each in advice.scenario.ladders]
    is_at_end = any(all(s[0] == e[i] for s, e in zip(stays, ends, strict=False)) for i in (0, 1))
    if not stays or not is_at_end or not system.drifts:
        return None
    now = (advice.now.x, advice.now.p, scheduled(system, 0).inputs, advice.now.today)
    floor = np.median(system.function(background(system))(*now).full().sum(axis=0))
    fortnights = _FLAT_FORTNIGHTS + 1
    if advice.in_force:
        fortnights = min(fortnights, advice.in_force[1] // 14 - 1)
    for each in (e for e in advice.now.observed if system.counts_events(e.observable.mean(system))):
        back = (advice.now.today - each.model_days) // 14
        kept = back < fortnights
        counts, days = (np.bincount(back[kept], e[kept])[1:] for e in (each.values, each.spans))
        if len(days) == _FLAT_FORTNIGHTS and days.all():
            rates, noise = counts / days, _CHANCE / np.sqrt(counts.mean() + 1e-9)
            is_level = np.ptp(rates) < (_FLAT + noise) * rates.mean()
            if is_level and rates.min() >= max(_FEW_A_DAY, floor / _SOME_FLOOR):
                return (
                    f"{each.name} has been level for weeks, at about {number(rates.mean())} a day, "
                    "which is read as an R of 1. If many of them have nothing to do with the "
                    "spread, a new wave is seen late and measures seem to fail. Tell the model "
                    'how many to expect: in the built-in hospital models, that is "incidental".'
                )
    return None


def doubt_of_today(advice: Advice) -> str | None:
    """If the newest report of what is watched is near its limit, and worse than the estimate."""
    watched, row = advice.watched[0], advice.watched_series
    if row is None or watched.capacity is None or (advice.prospect.over or 0) > 0.5:
        return None
    series, sign = advice.now.observed[row], -1 if watched.is_floor else 1
    day, value = int(series.model_days[-1]), float(series.values[-1])
    limit, members = advice.today(watched.capacity)[1], advice.expected[day, row]
    gap, is_surprise = sign * (limit - value), np.mean(sign * members >= sign * value) < 0.05
    is_doubted = gap < 0 < sign * (limit - np.median(members))
    is_doubted |= is_surprise and gap < _NEAR * abs(limit)
    if day < advice.now.today - 7 or not is_doubted:
        return None
    estimate = number(float(np.median(members)))
    return (
        f"The newest report of {series.name} is {number(value)}, against a limit of "
        f"{number(limit)}. The model takes a part of that for noise, and puts it at {estimate}. "
        "If the report is right, the risk is higher than stated."
    )
