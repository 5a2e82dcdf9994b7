"""Rows that repeat others in a sum: a subtotal, an age band within one, or a second breakdown."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.text import words

_BAND = re.compile(
    r"\D{0,12}?(?:(\d{1,2})\D{0,3}?(?:-|\u2013|_| to )\D?(\d{1,3})"
    r"|(\d{1,2}) ?(?:\+|plus|and over)|(?:<|under) ?(\d\d?))[ a-z]*"
)
_OF_WHICH = re.compile(r"\b(of wh(ich|om)|davon|darunter|dont|di cui|waarvan|(sub)?total)\b")
_SEX = re.compile(r"[fm]|(fe)?males?|(wo)?men|(mann|weib)lich|[hf][oe]mmes?|hombres|mujeres")
_MOST_SUMS, _MOST_TRIED, _MOST_PARTS = 200, 30, 500
_BITS = 20
"""A match counts if chance would give it about once in 2 to this power of tables."""


def is_said_to_repeat(label: str) -> bool:
    return bool(_OF_WHICH.search(words(label)))


def nested_bands(labels: Iterable[str]) -> Iterator[tuple[int, int]]:
    """The numbers of two labels such as 65+ and 75-84, of which the first holds the second."""
    bands = {i: band for i, label in enumerate(labels) if (band := _band(label.lower()))}
    for outer, (low, high) in bands.items() if len(bands) <= _MOST_PARTS else ():
        for inner, band in bands.items():
            if band != (low, high) and low <= band[0] <= band[1] <= high:
                yield outer, inner


def _band(label: str) -> tuple[float, float] | None:
    """In years: those of infants, in months or weeks, are passed over."""
    found = _BAND.fullmatch(label)
    if not found or re.search(r"\d ?(m|we|da)", label):
        return None
    low, high, over, under = found.groups()
    return int(low or over or 0), math.inf if over else int(high) if high else int(under) - 1


def by_sum_and_level(sums: Ints, levels: Ints, values: Floats) -> Floats:
    """A row for each of the largest sums that have no blank, and a column for each level."""
    sizes = np.bincount(sums, np.where((values >= 0) & (values < 1e100), values, np.nan))
    used = np.argsort(-sizes)[: min(np.count_nonzero(sizes > 0), _MOST_SUMS)]
    rows = np.isin(sums, used)
    table = np.zeros((len(used), levels.max() + 1))
    np.add.at(table, (np.searchsorted(np.sort(used), sums[rows]), levels[rows]), values[rows])
    return table


def _evidence(counts: Floats) -> float:
    """In bits: two counts of about n agree by chance once in 2 √n times."""
    return float(np.log2(2 * np.sqrt(np.unique(counts[counts >= 1]))).sum())


def sexes_beside_ages(labels: Sequence[str]) -> list[int]:
    """The labels of the sexes, if others are age bands."""
    sexes = [i for i, label in enumerate(labels) if _SEX.fullmatch(words(label))]
    return sexes if sum(_band(label.lower()) is not None for label in labels) > 1 else []


def breakdown(table: Floats, labels: Sequence[str]) -> list[int]:
    """Levels that make up the whole, as the others do once or twice more: the sexes beside ages.

    They are sought at the start of the labels, as those stand and with any numbers first.
    """
    given = np.arange(len(labels))
    for order in (given, np.argsort([not re.search(r"\d", x) for x in labels], kind="stable")):
        firsts = table[:, order].cumsum(axis=1)
        for times in (2, 3):
            equal = np.isclose(times * firsts, firsts[:, -1:], rtol=1e-9).all(axis=0)
            for last in np.flatnonzero(equal[1:-2]) + 1:
                own = order[: last + 1]
                if _evidence(firsts[:, last]) > _BITS and np.linalg.matrix_rank(table[:, own]) > 1:
                    return [int(level) for level in own if table[:, level].any()]
    return []


def subtotal(table: Floats) -> tuple[int, list[int]] | None:
    """A level that equals several others together within each sum, and those others.

    Non-negative least squares finds them even among more levels than there are dates.
    """
    for level in np.argsort(-table.sum(axis=0))[:_MOST_TRIED].tolist():
        own = table[:, level]
        fits = (table <= own[:, None]).all(axis=0) & table.any(axis=0)
        smaller = np.setdiff1d(np.flatnonzero(fits), [level])
        # There are 2^k subsets that might match by chance.
        if not 2 <= len(smaller) <= _MOST_PARTS or _evidence(own) < _BITS + len(smaller):
            continue
        from scipy.optimize import nnls

        try:
            parts = smaller[nnls(table[:, smaller], own)[0] > 0.5]
        except RuntimeError:
            continue
        is_sum = len(parts) > 1 and np.allclose(table[:, parts].sum(axis=1), own, rtol=1e-9)
        # Parts that keep their shares, as 1 : 2 : 3, can match on every date by one accident.
        if is_sum and np.linalg.matrix_rank(table[:, parts]) > 1:
            return level, parts.tolist()
    return None
