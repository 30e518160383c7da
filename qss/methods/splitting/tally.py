"""The tally of splitting, and the declaration of the method.

A *replica* is a population of failing shots, collected at a high p and reweighted to ever lower p.
It gives an independent estimate of the failure rate at each *level*, a fixed value of p. The tally
averages the replicas, interpolates between levels, and reports the convergence tests of checks.py.
A *failure bit* is the index of a logical observable or of a named way of failing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from qss.methods.advice import Advice
from qss.methods.bounds import Bounds, Estimate, proportion
from qss.methods.experiment import Experiment
from qss.methods.method import Method, Wording
from qss.methods.records import Json
from qss.methods.splitting import checks
from qss.methods.splitting.design import design_splitting
from qss.methods.splitting.estimate import among_kept, between, replica_mean
from qss.methods.splitting.records import SplittingCounts, SplittingDesign
from qss.methods.splitting.sampler import SplittingSampler, typical_failures
from qss.methods.tally import Notes, Plan, Subset, Tally

DEFAULT_REPLICAS = 100  # gives an error of about 10% if replicas differ by the usual factor of 2
FIRST_REPLICAS = 32  # the error bar of fewer replicas is too rough to test a target precision


class SplittingTally(Tally[SplittingDesign, SplittingCounts]):
    """The replicas so far. They give an estimate and not a bound, so p_L equals p_U."""

    method = "splitting"
    design_type = SplittingDesign
    counts_type = SplittingCounts
    gives_bounds = False

    def __init__(self, design: SplittingDesign) -> None:
        super().__init__(design)
        self._counts = SplittingCounts.empty(design)
        self._rates = [level.p for level in design.levels]
        self._curves: dict[int | None, list[Estimate]] = {}
        self.p_range, self.target_p = (design.lowest, self._rates[0]), design.lowest
        self.default_shots = DEFAULT_REPLICAS * design.replica_shots
        self.batch_shots = design.batch * design.replica_shots

    def add(self, counts: SplittingCounts) -> None:
        self._counts += counts
        self.shots = self._counts.shots
        self._curves.clear()

    def counts(self) -> SplittingCounts:
        return self._counts

    def bounds(self, p: float) -> Bounds:
        by_bit = tuple(self.bounds_of(bit, p).p_L for bit in range(self.design.observables))
        return self._bounds(None, p)._replace(observables=by_bit)

    def bounds_of(self, bit: int, p: float) -> Bounds:
        """The rate of the failures that set one failure bit, capped at the whole rate.

        Interpolation could carry a part above the whole, and so could the counts of a stored result
        whose parts were rounded independently of its total.
        """
        part = self._bounds(bit, p)
        rate = min(part.p_L, self._bounds(None, p).p_L)
        return part._replace(p_L=rate, p_U=rate)

    def plan(self, shots: int) -> Plan:
        """Every cycle runs the same design, so the number of shots does not matter."""
        return partial(SplittingSampler, design=self.design)

    def subsets(self, most: int) -> list[Subset]:
        """The rate by number of faults. Only failures are sampled, so rows have no shots."""
        rate = self._bounds(None, self.design.lowest).p_L
        shares = sorted(self._weight_shares().items(), key=lambda row: -row[1])
        return [Subset(f"{w} fault(s)", 0, 0, 0.0, share * rate, 0.0) for w, share in shares[:most]]

    def observable_failures(self) -> list[int]:
        """For each failure bit, the failures among the direct shots at the highest level."""
        return self._counts.start_failures

    def cycle_size(self) -> int:
        """The shots to take before the next look at the result: whole batches of replicas."""
        replicas = max(FIRST_REPLICAS, self.late_growth * self._counts.replicas)
        return -(-replicas // self.design.batch) * self.design.batch * self.design.replica_shots

    def shot_deficit(self) -> float:
        """The factor by which the replicas must grow for a sound error bar; 0 if none failed."""
        effective = self._effective([self.design.lowest])
        if not effective:
            return 0.0
        return checks.needed_replicas(self._counts.replicas, effective) / effective

    def doubts(self, grid: list[float]) -> list[Advice]:
        """The reasons to distrust the estimate at these p. There are none if it has converged."""
        return checks.doubts(self.design, self._counts, min(grid))

    def notes(self, grid: list[float]) -> Notes:
        return Notes(self._summary_rows(grid), self._json_fields(grid), self.doubts(grid))

    def _json_fields(self, grid: list[float]) -> Json:
        """The keys that splitting adds to a result's JSON."""
        doubts, shares = self.doubts(grid), self._weight_shares()
        return {
            "converged": not doubts,
            "splitting": {
                "doubts": [doubt.text for doubt in doubts],
                "start_p": self._rates[0],
                "lowest_p": self.design.lowest,
                "replicas": self._counts.replicas,
                "effective_replicas": self._effective(grid),
                "usual_faults": max(shares, key=shares.__getitem__, default=None),
            },
        }

    def _summary_rows(self, grid: list[float]) -> list[tuple[str, str]]:
        """The (label, text) lines that splitting adds to the printed summary."""
        start, lowest = self._rates[0], self.design.lowest
        reach = f"from p = {start:.3g} down to {lowest:g}"
        rows = [
            (
                "replicas",
                f"{self._counts.replicas:,} (as good as {self._effective(grid):,.0f} equal ones), "
                + (reach if start > lowest else f"sampled directly at p = {lowest:g}"),
            )
        ]
        if shares := self._weight_shares():
            usual = max(shares, key=shares.__getitem__)
            mean = sum(w * share for w, share in shares.items())
            text = f"usually {usual} at p = {lowest:g} ({shares[usual]:.0%}); {mean:.1f} on average"
            rows.append(("faults", text))
        verdicts = [f"NO: {doubt.text}" for doubt in self.doubts(grid)] or ["yes"]
        return rows + [("converged", verdict) for verdict in verdicts]

    def _effective(self, grid: list[float]) -> float:
        """How many equal replicas the uneven ones are worth, over these values of p."""
        return checks.effective_replicas(self.design, self._counts, min(grid))

    def _weight_shares(self) -> dict[int, float]:
        """The share of the failures at the lowest p that have each number of faults."""
        counts = self._counts
        rates = {w: row.total / counts.replicas for w, row in enumerate(counts.by_weight)}
        for faults, rate in checks.missed_failures(self.design, counts).items():
            rates[faults] = rates.get(faults, 0) + rate
        total = sum(rates.values())
        return {faults: rate / total for faults, rate in rates.items() if rate}

    def _bounds(self, bit: int | None, p: float) -> Bounds:
        """The rate at p of the failures that set one failure bit, or with None of all failures."""
        if not self._counts.replicas:
            return Bounds(0.0, 0.0, 1.0, 1.0, 0.0, float(self.design.can_discard))
        if bit not in self._curves:
            self._curves[bit] = list(map(among_kept, self._failing(bit), self._discards()))
        rate, sigma = between(self._rates, self._curves[bit], p)
        discard, sigma_discard = between(self._rates, self._discards(), p)
        rate, sigma = min(1.0, rate), min(1.0, sigma)
        return Bounds(rate, rate, sigma, sigma, min(1.0, discard), sigma_discard)

    def _failing(self, bit: int | None) -> list[Estimate]:
        """The probability of failing at each level, among all shots, the discarded included.

        The probe or the search may find failures of few faults that the replicas missed. Their
        probability is added to the whole rate, and to the error of the whole and of every bit.
        """
        design, counts, curve = self.design, self._counts, []
        missed = checks.missed_failures(design, counts)
        for index, p in enumerate(self._rates):
            value, sigma = replica_mean(counts.failing[index], counts.replicas)
            unsampled = sum(_scaled(rate, p / design.lowest, w) for w, rate in missed.items())
            if not counts.failing[index].bins and not unsampled:
                # Nothing failed, so the error is about one failure among all the starting shots.
                sigma = 1 / (1 + counts.replicas * design.start_shots)
            elif bit is None:
                value += unsampled
            else:
                # Allow for a bit that no replica has seen: half of one replica's part of the rate.
                unseen = value / (2 * counts.replicas)
                of_bit = counts.by_column[index * design.observables + bit]
                value, sigma = replica_mean(of_bit, counts.replicas)
                sigma = math.hypot(sigma, unseen)
            curve.append(Estimate(value, sigma + unsampled))
        return curve

    def _discards(self) -> list[Estimate]:
        """The probability of a discard at each level, from the `kept_shots` direct shots there."""
        rows = zip(self._counts.discards, self.design.levels, strict=True)
        return [
            proportion(count, self._counts.replicas * level.kept_shots)
            if level.kept_shots
            else Estimate(0.0, 0.0)
            for count, level in rows
        ]


def _scaled(rate: float, factor: float, faults: int) -> float:
    """The probability of failures with this many faults, once p is multiplied by `factor`."""
    return math.exp(min(0.0, math.log(rate) + faults * math.log(factor)))


def _new_tally(
    experiment: Experiment, grid: Sequence[float], criterion: str | None
) -> SplittingTally:
    """An empty tally whose levels cover the experiment's p and every p of the grid."""
    rates = [experiment.p, *grid]
    return SplittingTally(design_splitting(experiment, min(rates), max(rates)))


METHOD = Method(
    SplittingTally,
    new_tally=_new_tally,
    failing_shots=typical_failures,
    wording=Wording(rates_prefix="for"),  # the result is "for" a p that is not itself sampled
)
