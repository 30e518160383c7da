"""The design and the counts that `strata` stores when it completes its shots.

A shot's *importance* is its importance weight, which makes up for drawing only faults that can be
kept. It is rounded at random to a *bin*, without bias, so that counts are integers and add exactly.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from qss.bits import Floats, Ints
from qss.methods.records import Design, Json, Stored

PAIR = 2  # the faults that complete a shot; lighter shots are drawn whole
BINS_PER_OCTAVE = 4  # rounding then adds under 1% to the second moment of the importances


@dataclass(frozen=True)
class CompletionDesign(Design):
    """What is known before completed shots are drawn. Only faults with an effect count here.

    Attributes:
        t: No t or fewer faults cause a failure.
        heaviest: The largest weight that is sampled. The probability of more faults stays in delta.
        locations: A row for each kind of fault location. It holds the index of the rate class, the
            location's rate divided by p, and the number of such locations.
        largest_pair_chance: The largest chance that two faults have one given key.
        leading_mass: If a search gave it, the limit at small p of the probability of a failure with
            t + 1 faults, over p ** (t + 1).
        keeps_fault_free: Whether a search has shown that no shot without faults is discarded.
    """

    t: int
    heaviest: int
    locations: list[list[float]]
    largest_pair_chance: float
    leading_mass: float | None
    keeps_fault_free: bool = False

    @property
    def known_up_to(self) -> int:
        """The largest weight whose failures need no shots."""
        return self.t + (self.leading_mass is not None)

    @property
    def assigned_faults(self) -> int:
        return self.heaviest


class KeptOutcome(NamedTuple):
    """A kept shot's faults in each rate class, how it ended, and the bin of its importance.

    The codes are those of `qss.methods.strata.records.Outcome`.
    """

    split: tuple[int, ...]
    code: int
    bin: int


@dataclass(frozen=True)
class CompletionCounts(Stored):
    """The draws of each weight, and the outcomes of those that were completed and kept."""

    shots: list[int]
    kept: Counter[KeptOutcome]

    def to_json(self) -> Json:
        rows = [[*x.split, x.code, x.bin, count] for x, count in sorted(self.kept.items())]
        return {"shots": self.shots, "kept": rows}

    @classmethod
    def from_json(cls, data: Json) -> Self:
        kept: Counter[KeptOutcome] = Counter()
        for *split, code, bin_number, count in data["kept"]:
            kept[KeptOutcome(tuple(split), code, bin_number)] += count
        return cls(data["shots"], kept)


def importance_of(bins: Ints) -> Floats:
    """The importance that each bin stands for."""
    return 2.0 ** (bins / BINS_PER_OCTAVE)


def bin_of(importance: Floats, uniform: Floats) -> Ints:
    """Round each importance to the bin below or above, so that its mean stays the same."""
    below = np.floor(BINS_PER_OCTAVE * np.log2(importance)).astype(np.int64)
    low, high = importance_of(below), importance_of(below + 1)
    return below + (uniform * (high - low) < importance - low)


def poisson_terms(mean: float, most: int) -> Floats:
    """mean ** w / w!, for each w from 0 to `most`."""
    return np.array([mean**w / math.factorial(w) for w in range(most + 1)])
