"""Overrides that do less, or more, than their writer is likely to expect."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

from epimpc.scenario.document import Document
from epimpc.scenario.values import kind_of
from epimpc.wording import listing

_ROLES, _HOLDERS = ("watch", "capacity", "deaths"), (("policy",), (), ("model",))
"""Each of those may be given in these places, of which the first that has it counts."""


def shadowed(base: Document, top: Document, is_whole: bool) -> Iterator[str]:
    """Warnings of changes to a value, where the scenario below has one that stands over it.

    If the model `is_whole`, it is a new one and no change.
    """
    pairs = [((*b, role), (*a, role)) for role in _ROLES for a, b in combinations(_HOLDERS, 2)]
    for part in ("parameters", "initial"):
        pairs += [(("model", part, name), (part, name)) for name in _names(top, "model", part)]
    for name in _names(top, "model", "states"):
        pairs.append((("model", "states", name, "initial"), ("initial", name)))
    for weak, strong in (pair for pair in pairs if not (is_whole and pair[0][0] == "model")):
        is_new = top.part(*weak).data is not None and not _gives(top, *strong)
        own = base.part(*strong).data if is_new else None
        if own is not None and (not isinstance(own, dict) or kind_of(own)):
            yield f"{'.'.join(weak)}: not used, since the scenario has {'.'.join(strong)}"
    for name in _names(base, "measures"):
        own = _names(top, "measures", name, "rules")
        lost = [rule for rule in _names(base, "policy", "rules") if rule not in own]
        if own and lost and not _gives(base, "measures", name, "rules"):
            yield f"measures.{name}.rules: it no longer keeps the policy's {listing(lost)}"


def _names(document: Document, *key: str) -> list[str]:
    return list(found) if isinstance(found := document.part(*key).data, dict) else []


def _gives(document: Document, *key: str) -> bool:
    """Whether it has that key, if only to remove it."""
    return key[-1] in _names(document, *key[:-1])


def with_capacity_checked(whole: Document, base: Document, *tops: Document) -> Document:
    """With a warning if those layers change what is watched, and keep the capacity for another."""
    (_, before, old), (holder, watch, doubt) = _capacity_of(base), _capacity_of(whole)
    if any(_gives(each, *holder, "capacity") for each in tops):
        return replace(whole, warnings=tuple(each for each in whole.warnings if each != old))
    is_changed = watch != before and any(_gives(e, *at, "watch") for e in tops for at in _HOLDERS)
    return replace(whole, warnings=(*whole.warnings, doubt)) if doubt and is_changed else whole


def _capacity_of(document: Document) -> tuple[tuple[str, ...], Any, str]:
    """Where the capacity that counts is, what is watched, and a warning that they may not match."""
    watches, capacities = (
        [at for at in _HOLDERS if document.part(*at, role).data is not None] for role in _ROLES[:2]
    )
    watch = document.part(*watches[0], "watch").data if watches else None
    # The model's own capacity is never taken for another quantity than its own.
    if not watches or not capacities or capacities[0] == ("model",) != watches[0]:
        return (), watch, ""
    key = ".".join((*capacities[0], "capacity"))
    doubt = f"{key}: it is inherited, and now stands for {watch}. If that is meant, give it again"
    return capacities[0], watch, doubt
