"""A posterior as a table and a sentence."""

from typing import TYPE_CHECKING

import numpy as np

from epimpc.report.tables import as_csv

if TYPE_CHECKING:
    from epimpc.calibration.posterior import Posterior

POSTERIOR = "posterior.csv"
_ROWS = 1_000


def posterior_csv(posterior: "Posterior") -> bytes:
    """A row per draw."""
    samples = posterior.samples[:, :_ROWS]
    numbered = {"draw": np.arange(1, samples.shape[1] + 1)}
    return as_csv(numbered | dict(zip(posterior.names, samples, strict=True)))


def posterior_finding(posterior: "Posterior") -> tuple[str, str]:
    verdict = "NOT converged" if posterior.unsettled else "converged"
    measures = f"R-hat at most {posterior.r_hat.max(initial=1):.2f}"
    if posterior.names:
        measures += f", at least {posterior.effective.min():,.0f} effective draws"
    return "Posterior", f"{verdict} after {posterior.steps:,} steps ({measures})"
