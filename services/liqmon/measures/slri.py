"""The systemic liquidity risk index (IMF 2011, Annex 2.1), as a rolling principal component.

    SLRI = -(v . z) / sqrt(l)

z holds today's standardised spreads, each turned to rise in stress. v and l are the first eigenvector and eigenvalue of
their pairwise-complete correlation matrix over the window, with v oriented to a positive sum. The index falls in stress.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from liqmon.measures.moments import RollingMoments


class Component(NamedTuple):
    """One series' part in a day's index."""

    value: float
    z: float
    loading: float
    contribution: float
    carried_days: int
    distorted: bool
    """Whether one value makes most of its variance, and so mutes every other move."""


@dataclass(frozen=True)
class Reading:
    """A day's index. `value` is None while too few series count."""

    series_used: int
    value: float | None = None
    explained_variance: float | None = None
    coherence: float | None = None
    """sum(v) / sqrt(n): 1 when all series move together, near 0 when the first component is no stress factor."""
    components: dict[str, Component] = field(default_factory=dict)


class RollingIndex:
    """The index one day at a time. An update's cost does not depend on the length of the window."""

    def __init__(
        self,
        window: int = 2520,
        min_history: int = 250,
        min_series: int = 3,
        max_carry: int = 5,
        sd_floor: float = 15.0,
    ) -> None:
        self.min_history = min_history
        self.min_series = min_series
        self.max_carry = max_carry
        self.sd_floor = sd_floor
        self._moments = RollingMoments(window)
        self._columns: dict[str, int] = {}
        self._last = np.empty(0)
        self._age = np.empty(0, dtype=np.int64)

    def update(self, spreads: Mapping[str, float]) -> Reading:
        """Add an index day's spreads, in basis points and rising in stress."""
        today = self._carry_forward(spreads)
        self._moments.push(today)
        counts = self._moments.counts
        used = np.flatnonzero(~np.isnan(today) & (counts >= self.min_history))
        reading = self._read(today, used) if len(used) >= self.min_series else Reading(len(used))
        if not counts.all():
            self._keep(np.flatnonzero(counts))
        return reading

    def _carry_forward(self, spreads: Mapping[str, float]) -> NDArray[np.float64]:
        if new := sorted(spreads.keys() - self._columns.keys()):
            self._columns.update({name: column for column, name in enumerate(new, len(self._columns))})
            self._last = np.append(self._last, np.zeros(len(new)))
            self._age = np.append(self._age, np.zeros(len(new), dtype=np.int64))
            self._moments.add_columns(len(new))
        quoted = [self._columns[name] for name in spreads]
        self._age += 1
        self._age[quoted] = 0
        self._last[quoted] = list(spreads.values())
        return np.where(self._age <= self.max_carry, self._last, np.nan)

    def _read(self, today: NDArray[np.float64], used: NDArray[np.intp]) -> Reading:
        mean, sd, correlation = self._moments.statistics(used)
        z = (today[used] - mean) / np.maximum(sd, self.sd_floor)
        eigenvalues, eigenvectors = np.linalg.eigh(correlation)
        largest = float(eigenvalues[-1])
        v = eigenvectors[:, -1]
        if largest <= 0:  # every series is constant
            return Reading(len(used))
        if v.sum() < 0:
            v = -v
        contributions = -v * z / np.sqrt(largest)
        names = list(self._columns)
        variation = sd**2 * (self._moments.counts[used] - 1)
        distorted = (sd > 2 * self.sd_floor) & (self._moments.extremes[used] ** 2 > variation / 2)
        components = map(
            Component,
            today[used].tolist(),
            z.tolist(),
            v.tolist(),
            contributions.tolist(),
            self._age[used].tolist(),
            distorted.tolist(),
        )
        return Reading(
            series_used=len(used),
            value=float(contributions.sum()),
            explained_variance=largest / len(used),
            coherence=float(v.sum() / np.sqrt(len(used))),
            components=dict(zip((names[column] for column in used.tolist()), components, strict=True)),
        )

    def _keep(self, columns: NDArray[np.intp]) -> None:
        """Forget the series that have left the window."""
        names = list(self._columns)
        self._columns = {names[old]: new for new, old in enumerate(columns.tolist())}
        self._last = self._last[columns]
        self._age = self._age[columns]
        self._moments.keep_columns(columns)


def full_sample_index(spreads: NDArray[np.float64]) -> tuple[NDArray[np.float64], float]:
    """The paper's own form, and its explained variance: one fit to all the rows, so each day's value uses the future."""
    z = (spreads - spreads.mean(axis=0)) / spreads.std(axis=0, ddof=1)
    eigenvalues, eigenvectors = np.linalg.eigh(z.T @ z / (len(z) - 1))
    v = eigenvectors[:, -1] if eigenvectors[:, -1].sum() >= 0 else -eigenvectors[:, -1]
    return -(z @ v) / np.sqrt(eigenvalues[-1]), float(eigenvalues[-1]) / len(v)
