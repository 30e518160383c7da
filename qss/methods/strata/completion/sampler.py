"""The fault source that draws all but two of a shot's faults, and completes them with a pair.

A draw counts as a shot even if no pair completes it. It is then known to be discarded, and is not
run. A shot's *weight* is its number of faults, and its *importance* is Eq. (C2) of docs/theory.md.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from itertools import combinations

import numpy as np
from numpy.random import Generator

from qss import bits
from qss.bits import Floats, Ints, Words
from qss.bits.kernel import Arguments
from qss.engine.rate_classes import RateClasses
from qss.engine.run.fault_free import FaultFreeOutcomes
from qss.engine.run.runner import Seed
from qss.engine.run.source import KernelSource
from qss.methods.experiment import Experiment
from qss.methods.strata.completion.faults import NODE, KeyedFaults
from qss.methods.strata.completion.records import (
    PAIR,
    CompletionCounts,
    CompletionDesign,
    KeptOutcome,
    bin_of,
)
from qss.methods.strata.kernel import loops
from qss.methods.strata.records import CODES, FIRST_OBSERVABLE
from qss.methods.tally import Sampler
from qss.model.protocol import DISCARD
from qss.search.core.columns import group_equal

NO_FAULT = -1  # pads the list of a shot that is lighter than the heaviest of its batch


class CompletionSampler(Sampler[CompletionCounts]):
    """Samples completed shots of fixed weights. The engine knows a shot by its row in `variants`.

    Attributes:
        shares: For each weight, its share of every batch. The shares need not sum to 1.
        shots: For each weight, its draws since the counts were last taken.
        kept_reader: If set, it is given the ending, the faults and the importances of kept shots.
        variants: For each shot of the batch that is run, the variants of its faults.
    """

    rows = 1
    gives_variants = True

    def __init__(self, classes: RateClasses, *, design: CompletionDesign, shares: Floats) -> None:
        self.classes, self.design, self.shares = classes, design, shares
        self.shots = np.zeros(len(shares), np.int64)
        self._kept: Counter[KeptOutcome] = Counter()
        self.kept_reader: Callable[[int, Ints, Floats], None] | None = None

    def attach(self, experiment: Experiment) -> None:
        faults = KeyedFaults.of(experiment.program)
        assert faults is not None, "the design was made for these faults"
        multiples = experiment.program.protocol.multiples[NODE]
        self.faults = faults
        self._class_of = np.searchsorted(self.design.rates, multiples[faults.location])
        self._inverse_no_fault = 1 / (1 - self.design.p * faults.location_multiple[faults.location])

    def sample_batch(self, experiment: Experiment, shots: int, seed: Seed) -> None:
        self.attach(experiment)
        super().sample_batch(experiment, shots, seed)

    def prepare(self, shots: int, rng: Generator, fault_free: FaultFreeOutcomes | None) -> Words:
        """Share the draws among the weights, and list the faults of those that may be kept."""
        edges = np.cumsum(self.shares)
        edges = np.minimum(edges / edges[-1] * shots + rng.random(), shots).astype(np.int64)
        by_weight = np.diff(edges, prepend=0)
        self.shots += by_weight
        weights = np.flatnonzero(by_weight).tolist()
        drawn = [self._draw(weight, int(by_weight[weight]), rng) for weight in weights]
        self._weight = np.repeat(weights, [part.shape[1] for part in drawn])
        self._listed = np.full((len(self._weight), max(1, *weights)), NO_FAULT)
        for weight, part in zip(weights, drawn, strict=True):
            self._listed[self._weight == weight, :weight] = part.T
        self.variants = np.where(self._listed >= 0, self.faults.variant[self._listed], NO_FAULT)
        self._uniform = rng.random(len(self._weight))
        return np.arange(len(self._weight))[None]

    def native(self) -> KernelSource:
        state = Arguments(loops.LISTED_FIELDS, variants=self.variants)
        return KernelSource(loops.listed_source(), state)

    def finish(self, ending: int, source_words: Words, wrong_observables: Words | None) -> None:
        """Count the kept shots, by their split and their importance."""
        if ending == DISCARD:
            return
        shots = source_words[0]
        listed = self._listed[shots]
        classes = np.where(listed >= 0, self._class_of[listed], NO_FAULT)
        splits = [(classes == index).sum(axis=1) for index in range(len(self.design.rates))]
        importance = self.importance(shots)
        if self.kept_reader:
            self.kept_reader(ending, listed, importance)
        outcomes = np.array([*splits, bin_of(importance, self._uniform[shots])])
        self._count(CODES[ending], outcomes)
        if wrong_observables is not None:
            by_bit = bits.to_bools(wrong_observables, self.design.observables).T
            for code, wrong in enumerate(by_bit, FIRST_OBSERVABLE):
                self._count(code, outcomes[:, wrong])

    def importance(self, shots: Ints) -> Floats:
        """Eq. (C2): the importance of these shots of the batch."""
        importance, weights = np.ones(len(shots)), self._weight[shots]
        for weight in np.flatnonzero(np.bincount(weights)).tolist():
            chosen = np.flatnonzero(weights == weight)
            faults = self._listed[shots[chosen], :weight].T
            importance[chosen] = self._inverse_no_fault[faults].prod(axis=0)
            if weight >= PAIR:
                # Any two of the faults could have been the pair that completed the others.
                first, second = np.array(list(combinations(range(weight), PAIR))).T
                keys = self.faults.key[faults]
                chances = self.faults.pair_chance((keys[first] ^ keys[second]).ravel())
                importance[chosen] /= (1 / chances).reshape(len(first), -1).mean(axis=0)
        return importance

    def take_counts(self) -> CompletionCounts:
        counts = CompletionCounts(self.shots.tolist(), self._kept.copy())
        self.shots[:] = 0
        self._kept.clear()
        return counts

    def _draw(self, weight: int, draws: int, rng: Generator) -> Ints:
        """Make so many draws, and return a column of faults for each that may be kept."""
        faults = self.faults
        drawn = faults.draw((weight - PAIR if weight >= PAIR else weight, draws), rng)
        missing = np.bitwise_xor.reduce(faults.key[drawn], axis=0) ^ faults.kept_key
        if weight < PAIR:
            return drawn[:, missing == 0]
        completed, pairs = faults.complete(missing, rng)
        drawn = np.vstack([drawn[:, completed], pairs])
        # Two faults at one location are no possible shot.
        locations = np.sort(faults.location[drawn], axis=0)
        return drawn[:, (locations[1:] != locations[:-1]).all(axis=0)]

    def _count(self, code: int, outcomes: Ints) -> None:
        """Count shots with the outcome `code`. Each column has a shot's split and its bin."""
        if outcomes.size:
            groups = group_equal(outcomes)
            sizes = np.diff(groups.starts, append=outcomes.shape[1]).tolist()
            for (*split, bin_number), size in zip(groups.words.T.tolist(), sizes, strict=True):
                self._kept[KeptOutcome(tuple(split), code, bin_number)] += size
