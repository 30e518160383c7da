"""Decide whether `strata` completes its shots, and fix the design if it does."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from qss.methods.binomial import at_least
from qss.methods.experiment import Experiment
from qss.methods.records import rounded
from qss.methods.strata.completion.faults import NODE, KeyedFaults
from qss.methods.strata.completion.records import PAIR, CompletionDesign
from qss.methods.strata.exact_weights import usable_leading_mass
from qss.methods.strata.records import DIGITS
from qss.model.protocol import FAIL
from qss.search.budget import Budget, OverBudget
from qss.search.deepening import IterativeDeepening

MOST_KEYS = 4500  # the table of pairs then has 1e7 entries, and takes about 1 GB to build
LEAST_DETECTED = 0.5  # with a smaller share of faults that flip a key, few draws are wasted anyway
HIGHEST_LOCATION_RATE = 0.01  # at higher rates, the bounds at other p grow wider than about 5%
MOST_EXPECTED_FAULTS = 12  # with more, so few shots are kept that a pair cannot save a draw
# The weights that are too heavy to list hold this share of the probability of more than t faults.
UNLISTED_MASS = 1e-16
# The importances of the lightest shots vary most, so a search settles those weights if it can.
SEARCHED_FAULTS, SEARCH_BUDGET = PAIR + 1, 4e8
# A search whose kept shots fill more 64-bit words of memory would use up its budget in vain.
MOST_KEPT_WORDS = 2e7


def design_completion(experiment: Experiment, keeps_fault_free: bool) -> CompletionDesign | None:
    """The design, or None if completion does not suit the experiment, whose node can discard."""
    faults, p = _suitable_faults(experiment), experiment.p
    if faults is None:
        return None
    t, leading_mass = _lightest_failures(experiment, faults)
    active = np.flatnonzero(faults.location_multiple)
    multiples = experiment.program.protocol.multiples[NODE]
    classes = np.searchsorted(experiment.classes.rates, multiples[active]).tolist()
    rates = [rounded(rate, DIGITS) for rate in faults.location_multiple[active].tolist()]
    kinds = Counter(zip(classes, rates, strict=True))
    expected = p * float(faults.multiple.sum())
    least = UNLISTED_MASS * at_least(t + 1, expected)
    return CompletionDesign(
        **vars(experiment.common_design()),
        t=t,
        heaviest=next(w for w in count(t + PAIR + 1) if at_least(w + 1, expected) <= least),
        locations=[[index, rate, number] for (index, rate), number in sorted(kinds.items())],
        largest_pair_chance=rounded(faults.largest_pair_chance, DIGITS),
        leading_mass=leading_mass,
        keeps_fault_free=keeps_fault_free,
    )


def _suitable_faults(experiment: Experiment) -> KeyedFaults | None:
    """The keyed faults, if all are Pauli faults of one visit and most of them flip a key."""
    program, protocol = experiment.program, experiment.program.protocol
    is_noisy_later = any(multiples.any() for multiples in protocol.multiples[NODE + 1 :])
    if is_noisy_later or protocol.has_loop or protocol.has_events:
        return None
    if program.variants(NODE).joint.any() or (faults := KeyedFaults.of(program)) is None:
        return None
    total = float(faults.multiple.sum())
    suits = (
        0 < len(faults.distinct_keys) <= MOST_KEYS
        and faults.multiple[faults.key != 0].sum() >= LEAST_DETECTED * total
        and experiment.p * faults.location_multiple.max() <= HIGHEST_LOCATION_RATE
        and experiment.p * total <= MOST_EXPECTED_FAULTS
    )
    return faults if suits else None


def _lightest_failures(experiment: Experiment, faults: KeyedFaults) -> tuple[int, float | None]:
    """The largest t that is known, or proved within SEARCH_BUDGET.

    It comes with the coefficient of p ** (t + 1) in the probability of failing, if that is known.
    """
    t, mass = experiment.tolerance.t, experiment.evidence.leading_mass
    budget = Budget(SEARCH_BUDGET, counts_decoder=True)
    searches = IterativeDeepening(experiment.program, experiment.classes, budget)
    with suppress(OverBudget):
        while mass is None and t < SEARCHED_FAULTS:
            words = experiment.program.layout.words
            if t + 1 == SEARCHED_FAULTS and words * faults.kept_triples() > MOST_KEPT_WORDS:
                break
            if failing := searches.search(t + 1, whole=True).findings.ended[FAIL][t + 1]:
                mass = float(failing)
            else:
                t += 1
    evidence = replace(experiment.evidence, leading_mass=mass)
    return t, usable_leading_mass(replace(experiment, evidence=evidence))
