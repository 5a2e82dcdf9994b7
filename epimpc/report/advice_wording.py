"""Advice for the person who decides: the decision, why, its risk, and what would change it."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import accumulate, groupby, pairwise, product

from epimpc.arrays import Floats
from epimpc.control.hinges import Hinge
from epimpc.control.policy import Decision
from epimpc.learning.extent import most_seen
from epimpc.results.advice import Advice, Prospect
from epimpc.scenario.measure_spec import in_full, in_words
from epimpc.wording import chance, count, long_date, number

_MOST_CONTROLS, _MOST_STRETCHES, _MOST_NEXT = 4, 5, 4
_NO_MARGIN = 1.015
"""A factor on transmission that is within the precision of its search."""
_LEAST_SHARE = 0.01
"""Less would be written as 0 %."""
_TRIED_DAYS = 42
_OF_UNSEEN = "no report counts them, so their number rests on the model's values"
_OF_ONE_PLAN = "that counts on no new advice, which may well ease it sooner"


def headline(advice: Advice) -> str:
    text = f"From {long_date(advice.decision['date'])}: {_first_move(advice)}"
    if advice.prospect.over is None:
        return text
    if advice.relief:
        back = f"back within it by about {long_date(advice.relief)}"
        return f"{text}. The limit is passed already; expect to be {back}"
    if advice.grounds.counts_on_replanning:
        text += ". If advice is renewed and followed"
    else:
        text += ". Under the whole plan"
    if _another_limit_leads(advice):
        risk = f"the chance of breaking a limit by {long_date(advice.risk_end)}"
        return f"{text}, {risk} is {chance(advice.prospect.breach)}"
    risk = f"the chance of {_passing(advice)} by {long_date(_over_end(advice))}"
    return f"{text}, {risk} is {chance(advice.prospect.over)}"


def findings(advice: Advice) -> list[tuple[str, str]]:
    """What the person who decides needs."""
    decision, watched, prospect = advice.decision, advice.watched[0], advice.prospect
    text = f"{_first_move(advice)}, from {long_date(decision['date'])}"
    if advice.scenario.latency:
        text += f" (in effect from {long_date(decision['takes_effect'])})"
    if advice.in_force:
        text += f"; by then {advice.in_force[0]} has held for {count(advice.in_force[1], 'day')}"
    lines = [
        ("Decision", text),
        *(("Announce today", e) for e in _announced(advice, advice.decisions)),
    ]
    lines += [("Why", advice.trigger or _why(advice)), *_risks(advice)]
    extreme = "lowest" if watched.is_floor else "peak"
    today = in_range(advice.today(watched.column))
    text = f"{today} today; {extreme} ahead {peak_of(advice, prospect)}"
    if advice.relief:
        text += f"; back within the limit by about {long_date(advice.relief)}"
    lines += [
        (watched.label, text),
        *[("", _OF_UNSEEN)] * (not advice.is_counted),
        *_of_one_day(advice),
        *_tighter(advice),
    ]
    hinges = (*_of_suspects(advice), *_hinges(advice), *_next_reading(advice))
    lines += [("Think again" * (not i), text) for i, text in enumerate(hinges)]
    if advice.grounds.next_levels:
        lines.append(("Next decision", _next_decision(advice)))
    if later := _later(advice):
        is_cautious = advice.exit_code and not advice.grounds.counts_on_replanning
        lines += [("Then, for now", later), *[("", _OF_ONE_PLAN)] * bool(is_cautious)]
    return lines


def _of_one_day(advice: Advice) -> Iterator[tuple[str, str]]:
    """A limit on events is on one day's, whatever the table's rows count."""
    for watched, each in product(advice.watched, advice.now.observed):
        if watched.capacity and each.observable.formula == watched.column and each.next_span > 1:
            limit = advice.today(watched.capacity)[1]
            whole = f"{number(limit * each.next_span)} in the {each.next_span} days of a report"
            yield "", f"{watched.column} is for one day: its limit of {number(limit)} is {whole}"


def _tighter(advice: Advice) -> Iterator[tuple[str, str]]:
    for each in advice.tighter:
        limit = f"{each.capacity_label} is {number(advice.today(each.capacity or '')[1])}"
        ahead = f"{'down' if each.is_floor else 'up'} to {in_range(advice.extreme(each))} ahead"
        yield each.label, f"{in_range(advice.today(each.column))} today; {ahead}; its {limit}"


def _announced(advice: Advice, moves: Sequence[Decision]) -> list[str]:
    """The changes that must be decided today, since their measures have a long notice."""
    scenario, found = advice.scenario, []
    notices = [scenario.all_measures[each.measure].notice or 0 for each in scenario.ladders]
    for before, move in pairwise(moves):
        is_due = (before.start < move.made + notice <= move.start for notice in notices)
        levels = [
            b if due else a for a, b, due in zip(before.levels, move.levels, is_due, strict=False)
        ]
        if tuple(levels) != before.levels:
            change = in_words(scenario.ladders, levels, before.levels)
            found.append(f"{change}, from {long_date(scenario.date_of(move.start))}")
    return found


def _why(advice: Advice) -> str:
    if advice.risk_limit is None:
        return "it has the least expected cost, and no limit is hard"
    if advice.exit_code:
        return "no choice keeps the risk that is allowed, and this exceeds the limits by least"
    if advice.grounds.passed_over:
        price = "its added risk" if advice.grounds.is_riskier else "a switch"
        return f"{advice.grounds.passed_over} would save too little to be worth {price}"
    text = "of the choices that keep the risk, it has the least expected cost"
    at = next((i for i, option in enumerate(advice.options) if option.is_advised), 0)
    lighter = advice.options[at - 1] if at and len(advice.scenario.ladders) == 1 else None
    if lighter and not lighter.is_allowed:
        return f"{text}; the rules do not allow {lighter.name}"
    if lighter and lighter.replanned and lighter.replanned.breach > advice.risk_limit:
        size = chance(lighter.replanned.breach)
        if size == chance(advice.risk_limit):
            size = (
                f"just over {size}" if size[0].isdigit() else f"over {advice.risk_limit * 100:g} %"
            )
        risk = f"{text}; {lighter.name} has a risk of {size}"
        return f"{risk} of breaking a limit" if limits_differ(advice) else risk
    own, other = advice.options[at].replanned, lighter and lighter.replanned
    if not lighter or (own and other and other.cost == own.cost):
        return text
    return f"{text}; {lighter.name} would cost more later"


def limits_differ(advice: Advice) -> bool:
    """Whether passing capacity and breaking a hard limit have other chances in some option."""
    prospects = (each for option in advice.options for each in (option.replanned, option.held))
    return advice.risk_limit is not None and any(p.over != p.breach for p in prospects if p)


def _another_limit_leads(advice: Advice) -> bool:
    """Whether the chance of passing capacity would understate the risk of what is advised."""
    prospect = advice.prospect
    return advice.risk_limit is not None and prospect.breach > (prospect.over or 0)


def _risks(advice: Advice) -> Iterator[tuple[str, str]]:
    prospect, grounds = advice.prospect, advice.grounds
    kept = "if the whole plan is kept to"
    if grounds.counts_on_replanning and advice.scenario.policy:
        kept = (
            f"if advice is sought and followed every {count(advice.scenario.policy.every, 'day')}"
        )
    allowed = "" if advice.risk_limit is None else f"; {advice.risk_limit * 100:.2g} % is allowed"
    if (whole := advice.season_limit) and whole > (advice.risk_limit or whole):
        allowed += f", which is the share of the season's {whole * 100:.2g} % for the time left"
    is_same = prospect.over == prospect.breach or not allowed
    has_own_line = prospect.over is not None and not _another_limit_leads(advice)
    if has_own_line:
        text = (
            f"{chance(prospect.over or 0)} of {_passing(advice)} by {long_date(_over_end(advice))}"
        )
        text += f", {kept}"
        yield "Risk", text + allowed * is_same
    if allowed and not is_same:
        by = long_date(advice.risk_end)
        label, what = ("Limits", "one") if has_own_line else ("Risk", "a limit")
        yield label, f"{chance(prospect.breach)} of breaking {what} by {by}, {kept}{allowed}"
    end = advice.scenario.date_of(grounds.season_end or 0)
    if grounds.season_risk is not None and not advice.season_limit and end > advice.end:
        yield "Over the season", f"{chance(grounds.season_risk)} of a breach by {long_date(end)}"


def _over_end(advice: Advice) -> date:
    """The last day that the chance of passing capacity covers."""
    return advice.end if limits_differ(advice) else advice.risk_end


def _of_suspects(advice: Advice) -> Iterator[str]:
    if moves := advice.grounds.without_suspects:
        doubts = []
        for each in advice.now.suspects:
            first, is_one = long_date(advice.scenario.date_of(each.days[0])), len(each.days) == 1
            which = f"report of {each.series} for {first} is"
            which = which if is_one else f"reports of {each.series} from {first} are"
            doubts.append(f"the {which} {'wrong' if each.is_slip else 'not complete yet'}")
        before = [level for level, _ in advice.stays]
        text = f"choose {_after(advice, moves[0], before)}"
        if (slow := _announced(advice, moves)) or _announced(advice, advice.decisions):
            text += f", and announce {'; '.join(slow) or 'nothing'}"
        yield f"if {' and '.join(doubts)}, {text}"


def _hinges(advice: Advice) -> Iterator[str]:
    """Beliefs that the decision turns on. A move at the edge of the risk turns on them all."""
    grounds, move = advice.grounds, advice.decision["level"] or "this move"
    instead = "do more" if advice.controls else "the risk is more than is allowed"
    instead = f"choose {grounds.stricter}" if grounds.stricter else instead
    if (factor := grounds.transmission) and factor < _NO_MARGIN:
        yield f"if transmission is at all above the estimate, {instead}"
        return
    # The reports have told what transmission is under a level that has long been in force.
    is_tried = advice.in_force and advice.in_force[0] == move and advice.in_force[1] >= _TRIED_DAYS
    if factor and grounds.cut and not is_tried and factor * (1 - grounds.cut) < 1 - _LEAST_SHARE:
        least, believed = whole_percent(1 - factor * (1 - grounds.cut)), whole_percent(grounds.cut)
        doubt = f"{move} cuts transmission by less than {least} (it is put at {believed})"
        yield f"if {doubt}, {instead}"
    elif factor:
        more = f"over {whole_percent(factor - 1)} above the estimate"
        yield f"if transmission up to {_next_date(advice)} is {more}, {instead}"
    hinge = grounds.immunity
    if hinge and _LEAST_SHARE <= hinge.threshold <= hinge.believed - _LEAST_SHARE:
        least, believed = map(whole_percent, (hinge.threshold, hinge.believed))
        yield f"if fewer than {least} are immune (it is put at {believed}), {instead}"
    for hinge in grounds.values:
        own = f"choose {hinge.instead}" if hinge.instead else instead
        own += " while there is time" * hinge.name.startswith(f"levels.{hinge.instead}.")
        own += ", though it may not be enough" * bool(hinge.instead and not hinge.is_enough)
        yield f"if {hinge_in_words(advice, hinge)} is {beyond(hinge)}, {own}"


def _next_reading(advice: Advice) -> Iterator[str]:
    if signal := advice.grounds.signal:
        second, kind = advice.decisions[1], "total" if signal.is_total else "mean"
        side = "above" if signal.is_upper else "below"
        planned = _after(advice, second, advice.decisions[0].levels)
        what = "the newest report" if signal.is_single else f"the week's {kind}"
        what = "the week's rise" if signal.is_rise else what
        reading = f"{what} of {signal.series} is {side} {_rounded(signal.reading)}"
        needed = planned if signal.chance > 0.5 else f"more than {planned}"
        yield f"if on {_next_date(advice)} {reading}, expect to need {needed}"


def hinge_in_words(advice: Advice, hinge: Hinge) -> str:
    """Its name, with the model's words for that."""
    key = next(slot.key for slot in advice.now.system.slots if slot.name == hinge.name)
    match key:
        case ("levels", level, name, *groups):
            when = f" under {level}"
        case ("initial", name, *groups):
            when = " at the start"
        case ("parameters", name, *groups):
            when = ""
        case _:
            return hinge.name
    label = advice.scenario.model.labels.get(str(name), "")
    label = label[0].lower() + label[1:] if label[1:2].islower() else label
    label = "" if label.startswith(str(name)) else label
    return f"{name}{f' ({label})' * bool(label)}{''.join(f' of {x}' for x in groups)}{when}"


def beyond(hinge: Hinge) -> str:
    side = "above" if hinge.threshold > hinge.believed else "below"
    return f"{side} {_rounded(hinge.threshold)} (it is put at {_rounded(hinge.believed)})"


def _rounded(value: float) -> str:
    return number(float(f"{value:.2g}"))


def whole_percent(share: float) -> str:
    return f"{share * 100:.0f} %"


def peak_of(advice: Advice, prospect: Prospect) -> str:
    most = most_seen(advice.now.system, advice.watched[0].column)
    return (
        f"over {number(most)}, beyond the runs"
        if prospect.peak[1] > most
        else in_range(prospect.peak)
    )


def _passing(advice: Advice) -> str:
    return "falling below the floor" if advice.watched[0].is_floor else "exceeding capacity"


def _first_move(advice: Advice) -> str:
    level, kept = advice.decision["level"], advice.in_force
    text = _after(advice, advice.decisions[0], [each for each, _ in advice.stays])
    if level is None:
        return text
    if advice.scenario.measures:
        return f"{'keep to' if kept[0] == level else 'change to'} {text}" if kept else text
    if kept is None:
        return f"level {text}"
    return f"{'stay at' if kept[0] == level else 'move to'} level {text}"


def _after(advice: Advice, move: Decision, before: Sequence[int]) -> str:
    """It also names the measures that are lifted."""
    level = in_full(advice.scenario.ladders, move.levels, before) if move.levels else None
    return move_in_words(advice, level, move.controls)


def move_in_words(advice: Advice, level: str | None, controls: Floats) -> str:
    parts = [f"{n} = {number(v)}" for n, v in zip(advice.controls, controls.tolist(), strict=True)]
    if len(parts) > _MOST_CONTROLS:
        parts[_MOST_CONTROLS - 1 :] = [f"{len(parts) - _MOST_CONTROLS + 1} more controls"]
    return ", ".join([*([] if level is None else [level]), *parts])


def _next_decision(advice: Advice) -> str:
    """In tenths, since they are no more exact than that."""
    shares = advice.grounds.next_levels
    ends = [0, *(round(10 * total) for total in accumulate(shares.values()))]
    tenths = list(
        zip(shares, sorted((b - a for a, b in pairwise(ends)), reverse=True), strict=True)
    )
    first, likeliest = tenths[0]
    if likeliest == 10:
        return f"on {_next_date(advice)}, very likely {first}"
    texts = [f"{n} in 10 for {name}" for name, n in tenths[:_MOST_NEXT] if n]
    chances = f"the chances are {'; '.join(texts)}" if texts else "no one choice is likely"
    return f"on {_next_date(advice)}, {chances}"


def _next_date(advice: Advice) -> str:
    first, second = advice.decisions[:2]
    return long_date(advice.scenario.date_of(second.start - (first.start - first.made)))


def _later(advice: Advice) -> str:
    moves = [
        (move_in_words(advice, advice.level_name(d.levels), d.controls), d)
        for d in advice.decisions
    ]
    stretches = (next(run)[1] for _, run in groupby(moves, key=lambda move: move[0]))
    texts = [
        f"{_after(advice, move, before.levels)} from {advice.scenario.date_of(move.start)}"
        for before, move in pairwise(stretches)
    ]
    if len(texts) > _MOST_STRETCHES:
        texts[_MOST_STRETCHES - 1 :] = ["the rest is in policy.csv"]
    until = advice.timeline.until
    if until is not None and (lifted := advice.scenario.date_of(until)) < advice.end:
        texts.append(f"measures are lifted on {lifted}, by policy.until")
    return "; ".join(texts) or ("no change is planned" if len(moves) > 1 else "")


def in_range(points: Sequence[float] | Floats) -> str:
    low, middle, high = map(number, points)
    return f"{middle} ({low} to {high})"
