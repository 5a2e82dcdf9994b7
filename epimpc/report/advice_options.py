"""The table of what each first move would lead to."""

from math import isfinite
from typing import Any

from epimpc.report.advice_wording import limits_differ, move_in_words, peak_of
from epimpc.results.advice import Advice, Option, Prospect
from epimpc.wording import chance, long_date


def options_heading(advice: Advice) -> str:
    return f"What each choice would lead to by {long_date(advice.end)}"


def options_table(advice: Advice) -> dict[str, list[Any]]:
    """With the best plan after the first move, and with that move held."""
    options, has_levels = advice.options, advice.decisions[0].level is not None
    table: dict[str, list[Any]] = {
        "First move": [
            move_in_words(advice, option.name if has_levels else None, option.controls)
            + _remark(option)
            for option in options
        ]
    }
    extreme = "Lowest" if advice.watched[0].is_floor else "Peak"
    season = " in the season" * (advice.risk_end != advice.end)
    over = "Total over capacity" if advice.now.system.groups else "Over capacity"
    for suffix, prospects in (
        ("", [option.replanned for option in options]),
        (" if held", [option.held for option in options]),
    ):
        if advice.prospect.over is not None:
            name = f"{over}{suffix}" if limits_differ(advice) else f"Risk{suffix or season}"
            table[name] = [chance(p.over or 0) if p else "" for p in prospects]
        if limits_differ(advice):
            table[f"Breaks a limit{suffix or season}"] = [
                chance(p.breach) if p else "" for p in prospects
            ]
        table[extreme + suffix] = [peak_of(advice, p) if p else "" for p in prospects]
        table[f"Cost{suffix}"] = [_cost(p) for p in prospects]
    return table


def _cost(prospect: Prospect | None) -> float | None:
    return prospect.cost if prospect and isfinite(prospect.cost) else None


def _remark(option: Option) -> str:
    if not option.is_allowed:
        return " (not allowed today)"
    remarks = ["advised"] * option.is_advised + ["cannot be held"] * (not option.can_be_held)
    return f" ({'; '.join(remarks)})" if remarks else ""
