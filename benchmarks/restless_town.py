"""Towns that differ from each other and never hold still, as a world for `epimpc.run`.

Infection follows a renewal equation with superspreading, so nothing here is a compartment. Each
town has its own disease, and levels that do a little more or less than is believed. Its log R
wanders by 0.15 over ten days, and has a season.
"""

import numpy as np

DAYS = 400
BELIEVED = {"open": 1.0, "light": 0.7, "strong": 0.5, "closed": 0.25}
WANDERS, WANDER_DAYS, SEASON, SUPERSPREADING = 0.15, 10, 0.1, 0.5


class RestlessTown:
    def __init__(self, seed: int, people: int = 50_000) -> None:
        own, self.luck = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1])
        self.r0, self.admitted = own.uniform(1.8, 2.8), own.uniform(0.03, 0.07)
        self.effects = {k: v ** own.lognormal(0, 0.12) for k, v in BELIEVED.items()}
        self.means = own.uniform((5.5, 9, 9), (8, 13, 18))
        """The days from one infection to the next, to admission, and in hospital."""
        kept, fast = np.exp(-1 / WANDER_DAYS), [own.normal(0, WANDERS)]
        for _ in range(DAYS - 1):
            fast.append(kept * fast[-1] + own.normal(0, WANDERS * np.sqrt(1 - kept**2)))
        year = 2 * np.pi * (np.arange(DAYS) / 365 + own.uniform())
        self.factors = np.exp(fast + SEASON * np.sin(year))
        self.pressure, self.entries, self.exits = np.zeros((3, 2 * DAYS))
        self.day, self.people, self.susceptible = 0, people, people
        self.infect(people // 1000)

    def infect(self, count: int) -> None:
        luck, (generation, wait, stay) = self.luck, self.means
        self.susceptible -= count
        weights = luck.gamma(SUPERSPREADING, 1 / SUPERSPREADING, count)
        np.add.at(self.pressure, self.after(self.day, 5, generation, count), weights)
        entries = self.after(self.day, 6, wait, luck.binomial(count, self.admitted))
        np.add.at(self.entries, entries, 1)
        np.add.at(self.exits, self.after(entries, 2, stay, len(entries)), 1)

    def after(self, day: int | np.ndarray, shape: float, mean: float, count: int) -> np.ndarray:
        return day + self.luck.gamma(shape, mean / shape, count).round().clip(1, 150).astype(int)

    def live(self, level: str) -> tuple[float, float]:
        """A day: the occupancy at its end, and its admissions."""
        occupancy, admissions = (float(each[0]) for each in self.step(1, level).values())
        return occupancy, admissions

    def step(self, days: int, level: str) -> dict[str, np.ndarray]:
        first = self.day
        for self.day in range(first, first + days):
            r = self.r0 * self.effects[level] * self.factors[self.day]
            force = (r * self.pressure[self.day] + 1) / self.people
            self.infect(self.luck.binomial(self.susceptible, -np.expm1(-force)))
        self.day += 1
        occupancy = np.cumsum(self.entries - self.exits)
        return {
            "occupancy": occupancy[first : self.day],
            "admissions": self.entries[first : self.day],
        }


class LateTown(RestlessTown):
    """Nobody is infected until twenty cases arrive on day 140."""

    def infect(self, count: int) -> None:
        super().infect(0 if self.day < 140 else count + 20 * (self.day == 140))
