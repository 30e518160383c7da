"""Sums the scores of a method's shots, as the method takes them.

`ScoringSampler` wraps the method's own sampler. It has the engine keep the shots' histories, which
changes neither the shots nor the method's counts. records.py defines samples, strata and levels.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from qss.bits import Floats, Ints
from qss.engine.program import Program
from qss.engine.rate_classes import RateClasses
from qss.engine.run.history import EndedShots, Histories
from qss.engine.run.runner import Seed
from qss.engine.run.source import FaultSource
from qss.methods.breakdown.parts import PartTable, ShotFaults
from qss.methods.breakdown.records import (
    FAILING,
    KEPT,
    BreakdownCounts,
    BreakdownDesign,
    ScoredCounts,
    ScoreSums,
)
from qss.methods.experiment import Experiment
from qss.methods.mc.sampler import DirectSampler
from qss.methods.splitting.descent import Descent
from qss.methods.splitting.population import LOCATION
from qss.methods.splitting.sampler import SplittingSampler
from qss.methods.strata.completion.faults import KeyedFaults
from qss.methods.strata.completion.sampler import CompletionSampler
from qss.methods.strata.sampler import StrataSampler
from qss.methods.tally import BatchSampler, Plan
from qss.model.protocol import END, FAIL, Protocol

_ENDINGS = {FAILING: (FAIL,), KEPT: (FAIL, END)}
_FLOATS_PER_CHUNK = 1 << 17  # the arrays of the shots that are scored together stay in the cache
_UNUSED_WORD = 8  # this word of a seed, which the engine does not use, decides if a batch is scored

# These tables are slow to build, and every cycle makes new samplers.
_PART_TABLES: WeakKeyDictionary[Protocol, PartTable] = WeakKeyDictionary()
_LOCATIONS: WeakKeyDictionary[Program, tuple[Ints, Ints]] = WeakKeyDictionary()


def part_table(protocol: Protocol) -> PartTable:
    if protocol not in _PART_TABLES:
        _PART_TABLES[protocol] = PartTable(protocol)
    return _PART_TABLES[protocol]


def _locations(program: Program, nodes: Ints, variants: Ints) -> Ints:
    """The location of each of these variants of nodes, numbered as in `PartTable`."""
    if program not in _LOCATIONS:
        firsts = part_table(program.protocol).first_location[:-1]
        by_node = [first + program.variants(node).location for node, first in enumerate(firsts)]
        _LOCATIONS[program] = np.concatenate(by_node), np.cumsum([0, *map(len, by_node)])
    locations, first_variant = _LOCATIONS[program]
    return np.asarray(locations[first_variant[nodes] + variants])


_RunBatch = Callable[[FaultSource, int, Seed], None]


@dataclass(frozen=True, kw_only=True)
class _RedirectedExperiment(Experiment):
    """An experiment that leaves the running of its batches to another function."""

    run: _RunBatch

    def run_with_source(self, source: FaultSource, shots: int, seed: Seed) -> None:
        self.run(source, shots, seed)


class ScoringSampler(BatchSampler[ScoredCounts]):
    """Runs the sampler of `plan`, and scores those of its shots that belong to `sample`.

    Only one batch in `one_in` is scored, as the batch's seed decides. Direct shots are entered in
    the stratum `level`.
    """

    def __init__(
        self,
        classes: RateClasses,
        *,
        plan: Plan,
        design: BreakdownDesign,
        sample: str = FAILING,
        level: int = 0,
        one_in: int = 1,
    ) -> None:
        self._own, self._design, self._counts = plan(classes), design, BreakdownCounts()
        self._sample, self._level, self._one_in = sample, level, one_in
        # The shots that wait to be scored, with their numbers of faults in each rate class.
        self._queued: list[tuple[Histories, Ints]] = []
        self._queued_shots = 0

    def sample_batch(self, experiment: Experiment, shots: int, seed: Seed) -> None:
        self._program, self._table = experiment.program, part_table(experiment.program.protocol)
        if isinstance(self._own, SplittingSampler):
            self._own.at_level = self._score_replicas
        elif self._one_in == 1 or not seed.generate_state(_UNUSED_WORD + 1)[-1] % self._one_in:
            run = partial(self._run_and_score, experiment)
            experiment = _RedirectedExperiment(**vars(experiment), run=run)
        self._own.sample_batch(experiment, shots, seed)

    def take_counts(self) -> ScoredCounts:
        if self._queued:
            self._score_queued()
        counts, self._counts = self._counts, BreakdownCounts()
        return ScoredCounts(self._own.take_counts(), counts)

    def _run_and_score(
        self, experiment: Experiment, source: FaultSource, shots: int, seed: Seed
    ) -> None:
        """Run one batch, and score it if the importances of its shots are known."""
        if isinstance(source, DirectSampler):
            source.skips_fault_free &= self._sample == FAILING
            self._run_reading(experiment, source, shots, seed)
            self._counts.add(self._sample, self._level, ScoreSums(shots))
        elif type(source) is StrataSampler:  # not a subclass, which may favour some faults
            source.sees_every_shot |= self._sample == KEPT
            before = source.shots.copy()
            self._run_reading(experiment, source, shots, seed)
            self._count_by_weight(source.shots - before)
        elif isinstance(source, CompletionSampler):
            before = source.shots.copy()
            table = self._table.with_multiples(source.faults.location_multiple)
            source.kept_reader = partial(self._score_completed, source.faults, table)
            experiment.run_with_source(source, shots, seed)
            source.kept_reader = None
            self._count_by_weight(source.shots - before)
        else:
            experiment.run_with_source(source, shots, seed)

    def _count_by_weight(self, taken: Ints) -> None:
        for weight in np.flatnonzero(taken).tolist():
            self._counts.add(self._sample, weight, ScoreSums(int(taken[weight])))

    def _score_completed(
        self, keyed: KeyedFaults, table: PartTable, ending: int, listed: Ints, importance: Floats
    ) -> None:
        """Score completed shots, each of which has a row of `keyed` faults in `listed`.

        Faults without an effect are left out of these shots, and so out of the rates of `table`.
        """
        if ending not in _ENDINGS[self._sample]:
            return
        design, weights = self._design, (listed >= 0).sum(axis=1)
        visits = np.eye(1, len(self._program.protocol.nodes))  # only the first node has faults
        size = 1 + _FLOATS_PER_CHUNK // table.width
        for weight in np.flatnonzero(np.bincount(weights)).tolist():
            shots = np.flatnonzero(weights == weight)
            for chosen in np.split(shots, range(size, len(shots), size)):
                locations = keyed.location[listed[chosen, :weight]]
                shot = np.repeat(np.arange(len(chosen)), weight)
                faults = ShotFaults(shot, locations.ravel(), np.ones(len(shot)))
                path, multiples = (
                    np.zeros(len(chosen), np.int64),
                    keyed.location_multiple[locations],
                )
                # Eq. (C3) carries each importance from the sampled p to the levels.
                changes = [(1 - design.p * multiples) / (1 - p * multiples) for p in design.levels]
                scores = [table.scores(faults, visits, path, p) for p in design.levels]
                sums = _sums(importance[chosen] * np.prod(changes, axis=2), scores)
                self._counts.add(self._sample, weight, sums)

    def _run_reading(
        self, experiment: Experiment, source: FaultSource, shots: int, seed: Seed
    ) -> None:
        source.history_reader = partial(self._read_ended, source)
        experiment.run_with_source(source, shots, seed)
        source.history_reader = None

    def _read_ended(self, source: FaultSource, ended: EndedShots) -> None:
        """Queue shots that have ended for scoring, if that ending belongs to the sample."""
        if ended.ending not in _ENDINGS[self._sample]:
            return
        count = len(ended.history_words)
        splits = np.zeros((0, count), np.int64)
        if isinstance(source, StrataSampler):
            splits = source.splits[:, source.read(ended.source_words)[1]]
        size = 1 + _FLOATS_PER_CHUNK // self._table.width
        for first in range(0, count, size):
            chosen = slice(first, first + size)
            self._queued.append((ended.histories(chosen), splits[:, chosen]))
            self._queued_shots += min(size, count - first)
            if self._queued_shots >= size:
                self._score_queued()

    def _score_queued(self) -> None:
        """Score the shots in the queue. A batch may have too few to be worth scoring alone."""
        histories, by_class = zip(*self._queued, strict=True)
        self._queued, self._queued_shots = [], 0
        shot, node, variant, path, visits = Histories.joined(histories)
        faults = ShotFaults(shot, _locations(self._program, node, variant), np.ones(len(shot)))
        design, splits = self._design, np.concatenate(by_class, axis=1)
        levels = design.levels_of(self._level)
        strata, importance = np.full(len(path), self._level), np.ones((1, len(path)))
        if design.weights:
            logs = np.array([design.log_odds_ratios(p).excess for p in levels])
            strata, importance = splits.sum(axis=0), np.exp(logs @ splits)
        scores = [self._table.scores(faults, visits, path, p) for p in levels]
        for stratum in np.flatnonzero(np.bincount(strata)).tolist():
            own = np.flatnonzero(strata == stratum)
            sums = _sums(importance[:, own], [each[own] for each in scores])
            self._counts.add(self._sample, stratum, sums)

    def _score_replicas(self, level: int, descent: Descent) -> None:
        """Score replicas that have reached a level. The shots of a replica are not independent, so
        each replica is entered as one shot, with their mean score and their total mass.
        """
        shots, shares = descent.population, descent.shares()
        replicas, size = shares.shape
        shot = np.repeat(np.arange(shots.shots), shots.fault_counts)
        faults = ShotFaults(shot // size, shots.faults[:, LOCATION], shares.ravel()[shot])
        visits = np.einsum("rs,rsn->rn", shares, shots.visits.reshape(replicas, size, -1))
        scores = self._table.scores(faults, visits, np.arange(replicas), descent.p)
        sums = _sums(np.exp(descent.log_estimates())[None], [scores])
        self._counts.add(FAILING, level, sums._replace(shots=replicas))


def _sums(importance: Floats, scores: list[Floats]) -> ScoreSums:
    """The sums of scored shots. Both arguments have an entry for each level."""
    moments = np.array(
        [
            [
                np.append(u.sum(), np.einsum("s,sp->p", u, s)),
                np.append(uu.sum(), np.einsum("s,sp->p", uu, s)),
                np.append(uu.sum(), np.einsum("s,sp->p", uu, s * s)),
            ]
            for u, uu, s in zip(importance, importance**2, scores, strict=True)
        ]
    )
    return ScoreSums(0, importance.shape[1], moments.swapaxes(0, 1))
