"""How a run went in each of many worlds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epimpc.arrays import Floats
from epimpc.control.risk import interval
from epimpc.engine.simulator import Bands

FIGURES = ("cost", "peak", "deaths", "switches")
RISKS = ("stated_risk", "breach_followed")


@dataclass(frozen=True)
class Worlds:
    rows: list[dict[str, Any]]
    """Of worlds.csv."""
    curves: Floats
    """The watched quantity: day, world."""
    bands: Bands
    identity: str
    """The same for runs in the same worlds."""
    has_limit: bool
    """Whether the policy has a hard limit to break."""
    limits: list[str]
    """What a world that is over has passed."""

    @property
    def summary(self) -> dict[str, Any]:
        rows = self.rows
        found: dict[str, Any] = {"count": len(rows)}
        for name, column in (
            ("limit_broken", "limit_broken"),
            ("over_capacity", "days_over_capacity"),
        ):
            found[name] = found[f"{name}_interval"] = None
            if rows[0][column] is not None:
                found[name] = sum(bool(row[column]) for row in rows)
                found[f"{name}_interval"] = interval(found[name] / len(rows), len(rows))
        for name in FIGURES:
            found[name] = None
            if rows[0][name] is not None:
                found[name] = spread_of([row[name] for row in rows])
        if judged := [row for row in rows if row.get(RISKS[0]) is not None]:
            found |= {name: float(np.mean([row[name] for row in judged])) for name in RISKS}
            # The decisions in one world share its breach, so it is worlds that are counted.
            found["breach_followed_interval"] = interval(found["breach_followed"], len(judged))
        return found | {
            "has_limit": self.has_limit,
            "limits": self.limits,
            "identity": self.identity,
        }


def spread_of(values: Sequence[float]) -> dict[str, float]:
    points = np.quantile(values, (0.1, 0.5, 0.9)).tolist()
    return {"mean": float(np.mean(values))} | dict(zip(("p10", "p50", "p90"), points, strict=True))
