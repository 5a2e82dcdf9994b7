"""The rules for running totals and for counts per period."""

import re
from datetime import date

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.data.request import Request, some_dates
from epimpc.errors import quote
from epimpc.text import words

_RUNNING = re.compile(r"cumul|kumul|acumul|(^|[^a-z])cum([^a-z]|$)")
_OFTEN_RUNNING = re.compile(r"confirmed|recover|deaths|dead|deceased|total.?cases|^total$")
_PER_PERIOD = re.compile(r"(^|[^a-z])new|weekly|inciden|admissions|daily.?(cases|deaths)")
_NEVER_RUNNING = re.compile(
    r"daily|activ|icu|hosp|bed|current|(^|_)rate|percent|change|index|per_|\d.?days"
)
_RATE = re.compile(
    r"(?<!\d)100 ?(k|000)|\b(per|pro|pour|por) (10(?! (day|tag))|1e\d|million|thousand|capita)"
    r"|\b(rates?|ratio|share|percent\w*|pct|proportion|positivity|taux|tasa|taxa)\b|inzidenz"
)
_LOW_CODES, _HIGH_CODES = (-99, -999, -9999, -99999), (999, 9999, 99999, 999999)


def is_per_period(name: str) -> bool:
    return bool(_PER_PERIOD.search(name.lower())) and not re.search("smooth|cum", name.lower())


def is_rate(name: str, is_whole: bool = True) -> bool:
    """Whether a name says rate or share. An "incidence" is a count unless it has fractions."""
    said = words(name)
    return "%" in name or bool(
        _RATE.search(said) or (not is_whole and re.search("inciden[cz]", said))
    )


def looks_cumulative(name: str, values: Floats) -> bool:
    """By its name or, as "deaths" may as well be a day's, by hardly ever falling."""
    name = name.lower()
    # "Cumulative over 14 days" is a moving sum.
    if _RUNNING.search(name) and not re.search(r"\d.?days", name):
        return True
    if is_per_period(name) or _NEVER_RUNNING.search(name):
        return False
    known = values[~np.isnan(values)]
    likely = bool(_OFTEN_RUNNING.search(name))
    live = np.trim_zeros(known, "b")
    if not len(live) or live.min() < 0:
        return likely and not len(live)
    steps = np.diff(live)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    # A wave of daily counts also ends in zeros, but it comes down to them.
    if len(live) < len(known) and live[-1] < max(5, 0.8 * live.max()):
        return False
    if likely:
        return bool(falls <= (rises + 8) // 10)
    return bool(rises >= 4 and falls <= (rises + 8) // 20 and live[-1] == live.max())


def cleaned_total(name: str, days: Ints, values: Floats, request: Request, doubt: str) -> Floats:
    """Zeros after a positive total are missing. A fall is a revision: it is kept, and reported."""
    shown = request.shown(days)
    zeros = (values == 0) & (np.fmax.accumulate(values) > 0)
    values = np.where(zeros, np.nan, values)
    known = np.flatnonzero(~np.isnan(values))
    for_good = zeros & (np.arange(len(days)) > known.max(initial=-1))
    told = []
    if (for_good & shown).any():
        since = date.fromordinal(days[for_good][0])
        told.append(f"turns to zero for good on {since}, so it is missing from then on")
    if (passing := zeros & ~for_good & shown).any():
        told.append(f"drops to zero on {some_dates(days[passing])}, so it is missing there")
    steps = np.diff(values[known])
    if (falls := (steps < 0) & shown[known[1:]]).any():
        when, sizes = days[known[1:]][falls], -steps[falls]
        size = f"{sizes.max():,.10g}"
        if len(when) > 1:
            size = f"up to {size} ({date.fromordinal(when[sizes.argmax()])})"
        told.append(f"falls by {size} on {some_dates(when)}; it is kept as published")
    request.warnings.extend(f"the cumulative {quote(name)} {text}{doubt}" for text in told)
    return values


def without_codes(name: str, days: Ints, values: Floats, series: Ints, request: Request) -> Floats:
    """Statistical packages write -999 or 9999 for missing, unless the series has others as odd."""
    low, high = np.isin(values, _LOW_CODES), np.isin(values, _HIGH_CODES)
    plain = ~low & ~high & ~np.isnan(values)
    largest = np.zeros(len(values))
    np.maximum.at(largest, series[plain], values[plain])
    codes = low & ~np.isin(series, series[plain & (values < 0)])
    is_known = np.bincount(series, plain & (values > 0))[series] > 2
    codes |= high & is_known & (values > 10 * largest[series])
    if (told := codes & request.shown(days)).any():
        request.warnings.append(
            f"{quote(name)} is {values[told][0]:g} on {some_dates(days[told])}, which is taken "
            "as a code for missing"
        )
    return np.where(codes, np.nan, values)


def without_negatives(name: str, days: Ints, values: Floats, request: Request) -> Floats:
    if (told := (values < 0) & request.shown(days)).any():
        request.warnings.append(
            f"{quote(name)} is negative on {some_dates(days[told])}, which corrects earlier "
            "counts, so it is missing there"
        )
    return np.where(values < 0, np.nan, values)


def differences(days: Ints, totals: Floats) -> tuple[Floats, Ints]:
    """The rise since the last known total, and the days that it took. A fall is missing."""
    known = np.flatnonzero(~np.isnan(totals))
    counts, spans = np.full(len(days), np.nan), usual_spans(days)
    steps = np.diff(totals[known])
    counts[known[1:]] = np.where(steps < 0, np.nan, steps)
    spans[known[1:]] = np.diff(days[known])
    return counts, spans


def running_total(name: str, days: Ints, counts: Floats, request: Request) -> Floats:
    """The sum of counts from the first one known. It is unknown after a blank."""
    started = np.logical_or.accumulate(~np.isnan(counts))
    totals = np.full(len(days), np.nan)
    totals[started] = np.cumsum(counts[started])
    if (lost := started & np.isnan(totals)).any():
        since = date.fromordinal(days[lost][0])
        request.warnings.append(f"{quote(name)} cannot be added up from {since}: a count is blank")
    if started.any() and counts[started][0] >= 30:
        request.warnings.append(
            f"{quote(name)} is added up from {date.fromordinal(days[started][0])}, when the count "
            f"was already {counts[started][0]:,.10g}: it lacks whatever came before"
        )
    return totals


def usual_spans(days: Ints) -> Ints:
    """The days that a published count covers: the table's rhythm, not a gap left by a lost row."""
    gaps = np.diff(days)
    if not len(gaps):
        return np.ones(len(days), dtype=np.int64)
    lengths, counts = np.unique(gaps, return_counts=True)
    # Weekly rows stay weekly when many are lost, but one extra row leaves fortnights as they are.
    is_weekly = lengths[0] == 7 and not (lengths % 7).any() and 4 * counts[0] > len(gaps)
    usual = 7 if is_weekly else lengths[counts.argmax()]
    dates = list(map(date.fromordinal, days.tolist())) if 28 <= usual <= 31 else []
    if dates and all(date.fromordinal(day + 1).day == 1 for day in days):
        return np.array([each.day for each in dates])
    if len({each.day for each in dates}) == 1:
        return np.array([date.fromordinal(each.toordinal() - each.day).day for each in dates])
    gaps = np.concatenate([gaps[:1], gaps])
    weekly = gaps == 7
    weekly[1:] &= np.concatenate([[False], weekly[1:-1]]) | np.concatenate([weekly[2:], [False]])
    weekly[0] &= weekly[1]
    monthly = (gaps >= 28) & (gaps <= 31) & (usual >= 28)
    if dates and usual > 28 and date.fromordinal(days[0] + 1).day == 1:
        gaps[0] = dates[0].day
    return np.where(weekly | monthly, gaps, np.minimum(gaps, usual))


def reported_recoveries(
    days: Ints, recovered: Floats, confirmed: Floats, request: Request
) -> Floats:
    """Some countries never counted recoveries, or stopped, and the publisher wrote the same on."""
    known = np.flatnonzero(~np.isnan(recovered) & ~np.isnan(confirmed))
    if not len(known):
        return recovered
    still = known[np.flatnonzero(recovered[known] != recovered[known[-1]]).max(initial=-1) + 1 :]
    # Cases that are six weeks old have ended, so a thousand of them must show as recoveries.
    old = still[days[still] <= days[still[-1]] - 42]
    if not len(old) or confirmed[old[-1]] - confirmed[still[0]] < 1000:
        return recovered
    value = recovered[still[0]]
    lost = np.arange(len(days)) >= still[0] + (value > 0)
    if (lost & request.shown(days) & ~np.isnan(recovered)).any():
        request.warnings.append(
            f'the cumulative "recovered" stays at {value:,.10g} from '
            f"{date.fromordinal(days[still[0]])} while cases go on, so it is missing from then on"
        )
    return np.where(lost, np.nan, recovered)
