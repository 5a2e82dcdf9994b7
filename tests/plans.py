"""The rules on levels, written again from their description, on a level for each day."""

from functools import partial
from itertools import groupby, pairwise


def random_rules(chance, every, names):
    choices = {
        "min_days": [every + 1, 2 * every, [1, 2 * every, 3 * every]],
        "max_days": [2 * every, 3 * every + 1, {list(names)[-1]: every}],
        "monotone": [True, "up", "down"],
        "max_step": [1],
        "max_switches": [0, 1, 2, 3],
    }
    return {
        rule: chance.choice(values) for rule, values in choices.items() if chance.random() < 0.4
    }


def _days(rules, names, rule, level, default):
    days = rules.get(rule, default)
    if isinstance(days, dict):
        return days.get(list(names)[level], default)
    return days[level] if isinstance(days, list) else days


def is_contradictory(rules, names):
    of = partial(_days, rules, names)
    return any(of("min_days", i, 0) > of("max_days", i, 1e9) for i in range(len(names)))


def keeps_rules(daily, rules, names, past=None):
    """`past` is the level in force before the first day, and the days already spent at it."""
    of = partial(_days, rules, names)
    before = [past[0]] * past[1] if past else []
    stays = [(level, len(list(run))) for level, run in groupby(before + list(daily))]
    steps = [b[0] - a[0] for a, b in pairwise(stays)]
    # An overstay that was over before the first decision is not the policy's doing.
    own = stays[1:] if past and daily[0] != past[0] else stays
    rises, falls = any(step > 0 for step in steps), any(step < 0 for step in steps)
    monotone = {True: not (rises and falls), "up": not falls, "down": not rises, None: True}
    return (
        all(days >= of("min_days", level, 0) for level, days in stays[:-1])
        and all(days <= of("max_days", level, 1e9) for level, days in own)
        and monotone[rules.get("monotone")]
        and all(abs(step) <= rules.get("max_step", 99) for step in steps)
        and len(steps) <= rules.get("max_switches", 1e9)
    )
