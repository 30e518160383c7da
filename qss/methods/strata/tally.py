"""The tally of `strata`, which counts shots by their total number of faults (their weight).

A *stratum* is the shots of one weight. Faults are placed only among the first locations of a shot,
the *horizon*, and a shot that runs past it is an *overrun*. The tally only keeps counts:
estimate.py turns them into bounds, and allocation.py into a plan for the next shots.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qss.bits import Floats
from qss.engine.rate_classes import scaled
from qss.methods.advice import STUCK_LOOP, Advice, advise_direct_sampling
from qss.methods.binomial import Weights
from qss.methods.bounds import LEAST_KEPT, Bounds
from qss.methods.records import Json
from qss.methods.strata.allocation import allocate
from qss.methods.strata.estimate import StrataEstimate, is_worth_sampling
from qss.methods.strata.records import (
    CODES,
    FIRST_OBSERVABLE,
    GIVEN_UP,
    Outcome,
    StrataCounts,
    StrataDesign,
)
from qss.methods.strata.sampler import StrataSampler
from qss.methods.tally import Notes, Plan, Subset, Tally, Unresolved
from qss.model.protocol import FAIL


class StrataTally(Tally[StrataDesign, StrataCounts]):
    """The shots of every stratum so far.

    Attributes:
        by_weight: How many shots were taken at each weight.
        outcomes: How many shots had each `Outcome`, other than a success within the horizon.
    """

    method = "strata"
    design_type, counts_type = StrataDesign, StrataCounts
    first_cycle = 64  # shots

    def __init__(self, design: StrataDesign) -> None:
        super().__init__(design)
        self.by_weight = np.zeros(design.heaviest + 1, np.int64)
        self.outcomes: Counter[Outcome] = Counter()
        self._rate_factors: Floats | None = None
        self._latest: tuple[StrataEstimate, Bounds] | None = None

    @classmethod
    def restore(cls, design: Json, counts: Json) -> Any:
        """Rebuild a stored tally of `strata`, which is a `CompletionTally` if its counts say so."""
        if "kept" not in counts:
            return super().restore(design, counts)
        from qss.methods.strata.completion.tally import CompletionTally  # few results need it

        return CompletionTally.restore(design, counts)

    def add(self, counts: StrataCounts) -> None:
        self.by_weight += counts.shots
        self.outcomes.update(counts.outcomes)
        self.shots, self._latest = int(self.by_weight.sum()), None

    def counts(self) -> StrataCounts:
        return StrataCounts(self.by_weight.tolist(), self.outcomes.copy())

    def thinned(self, factors: Floats) -> StrataTally:
        """A copy that evaluates the same shots with each of `design.rates` times its factor.

        The factors must be at most 1, and replace any earlier ones.
        This lets one run serve a scan over the proportions of the noise parameters.
        """
        tally = StrataTally(self.design)
        tally.add(self.counts())
        tally._rate_factors = factors
        return tally

    def bounds(self, p: float) -> Bounds:
        if p == self.p:
            return self._evaluated()[1]
        return self._narrowest(self.design, self.counts(), p)[1]

    def bounds_of(self, bit: int, p: float) -> Bounds:
        """The rate at p of one logical observable's errors or one named failure, by its index."""
        design, counts = self.design.only(bit), self.counts().only(bit)
        return self._narrowest(design, counts, p)[1]

    def plan(self, shots: int) -> Plan:
        """Divide this many further shots among the weights."""
        estimate, bounds = self._evaluated()
        value = float(estimate.mass[min(self.design.t + 1, self.design.heaviest)])
        if is_worth_sampling(estimate.leading, value, self.shots, bounds):
            design = replace(self.design, leading_mass=None)
            estimate = StrataEstimate(design, self.counts(), self.p, self._rate_factors)
            bounds = estimate.bounds()
        shares = allocate(estimate, bounds, shots)
        return partial(StrataSampler, design=self.design, shares=shares)

    def plan_for_examples(self, shots: int) -> Plan:
        """A plan that also samples the weights whose failures are known, as most are there."""
        if self.design.exact_up_to < 0 and self.design.leading_mass is None:
            return self.plan(shots)
        without_exact_weights = replace(
            self.design, exact_up_to=-1, exact_shares=[], leading_mass=None
        )
        return StrataTally(without_exact_weights).plan(shots)

    def unresolved(self, p: float) -> Unresolved:
        design = self.design
        mass = Weights(design.horizon, scaled(design.rates, p), design.heaviest)
        sampled, above_t = (
            float(mass.total[most + 1 :].sum()) + mass.tail
            for most in (design.known_up_to, design.t)
        )
        return Unresolved(sampled, above_t)

    def lasting_delta(self) -> float:
        return self._evaluated()[0].lasting_delta()

    def notes(self, grid: list[float]) -> Notes:
        """Say which weights were not sampled, because they are known."""
        if (most := self.design.exact_up_to) >= 0:
            return Notes([("exact", f"shots with up to {most} fault(s) are counted, not sampled")])
        if self._evaluated()[0].design.leading_mass is not None:
            return Notes([("exact", f"failures with {self.design.t + 1} fault(s), by the proof")])
        return Notes()

    def subsets(self, most: int) -> list[Subset]:
        """One row for each weight, beginning with the weight that adds the most to p_U."""
        estimate, _ = self._evaluated()
        kept = max(1 - float(estimate.by_weight(estimate.discard_L).sum()), LEAST_KEPT)
        lower, upper = (estimate.by_weight(v) / kept for v in (estimate.fail_L, estimate.fail_U))
        failures = np.bincount(
            estimate.weight, estimate.count * (estimate.code == CODES[FAIL]), len(lower)
        )
        return [
            Subset(
                label=f"weight {w}" + (", exact" if w <= self.design.exact_up_to else ""),
                shots=int(self.by_weight[w]),
                failures=int(failures[w]),
                mass=estimate.whole_mass[w],
                p_L=lower[w],
                delta=upper[w] - lower[w],
            )
            for w in np.argsort(-upper, kind="stable")[:most].tolist()
            if upper[w] or self.by_weight[w]
        ]

    def observable_failures(self) -> list[int]:
        """The failed shots for each logical observable, and then for each named failure."""
        totals = [0] * self.design.observables
        for outcome, count in self.outcomes.items():
            if outcome.code >= FIRST_OBSERVABLE:
                totals[outcome.code - FIRST_OBSERVABLE] += count
        return totals

    def shots_by_weight(self) -> list[int]:
        return self.by_weight.tolist()

    def bounds_if_proved(self, p: float) -> Bounds:
        if self.design.missed is not None:
            return self.bounds(p)
        # A proof follows the paths past the horizon, and at best finds that none of them matters.
        return self._narrowest(replace(self.design, missed=0.0), self.counts(), p)[1]

    def advice(self) -> Advice:
        """What to try if the gap between the bounds, delta, dominates the interval."""
        bounds = self.bounds(self.p)
        if any(outcome.overrun == GIVEN_UP for outcome in self.outcomes):
            return advise_direct_sampling(STUCK_LOOP, bounds)
        if self.lasting_delta() > bounds.eta / 2:
            cause = "Some shots overrun the horizon, past which strata places no faults."
            return advise_direct_sampling(f"{cause} More shots will not help.", bounds)
        return super().advice()

    def _evaluated(self) -> tuple[StrataEstimate, Bounds]:
        """The estimate and the bounds at the sampled p, which are kept until shots are added."""
        if self._latest is None:
            self._latest = self._narrowest(self.design, self.counts(), self.p)
        return self._latest

    def _narrowest(
        self, design: StrataDesign, counts: StrataCounts, p: float
    ) -> tuple[StrataEstimate, Bounds]:
        """The estimate with its bounds. A proof's term is used until shots give a narrower one."""
        designs = [design]
        if design.leading_mass is not None and counts.shots[design.t + 1]:
            designs.append(replace(design, leading_mass=None))
        estimates = [StrataEstimate(each, counts, p, self._rate_factors) for each in designs]
        return min(((each, each.bounds()) for each in estimates), key=lambda pair: pair[1].eta)
