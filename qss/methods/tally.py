"""The classes that a method extends: a tally of counts, and a sampler that produces counts.

A job samples in *cycles*. In each, it asks the tally for `cycle_size` and for a `plan`. Every
worker builds a sampler from the plan and runs batches, and the job adds the samplers' counts to the
tally. The job then looks at the tally's `bounds` to decide whether to go on.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from qss.engine.rate_classes import RateClasses
from qss.engine.run.runner import Seed
from qss.engine.run.source import FaultSource
from qss.methods.advice import Advice, more_shots
from qss.methods.bounds import Bounds
from qss.methods.experiment import Experiment
from qss.methods.records import Design, Json, Stored

D = TypeVar("D", bound=Design)
C = TypeVar("C", bound=Stored)

SETTLED_SHOTS = 1 << 16  # after this many shots, a plan hardly changes between cycles


class BatchSampler(ABC, Generic[C]):
    """Runs batches of shots under one plan, and counts how they end."""

    def attach(self, experiment: Experiment) -> None:
        """Take what is needed from the experiment, before shots that bypass `sample_batch`."""

    @abstractmethod
    def sample_batch(self, experiment: Experiment, shots: int, seed: Seed) -> None:
        """Run one batch, and add its shots to the sampler's counts."""

    @abstractmethod
    def take_counts(self) -> C:
        """Return the counts since the last call, and start again from zero."""


class Sampler(FaultSource, BatchSampler[C]):
    """A sampler that is itself the engine's source of faults, as most samplers are."""

    def sample_batch(self, experiment: Experiment, shots: int, seed: Seed) -> None:
        experiment.run_with_source(self, shots, seed)


# A plan builds a sampler. It must be picklable, since it is sent to the worker processes.
Plan = Callable[[RateClasses], BatchSampler[Any]]


class Subset(NamedTuple):
    """A set of shots, such as those with three faults, as one row of `qss show`.

    Attributes:
        label: The set's name.
        shots, failures: How many shots of the set were taken, and how many of those failed.
        mass: The probability that a shot belongs to the set.
        p_L, delta: What the set adds to the lower bound, and to the gap between the bounds.
    """

    label: str
    shots: int
    failures: int
    mass: float
    p_L: float
    delta: float


class Unresolved(NamedTuple):
    """How much a design leaves to its shots at some p. Neither number depends on what they found.

    Attributes:
        sampled: The most that the failures which have to be sampled could add to the rate.
        above_t: The probability of more than t faults, all of which a plain design samples.
    """

    sampled: float
    above_t: float


class Notes(NamedTuple):
    """What a method has to say about its result, beside the bounds.

    Attributes:
        rows: Further lines of the summary, each as (label, text).
        fields: Further keys of the result's JSON.
        doubts: Why the intervals cannot be trusted, as the method's own checks have found.
    """

    rows: Sequence[tuple[str, str]] = ()
    fields: Mapping[str, Any] = {}
    doubts: Sequence[Advice] = ()


class Tally(ABC, Generic[D, C]):
    """A design, with the counts of all the shots that were taken under that design.

    A subclass sets the class variables, and defines the abstract methods. Where the defaults of the
    last five attributes do not suit it, its constructor sets them from the design.

    Attributes:
        design: What was fixed before sampling.
        p: The physical error rate that is sampled.
        shots: How many shots the counts hold.
        criterion: The --criterion, for a method that has one.
        p_range: The lowest and highest p that the tally can be evaluated at, if there are limits.
        target_p: The p at which --target-rel and --target-eta must be met.
        default_shots: The shots of a job that names no limit, if not the usual number.
        batch_shots: The shots of one batch, if not the experiment's `batch_size`.
    """

    method: str  # the method's name in the registry and in result files
    design_type: type[D]
    counts_type: type[C]
    any_p: bool = True  # whether the counts also give the rate at other p
    gives_bounds: bool = True  # if not, p_L and p_U are the same estimate
    draws_only_kept_shots: bool = False  # whether the sampler avoids shots that are discarded
    first_cycle: ClassVar[int]  # the shots of the first cycle
    late_growth: ClassVar[int] = 3  # past SETTLED_SHOTS, a cycle is this multiple of all shots

    def __init__(self, design: D) -> None:
        self.design = design
        self.p = design.p
        self.shots = 0
        self.criterion: str | None = None
        self.p_range: tuple[float, float] | None = None
        self.target_p = design.p
        self.default_shots: int | None = None
        self.batch_shots: int | None = None

    @classmethod
    def restore(cls, design: Json, counts: Json) -> Self:
        """Rebuild a tally from the two parts that `to_json` stored."""
        tally = cls(cls.design_type.from_json(design))
        tally.add(cls.counts_type.from_json(counts))
        return tally

    def to_json(self) -> Json:
        return {"design": self.design.to_json(), "counts": self.counts().to_json()}

    @abstractmethod
    def add(self, counts: C) -> None:
        """Add the counts of further shots."""

    @abstractmethod
    def counts(self) -> C:
        """The counts so far. They do not depend on the order in which shots were added."""

    @abstractmethod
    def bounds(self, p: float) -> Bounds:
        """The failure rate of a shot at the physical error rate p."""

    @abstractmethod
    def bounds_of(self, bit: int, p: float) -> Bounds:
        """As `bounds`, but for just the failures that set one failure bit (see `Design`)."""

    @abstractmethod
    def plan(self, shots: int) -> Plan:
        """Decide how to spend this many further shots."""

    @abstractmethod
    def subsets(self, most: int) -> list[Subset]:
        """Up to `most` sets of shots, beginning with the set that adds the most to p_U."""

    @abstractmethod
    def observable_failures(self) -> list[int]:
        """For each failure bit, how many shots failed with that bit set."""

    def plan_for_examples(self, shots: int) -> Plan:
        """The plan by which --explain looks for typical failing shots."""
        return self.plan(shots)

    def unresolved(self, p: float) -> Unresolved | None:
        """What is left to the shots at p, if the design can tell."""
        return None

    def lasting_delta(self) -> float:
        """The part of delta at `target_p` that no number of further shots can remove."""
        return 0.0

    def shot_deficit(self) -> float:
        """The factor by which the shots must grow before their sigmas can be trusted.

        A job does not stop at its target while the factor is above 1.
        """
        return 0.0

    def shots_by_weight(self) -> list[int]:
        """How many shots had each number of faults, if the method chooses that number."""
        return []

    def cycle_size(self) -> int:
        """The shots of the next cycle. Cycles grow, so that planning takes ever less time."""
        growth = self.late_growth if self.shots >= SETTLED_SHOTS else 1
        return max(self.first_cycle, growth * self.shots)

    def notes(self, grid: list[float]) -> Notes:
        """What the method adds to a result that is evaluated at these values of p."""
        return Notes()

    def bounds_if_proved(self, p: float) -> Bounds:
        """What `bounds` would give at best from the same shots, had the declared t been proved."""
        return self.bounds(p)

    def advice(self) -> Advice:
        """What the user should change when delta dominates the interval."""
        return Advice("Take more shots.", (more_shots(self.shots),))


AnyTally = Tally[Any, Any]
