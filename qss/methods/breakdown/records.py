"""The design and the sums that a result stores for its breakdown.

Scores are summed over two *samples*, the failing shots and the kept shots. Each sample has
*strata*. With the method `strata` a stratum is the shots with one number of faults, and it is
scored at every *level*, which is a value of p. Otherwise a stratum is the shots at one level.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from qss.bits import Floats
from qss.methods.breakdown.parts import NoisePart
from qss.methods.records import Design, Json, Stored

FAILING, KEPT = "failing", "kept"
MOMENTS = 3  # see `ScoreSums.moments`


class LogOddsRatios(NamedTuple):
    """ln((1 - q at the sampled p) / (1 - q at p)), where q is a fault's probability.

    Attributes:
        mean: Its value for a fault of the mean rate.
        excess: How much more it is for a fault of each class.
    """

    mean: float
    excess: Floats


@dataclass(frozen=True)
class BreakdownDesign(Design):
    """All that the sums of a breakdown depend on. Sums with equal designs can be added.

    Attributes:
        parts: The parts of the noise, in the order of the sums.
        coordinates: Where the qubits lie, by name, if the circuits say so.
        levels: The values of p at which shots are scored, falling.
        horizon: With the method `strata`, the locations of each class that can get faults.
        weights: With `strata`, two numbers of faults: the fewest that can fail, and the most drawn.
        faults_over_p: With completion, which has no horizon, a shot's mean faults over p.
        largest_importance: The largest importance of a shot with two or more faults, nearly.
    """

    parts: list[NoisePart]
    coordinates: dict[str, list[float]]
    levels: list[float]
    horizon: list[int] | None = None
    weights: list[int] | None = None
    faults_over_p: float | None = None
    largest_importance: float = 1.0

    @property
    def strata(self) -> int:
        """The number of strata in each sample."""
        return self.weights[1] + 1 if self.weights else len(self.levels)

    @property
    def is_splitting(self) -> bool:
        """Whether the shots come from splitting, the one method that samples at several levels."""
        return not self.weights and len(self.levels) > 1

    def levels_of(self, stratum: int) -> list[float]:
        """The values of p at which the shots of this stratum are scored."""
        return self.levels if self.weights else [self.levels[stratum]]

    def log_odds_ratios(self, p: float) -> LogOddsRatios:
        """The logarithms of the factors in Eq. (G3) that take one fault from the sampled p to p."""
        rates = np.array(self.rates)
        faults = rates * (self.horizon or 0)
        rates = np.append(rates, rates @ faults / (faults.sum() or 1))
        logs = np.log1p(-self.p * rates) - np.log1p(-p * rates)
        return LogOddsRatios(float(logs[-1]), logs[:-1] - logs[-1])

    @classmethod
    def from_json(cls, data: Json) -> Self:
        return super().from_json(data | {"parts": [NoisePart(*part) for part in data["parts"]]})


class ScoreSums(NamedTuple):
    """The sums over one stratum of one sample.

    Attributes:
        shots: How many shots were taken, however they ended.
        scored: How many of those belong to the sample. With splitting, both count replicas.
        moments: Shape (MOMENTS, levels, 1 + parts): the sums of u s, u^2 s and u^2 s^2, where u is
            a shot's importance weight and s its score. Before the parts comes a column with s = 1.
            It is None if no shot was scored.
    """

    shots: int = 0
    scored: int = 0
    moments: Floats | None = None

    def plus(self, other: ScoreSums) -> ScoreSums:
        total = other.moments if self.moments is None else self.moments
        if self.moments is not None and other.moments is not None:
            total = self.moments + other.moments
        return ScoreSums(self.shots + other.shots, self.scored + other.scored, total)


@dataclass(frozen=True)
class BreakdownCounts(Stored):
    """The sums of a breakdown, by sample and stratum."""

    sums: dict[tuple[str, int], ScoreSums] = field(default_factory=dict)

    def add(self, sample: str, stratum: int, more: ScoreSums) -> None:
        self.sums[sample, stratum] = self.of(sample, stratum).plus(more)

    def of(self, sample: str, stratum: int) -> ScoreSums:
        return self.sums.get((sample, stratum), ScoreSums())

    def total(self, sample: str) -> ScoreSums:
        """A sample's numbers of shots, over all its strata."""
        own = [sums for (name, _), sums in self.sums.items() if name == sample]
        return ScoreSums(sum(sums.shots for sums in own), sum(sums.scored for sums in own))

    def to_json(self) -> Json:
        return {
            "sums": [
                [*key, shots, scored, None if moments is None else moments.tolist()]
                for key, (shots, scored, moments) in sorted(self.sums.items())
            ]
        }

    @classmethod
    def from_json(cls, data: Json) -> Self:
        return cls(
            {
                (sample, stratum): ScoreSums(
                    shots, scored, moments and np.array(moments, np.float64)
                )
                for sample, stratum, shots, scored, moments in data["sums"]
            }
        )


@dataclass(frozen=True)
class ScoredCounts(Stored):
    """What a batch gives if its shots are scored: the method's own counts, and the breakdown's."""

    own: Stored
    breakdown: BreakdownCounts
