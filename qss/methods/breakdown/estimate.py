"""Turns the sums of scores into the breakdown at any p. See docs/theory.md, "The breakdown".

records.py defines samples, strata and levels. Shots are scored only at the levels, and a cubic
carries the sums, or with splitting the means, to the values of p between them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qss.bits import Floats
from qss.engine.rate_classes import scaled
from qss.methods.binomial import Weights
from qss.methods.bounds import TINY
from qss.methods.breakdown.records import FAILING, KEPT, BreakdownCounts, BreakdownDesign
from qss.methods.splitting.estimate import lagrange_factors, nearest_levels
from qss.methods.strata.completion.records import PAIR, poisson_terms

# A cubic follows 1 / (1 - q) to 0.5% between the levels, while no probability q is above this one.
MOST_CHANCE_INTERPOLATED = 0.5
MOST_CHANCE_EXTRAPOLATED = 0.2  # above the highest level, the cubic does so up to this q
# With completion it must follow a product of one such factor for each fault, so q must be smaller.
MOST_CHANCE_WITH_COMPLETION = 0.03


class MeanScores(NamedTuple):
    """A mean score for each part, its variance, and how many equal shots would do as well."""

    mean: Floats
    variance: Floats
    effective_shots: float


def derivatives(design: BreakdownDesign, counts: BreakdownCounts, p: float) -> MeanScores | None:
    """Eq. (G1): d ln(rate) / d ln(noise) of each part, or None if the shots do not give it at p."""
    failing = mean_scores(design, counts, FAILING, p)
    if failing is None or not design.can_discard:  # the mean score of all shots is 0
        return failing
    kept = mean_scores(design, counts, KEPT, p)
    return kept and failing._replace(
        mean=failing.mean - kept.mean, variance=failing.variance + kept.variance
    )


def mean_scores(
    design: BreakdownDesign, counts: BreakdownCounts, sample: str, p: float
) -> MeanScores | None:
    """The mean scores of one sample, or None if its shots do not give them at p."""
    return (_over_weights if design.weights else _between_levels)(design, counts, sample, p)


def reaches(design: BreakdownDesign, p: float) -> bool:
    """Whether the sums at the design's levels can be carried to p."""
    top, largest = design.levels[0], design.rates[-1]
    if not design.weights:
        return design.levels[-1] <= p <= top
    if p <= top:
        return p == top or top * largest <= MOST_CHANCE_INTERPOLATED
    most = MOST_CHANCE_WITH_COMPLETION if design.faults_over_p else MOST_CHANCE_EXTRAPOLATED
    return p * largest <= most


def _mean(moments: Floats, shots: Floats, unseen: Floats) -> MeanScores | None:
    """Eq. (G4): the mean score over strata, whose `moments` have shape (strata, 3, 1 + parts).

    `unseen` has, for each stratum, the importance weight that one more scored shot would have.
    In the names of the sums, u is a shot's importance weight and s its score.
    """
    sum_us, sum_uus, sum_uuss = moments.sum(axis=0)
    if not sum_us[0] ** 2 > 0:
        return None
    mean = sum_us[1:] / sum_us[0]
    squares = sum_uuss[1:] - 2 * mean * sum_uus[1:] + mean**2 * sum_uus[0]
    centred_sums = moments[:, 0, 1:] - mean * moments[:, 0, :1]
    squares -= (centred_sums**2 / shots[:, None]).sum(axis=0)
    variance = (np.maximum(squares, 0) + (unseen**2).sum()) / sum_us[0] ** 2
    return MeanScores(mean, variance, float(sum_us[0] ** 2 / max(sum_uus[0], TINY)))


def _over_weights(
    design: BreakdownDesign, counts: BreakdownCounts, sample: str, p: float
) -> MeanScores | None:
    """The mean score of a sample whose strata are numbers of faults."""
    assert design.weights is not None
    strata = [counts.of(sample, weight) for weight in range(design.strata)]
    mass, shots = stratum_masses(design, p), np.array([sums.shots for sums in strata], np.float64)
    factors, scored, moments = np.array(lagrange_factors(design.levels, p)), [], []
    for weight, sums in enumerate(strata):
        if sums.moments is not None:
            each = mass[weight] / sums.shots
            scored.append(weight)
            moments.append(factors @ sums.moments * np.array([[each], [each**2], [each**2]]))
    largest = np.where(np.arange(len(mass)) < PAIR, 1, design.largest_importance)
    unseen = (mass * largest / (shots + 1))[design.weights[0] if sample == FAILING else 0 :]
    return _mean(np.array(moments), shots[scored], unseen) if scored else None


def stratum_masses(design: BreakdownDesign, p: float) -> Floats:
    """Eq. (G3): the probability of each number of faults at p, up to a common factor."""
    if design.faults_over_p is not None:  # B_w of Eq. (C1)
        terms = poisson_terms(p * design.faults_over_p, design.strata - 1)
        return np.asarray(terms / terms.max())
    assert design.horizon is not None
    sampled = Weights(design.horizon, scaled(design.rates, design.p), design.strata - 1).total
    logs = np.log(sampled, out=np.full(len(sampled), -np.inf), where=sampled > 0)
    logs += np.arange(len(logs)) * (math.log(p / design.p) + design.log_odds_ratios(p).mean)
    return np.asarray(np.exp(logs - logs.max()))


def _between_levels(
    design: BreakdownDesign, counts: BreakdownCounts, sample: str, p: float
) -> MeanScores | None:
    """The mean score of a sample whose strata are levels."""
    levels = design.levels
    near = [levels.index(p)] if p in levels else list(range(len(levels)))[nearest_levels(levels, p)]
    means = []
    for sums in (counts.of(sample, level) for level in near):
        if sums.moments is None:
            return None
        moments = sums.moments[:, 0]  # such a stratum is scored only at its own level
        sum_u, sum_uu = moments[:2, 0]  # over the shots' importance weights u
        if not sum_uu:
            return None
        shots, typical_importance = np.array([float(sums.shots)]), np.array([sum_uu / sum_u])
        if not (found := _mean(moments[None], shots, typical_importance)):
            return None
        means.append(found)
    return _interpolated([math.log(levels[level]) for level in near], means, math.log(p))


def _interpolated(xs: Sequence[float], means: Sequence[MeanScores], x: float) -> MeanScores:
    """A polynomial through the means. The levels share their replicas, so their sigmas add."""
    factors = np.array(lagrange_factors(xs, x))
    sigmas = np.abs(factors) @ np.sqrt([each.variance for each in means])
    fewest = min(each.effective_shots for each in means)
    return MeanScores(factors @ np.array([each.mean for each in means]), sigmas**2, fewest)
