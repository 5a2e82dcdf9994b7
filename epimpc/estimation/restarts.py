"""When reports show that a filter has lost the size of the epidemic, and must find it again."""

import numpy as np

from epimpc.arrays import Bools, Floats, Ints

FAR = 3.0
"""Standard deviations. One report so far off is stray; a second means that the state is lost."""
_AGREES, _LEAD_DAYS = 1.0, 14
"""A later series can tell so only if a recent report of the lead was so far off on that side."""
_LOW_DAYS = 5
"""Low reports must have lasted so long, since the newest days are often not filled in yet."""


class Restarts:
    """The `lead` is the series closest to infection. Arrays are by series and location."""

    def __init__(self, series: int, locations: int, lead: int) -> None:
        self._lead, self._side = lead, np.zeros((series, locations))
        self._is_new = np.ones_like(self._side, dtype=bool)
        self._since = np.zeros_like(self._side)
        """The day from which its reports have been on that side."""
        self._led = np.full((2, locations), [[-np.inf], [0]])
        """The day of the lead's last report, if that was not tiny, and its surprise."""

    def note(
        self, day: int, row: int, at: Ints, surprise: Floats, is_tiny: Bools
    ) -> tuple[Bools, Bools]:
        """Where a series' reports show the state to be lost, and where they are its first."""
        side, is_new = np.sign(surprise) * (abs(surprise) > FAR), self._is_new[row, at]
        is_same = side == self._side[row, at]
        self._since[row, at] = np.where(is_same, self._since[row, at], day)
        has_lasted = (side > 0) | (day - self._since[row, at] >= _LOW_DAYS)
        is_lost = (side != 0) & ((is_same & has_lasted) | is_new)
        if row == self._lead:
            self._led[:, at] = np.where(is_tiny, -np.inf, day), surprise
        else:
            # If the lead is on course, it is the link between them that is off, and not the size.
            since, agrees = day - self._led[0, at], side * self._led[1, at] > _AGREES
            is_lost &= (since > _LEAD_DAYS) | (agrees & ~is_new)
        self._side[row, at], self._is_new[row, at] = side, False
        return is_lost, is_new
