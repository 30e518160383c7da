"""The tally of a breakdown: its sums so far, and which further shots it is due.

The failing shots are the method's own. Two things take a few further shots, which do not enter the
rate: the kept shots of a protocol with discards, since methods count those without running or
seeing them, and the numbers of faults that `strata` resolves without plain sampling.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from qss.bits import Floats
from qss.errors import InputError, Place
from qss.methods.bounds import Estimate
from qss.methods.breakdown import parts
from qss.methods.breakdown.estimate import derivatives, mean_scores, reaches, stratum_masses
from qss.methods.breakdown.records import (
    FAILING,
    KEPT,
    MOMENTS,
    BreakdownCounts,
    BreakdownDesign,
    ScoredCounts,
)
from qss.methods.breakdown.sampler import ScoringSampler, part_table
from qss.methods.experiment import Experiment
from qss.methods.mc.sampler import DirectSampler
from qss.methods.records import Design, Json, Stored, rounded
from qss.methods.splitting.records import SplittingDesign
from qss.methods.strata.completion.records import CompletionDesign
from qss.methods.strata.completion.sampler import CompletionSampler
from qss.methods.strata.records import StrataDesign
from qss.methods.strata.sampler import StrataSampler
from qss.methods.tally import AnyTally, Plan
from qss.model.protocol import Protocol

# Once this many failures are scored, sigmas are about 0.01, and only some batches are still scored.
ENOUGH_FAILURES = 10_000
FEW_FAILURES = 20  # a breakdown of fewer can neither rank the parts nor know its own sigmas
FIRST_BATCHES = 32  # the first batches are quick, so all are scored until there are enough failures
# Where one batch in n is scored, the further shots are cut only by n over this number, since they
# are few already.
FURTHER_SUBSAMPLING = 128
# Each kind of further shots gets at most one for this many of the method's own. Shots that run
# wholly in C are so quick that they always get the size of a batch divided by this number.
FURTHER_SHOTS_ONE_IN = 12
LEAST_KEPT = 2048  # this many kept shots are scored, or as many as the failures if that is more
# Further shots of `strata` serve these multiples of the sampled p, in these proportions.
SERVED_RATES = ((1, 1.0), (0.1, 0.15), (0.001, 0.15))
# With `strata`, shots are scored at four values of p, the levels, and a cubic through them gives
# the other p. The top level is at least the p at which a location has this probability, so that the
# cubic is not extrapolated from points that rounding hardly tells apart.
LEAST_TOP_CHANCE = 0.01
LEVEL_SHARES = (1, 2 / 3, 1 / 3, 0)  # each level, as a share of the top one
DIGITS = 9  # the last digits of a sum of floats depend on the order in which workers reply

Breakdown = dict[str, dict[str, dict[str, float]]]  # by group and name, a `value` and a `sigma`


class ScoringLimits(NamedTuple):
    """What keeps scoring a small part of a run.

    Attributes:
        shots_per_failure: One failure is scored for so many shots, since scoring it is slow.
        batches_per_scored: At most one batch in so many is scored, since histories slow the shots.
    """

    shots_per_failure: int
    batches_per_scored: int


IN_C, IN_PYTHON = ScoringLimits(8000, 10), ScoringLimits(10, 1)  # by where the shots run


class FurtherShots(NamedTuple):
    """Shots that only the breakdown needs."""

    plan: Plan
    shots: int


def can_score(method_design: Design) -> bool:
    """Whether the shots of a method with this design can be scored. `mc` has the plain design."""
    return type(method_design) is Design or isinstance(
        method_design, StrataDesign | CompletionDesign | SplittingDesign
    )


def design_breakdown(protocol: Protocol, method_design: Design) -> BreakdownDesign:
    """The design that goes with a method's. Raises InputError if some fault is certain."""
    levels, horizon, weights = [method_design.p], None, None
    faults_over_p, largest_importance = None, 1.0
    if isinstance(method_design, SplittingDesign):
        levels = [level.p for level in method_design.levels]
    elif isinstance(method_design, StrataDesign | CompletionDesign):
        top = max(method_design.p, LEAST_TOP_CHANCE / method_design.rates[-1])
        levels = [top * share for share in LEVEL_SHARES]
        weights = [method_design.t + 1, method_design.heaviest]
        if isinstance(method_design, StrataDesign):
            horizon = method_design.horizon
        else:
            faults_over_p = sum(rate * number for _, rate, number in method_design.locations)
            largest_importance = method_design.largest_pair_chance
    if levels[0] * protocol.largest_multiple >= 1:
        raise InputError(
            f"--breakdown needs probabilities below 1, but at p = {levels[0]:g} a fault is certain",
            "Write that fault as a gate, or lower --pmax.",
            Place(protocol.path),
        )
    return BreakdownDesign(
        p=method_design.p,
        rates=method_design.rates,
        observables=method_design.observables,
        can_discard=method_design.can_discard,
        parts=part_table(protocol).parts,
        coordinates=parts.qubit_coordinates(protocol),
        levels=levels,
        horizon=horizon,
        weights=weights,
        faults_over_p=faults_over_p,
        largest_importance=largest_importance,
    )


class BreakdownTally:
    """The breakdown that goes with one tally of failures."""

    def __init__(self, design: BreakdownDesign) -> None:
        self.design, self.counts = design, BreakdownCounts()

    @classmethod
    def restore(cls, design: Json, counts: Json) -> Self:
        """The inverse of `to_json`."""
        tally = cls(BreakdownDesign.from_json(design))
        tally.add(BreakdownCounts.from_json(counts))
        return tally

    def to_json(self) -> Json:
        return {"design": self.design.to_json(), "counts": self.counts.to_json()}

    @property
    def failures(self) -> int:
        """How many failing shots have been scored."""
        return self.counts.total(FAILING).scored

    def add(self, counts: BreakdownCounts) -> None:
        """Add the sums of further shots. Raises ValueError if they do not fit the design."""
        for (sample, stratum), sums in counts.sums.items():
            shape = (MOMENTS, len(self.design.levels_of(stratum)), 1 + len(self.design.parts))
            if sums.moments is not None and sums.moments.shape != shape:
                raise ValueError("its breakdown does not fit its design")
            self.counts.add(sample, stratum, sums)

    def scoring(self, plan: Plan, experiment: Experiment) -> Plan:
        """The method's plan, changed so that its counts are `ScoredCounts`."""
        one_in = self._one_in(experiment)
        return partial(ScoringSampler, plan=plan, design=self.design, one_in=one_in)

    def take_from(self, counts: Stored) -> Stored:
        """Add the scores among the counts of a plan of this tally, and return the method's own."""
        assert isinstance(counts, ScoredCounts)
        self.add(counts.breakdown)
        return counts.own

    def further_shots(self, tally: AnyTally, experiment: Experiment) -> Iterator[FurtherShots]:
        """The shots that are due, now that the method's `tally` has taken a cycle."""
        design = self.design
        allowed = tally.shots // FURTHER_SHOTS_ONE_IN
        if not experiment.program.needs_python:
            allowed = max(allowed, experiment.batch_size // FURTHER_SHOTS_ONE_IN)
        if design.weights:
            subsampling = max(1, self._one_in(experiment) / FURTHER_SUBSAMPLING)
            lightest, heaviest = design.weights
            # The method takes no shots at the weights that it knows exactly.
            shares = [self._shares(lightest, most) for most in (tally.design.known_up_to, heaviest)]
            wanted = allowed / subsampling * np.maximum(*shares)
            yield from self._by_weight(tally.design, FAILING, wanted)
        if not design.can_discard:
            return
        kept, levels = self.counts.total(KEPT), 1 if design.weights else len(design.levels)
        needed = max(LEAST_KEPT * levels, self.failures) * (kept.shots + 1) / (kept.scored + 1)
        allowed = min(allowed, int(needed))
        if design.weights:
            wanted = allowed * self._shares(0, design.weights[1])
            yield from self._by_weight(tally.design, KEPT, wanted)
            return
        for level, p in enumerate(design.levels):
            if (shots := allowed // levels - self.counts.of(KEPT, level).shots) > 0:
                plan = partial(DirectSampler, p=p, observables=design.observables)
                yield FurtherShots(self._further_plan(plan, KEPT, level), shots)

    def at(self, p: float, factor: Estimate) -> Breakdown:
        """Each part's d ln(rate) / d ln(noise) at p, times `factor`. The largest come first.

        The groups are empty if no failure was scored, or if the sums do not reach p.
        """
        groups = (parts.PARAMETERS, parts.KINDS, parts.NODES, parts.QUBITS)
        breakdown: Breakdown = {group: {} for group in groups}
        if found := reaches(self.design, p) and derivatives(self.design, self.counts, p):
            rows = zip(self.design.parts, found.mean, found.variance, strict=True)
            for (group, name), mean, variance in sorted(rows, key=lambda x: -round(x[1], DIGITS)):
                # The two errors may be correlated, so they are added, which errs on the safe side.
                sigma = factor.value * math.sqrt(variance) + factor.sigma * abs(mean)
                breakdown.setdefault(group, {})[name] = {
                    "value": rounded(factor.value * mean, DIGITS),
                    "sigma": rounded(sigma, DIGITS),
                }
        return breakdown

    def why_empty(self, p: float) -> str:
        """Why `at` gives no values at p, with the remedy."""
        if not reaches(self.design, p):
            return "some faults are so likely that it needs shots at that p. Give it as --pmax."
        if not self.failures:
            return "no failing shot was drawn. Take more shots."
        if self.design.can_discard and not mean_scores(self.design, self.counts, KEPT, p):
            return "too few kept shots were scored. Take more shots."
        return "the failing shots that were scored do not reach that p. Take more shots."

    def caution(self, p: float) -> str | None:
        """A warning if the values at p rest on few failures. Splitting has checks of its own."""
        design = self.design
        if not reaches(design, p) or design.is_splitting:
            return None
        found = derivatives(design, self.counts, p)
        if not found or found.effective_shots >= FEW_FAILURES:
            return None
        return (
            f"This breakdown rests on about {max(1, round(found.effective_shots))} failing "
            "shot(s), too few to rank its parts or to trust its sigmas. Take more shots."
        )

    def _one_in(self, experiment: Experiment) -> int:
        """One in how many of the method's next batches is to be scored."""
        shots, failures, _ = self.counts.total(FAILING)
        limits = IN_PYTHON if experiment.program.needs_python else IN_C
        if failures < ENOUGH_FAILURES:
            return 1 if shots < FIRST_BATCHES * experiment.batch_size else limits.batches_per_scored
        return max(limits.batches_per_scored, round(limits.shots_per_failure * failures / shots))

    def _shares(self, lightest: int, heaviest: int) -> Floats:
        """The share of further shots that each number of faults gets, within these limits."""
        design = self.design
        shares, within = np.zeros(design.strata), slice(lightest, heaviest + 1)
        for multiple, share in SERVED_RATES:
            mass = stratum_masses(design, multiple * design.p)[within]
            shares[within] += share * mass / (mass.sum() or 1)
        return shares / (shares.sum() or 1)

    def _by_weight(
        self, method_design: StrataDesign | CompletionDesign, sample: str, wanted: Floats
    ) -> Iterator[FurtherShots]:
        """The shots that each number of faults lacks of the `wanted` ones, if there are any."""
        taken = [self.counts.of(sample, weight).shots for weight in range(self.design.strata)]
        lacking = np.maximum(np.rint(wanted) - taken, 0)
        if shots := int(lacking.sum()):
            plan: Plan = (
                partial(StrataSampler, design=method_design, shares=lacking)
                if isinstance(method_design, StrataDesign)
                else partial(CompletionSampler, design=method_design, shares=lacking)
            )
            yield FurtherShots(self._further_plan(plan, sample), shots)

    def _further_plan(self, plan: Plan, sample: str, level: int = 0) -> Plan:
        return partial(ScoringSampler, plan=plan, design=self.design, sample=sample, level=level)
