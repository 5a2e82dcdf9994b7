"""A schedule as the changes that it makes, with its cycles written out."""

from collections.abc import Iterator, Sequence
from itertools import cycle

from epimpc.scenario.measure_spec import Ladder
from epimpc.scenario.schedule_spec import Entry, Turns

Entries = list[tuple[int, str, Entry]]
Change = tuple[int, str, tuple[int, int] | Entry]
"""A day, its key, and either a ladder with its new level or an entry that sets values."""


def turns_of(ladder: Ladder, entries: Entries) -> list[tuple[int, str, Turns]]:
    """What the entries enact on one ladder."""
    found = ((day, when, ladder.among(entry.enacts)) for day, when, entry in entries)
    return [(day, when, turns) for day, when, turns in found if turns]


def changes_of(ladders: Sequence[Ladder], entries: Entries, days: int) -> list[Change]:
    """Each level enacted and each `set`, in order; on one day, the levels come first."""
    changes: list[Change] = []
    for number, ladder in enumerate(ladders):
        own = turns_of(ladder, entries)
        ends = [day for day, _, _ in own[1:]] + [days + 1]
        changes += [
            (day, when, (number, ladder.levels.index(level)))
            for (first, when, turns), end in zip(own, ends, strict=False)
            for day, level in _in_turn(turns, first, min(end, days + 1))
        ]
    changes += [item for item in entries if item[2].set]
    return sorted(changes, key=lambda change: change[0])


def _in_turn(turns: Turns, day: int, end: int) -> Iterator[tuple[int, str]]:
    for level, length in zip(cycle(turns.in_turn), cycle(turns.every or (end - day,))):
        if day >= end:
            return
        yield day, level
        day += length
