"""Place exactly w faults among the first H locations that a shot meets."""

from __future__ import annotations

from collections import Counter

import numpy as np

from qss import bits
from qss.bits import Array, Bools, Floats, Ints, Words
from qss.engine.source import Hits
from qss.model.protocol import DISCARD, END, FAIL
from qss.sampling import placement
from qss.sampling.binomial import Weights
from qss.sampling.rate_classes import RateClasses
from qss.sampling.tally import Json, Sampler

# An outcome is (its weight in each class..., code, overrun). Shots that end well inside the
# horizon are not listed. From FIRST_OBSERVABLE up, a code counts a failure again, by observable.
CODES = {END: 0, FAIL: 1, DISCARD: 2}
FIRST_OBSERVABLE = 3
# Overrun b > 0: the locations past the horizon had at most 2 ** ((b - 1) / 2) times the lowest
# class's rate in all. The last value is for a shot that was given up.
GIVEN_UP = 127
_GIVE_UP_HORIZONS = 50

# A shot's note for each class holds, above _INDEX_BITS, how many locations lie before its next
# fault, and below, that fault's index in the batch's list. After its last fault comes one at _FAR.
_INDEX_BITS = 26
_INDEX = (1 << _INDEX_BITS) - 1
_FAR = 1 << 35


class StrataSampler(Sampler):
    def __init__(self, classes: RateClasses, *, design: Json, shares: Floats) -> None:
        self.classes, self.design, self.shares = classes, design, shares
        self.horizon: list[int] = design["horizon"]
        self.rows = len(self.horizon)
        self.shots = np.zeros(len(shares), np.int64)
        self.outcomes: Counter[tuple[int, ...]] = Counter()
        self._split_tables = _split_tables(self.horizon, classes.at(design["p"]), len(shares) - 1)
        self._relative_rates = np.array(classes.rates) / classes.rates[0]
        self._give_up_at = _GIVE_UP_HORIZONS * (100 + float(self._relative_rates @ self.horizon))

    def begin(self, notes: Words, rng: np.random.Generator) -> None:
        count = notes.shape[1]
        edges = np.cumsum(self.shares)
        edges = np.minimum(edges / edges[-1] * count + rng.random(), count).astype(np.int64)
        shots = np.diff(edges, prepend=0)
        self.shots += shots
        self.splits = self._draw_splits(np.repeat(np.arange(len(shots)), shots), rng)
        self._steps, self._positions, self._firsts = [], [], []
        for row, weights, horizon in zip(notes, self.splits, self.horizon, strict=True):
            shot, drawn = placement.exactly(weights, horizon, rng)
            positions = np.full(len(shot) + count + 1, horizon + _FAR)
            shot += np.arange(len(shot))
            positions[shot] = drawn
            firsts = np.cumsum(weights + 1) - (weights + 1)
            row[:] = positions.take(firsts) << _INDEX_BITS | firsts
            self._steps.append((np.diff(positions) << _INDEX_BITS) + 1)
            self._positions.append(positions)
            self._firsts.append(firsts)
        self._visits = 0

    def place(self, node: int, notes: Words, rng: np.random.Generator) -> Hits | None:
        candidates = []
        for number, size in enumerate(self.classes.sizes[node]):
            if not size:
                continue
            row = notes[number]
            row -= size << _INDEX_BITS
            shots = np.flatnonzero(row < 0)
            cursor = row.take(shots)
            while len(shots):
                candidates.append((number, shots, (cursor >> _INDEX_BITS) + size))
                cursor += self._steps[number].take(cursor & _INDEX)
                row[shots] = cursor
                again = np.flatnonzero(cursor < 0)
                shots, cursor = shots.take(again), cursor.take(again)
        return self.classes.faults(node, candidates, rng)

    def observe(self, node: int, notes: Words, exits: Array | int) -> Bools | None:
        """Past the horizon there are no faults, so a loop that waits for one would never end."""
        self._visits += 1
        if self._visits % 61 or self.design["covers_all"]:
            return None
        lost = self._overrun(notes) > self._give_up_at
        if not lost.any():
            return None
        self.give_up(notes[:, lost])
        return lost

    def give_up(self, notes: Words) -> None:
        self._count(CODES[END], notes, np.full(notes.shape[1], GIVEN_UP))

    def finish(self, ending: int, notes: Words, blame: Words | None) -> None:
        if self.design["covers_all"]:
            if ending == END:
                return
            overrun = np.zeros(notes.shape[1])
        else:
            if ending == END:
                gaps = notes.view(np.uint64) - np.uint64(_FAR << _INDEX_BITS - 1)
                notes = notes[:, (gaps < _FAR << _INDEX_BITS - 1).any(axis=0)]
            overrun = self._overrun(notes)
        levels = np.where(overrun, np.ceil(2 * np.log2(np.maximum(overrun, 1))) + 1, 0)
        self._count(CODES[ending], notes, levels)
        if blame is not None:
            for index, wrong in enumerate(bits.to_bools(blame, self.design["observables"]).T):
                self._count(FIRST_OBSERVABLE + index, notes[:, wrong], levels[wrong])

    def take_counts(self) -> Json:
        outcomes = [[*key, count] for key, count in self.outcomes.items()]
        counts = {"shots": self.shots.tolist(), "outcomes": outcomes}
        self.shots[:] = 0
        self.outcomes.clear()
        return counts

    def passed(self, notes: Words) -> Words:
        """How many locations of each class these shots have met."""
        rows = zip(self._positions, notes, strict=True)
        return np.array([at.take(row & _INDEX) - (row >> _INDEX_BITS) for at, row in rows])

    def shot_numbers(self, notes: Words) -> Ints:
        return np.searchsorted(self._firsts[0], notes[0] & _INDEX, side="right") - 1

    def _overrun(self, notes: Words) -> Floats:
        past = np.maximum(self.passed(notes) - np.array(self.horizon)[:, None], 0)
        return (self._relative_rates[:, None] * past).sum(axis=0)

    def _count(self, code: int, notes: Words, levels: Array) -> None:
        if not notes.shape[1]:
            return
        shape = (*(min(h + 1, len(self.shares)) for h in self.horizon), GIVEN_UP + 1)
        splits = self.splits[:, self.shot_numbers(notes)]
        keys = np.ravel_multi_index((*splits, levels.astype(np.int64)), shape)
        keys, counts = np.unique(keys, return_counts=True)
        found = np.array([*np.unravel_index(keys, shape), counts]).T.tolist()
        for *split, level, count in found:
            self.outcomes[(*split, code, level)] += count

    def _draw_splits(self, totals: Ints, rng: np.random.Generator) -> Words:
        """Share out each total among the classes as the noise would, at the p being sampled."""
        splits = []
        for table in self._split_tables:
            width = table.shape[1]
            draws = totals + rng.random(len(totals)) * (1 - 1e-12)
            splits.append(np.searchsorted(table.ravel(), draws, side="right") - totals * width)
            totals = totals - splits[-1]
        return np.array([*splits, totals])


def _split_tables(horizon: list[int], rates: list[float], most: int) -> list[Floats]:
    """For each class but the last: w + P(it gets at most j | w are left), at [w, j]."""
    tables = []
    left, taken = np.ogrid[: most + 1, : most + 1]
    for number in range(len(horizon) - 1):
        own = Weights(horizon[number : number + 1], rates[number : number + 1], most).total
        others = Weights(horizon[number + 1 :], rates[number + 1 :], most).total
        sums = np.cumsum(own[taken] * others[left - taken] * (taken <= left), axis=1)
        whole = sums[:, -1:]
        tables.append(left + np.divide(sums, whole, out=np.ones_like(sums), where=whole > 0))
    return tables
