"""The checks that decide whether an estimate of splitting has converged.

A *replica* is one independent run of splitting, which gives an unbiased estimate of the rate at
each *level*, a fixed value of p. The replicas' mean can still mislead, if it rests on replicas too
rare to have occurred. So there must be enough replicas of similar size, the estimate must agree
with direct shots at a high p, and it must include the failures of few faults that an exhaustive
search or importance sampling (the *probe*) finds.
"""

from __future__ import annotations

import math
from itertools import zip_longest

from qss.methods.advice import Advice, Remedy, more_shots
from qss.methods.bounds import proportion
from qss.methods.records import rounded
from qss.methods.splitting.estimate import replica_mean
from qss.methods.splitting.records import Histogram, SplittingCounts, SplittingDesign

SIGMAS = 4  # a check must disagree by this much, so that sound runs are hardly ever doubted
FALSE_ALARM = 3e-5  # the chance of four sigmas to one side
FEWEST_REPLICAS = 20  # with fewer effective replicas, their spread is itself a guess
LEAST_RATE = 1e-150  # the variance of a smaller rate underflows


def doubts(design: SplittingDesign, counts: SplittingCounts, lowest: float) -> list[Advice]:
    """The reasons to distrust the rates down to p = `lowest`. The list is empty if converged."""
    if not counts.replicas:
        shots = rounded(2 * FEWEST_REPLICAS * design.replica_shots, 2)
        text = (
            f"no replica is complete: one takes {design.replica_shots:,} shots. "
            f"Give --shots {shots:.1e} or more."
        )
        return [Advice(text, (Remedy(shots=int(shots)),))]
    found = [
        _too_few(design, counts, lowest),
        _against_direct(design, counts),
        _against_few_faults(design, counts),
    ]
    return [doubt for doubt in found if doubt]


def effective_replicas(design: SplittingDesign, counts: SplittingCounts, lowest: float) -> float:
    """How many equal replicas the uneven ones are worth, at the worst level down to `lowest`."""
    levels = 1 + sum(level.p > lowest for level in design.levels)
    return min(estimates.effective_count for estimates in counts.failing[:levels])


def needed_replicas(replicas: int, effective: float) -> float:
    """Eq. (P9): how many effective replicas are needed before the error bar is trusted.

    The more uneven the replicas are, the more of their distribution's tail is still unseen.
    """
    return FEWEST_REPLICAS * max(1, replicas / effective - 1)


def missed_failures(design: SplittingDesign, counts: SplittingCounts) -> dict[int, float]:
    """The probability of failure at the lowest p that the replicas missed, by number of faults.

    The probe and the search each give a lower limit for a number of faults, and the replicas' own
    estimate is compared with that limit. The dict is empty unless the replicas have surely missed
    more than their error bar.
    """
    if not counts.replicas:
        return {}
    missed, surely = {}, 0.0
    # The padding extends the rows to the number of faults that the search reached.
    padding = [Histogram()] * (design.searched_faults + 1)
    rows = zip_longest(counts.by_weight, counts.probed, padding, fillvalue=Histogram())
    for faults, (split, probed, _) in enumerate(rows):
        seen = replica_mean(split, counts.replicas)
        searched = design.searched_rate if faults == design.searched_faults else 0.0
        sampled = probed.total / max(1, counts.replicas * design.probe_shots)
        least = max(searched, sampled * _least_share(probed.effective_count))
        if (gap := least - seen.value - SIGMAS * seen.sigma) > 0:
            missed[faults] = (searched if searched == least else sampled) - seen.value
            surely += gap
    return missed if surely > replica_mean(counts.failing[-1], counts.replicas).sigma else {}


def _least_share(hits: float) -> float:
    """A lower limit on the mean of a Poisson count, as a share of the `hits` that were seen.

    The limit is the better of Chernoff's bound and the normal approximation.
    """
    if not hits:
        return 0.0
    return max(math.exp(math.log(FALSE_ALARM) / hits - 1), 1 - SIGMAS / math.sqrt(hits))


def _too_few(design: SplittingDesign, counts: SplittingCounts, lowest: float) -> Advice | None:
    """A doubt if the replicas found no failure, or are too few or too uneven for an error bar."""
    effective = effective_replicas(design, counts, lowest)
    if not effective:
        text = (
            f"none of {counts.replicas * design.start_shots:,} direct shots at p = "
            f"{design.levels[0].p:.3g} failed, so there was nothing to split. "
            "Take more shots, or see whether `qss verify` finds a failure."
        )
        return Advice(text, (more_shots(counts.shots),))
    if counts.failing[-1].largest < LEAST_RATE:
        return Advice(
            f"the rate falls below {LEAST_RATE:g}, past what is computed reliably. Raise p."
        )
    needed = needed_replicas(counts.replicas, effective)
    if effective >= needed:
        return None
    why = f"{counts.replicas} replica(s) are too few"
    if counts.replicas >= FEWEST_REPLICAS:
        why = f"the {counts.replicas:,} replicas are so uneven that they count as {effective:.1f}"
    shots = rounded(2 * counts.shots * needed / effective, 2)
    text = f"{why}, and the error bar needs {needed:.0f}. Try --shots {shots:.1e}."
    return Advice(text, (Remedy(shots=int(shots)),))


def _against_direct(design: SplittingDesign, counts: SplittingCounts) -> Advice | None:
    """A doubt if the estimate disagrees with direct shots at the level of the check."""
    direct = proportion(counts.check_failures, counts.check_shots)
    split = replica_mean(counts.failing[design.check_level], counts.replicas)
    # If the two agree, the direct count has the variance that splitting's rate gives it.
    sigma = max(
        direct.sigma, math.sqrt(max(0, split.value * (1 - split.value)) / counts.check_shots)
    )
    if (
        abs(direct.value - split.value) <= SIGMAS * math.hypot(sigma, split.sigma)
        or not split.value
    ):
        return None
    text = (
        f"at p = {design.levels[design.check_level].p:.3g}, {direct.value:.2e} of all direct shots "
        f"fail, but splitting gives {split.value:.2e}. Take more shots, or use strata."
    )
    return Advice(text, (more_shots(counts.shots), Remedy(method="strata", shots=counts.shots)))


def _against_few_faults(design: SplittingDesign, counts: SplittingCounts) -> Advice | None:
    """A doubt if the replicas missed failures of few faults that the probe or search found."""
    missed = missed_failures(design, counts)
    if not missed:
        return None
    text = (
        f"the replicas missed failures with {max(missed, key=missed.__getitem__)} fault(s), which "
        f"have a probability of about {sum(missed.values()):.1e} at p = {design.lowest:g}. They "
        "are added to the estimate and to its error, but others may be missing. Check it with "
        "--method strata."
    )
    return Advice(text, (Remedy(method="strata", shots=counts.shots),))
