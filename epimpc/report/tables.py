"""Tables as CSV."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from epimpc.report.results import BAND, Results
from epimpc.scenario.fields import is_number


def as_csv(columns: Mapping[str, Sequence[Any] | np.ndarray]) -> bytes:
    """Numbers have ten significant digits, and one that is not finite is left blank."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(zip(*map(_cells, columns.values()), strict=True))
    return text.getvalue().encode()


def _cells(column: Sequence[Any] | np.ndarray) -> list[str]:
    values = column.tolist() if isinstance(column, np.ndarray) else column
    if len(values) and not isinstance(values[0], float):
        spelled = {value: _cell(value) for value in set(values)}
        return [spelled[value] for value in values]
    return list(map(_cell, values))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value + 0.0:.10g}" if math.isfinite(value) else ""
    text = "" if value is None else str(value)
    # A spreadsheet would run such text as a formula. A leading apostrophe keeps it text.
    is_formula = text.startswith(("=", "+", "-", "@", "\t", "\r")) and not is_number(text)
    return f"'{text}" if is_formula else text


def tables_of(results: Results) -> dict[str, bytes]:
    files = {"trajectory.csv": as_csv(results.trajectory)}
    if policy := results.policy:
        files["policy.csv"] = as_csv(policy)
    if bands := results.bands:
        left_out = {*results.controls, *results.parameters}
        shown = [i for i, n in enumerate(bands.names) if n[0] != " " and n not in left_out]
        columns: dict[str, Any] = {
            "date": [day for day in results.dates for _ in shown],
            "variable": [bands.names[i] for i in shown] * len(results.dates),
            "mean": bands.mean[:, shown].ravel(),
        }
        for share in BAND:
            values = bands.quantiles[bands.probabilities.index(share)]
            columns[f"p{share * 100:.0f}"] = values[:, shown].ravel()
        files["bands.csv"] = as_csv(columns)
    return files
