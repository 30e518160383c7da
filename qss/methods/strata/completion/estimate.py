"""Turn the counts of completed shots into bounds on the failure rate, at any p.

A *stratum* is the shots with w faults that have an effect, and a shot's *importance* makes up for
the way in which it was drawn. The probabilities of failing and of succeeding are both estimated
from the kept shots, and the rate is the first over their sum. A draw's *value* is its importance
times its stratum's probability. The equations are in docs/theory.md, "Completion".
"""

from __future__ import annotations

import math

import numpy as np

from qss.bits import Bools, Floats
from qss.methods.bounds import FIELLER_SIGMAS, TINY, Bounds, wilson_variance
from qss.methods.strata.completion.records import (
    PAIR,
    CompletionCounts,
    CompletionDesign,
    importance_of,
    poisson_terms,
)
from qss.methods.strata.estimate import leading_range
from qss.methods.strata.records import CODES, FIRST_OBSERVABLE
from qss.methods.tally import Unresolved
from qss.model.protocol import FAIL

# With fewer shots of a kind, those that were seen say nothing of how important an unseen one is.
ENOUGH_SEEN = 20
HIGHEST_RATE = 0.5  # no bound is given at a p that makes a location's rate higher
HIGHEST_MEAN = 200  # nor at one with more faults to a shot, where the terms would overflow
NO_BOUNDS = Bounds(0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


class CompletionEstimate:
    """The means and variances of all strata at one p. `bounds` gives the result.

    At another p than the sampled one, it applies the factors of Eq. (C3).

    Attributes:
        shots: For each weight, its number of draws.
        mass: For each weight, B_w of Eq. (C1), which is nearly the stratum's probability.
        weight, count: For each listed outcome, its weight and its number of shots.
        is_kept, is_failure: For each listed outcome, whether it counts a kept shot, and whether it
            counts a failure that is not known already.
        may_fail: For each weight, whether its failures have to be found by sampling.
        known: The least and the greatest probability of the failures that a search has counted.
    """

    def __init__(
        self,
        design: CompletionDesign,
        counts: CompletionCounts,
        p: float,
        factors: Floats | None = None,
        failing_code: int = CODES[FAIL],
    ) -> None:
        """`factors` multiply the classes' rates. Only `failing_code` is counted as a failure."""
        self.design, self.shots = design, np.array(counts.shots, np.int64)
        listed = sorted(counts.kept)
        splits = np.array([x.split for x in listed], np.int64).reshape(-1, len(design.rates))
        self.weight, self._code = splits.sum(axis=1), np.array([x.code for x in listed], np.int64)
        self.count = np.array([counts.kept[x] for x in listed], np.int64)
        self._importance = importance_of(np.array([x.bin for x in listed], np.int64))
        weights = np.arange(design.heaviest + 1)
        self.may_fail = weights > design.known_up_to
        self._may_discard = weights >= (1 if design.keeps_fault_free else 0)
        # The codes from FIRST_OBSERVABLE on count the same shots again, by observable.
        self.is_kept = self._code < FIRST_OBSERVABLE
        self.is_failure = (self._code == failing_code) & self.may_fail[self.weight]

        classes, multiples, numbers = np.array(design.locations).T
        factors = np.ones(len(design.rates)) if factors is None else factors
        rates = p * factors[classes.astype(np.int64)] * multiples
        self.known = np.zeros(2)
        self._is_bounded = rates.max() <= HIGHEST_RATE and numbers @ rates <= HIGHEST_MEAN
        if not self._is_bounded:
            return
        no_fault = math.exp(numbers @ np.log1p(-rates))
        self.mass = no_fault * poisson_terms(p * float(numbers @ multiples), design.heaviest)
        self._value = self.mass[self.weight] * self._importance * (factors**splits).prod(axis=1)
        # Eq. (C3): the importances hold the odds of the sampled p, which differ from these.
        change = (1 - design.p * multiples) / (1 - rates)
        self._least_reweighting, self._most_reweighting = (
            change.min() ** weights,
            change.max() ** weights,
        )
        total_odds = float(numbers @ (rates / (1 - rates)))
        terms = no_fault * poisson_terms(total_odds, design.heaviest + 1)
        self._ceiling = terms[:-1]  # a bound on each stratum's probability
        ratio = total_odds / (design.heaviest + 2)  # of each further term to the one before
        self._tail = min(1.0, terms[-1] / (1 - ratio)) if ratio < 1 else 1.0
        if design.leading_mass is not None:
            ratios = leading_range(design.leading_mass, design.t + 1, p * factors, rates)
            self.known = no_fault * ratios

    def by_weight(self, chosen: Bools, power: int = 1) -> Floats:
        """For each stratum, the mean over its draws of a power of the chosen outcomes' values.

        The first power is P_w of Eq. (C1).
        """
        terms = chosen * self.count * self._value**power
        return np.bincount(self.weight, terms, len(self.shots)) / np.maximum(self.shots, 1)

    def spread(self, chosen: Bools) -> Floats:
        """The variance of one draw's value, in each stratum."""
        return np.maximum(0, self.by_weight(chosen, 2) - self.by_weight(chosen) ** 2)

    def span(self, chosen: Bools) -> Floats:
        """R_w of Eq. (C4): the largest value that one more such outcome, as yet unseen, may have.

        It is the largest value that is possible, until enough have been seen. From then on it
        follows from the largest importance seen, except in strata lighter than any that had one.
        """
        weights, span = np.arange(len(self.shots)), self._largest_value()
        if self.count[chosen].sum() < ENOUGH_SEEN:
            return span
        seen = np.minimum(span, self.mass * self._most_reweighting * self._importance[chosen].max())
        return np.where(weights < self.weight[chosen].min(), span, seen)

    def likely_value(self, weight: int) -> float:
        """A guess at the value of a failure with this weight, from the importances of others."""
        seen = self._importance[self.is_failure]
        return float(self.mass[weight] * (seen.mean() if len(seen) else 1))

    def unresolved(self) -> Unresolved:
        """What the design leaves to its draws."""
        if not self._is_bounded:
            return Unresolved(1.0, 1.0)
        above_t = float(self._ceiling[self.design.t + 1 :].sum())
        return Unresolved(float(self._largest_value() @ self.may_fail) + self._tail, above_t)

    def _largest_value(self) -> Floats:
        """For each stratum, the largest value that one draw can have."""
        is_drawn_whole = np.arange(len(self.shots)) < PAIR
        return self._ceiling * np.where(is_drawn_whole, 1, self.design.largest_pair_chance)

    def variance(self, chosen: Bools, possible: Bools) -> float:
        """Eq. (C4): the variance of the chosen outcomes' probability, in the `possible` strata."""
        spread = self.spread(chosen) * self._most_reweighting**2
        each = wilson_variance(self.shots.astype(np.float64), spread, 2 * self.span(chosen))
        return float(each[possible & (self.shots > 0)].sum())

    def bounds(self) -> Bounds:
        """The failure rate among the kept shots."""
        if not self._is_bounded:
            return NO_BOUNDS._replace(observables=(0.0,) * self.design.observables)
        unsampled = self._ceiling * (self.shots == 0)
        unknown = float(unsampled.sum()) + self._tail
        failures, kept = self.by_weight(self.is_failure), self.by_weight(self.is_kept)
        kept_L, kept_U = (
            float(kept @ self._least_reweighting),
            float(kept @ self._most_reweighting) + unknown,
        )
        fails_L = float(failures @ self._least_reweighting + self.known[0])
        fails_U = float(
            failures @ self._most_reweighting + self.known[1] + unsampled @ self.may_fail
        )
        p_L = min(1.0, fails_L / max(kept_U, TINY))
        p_U = min(1.0, (fails_U + self._tail) / kept_L) if kept_L else 1.0
        variance = self.variance(self.is_failure, self.may_fail)
        kept_variance = self.variance(self.is_kept, self._may_discard)
        # Failures are among the kept shots. Leaving out that covariance only widens the interval.
        fieller_denominator = kept_L**2 - FIELLER_SIGMAS**2 * kept_variance
        sigma_L, sigma_U = (
            min(1.0, (variance + rate**2 * kept_variance) ** 0.5 * kept_L / fieller_denominator)
            if fieller_denominator > 0
            else 1.0
            for rate in (p_L, p_U)
        )
        by_bit = (
            self.by_weight(self._code == FIRST_OBSERVABLE + bit) @ self.may_fail + self.known[0]
            for bit in range(self.design.observables)
        )
        return Bounds(
            p_L=p_L,
            p_U=max(p_L, p_U),
            sigma_L=sigma_L,
            sigma_U=sigma_U,
            discard=max(0.0, 1 - kept_U),
            sigma_discard=min(1.0, kept_variance**0.5 + kept_U - kept_L),
            observables=tuple(min(1.0, float(mass) / max(kept_U, TINY)) for mass in by_bit),
        )
