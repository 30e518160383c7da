"""The result of the exact method: the probabilities that it found, and the bounds that follow.

The stored arrays are conditional on the number w of *candidates* for a fault, which `chances.py`
defines. Averaging them over the binomial distribution of w gives the probabilities at any p.
Shots with too many faults (`heavy`) or too long in a loop (`looping`) were left out, and make the
gap, *delta*, between the bounds. The equations are in docs/theory.md.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from qss.bits import Floats
from qss.errors import InputError
from qss.methods.advice import Advice, Remedy
from qss.methods.binomial import Weights
from qss.methods.bounds import Bounds
from qss.methods.method import Method, Wording
from qss.methods.records import Design, Json, Stored
from qss.methods.tally import Notes, Plan, Subset, Tally
from qss.search.budget import DEFAULT, budget_advice

# Each bound is widened by this fraction, which exceeds the error of a million roundings.
ROUNDING = 1e-10
SERIES_TERMS = 4  # at most, since later terms are differences of ever larger numbers
NOTHING_TO_ADD = "an exact result has no shots, so there is nothing to add to it"

Stop = Literal["target", "budget", "memory", "time", "limits", "signal"]
_ARRAYS = ("passed", "failed", "discarded", "heavy", "looping", "by_bit")


@dataclass(frozen=True)
class Chances(Stored):
    """What an exact result stores: the fields of `propagation.Distribution`, and three more.

    Attributes:
        faults: Every shot with up to this many faults was followed, except for the tails of loops.
        stopped_by: Why no further pass was made.
        budget_needed: If the budget was the reason, an estimate of one that meets the target.
    """

    locations: int
    passed: Floats
    failed: Floats
    discarded: Floats
    heavy: Floats
    looping: Floats
    by_bit: Floats
    faults: int
    stopped_by: Stop
    budget_needed: float | None = None

    @classmethod
    def from_json(cls, data: Json) -> Self:
        arrays: Json = {name: np.array(data[name], np.float64) for name in _ARRAYS}
        arrays["by_bit"] = arrays["by_bit"].reshape(-1, len(arrays["failed"]))
        return cls(**data | arrays)


class Probabilities(NamedTuple):
    """How shots end at one p. The first six fields add up to 1."""

    passed: float
    failed: float
    discarded: float
    heavy: float
    looping: float
    tail: float  # left out, for having more candidates than were kept
    by_bit: Floats  # the probability that each observable, or each named failure, fails

    @property
    def left_out(self) -> float:
        return self.heavy + self.looping + self.tail

    @property
    def most_kept(self) -> float:
        """An upper bound on the probability that a shot is not discarded."""
        return self.passed + self.failed + self.left_out


class SeriesTerm(NamedTuple):
    """One term of the failure rate's series: coefficient * p ** order."""

    order: int
    coefficient: float


class ExactTally(Tally[Design, Chances]):
    """Holds one exact propagation, and gives certain bounds from it at any p.

    >>> import qss
    >>> point = qss.run("ghz", 1e-3, method="exact").points[0]
    >>> 0 < point.p_L <= point.p_U <= 1.001 * point.p_L, point.sigma_U
    (True, 0.0)
    """

    method = "exact"
    design_type, counts_type = Design, Chances
    first_cycle = 0  # the method takes no shots

    def add(self, counts: Chances) -> None:
        """Stores the result of a propagation. A second one is refused with InputError."""
        if hasattr(self, "chances"):
            raise InputError(NOTHING_TO_ADD, "Use the one with the smaller delta.")
        self.chances = counts

    def counts(self) -> Chances:
        return self.chances

    def probabilities(self, p: float) -> Probabilities:
        """Averages each stored array over the binomial number of candidates, by Eq. (X1)."""
        chances, weights = self.chances, self._weights(p)
        arrays = (chances.passed, chances.failed, chances.discarded, chances.heavy, chances.looping)
        passed, failed, discarded, heavy, looping = (float(f @ weights.total) for f in arrays)
        by_bit = chances.by_bit @ weights.total
        return Probabilities(passed, failed, discarded, heavy, looping, weights.tail, by_bit)

    def bounds(self, p: float) -> Bounds:
        at = self.probabilities(p)
        by_bit = tuple(certain_bounds(failed, at).p_L for failed in at.by_bit.tolist())
        return certain_bounds(at.failed, at)._replace(observables=by_bit)

    def bounds_of(self, bit: int, p: float) -> Bounds:
        """The bounds at p for one observable or named failure, whose index is `bit`."""
        at = self.probabilities(p)
        return certain_bounds(float(at.by_bit[bit]), at)

    def series(self) -> list[SeriesTerm]:
        """The first terms of the failure rate's series in p, as far as they are certain.

        A shot that was left out with w faults could change every term from p ** w on. That holds
        for a loop's tail however unlikely it is, since nothing bounds how long the tail goes on.
        """
        chances = self.chances
        known = int(min([len(chances.failed), *np.flatnonzero(chances.heavy + chances.looping)]))
        kept_at, failed_at = (
            np.flatnonzero(f[:known]) for f in (chances.passed + chances.failed, chances.failed)
        )
        if not len(failed_at):
            return []
        first_kept, first = int(kept_at[0]), int(failed_at[0])
        count = min(
            SERIES_TERMS,
            (known if known < len(chances.failed) or known <= chances.locations else math.inf)
            - first,
        )
        failed = [self._coefficient(chances.failed, first + i) for i in range(int(count))]
        kept = [
            self._coefficient(chances.passed + chances.failed, first_kept + i)
            for i in range(int(count))
        ]
        quotient: list[float] = []
        for i, term in enumerate(failed):
            quotient.append((term - sum(q * kept[i - j] for j, q in enumerate(quotient))) / kept[0])
        return [
            SeriesTerm(first - first_kept + i, q)
            for i, q in enumerate(quotient)
            if math.isfinite(q)
        ]

    def plan(self, shots: int) -> Plan:
        """Refuses to plan further shots, since the method takes none."""
        raise InputError(NOTHING_TO_ADD, "Run it again with a smaller --target-rel.")

    def subsets(self, most: int) -> list[Subset]:
        """Up to `most` table rows, one for each w, by falling contribution to the upper bound."""
        chances, weights = self.chances, self._weights(self.p)
        kept = self.probabilities(self.p).most_kept or 1.0
        failed, left_out = (
            weights.total * f / kept for f in (chances.failed, chances.heavy + chances.looping)
        )
        rows = [
            Subset(f"w = {w}", 0, 0, mass, failed[w], left_out[w])
            for w, mass in enumerate(weights.total[: chances.locations + 1].tolist())
        ]
        rows.append(Subset(f"w > {len(rows) - 1}", 0, 0, weights.tail, 0.0, weights.tail / kept))
        return sorted((row for row in rows if row.mass), key=lambda r: -r.p_L - r.delta)[:most]

    def observable_failures(self) -> list[int]:
        """The number of failed shots for each observable, which is zero as none is sampled."""
        return [0] * self.design.observables

    def notes(self, grid: list[float]) -> Notes:
        """The series in p and the reason for stopping, as summary rows and as JSON fields."""
        return Notes(rows=self._summary_rows(), fields=self._json_fields())

    def _json_fields(self) -> Json:
        chances = self.chances
        return {
            "series": [term._asdict() for term in self.series()],
            "exact": {
                "faults": chances.faults,
                "stopped_by": chances.stopped_by,
                "budget_needed": chances.budget_needed,
            },
        }

    def _summary_rows(self) -> list[tuple[str, str]]:
        chances = self.chances
        followed = "all faults"
        if chances.heavy.any():
            followed = f"every set of up to {chances.faults} fault(s), and more"
        rows = [("resolved", f"{followed}; {_STOP_TEXTS[chances.stopped_by]}")]
        if terms := [f"{t.coefficient:+.6g} p^{t.order}" for t in self.series() if t.coefficient]:
            text = " ".join(terms).lstrip("+").replace(" +", " + ").replace(" -", " - ")
            rows.append(("series", f"{text} + ... for a shot"))
        elif chances.failed.any() and chances.looping.any():
            rows.append(("series", "none: the tail of a loop could change its first term"))
        return rows

    def advice(self) -> Advice:
        """Tells the user how to narrow the bounds, given what stopped the computation."""
        chances, bounds = self.chances, self.bounds(self.p)
        if chances.stopped_by in _ADVICE_TO_RERUN:
            return Advice(_ADVICE_TO_RERUN[chances.stopped_by])
        text, remedies = "Lower --pmax", []
        if chances.stopped_by == "budget" and chances.budget_needed:
            text = budget_advice(chances.budget_needed).capitalize()
            if chances.budget_needed == DEFAULT:  # this is no estimate: see passes.py
                text = "Try the default --budget, though memory may run out first"
            remedies.append(Remedy(budget=math.ceil(chances.budget_needed)))
        if bounds.delta > _DELTA_SHARE_FOR_SAMPLING * bounds.p_hat:
            remedies.append(Remedy(method="auto"))
            text += f", or sample with `{remedies[-1]}`"
        return Advice(f"{text}.", tuple(remedies))

    def _weights(self, p: float) -> Weights:
        """The binomial distribution of the number of candidates at p."""
        rate = min(1.0, self.design.rates[-1] * p)
        return Weights([self.chances.locations], [rate], len(self.chances.failed) - 1)

    def _coefficient(self, given: Floats, order: int) -> float:
        """The coefficient of p ** order in Eq. (X1).

        It is C(N, order) M ** order times a finite difference of `given`, for N locations whose
        highest rate is M p. A difference that is within rounding error counts as zero.
        """
        terms = [
            (-1) ** (order - w) * math.comb(order, w) * f
            for w, f in enumerate(given[: order + 1].tolist())
        ]
        scale = (
            (self.chances.locations - i) * self.design.rates[-1] / (i + 1) for i in range(order)
        )
        is_rounding = abs(sum(terms)) < ROUNDING * sum(map(abs, terms))
        return 0.0 if is_rounding else math.prod(scale) * sum(terms)


# Sampling is advised only if delta is more than this share of the rate.
_DELTA_SHARE_FOR_SAMPLING = 0.1
# The advice if the computation stopped although it could have gone further.
_ADVICE_TO_RERUN: dict[Stop, str] = {
    "target": "Run it again over this range of p.",
    "time": "Allow more --max-seconds.",
    "signal": "Run it again.",
}
_STOP_TEXTS: dict[Stop, str] = {
    "target": "the target was met",
    "budget": "the budget ran out before the target was met",
    "memory": "the cap on memory came before the target was met",
    "time": "the time ran out before the target was met",
    "limits": "no further pass would meet the target",
    "signal": "it was stopped before the target was met",
}


def certain_bounds(failed: float, at: Probabilities) -> Bounds:
    """Bounds the failure rate by Eq. (X3): the shots left out either all pass or all fail."""
    if not at.most_kept:
        return Bounds(0.0, 1.0, 0.0, 0.0, 1.0)
    low, high = failed / at.most_kept, (failed + at.left_out) / at.most_kept
    return Bounds(
        low * (1 - ROUNDING), min(1.0, high * (1 + ROUNDING)), 0.0, 0.0, min(1.0, at.discarded)
    )


METHOD = Method(ExactTally, new_tally=None, wording=Wording(rates_prefix="computed at"))
