"""Repeats the exact propagation with looser cutoffs, until the bounds are close enough.

A *pass* is one propagation through the protocol. *delta*, the gap between the bounds on the failure
rate, comes from the shots that it leaves out: those with too many faults (`heavy`), too long in a
loop (`looping`), or with too many *candidates* (`tail`). A candidate is a location that is drawn as
a possible fault, as `chances.py` explains. Work is counted in the *units* of `qss.search.budget`.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qss import limits
from qss.engine.witness import ToleranceError
from qss.errors import InputError
from qss.methods import pilot
from qss.methods.binomial import heaviest_worth_listing
from qss.methods.exact.propagation import Cutoffs, ExactPropagation
from qss.methods.exact.tally import Chances, ExactTally, Stop
from qss.methods.experiment import Experiment
from qss.methods.tally import AnyTally
from qss.search.budget import DEFAULT, MEMORY_CAP, Budget, OverBudget, OverMemory, rough_budget
from qss.search.proof import OUT_OF_REACH, find_witness

DEFAULT_TARGET_REL = 1e-3
FIRST_CUTOFFS = Cutoffs(faults=0, candidates=4, least_chance=1e-12, visits=1000)
LESS_CHANCE, MORE_VISITS = 1e-6, 4  # the factors on the cutoffs when loops are followed further
SMALLEST_CHANCE = 1e-200  # `least_chance` is lowered no further, to avoid underflow
MOST_CANDIDATES = 2000  # the cost of `chances.padded` grows as the square of this number
SHARE_EACH = 1 / 4  # each of the three cutoffs may leave out this share of the allowed delta
TAIL_SHARE = 1e-2  # the cutoff on candidates is planned to leave out this share of that delta
UNSEEN_FAILING = 1e-2  # if nothing has failed yet, this share of delta is guessed to fail
SMALL_PASS = 1e6  # units; after a pass this cheap, two more faults are tried at once
SLOW_GROWTH = 2  # if one more fault raises the work by a smaller factor, several are added at once
SMALL_BUDGET_SHARE = 0.1  # a budget below this share of the default is too small to judge memory by


class Target(NamedTuple):
    """The accuracy asked for: at every p, delta is at most `eta`, or at most `rel` times p_hat."""

    eta: float | None
    rel: float | None

    def allowed(self, rate: float) -> float:
        """The largest delta that meets the target, at this failure rate."""
        rel = DEFAULT_TARGET_REL if self.eta is None and self.rel is None else self.rel
        return max(self.eta or 0, (rel or 0) * rate)

    def is_met(self, tally: AnyTally, grid: Sequence[float]) -> bool:
        return all(b.delta <= self.allowed(b.p_hat) for b in map(tally.bounds, grid))


class _OutOfTime(OverBudget):
    """--max-seconds has passed."""


class _TimedBudget(Budget):
    """A budget that also ends at a `deadline`, on the clock of `time.perf_counter`."""

    deadline = math.inf

    def report(self) -> None:
        """Shows progress, and raises _OutOfTime once the deadline has passed."""
        super().report()
        if time.perf_counter() > self.deadline:
            raise _OutOfTime


class _Pass(NamedTuple):
    """One propagation that was completed."""

    tally: ExactTally
    cutoffs: Cutoffs
    cost: float  # in units of the budget
    work: float  # the part of `cost` that grows with the number of states
    peak: int  # the most bytes in use at once


def passes(
    experiment: Experiment,
    grid: Sequence[float],
    target: Target,
    units: float,
    seconds: float | None,
) -> Iterator[ExactTally]:
    """Yields a result after each pass, each narrower than the one before.

    The last result's `stopped_by` says why no pass follows. In the earlier results it is "signal",
    since only a signal would leave one of them as the final result. `units` is the budget of all
    passes together. The limit of `seconds` never interrupts the first pass.
    """
    if experiment.program.protocol.has_loop and not experiment.evidence.findings:
        pilot.measure_lengths(experiment)  # this raises a clear error for an endless loop
    budget, deadline = _TimedBudget(units), time.perf_counter() + (seconds or math.inf)
    done: list[_Pass] = []
    cutoffs = FIRST_CUTOFFS
    while True:
        try:
            if _expected_cost(done, cutoffs.faults) > OUT_OF_REACH * budget.left:
                raise OverBudget
            done.append(_propagate(experiment, cutoffs, budget))
        except OverBudget as stop:
            if (
                done
                and cutoffs.faults > done[-1].cutoffs.faults + 1
                and not isinstance(stop, _OutOfTime)
            ):
                cutoffs = cutoffs._replace(faults=done[-1].cutoffs.faults + 1)
                continue
            yield _last_result(stop, done, grid, target, budget)
            return
        tally, budget.deadline = done[-1].tally, deadline
        if target.is_met(tally, grid):
            yield _with_reason(tally, "target")
            return
        following = _next_cutoffs(done, grid, target, experiment.program.protocol.max_visits)
        if following == cutoffs:
            yield _with_reason(tally, "limits")
            return
        yield tally
        cutoffs = following


def _propagate(experiment: Experiment, cutoffs: Cutoffs, budget: Budget) -> _Pass:
    """Makes one pass. Raises ToleranceError if the pass refutes the declared t."""
    program, start, declared = experiment.program, budget.spent, experiment.evidence.unchecked
    budget.task = f"following every set of {cutoffs.faults} fault(s)"
    propagation = ExactPropagation(program, cutoffs, budget)
    found = propagation.propagate()
    if declared and found.failed[: declared.t + 1].any():
        witness = find_witness(program, experiment.classes, int(np.flatnonzero(found.failed)[0]))
        raise ToleranceError(declared, witness, False, program.protocol.path)
    tally = ExactTally(experiment.common_design())
    tally.add(Chances(**found._asdict(), faults=cutoffs.faults, stopped_by="signal"))
    return _Pass(tally, cutoffs, budget.spent - start, propagation.work, propagation.peak)


def _next_cutoffs(
    done: list[_Pass], grid: Sequence[float], target: Target, most_visits: int
) -> Cutoffs:
    """Loosens each cutoff that leaves out more than its share of the allowed delta at some p."""
    tally, cutoffs, cost = done[-1].tally, done[-1].cutoffs, done[-1].cost
    heavy = looping = tail = False
    for p in grid:
        at = tally.probabilities(p)
        share = float(SHARE_EACH * target.allowed(tally.bounds(p).p_L) * at.most_kept)
        heavy |= at.heavy > share
        looping |= at.looping > share
        tail |= float(at.tail) > share
    faults = cutoffs.faults
    if heavy:
        is_slow = _growth(done, faults + 1) < SLOW_GROWTH
        usual_step = 2 if cost < SMALL_PASS else 1
        faults += max(2, faults // 2) if is_slow and faults > 1 else usual_step
        faults = min(faults, limits.TOLERANCE)
    if looping and cutoffs.least_chance > SMALLEST_CHANCE:
        visits = min(MORE_VISITS * cutoffs.visits, most_visits)
        cutoffs = cutoffs._replace(least_chance=LESS_CHANCE * cutoffs.least_chance, visits=visits)
    if heavy or looping or tail:
        candidates = max(
            _candidates_needed(tally, max(grid), target, faults),
            cutoffs.candidates + (2 + cutoffs.candidates // 4 if tail else 0),
        )
        cutoffs = cutoffs._replace(candidates=min(candidates, MOST_CANDIDATES))
    return cutoffs._replace(faults=faults)


def _candidates_needed(tally: ExactTally, p: float, target: Target, faults: int) -> int:
    """How many candidates the next pass needs, if its shots pass 1.5 times as many locations."""
    locations, rate = 3 * tally.chances.locations // 2 + 1, min(1.0, tally.design.rates[-1] * p)
    part = TAIL_SHARE * (target.allowed(tally.bounds(p).p_L) or DEFAULT_TARGET_REL)
    return max(faults + 2, heaviest_worth_listing([locations], [rate], -1, part))


def _growth(done: list[_Pass], faults: int) -> float:
    """Estimates the factor by which a pass with `faults` faults has more states than the last pass.

    If fault number k multiplied the states by g, then the next multiplies them by g k / (k + 1), as
    binomial coefficients grow.
    """
    last = done[-1].cutoffs.faults
    lighter = [each for each in done if each.cutoffs.faults < last]
    if not lighter:
        return 1.0
    each = (done[-1].work / lighter[-1].work) ** (1 / (last - lighter[-1].cutoffs.faults))
    return math.prod(max(1.0, each * last / k) for k in range(last + 1, faults + 1))


def _expected_cost(done: list[_Pass], faults: int) -> float:
    """Estimates the cost of a pass with `faults` faults, in units of the budget."""
    return done[-1].cost + done[-1].work * (_growth(done, faults) - 1) if done else 0.0


def _last_result(
    stop: OverBudget, done: list[_Pass], grid: Sequence[float], target: Target, budget: Budget
) -> ExactTally:
    """The last finished pass, marked with what stopped the next. Raises InputError if none is."""
    if not done:
        is_memory = isinstance(stop, OverMemory)
        raise InputError(
            f"--method exact would pass its {'cap on memory' if is_memory else 'budget'} on the "
            "shots without faults alone",
            f"{'Sample' if is_memory else 'Raise --budget, or sample'} with another --method.",
        )
    tally = done[-1].tally
    if isinstance(stop, OverMemory | _OutOfTime):
        return _with_reason(tally, "memory" if isinstance(stop, OverMemory) else "time")
    enough = _faults_for_target(tally, max(grid), target)
    further = range(done[-1].cutoffs.faults + 1, enough + 1)
    needed = sum(each.cost for each in done) + sum(_expected_cost(done, k) for k in further)
    if done[-1].peak * _growth(done, enough) > OUT_OF_REACH * MEMORY_CAP:
        # Small passes tell little about the memory of large ones, so the default is worth a try.
        is_small = budget.units < SMALL_BUDGET_SHARE * DEFAULT
        return _with_reason(tally, "budget", DEFAULT if is_small else None)
    return _with_reason(tally, "budget", rough_budget(max(needed, 2 * budget.units)))


def _faults_for_target(tally: ExactTally, p: float, target: Target) -> int:
    """Guesses how many faults a pass must follow to meet the target.

    The step from k - 1 to k faults is taken to multiply delta by (mean number of faults) / (k + 1).
    """
    bounds, faults = tally.bounds(p), tally.chances.faults
    expected = tally.chances.locations * tally.design.rates[-1] * p
    delta, allowed = bounds.delta, target.allowed(bounds.p_L or UNSEEN_FAILING * bounds.delta)
    while faults < limits.TOLERANCE and (delta > allowed or faults == tally.chances.faults):
        faults += 1
        delta *= min(1.0, expected / (faults + 1))
    return faults


def _with_reason(tally: ExactTally, why: Stop, budget_needed: float | None = None) -> ExactTally:
    """A copy of the result that says why no further pass was made."""
    ended = ExactTally(tally.design)
    ended.add(replace(tally.chances, stopped_by=why, budget_needed=budget_needed))
    return ended
