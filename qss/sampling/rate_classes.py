"""Fault locations grouped by rate.

Past a few distinct rates, locations are thinned: each is a candidate at its class's higher rate,
and a candidate is a fault with a fixed probability. That is exact at every p.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qss.bits import Floats, Ints
from qss.engine.source import Hits
from qss.model.protocol import Protocol

MOST_CLASSES = 4
_CANDIDATE_RATES = 200


class RateClasses:
    def __init__(self, protocol: Protocol, rates: Sequence[float] | None = None) -> None:
        """`rates` are rising multiples of p. By default they are those that waste the least."""
        self.rates = list(rates or _best_rates(np.concatenate(protocol.multiples)))
        self._members: list[list[tuple[Ints, Floats | None]]] = []
        for multiples in protocol.multiples:
            index = np.where(multiples > 0, np.searchsorted(self.rates, multiples), -1)
            members = []
            for number, rate in enumerate(self.rates):
                locations = np.flatnonzero(index == number)
                keep = multiples[locations] / rate
                members.append((locations, keep if (keep < 1).any() else None))
            self._members.append(members)
        self.sizes = [[len(locations) for locations, _ in node] for node in self._members]

    def at(self, p: float) -> list[float]:
        return scaled(self.rates, p)

    def faults(
        self, node: int, candidates: list[tuple[int, Ints, Ints]], rng: np.random.Generator
    ) -> Hits | None:
        """Candidates, as (class, shots, positions within the class), to faults."""
        all_shots, all_locations = [], []
        for number, shots, positions in candidates:
            locations, keep = self._members[node][number]
            if keep is not None:
                kept = np.flatnonzero(rng.random(len(shots)) < keep.take(positions))
                shots, positions = shots.take(kept), positions.take(kept)
            all_shots.append(shots)
            all_locations.append(locations.take(positions))
        if len(candidates) < 2:
            return (all_shots[0], all_locations[0]) if candidates else None
        return np.concatenate(all_shots), np.concatenate(all_locations)


def scaled(rates: Sequence[float], p: float) -> list[float]:
    return [min(1.0, rate * p) for rate in rates]


def _best_rates(multiples: Floats) -> list[float]:
    """The class rates that give the fewest candidates."""
    values = np.sort(multiples[multiples > 0])
    tops = np.unique(values)
    if len(tops) <= MOST_CLASSES:
        return tops.tolist() or [1.0]
    tops = np.unique(tops[np.linspace(0, len(tops) - 1, _CANDIDATE_RATES).round().astype(int)])
    covered = np.searchsorted(values, tops, side="right")
    # cost[j]: of the locations up to tops[j], with one more class on each round.
    cost, choices = covered * tops, []
    for _ in range(MOST_CLASSES - 1):
        options = cost[:, None] + (covered - covered[:, None]) * tops
        options[np.tril_indices(len(tops), -1)] = np.inf
        choices.append(options.argmin(axis=0))
        cost = options.min(axis=0)
    chosen = [len(tops) - 1]
    for choice in reversed(choices):
        chosen.append(int(choice[chosen[-1]]))
    return tops[sorted(set(chosen))].tolist()
