"""A result in memory: the counts, where they came from, and the points evaluated from them.

A tally holds the counts that one method took at one p. Most methods can evaluate their tally at
other values of p too, and the result's grid lists the values that are shown.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from qss.display import present
from qss.engine.witness import Witness
from qss.errors import InputError, Place
from qss.methods.averages.tally import AverageTally
from qss.methods.bounds import Bounds
from qss.methods.mc.tally import DirectTally
from qss.methods.tally import AnyTally
from qss.model.fingerprint import fingerprint, fingerprint_parts
from qss.model.protocol import (
    NO_TOLERANCE,
    UNKNOWN_TOLERANCE,
    FaultTolerance,
    Protocol,
    check_probability,
)
from qss.results import threshold
from qss.results.files import Output
from qss.results.format import FORMAT, checksum, guarded, to_json, versions
from qss.results.goal import Goal
from qss.results.legacy.marks import marks_of
from qss.results.provenance import Provenance
from qss.results.streams import Stream
from qss.results.study import Study
from qss.results.threshold import Pseudothreshold
from qss.version import __version__

if TYPE_CHECKING:  # only a plot, or a run with --breakdown, should wait for these modules
    from matplotlib.figure import Figure

    from qss.methods.breakdown.tally import BreakdownTally


class Point(NamedTuple):
    """The failure rate at one p. It lies in [p_L - sigma_L, p_U + sigma_U] at one sigma.

    docs/results.md describes the fields.
    """

    p: float
    rates: dict[str, float]
    p_L: float
    p_U: float
    sigma_L: float
    sigma_U: float
    delta: float
    p_hat: float
    eta: float
    discard: float
    sigma_discard: float
    observables: list[float]
    counts: dict[str, Any] | None  # for `mc`, which samples each point
    failures: dict[str, dict[str, float]] = {}  # noqa: RUF012
    averages: dict[str, dict[str, float]] = {}  # noqa: RUF012
    breakdown: dict[str, dict[str, dict[str, float]]] = {}  # noqa: RUF012


class TracePoint(NamedTuple):
    """The estimate after one cycle of sampling, for --trace."""

    shots: int
    p_hat: float
    sigma_L: float
    sigma_U: float
    delta: float
    by_weight: list[int]  # the shots so far with each total number of faults


class Subject(NamedTuple):
    """What was sampled. The fields are keys of a result file, which docs/results.md describes."""

    protocol: str
    fingerprint_parts: dict[str, str]
    noise: str
    parameters: dict[str, float]
    written_at: float | None
    decoder: str | None
    fault_tolerance: FaultTolerance
    failure_names: tuple[str, ...] = ()  # their bits follow the observables' in the counts

    @classmethod
    def of(cls, protocol: Protocol) -> Subject:
        """The subject of a run of this protocol, before its fault tolerance is established."""
        return cls(
            protocol=protocol.name,
            fingerprint_parts=stored_fingerprint_parts(protocol),
            noise=protocol.noise,
            parameters=protocol.parameters,
            written_at=protocol.written_at,
            decoder=protocol.decoder.name if protocol.decoder else None,
            fault_tolerance=UNKNOWN_TOLERANCE,
            failure_names=tuple(protocol.failures),
        )


def stored_fingerprint_parts(protocol: Protocol) -> dict[str, str]:
    """A protocol's fingerprint as results and proofs store it, with any marks of corrected bugs."""
    return fingerprint_parts(protocol) | marks_of(protocol)


@dataclass(frozen=True, eq=False)
class Result:
    """What `qss.run`, `qss.sweep` and `qss.merge` return. `points` holds the failure rates.

    Attributes:
        subject: The protocol, with its noise, decoder and fault tolerance.
        tallies: The counts. There is one tally, except that `mc` has one for each point.
        grid: The values of p at which the counts are evaluated.
        streams: The random streams that the shots came from.
        seconds: The wall time spent on sampling.
        goal, finished: When the job was to stop, and whether it got there.
        trace: The estimate after each cycle of sampling.
        mc_points: The points of --compare-mc.
        explanations: The failing shots of --explain.
        path: The file that the result was read from or written to.
        averages: The sums behind the averages, with one entry for each tally or none at all.
        model_unchecked: Whether qss 0.1 built the decoder's error model, perhaps wrongly.
        study: The values of --set and --per.
        inputs: The files that the result was made from, which `save` never replaces.
        provenance: What the user asked for, and which versions of qss took the shots.
        breakdowns: The sums behind --breakdown, with one entry for each tally or none at all.

    >>> import qss
    >>> result = qss.run("steane_det", 1e-3, shots=2000, seed=1, workers=1)
    >>> result.shots, f"{result.points[0].p_hat:.0e}"
    (2000, '3e-05')
    >>> [point.p for point in result.at([1e-5, 1e-4]).points]
    [1e-05, 0.0001]
    """

    subject: Subject
    tallies: list[AnyTally]
    grid: list[float]
    streams: list[Stream] = field(default_factory=list)
    seconds: float = 0.0
    goal: Goal = field(default_factory=Goal)
    finished: bool = True
    trace: list[TracePoint] = field(default_factory=list)
    mc_points: list[Point] = field(default_factory=list)
    explanations: list[Witness] = field(default_factory=list)
    path: str = ""
    averages: list[AverageTally] = field(default_factory=list)
    model_unchecked: bool = False
    study: Study = field(default_factory=Study)
    inputs: tuple[Path, ...] = ()
    provenance: Provenance = field(default_factory=lambda: Provenance(False, [None], [__version__]))
    breakdowns: list[BreakdownTally] = field(default_factory=list)

    @property
    def protocol(self) -> str:
        return self.subject.protocol

    @property
    def fingerprint(self) -> str:
        """A digest of the protocol's meaning. Results merge only if they share it."""
        return fingerprint(self.subject.fingerprint_parts)

    @property
    def method(self) -> str:
        return self.tallies[0].method

    @property
    def criterion(self) -> str | None:
        return self.tallies[0].criterion

    @property
    def shots(self) -> int:
        return sum(tally.shots for tally in self.tallies)

    @property
    def pmax(self) -> float:
        """The p that was sampled; for a sweep with `mc`, the largest."""
        return self.tallies[-1].p

    @property
    def observable_failures(self) -> list[int]:
        """For each observable, the number of failing shots in which it was wrong."""
        by_bit = zip(*(tally.observable_failures() for tally in self.tallies), strict=True)
        return [sum(counts) for counts in by_bit][: self._observables]

    @property
    def doubts(self) -> list[str]:
        """Why the intervals cannot be trusted. Only `splitting` checks itself in this way."""
        return [doubt.text for doubt in self.tallies[0].notes(self.grid).doubts]

    @property
    def converged(self) -> bool:
        return not self.doubts

    @cached_property
    def points(self) -> list[Point]:
        """The failure rate at each p of the grid."""
        return [self._point(p, bounds) for p, bounds in zip(self.grid, self._bounds, strict=True)]

    @cached_property
    def pseudothreshold(self) -> Pseudothreshold | None:
        """Where the failure rate rises through p itself, if the grid clearly shows that."""
        evaluate = self.bounds if self.tallies[0].any_p else None
        return threshold.locate(self.grid, self._bounds, evaluate)

    def bounds(self, p: float) -> Bounds:
        """The bounds at p on the failure rate of a shot, or under --per of a round."""
        return self.study.per_round(self.shot_bounds(p))

    def shot_bounds(self, p: float) -> Bounds:
        """The bounds at p on the failure rate of a whole shot, whatever --per is."""
        return self._tally(p).bounds(p)

    def breakdown_tally(self, p: float) -> BreakdownTally | None:
        """The sums behind the breakdown at p, or None if --breakdown was not asked for."""
        return self.breakdowns[self.tallies.index(self._tally(p))] if self.breakdowns else None

    def at(self, grid: Sequence[float]) -> Result:
        """The same counts, evaluated at other values of p."""
        for p in grid:
            check_probability(p, self.tallies[0].design.rates[-1], Place(self.path))
            self._tally(p)
        ends = self.tallies[0].p_range
        if ends and (outside := [p for p in grid if not ends[0] <= p <= ends[1]]):
            raise InputError(
                f"this result of {self.method} covers p = {ends[0]:g} to {ends[1]:g}, "
                f"and p = {outside[0]:g} lies outside",
                "Keep --pmin and --pmax within that, or sweep the protocol into a new file.",
                Place(self.path),
            )
        return replace(self, grid=sorted(grid))

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of a result file. docs/results.md describes it."""
        crossing, tolerance = self.pseudothreshold, self.subject.fault_tolerance
        data = {
            "format": FORMAT,
            "protocol": self.protocol,
            "fingerprint": self.fingerprint,
            "method": self.method,
            "criterion": self.criterion,
            "shots": self.shots,
            "seconds": self.seconds,
            "points": [point._asdict() for point in self.points],
            "pmax": self.pmax,
            **self.tallies[0].notes(self.grid).fields,
            "pseudothreshold": crossing and crossing._asdict(),
            "mc_points": [point._asdict() for point in self.mc_points],
            "observable_failures": self.observable_failures,
            "explanations": [asdict(witness) for witness in self.explanations],
            **self.subject._asdict(),
            "fault_tolerance": tolerance._asdict()
            | ({"t": None} if tolerance.t == NO_TOLERANCE else {}),
            "failure_names": list(self.subject.failure_names),
            **self.study._asdict(),
            "per_conversion": self.study.conversion,
            "model_unchecked": self.model_unchecked,
            "finished": self.finished,
            "goal": self.goal._asdict(),
            "seeds": [stream._asdict() for stream in self.streams],
            "versions": versions(),
            "provenance": self.provenance._asdict(),
            "trace": [point._asdict() for point in self.trace],
            "samples": [tally.to_json() for tally in self.tallies],
            "average_samples": guarded([tally.to_json() for tally in self.averages]),
        }
        if self.breakdowns:
            data["breakdown_samples"] = guarded([tally.to_json() for tally in self.breakdowns])
        return data | {"checksum": checksum(data)}

    def save(self, path: str | Path, *, force: bool = False) -> None:
        """Write the result atomically. An existing file is replaced only with `force`."""
        Output(Path(path), "result", self.inputs, force).write(to_json(self.to_dict()).encode())

    def plot(self, *others: Result) -> Figure:
        """The figure of `qss sweep --plot`, with a curve for this result and each of `others`."""
        figure: Figure = present("plot_results", self, *others)
        return figure

    def _repr_html_(self) -> str:
        return str(present("result_html", self))

    @property
    def _observables(self) -> int:
        """The number of true observables. A design counts each named failure as one more."""
        return self.tallies[0].design.observables - len(self.subject.failure_names)

    @cached_property
    def _bounds(self) -> list[Bounds]:
        return [self.bounds(p) for p in self.grid]

    def _point(self, p: float, bounds: Bounds) -> Point:
        tally = self._tally(p)
        rates = {name: float(f"{m * p:.14g}") for name, m in self.subject.parameters.items()}
        counts = None
        if isinstance(tally, DirectTally):
            own = tally.counts()
            counts = replace(own, observables=own.observables[: self._observables]).to_json()
        return Point(
            p=p,
            rates=rates or {"p": p},
            p_L=float(bounds.p_L),
            p_U=float(bounds.p_U),
            sigma_L=float(bounds.sigma_L),
            sigma_U=float(bounds.sigma_U),
            delta=float(bounds.delta),
            p_hat=float(bounds.p_hat),
            eta=float(bounds.eta),
            discard=float(bounds.discard),
            sigma_discard=float(bounds.sigma_discard),
            observables=list(map(float, bounds.observables[: self._observables])),
            counts=counts,
            failures={
                name: _named_rate(self.study.per_round(tally.bounds_of(bit, p), name))
                for bit, name in enumerate(self.subject.failure_names, self._observables)
            },
            averages=self.averages[self.tallies.index(tally)].at(p) if self.averages else {},
            breakdown=self._breakdown(p),
        )

    def _breakdown(self, p: float) -> dict[str, dict[str, dict[str, float]]]:
        """The breakdown of the rate that is shown, which under --per is that of a round."""
        if not (tally := self.breakdown_tally(p)):
            return {}
        return tally.at(p, self.study.log_slope(self.shot_bounds(p)))

    def _tally(self, p: float) -> AnyTally:
        """The tally that can be evaluated at p. Raises InputError if there is none."""
        for tally in self.tallies:
            if tally.any_p or tally.p == p:
                return tally
        raise InputError(
            f"an `mc` result holds only the points that were sampled, and p = {p:g} is not one",
            "Sweep the protocol itself, or sample it with another method.",
            Place(self.path),
        )


def _named_rate(bounds: Bounds) -> dict[str, float]:
    names = ("p_L", "p_U", "sigma_L", "sigma_U", "p_hat")
    return {name: float(getattr(bounds, name)) for name in names}
