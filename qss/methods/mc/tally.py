"""The failure rate from direct Monte Carlo: failures over kept shots, with Wilson's error."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from qss.engine.program import Program
from qss.engine.rate_classes import RateClasses
from qss.methods.advice import Advice, Remedy
from qss.methods.bounds import Bounds, proportion
from qss.methods.experiment import Experiment
from qss.methods.mc.records import DirectCounts
from qss.methods.mc.sampler import DirectSampler
from qss.methods.method import Method, Wording
from qss.methods.records import Design
from qss.methods.tally import Plan, Subset, Tally
from qss.search.evidence import ToleranceEvidence


class DirectTally(Tally[Design, DirectCounts]):
    """The counts of direct shots at one p. They say nothing about any other p.

    >>> tally = DirectTally(Design(p=0.01, rates=[1.0], observables=0, can_discard=True))
    >>> tally.add(DirectCounts(shots=1000, failures=8, discards=200, observables=[]))
    >>> tally.bounds(0.01).p_hat
    0.01
    """

    method = "mc"
    design_type, counts_type = Design, DirectCounts
    any_p = False
    first_cycle = 128  # shots before the precision is first checked

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self._counts = DirectCounts(0, 0, 0, [0] * design.observables)

    def add(self, counts: DirectCounts) -> None:
        self._counts += counts
        self.shots = self._counts.shots

    def counts(self) -> DirectCounts:
        return self._counts

    def bounds(self, p: float) -> Bounds:
        return self._bounds(self._counts)

    def bounds_of(self, bit: int, p: float) -> Bounds:
        """The rate of the failures in which observable or named failure number `bit` is set."""
        return self._bounds(replace(self._counts, failures=self._counts.observables[bit]))

    def plan(self, shots: int) -> Plan:
        """Return what makes the sampler, which is the same whatever the counts."""
        return partial(DirectSampler, p=self.p, observables=self.design.observables)

    def subsets(self, most: int) -> list[Subset]:
        """One row for the table of contributions, since direct shots are not stratified."""
        bounds, failures = self.bounds(self.p), self._counts.failures
        return [Subset("all shots", self.shots, failures, 1.0, bounds.p_L, bounds.delta)]

    def observable_failures(self) -> list[int]:
        """The number of failures of each observable, and then of each named failure."""
        return self._counts.observables

    def _bounds(self, counts: DirectCounts) -> Bounds:
        """The rate among the kept shots. If none was kept, it may be anything from 0 to 1."""
        kept = counts.shots - counts.discards
        discard, sigma_discard = proportion(counts.discards, counts.shots)
        rate, sigma = proportion(counts.failures, kept)
        by_bit = tuple(count / max(kept, 1) for count in counts.observables)
        if not self.design.can_discard:
            sigma_discard = 0.0
        if not kept:
            return Bounds(0.0, 1.0, 0.0, 0.0, discard, sigma_discard, by_bit)
        return Bounds(rate, rate, sigma, sigma, discard, sigma_discard, by_bit)


def _prepare(program: Program, p: float) -> Experiment:
    """Set up the experiment. It searches for failing fault sets only to check a declared t."""
    if program.protocol.fault_tolerance is None:
        return Experiment(program, p, RateClasses(program.protocol), ToleranceEvidence())
    return Experiment.searched(program, p)


METHOD = Method(
    DirectTally,
    new_tally=lambda experiment, grid, criterion: DirectTally(experiment.common_design()),
    prepare=_prepare,
    is_direct=True,
    wording=Wording(
        rare_failures=Advice(
            "Too few failures were seen: use `--method auto`, which samples only the shots that "
            "can fail.",
            (Remedy(method="auto"),),
        )
    ),
)
