"""The tally of `strata` when it completes its shots, and its plan for the next ones."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from qss.bits import Bools, Floats
from qss.methods.advice import Advice
from qss.methods.bounds import TINY, Bounds
from qss.methods.strata import allocation
from qss.methods.strata.completion.estimate import CompletionEstimate
from qss.methods.strata.completion.records import CompletionCounts, CompletionDesign, KeptOutcome
from qss.methods.strata.completion.sampler import CompletionSampler
from qss.methods.strata.estimate import is_worth_sampling
from qss.methods.strata.records import CODES, FIRST_OBSERVABLE
from qss.methods.tally import Notes, Plan, Subset, Tally, Unresolved
from qss.model.protocol import FAIL

EVEN_SHARE = 0.002  # this share of the draws is spread evenly, so that every weight gets some
KEPT_SHARE = 0.05  # the draws that measure the share of kept shots, beside those for failures
DRAWS_PER_BATCH = 1 << 17  # most draws are never run, so a batch can be larger than the engine's


class CompletionTally(Tally[CompletionDesign, CompletionCounts]):
    """The draws of every weight so far, and the outcomes of the shots that were kept."""

    method = "strata"
    design_type, counts_type = CompletionDesign, CompletionCounts
    draws_only_kept_shots = True
    first_cycle = 1024  # draws
    late_growth = 1  # the plan changes much when the first failures are seen

    def __init__(self, design: CompletionDesign) -> None:
        super().__init__(design)
        self.batch_shots = DRAWS_PER_BATCH
        self._by_weight = np.zeros(design.heaviest + 1, np.int64)
        self._kept: Counter[KeptOutcome] = Counter()
        self._rate_factors: Floats | None = None

    def add(self, counts: CompletionCounts) -> None:
        self._by_weight += counts.shots
        self._kept.update(counts.kept)
        self.shots = int(self._by_weight.sum())

    def counts(self) -> CompletionCounts:
        return CompletionCounts(self._by_weight.tolist(), self._kept.copy())

    def thinned(self, factors: Floats) -> CompletionTally:
        """A copy that evaluates the same shots with each of `design.rates` times its factor."""
        tally = CompletionTally(self.design)
        tally.add(self.counts())
        tally._rate_factors = factors
        return tally

    def bounds(self, p: float) -> Bounds:
        return self._estimate(p).bounds()

    def bounds_of(self, bit: int, p: float) -> Bounds:
        return self._estimate(p, FIRST_OBSERVABLE + bit).bounds()

    def plan(self, shots: int) -> Plan:
        """Divide this many further draws among the weights, by Neyman's allocation."""
        estimate = self._estimate(self.p)
        value = estimate.likely_value(self.design.known_up_to)
        if is_worth_sampling(estimate.known, value, self.shots, estimate.bounds()):
            design = replace(self.design, leading_mass=None)
            estimate = CompletionEstimate(design, self.counts(), self.p, self._rate_factors)
        shares = _shares(estimate)
        for factor, share in allocation.LOWER_RATES:
            shares += share * _shares(self._estimate(factor * self.p))
        shares = shares / shares.sum() + EVEN_SHARE / len(shares)
        wanted = shares * (self.shots + shots)
        shares = np.maximum(wanted - self._by_weight, 0) + allocation.LEAST_SHARE * wanted
        return partial(CompletionSampler, design=self.design, shares=shares)

    def plan_for_examples(self, shots: int) -> Plan:
        """Draw each weight that can fail as often as it occurs."""
        shares = self._estimate(self.p).mass * (np.arange(len(self._by_weight)) > self.design.t)
        return partial(CompletionSampler, design=self.design, shares=shares)

    def unresolved(self, p: float) -> Unresolved:
        return CompletionEstimate(self.design, self.counts(), p, self._rate_factors).unresolved()

    def subsets(self, most: int) -> list[Subset]:
        """One row for each weight, beginning with the weight that adds the most to the rate."""
        estimate, first = self._estimate(self.p), self.design.t + 1
        kept = max(float(estimate.by_weight(estimate.is_kept).sum()), TINY)
        lower = estimate.by_weight(estimate.is_failure)
        gap = estimate.mass * estimate.may_fail * (self._by_weight == 0)
        lower[first] += estimate.known[0]
        gap[first] += estimate.known[1] - estimate.known[0]
        failures = np.bincount(estimate.weight, estimate.count * estimate.is_failure, len(lower))
        return [
            Subset(
                label=f"weight {w}" + ("" if estimate.may_fail[w] else ", failures known"),
                shots=int(self._by_weight[w]),
                failures=int(failures[w]),
                mass=estimate.mass[w],
                p_L=lower[w] / kept,
                delta=gap[w] / kept,
            )
            for w in np.argsort(-(lower + gap), kind="stable")[:most].tolist()
        ]

    def observable_failures(self) -> list[int]:
        return [
            sum(count for x, count in self._kept.items() if x.code == FIRST_OBSERVABLE + bit)
            for bit in range(self.design.observables)
        ]

    def shots_by_weight(self) -> list[int]:
        return self._by_weight.tolist()

    def notes(self, grid: list[float]) -> Notes:
        """Say that the shots were completed, and which failures a search has given."""
        rows = [("completion", "only faults that can be kept were run, with importance weights")]
        if self._estimate(self.p).design.leading_mass is not None:
            rows.append(("exact", f"failures with {self.design.t + 1} fault(s), by a search"))
        return Notes(rows)

    def advice(self) -> Advice:
        if not self._by_weight.all() or self.bounds(self.p).is_mostly_delta:
            return super().advice()
        return Advice("More shots will not narrow it: sample at the p that you mean to quote.")

    def _estimate(self, p: float, failing_code: int = CODES[FAIL]) -> CompletionEstimate:
        """The estimate at p. A search's term is used until the draws give a narrower one."""
        designs, counts = [self.design], self.counts()
        if self.design.leading_mass is not None:
            designs.append(replace(self.design, leading_mass=None))
        estimates = [
            CompletionEstimate(design, counts, p, self._rate_factors, failing_code)
            for design in designs
        ]
        return min(estimates, key=lambda estimate: estimate.bounds().eta)


def _shares(estimate: CompletionEstimate) -> Floats:
    """Each weight's ideal share of the draws, for the failures and for the share that is kept."""

    def neyman(chosen: Bools, possible: Bools) -> Floats:
        prior = allocation.PRIOR_FAILURES / (estimate.shots + allocation.PRIOR_SHOTS)
        deviation = np.sqrt(estimate.spread(chosen) + prior * estimate.span(chosen) ** 2)
        return allocation.neyman_shares(possible.astype(np.float64), deviation)

    of_kept = neyman(estimate.is_kept, estimate.mass > 0)
    return neyman(estimate.is_failure, estimate.may_fail) + KEPT_SHARE * of_kept
