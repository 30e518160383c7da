"""Adding tallies of one protocol at one p, whatever their designs.

A tally holds the counts of one method, and its design is all that was fixed before sampling: a
proved t and L, a horizon, subsets or levels. Counts of equal designs are added exactly. Two
versions of qss may arrive at different designs, and then the counts cannot be added. The tallies
are pooled instead: each is evaluated alone, and the bounds are averaged. Since every tally carries
its own design, the search and the pilots that make designs are free to change.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

from qss.methods.advice import Advice
from qss.methods.bounds import TINY, Bounds, pooled
from qss.methods.records import Json
from qss.methods.registry import tally_type
from qss.methods.strata.records import StrataDesign
from qss.methods.tally import AnyTally, Notes, Plan, Subset, Tally

# Parts are weighted by their shots alone while the largest possible variances of their single shots
# are within this factor of each other.
SIMILAR_VARIANCE = 10


class PooledTally(Tally[Any, Any]):
    """Tallies with different designs, which act as one.

    The bounds are a weighted mean of the parts' bounds. Each part bounds the same rate from
    independent shots, and the weights do not depend on what the shots found, so the mean bounds
    that rate too. The first part gives the method and the design, and takes further shots.
    """

    def __init__(self, parts: Iterable[AnyTally]) -> None:
        self.parts = sorted(parts, key=lambda part: repr(part.design))
        self._first = first = self.parts[0]
        super().__init__(first.design)
        self.shots = sum(part.shots for part in self.parts)
        self.method, self.criterion = first.method, first.criterion
        self.target_p, self.batch_shots = first.target_p, first.batch_shots
        self.any_p = all(part.any_p for part in self.parts)
        self.gives_bounds = all(part.gives_bounds for part in self.parts)
        self.draws_only_kept_shots = any(part.draws_only_kept_shots for part in self.parts)
        if ranges := [part.p_range for part in self.parts if part.p_range]:
            self.p_range = max(low for low, _ in ranges), min(high for _, high in ranges)

    def to_json(self) -> Json:
        others = [part.to_json() | {"method": part.method} for part in self.parts[1:]]
        return self._first.to_json() | {"pooled_with": others}

    def add(self, counts: Any) -> None:
        self._first.add(counts)
        self.shots = sum(part.shots for part in self.parts)

    def counts(self) -> Any:
        return self._first.counts()

    def bounds(self, p: float) -> Bounds:
        bounds = [part.bounds(p) for part in self.parts]
        return pooled(bounds, self._shares(p))

    def bounds_of(self, bit: int, p: float) -> Bounds:
        bounds = [part.bounds_of(bit, p) for part in self.parts]
        return pooled(bounds, self._shares(p))

    def bounds_if_proved(self, p: float) -> Bounds:
        return pooled([part.bounds_if_proved(p) for part in self.parts], self._shares(p))

    def plan(self, shots: int) -> Plan:
        return self._first.plan(shots)

    def plan_for_examples(self, shots: int) -> Plan:
        return self._first.plan_for_examples(shots)

    def cycle_size(self) -> int:
        return self._first.cycle_size()

    def lasting_delta(self) -> float:
        return self._first.lasting_delta()

    def shot_deficit(self) -> float:
        return self._first.shot_deficit()

    def subsets(self, most: int) -> list[Subset]:
        shares = self._shares(self.target_p)
        rows = [
            row._replace(
                label=f"{row.label} of {_name(part, number)}",
                p_L=share * row.p_L,
                delta=share * row.delta,
            )
            for number, (part, share) in enumerate(zip(self.parts, shares, strict=True), 1)
            for row in part.subsets(most)
        ]
        return sorted(rows, key=lambda row: -(row.p_L + row.delta))[:most]

    def observable_failures(self) -> list[int]:
        return _sums(part.observable_failures() for part in self.parts)

    def shots_by_weight(self) -> list[int]:
        return _sums(part.shots_by_weight() for part in self.parts)

    def notes(self, grid: list[float]) -> Notes:
        """The doubts of all parts, and the other notes of the first part that has doubts."""
        notes = [part.notes(grid) for part in self.parts]
        index = next((index for index, own in enumerate(notes) if own.doubts), 0)
        shown = notes[index]
        sizes = ", ".join(f"{part.shots:,} shots of {part.method}" for part in self.parts)
        text = f"the mean of {len(notes)} parts with different designs: {sizes}"
        text += f"; the next lines are of part {index + 1}" if shown.rows else ""
        doubts = list(dict.fromkeys(doubt for own in notes for doubt in own.doubts))
        return Notes([("pooled", text), *shown.rows], shown.fields, doubts)

    def advice(self) -> Advice:
        return self._first.advice()

    def _shares(self, p: float) -> list[float]:
        """The weight of each part in the mean at p. The weights sum to 1.

        A part counts by its shots, and for more if its design leaves far less to them. Measured
        sigmas would be sharper weights, but would favour a part that saw few failures by chance.
        """
        stated = [part.unresolved(p) for part in self.parts]
        plain = max((each.above_t for each in stated if each), default=1.0)
        masses = [max(each.sampled if each else plain, TINY) for each in stated]
        precisions = [(min(masses) / mass) ** 2 for mass in masses]
        weights = [float(part.shots) for part in self.parts]
        if SIMILAR_VARIANCE * min(precisions) < 1:
            weights = [shots * each for shots, each in zip(weights, precisions, strict=True)]
        return [weight / sum(weights) for weight in weights]


class TallySum:
    """A running sum of tallies, which keeps the counts of each design apart."""

    def __init__(self) -> None:
        self._by_design: dict[str, AnyTally] = {}

    def add(self, tally: AnyTally) -> None:
        for part in parts_of(tally):
            if (key := repr(part.design)) not in self._by_design:
                self._by_design[key] = type(part)(part.design)
            self._by_design[key].add(part.counts())

    def tally(self) -> AnyTally:
        """The sum, rebuilt from its stored form, so that not even rounding depends on the order."""
        parts = [part for _, part in sorted(self._by_design.items())]
        return pool([part.restore(**part.to_json()) for part in parts])


def pool(parts: Sequence[AnyTally]) -> AnyTally:
    """One tally that stands for these. A part without shots says nothing, and is left out."""
    sampled = [part for part in parts if part.shots] or parts[:1]
    return sampled[0] if len(sampled) == 1 else PooledTally(sampled)


def parts_of(tally: AnyTally) -> list[AnyTally]:
    """The tallies with a single design that make up this tally."""
    return tally.parts if isinstance(tally, PooledTally) else [tally]


def restore_tally(method: str, sample: Json) -> AnyTally:
    """The tally that an entry of a result's `samples` holds."""
    return pool(
        [
            tally_type(part.get("method", method)).restore(part["design"], part["counts"])
            for part in (sample, *sample.get("pooled_with", ()))
        ]
    )


def _name(part: AnyTally, number: int) -> str:
    if isinstance(part.design, StrataDesign):
        return f"{sum(part.design.horizon)} locations (part {number})"
    return f"part {number}"


def _sums(lists: Iterable[list[int]]) -> list[int]:
    return list(map(sum, zip_longest(*lists, fillvalue=0)))
