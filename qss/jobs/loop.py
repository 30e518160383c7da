"""The sampling loop, which takes shots until the goal is met or a signal comes.

The loop works in cycles. In each, the method plans from the counts so far, workers take the planned
shots in batches, and their counts are added to the tally. The result is saved on the way.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from qss import activity
from qss.engine.program import Program
from qss.engine.run.runner import failing_shots
from qss.engine.run.source import FaultSource
from qss.engine.witness import Witness
from qss.errors import Interrupted, WorkerError
from qss.jobs import memory, signals
from qss.jobs.checkpoint import Checkpoints
from qss.jobs.options import Progress, RunOptions, warner
from qss.jobs.workers import Slice, WarningRelay, Work, WorkerPool
from qss.methods import registry
from qss.methods.averages.records import AverageCounts
from qss.methods.bounds import Bounds
from qss.methods.experiment import Experiment
from qss.methods.tally import AnyTally
from qss.results.files import Output
from qss.results.result import Result, TracePoint
from qss.results.streams import Stream

if TYPE_CHECKING:  # imported late, since only --breakdown needs it
    from qss.methods.breakdown.tally import BreakdownTally

_BREAKDOWN_CYCLES = 1 << 30  # in seeds, the breakdown's further shots are numbered from here
_AVERAGE_CYCLES = 1 << 31  # in seeds, the cycles of the averages are numbered from here
_LEAST_EXPLAIN_BATCHES = 16  # --explain looks through this many, however few shots the run took
_FIRST_EXPLAIN_SHOTS = 256  # a small batch is quick to replay
_BATCH_NUMBERS = 1 << 32  # each part of a seed's key has 32 bits


class SamplingLoop:
    """Adds shots to the tallies of the result `start`, one tally after the other.

    `first_point` is the cycle of the first tally's random stream.
    """

    def __init__(
        self,
        experiment: Experiment,
        start: Result,
        stream: Stream,
        output: Output | None,
        options: RunOptions,
        relay: WarningRelay,
        first_point: int,
    ) -> None:
        self.experiment, self.start, self.stream, self.options = experiment, start, stream, options
        self.first_point, self.goal, self.trace = first_point, start.goal, list(start.trace)
        self.warn, self.relay = warner(options), relay
        self.checkpoints = Checkpoints(output, options.get("checkpoint_seconds"), self.warn)
        self.started = time.perf_counter()
        self.warming_up = 0.0  # the seconds of each tally's first batch, which mostly compiles
        self._breakdown_cycles = itertools.count(_BREAKDOWN_CYCLES)

    def sample_until_done(self) -> Result:
        """Sample, save and return the result. A stopped job is saved before it raises."""
        tallies = self.start.tallies
        with signals.handling(), signals.deferring():
            try:
                for index, tally in enumerate(tallies):
                    self._sample(index, tally)
            except Interrupted as stop:
                raise Interrupted(stop.signal, self._save_unfinished()) from None
            except MemoryError as error:
                explained = memory.explain(error)
                self._save_unfinished()
                raise explained from None
            except WorkerError:
                self._save_unfinished()
                raise
            done = self.goal.is_only_time or not any(map(self.goal.next_cycle, tallies))
            result = self.checkpoints.finish(replace(self._snapshot(), finished=done))
            if number := signals.received():
                raise Interrupted(number, result)
        if stuck := next(filter(self.goal.is_out_of_reach, tallies), None):
            cause = "sampling stopped, since delta alone exceeds the target."
            self.warn(stuck.advice().with_cause(cause).text)
        elif self.goal.has_target and any(self.goal.shortfall(tally) > 1 for tally in tallies):
            self.warn(
                "sampling stopped before it met its target. Allow more --shots or --max-seconds."
            )
        if count := self.options.get("explain"):
            result = replace(result, explanations=self._explain(count))
        return result

    def _save_unfinished(self) -> Result | None:
        """Save what there is, unless no shot was taken: then an older file is worth more."""
        return self.checkpoints.finish(self._snapshot()) if self.start.shots else None

    def _elapsed(self) -> float:
        return time.perf_counter() - self.started

    def _sampling_seconds(self) -> float:
        """The time that counts towards --max-seconds."""
        return self._elapsed() - self.warming_up

    def _snapshot(self) -> Result:
        seconds = self.start.seconds + self._elapsed()
        return replace(self.start, seconds=seconds, finished=False, trace=list(self.trace))

    def _experiment_for(self, tally: AnyTally) -> Experiment:
        """The experiment that suits the tally's design, with any decoder built at its p."""
        program = self.experiment.program
        if program.decodes and tally.p != self.experiment.p:
            program = Program(
                program.protocol,
                tally.p,
                self.options.get("backend", "auto"),
                averages=True,
                warn=self.relay,
            )
        return replace(self.experiment, program=program).following(tally.design)

    def _sample(self, index: int, tally: AnyTally) -> None:
        """Take cycles for one tally, until it meets the goal or its share of the time is up."""
        tallies, goal, progress = self.start.tallies, self.goal, self.options.get("progress")
        began, deadline = self._sampling_seconds(), float("inf")
        if goal.max_seconds is not None:
            deadline = began + (goal.max_seconds - began) / (len(tallies) - index)
        is_warm = False

        def stop() -> bool:
            signals.check()
            return is_warm and self._sampling_seconds() >= deadline

        total = (
            None if goal.has_target or goal.most_shots is None else goal.most_shots * len(tallies)
        )
        cycles, bounds = 0, None
        with signals.interruptible():
            experiment = self._experiment_for(tally)
        with WorkerPool(experiment, self.options.get("workers"), self.relay) as pool:
            while not stop() and (shots := goal.next_cycle(tally)):
                for done in self._take_cycle(pool, index, cycles, shots, stop):
                    if not is_warm:
                        is_warm, self.warming_up = True, self._elapsed() - began
                    for warning in done.warnings:
                        self.warn(warning)
                    self.checkpoints.offer(self._snapshot)
                    if progress:
                        progress(Progress(self.start.shots, total, self._elapsed(), bounds))
                cycles, bounds = cycles + 1, tally.bounds(tally.target_p)
                if tally is tallies[-1]:
                    self.trace.append(_trace_point(tally, bounds))

    def _take_cycle(
        self, pool: WorkerPool, index: int, cycle: int, shots: int, stop: Callable[[], bool]
    ) -> Iterator[Slice]:
        """Add `shots` to a tally, after those that its averages are due. Yields each slice."""
        tally, averages = self.start.tallies[index], self.start.averages[index]
        breakdown = self.start.breakdowns[index] if self.start.breakdowns else None
        point = self.first_point + index
        due = averages.shots_due(tally.shots + shots, self.goal.most_shots)
        if averages.is_direct:
            due = min(due, shots)
            shots -= due
        if due:
            size = replace(
                pool.experiment, assigned_faults=averages.design.assigned_faults
            ).batch_size
            work = Work(averages.plan(), due, size, self.stream, point, _AVERAGE_CYCLES + cycle)
            for done in _share_out(pool, work, stop, breakdown if averages.is_direct else None):
                assert isinstance(done.counts, AverageCounts)
                averages.add(done.counts)
                if done.counts.direct:
                    tally.add(done.counts.direct)
                    yield done
        if shots and not stop():
            size = tally.batch_shots or pool.experiment.batch_size
            work = Work(tally.plan(shots), shots, size, self.stream, point, cycle)
            for done in _share_out(pool, work, stop, breakdown):
                tally.add(done.counts)
                yield done
        if breakdown:
            for plan, count in breakdown.further_shots(tally, pool.experiment):
                size, number = pool.experiment.batch_size, next(self._breakdown_cycles)
                for done in pool.share_out(
                    Work(plan, count, size, self.stream, point, number), stop
                ):
                    breakdown.take_from(done.counts)

    def _explain(self, count: int) -> list[Witness]:
        """Up to `count` failing shots for --explain, drawn as the method draws its shots.

        They come from a random stream of their own, and do not enter the counts.
        """
        tally, point = self.start.tallies[-1], self.first_point + len(self.start.tallies)
        experiment = self._experiment_for(tally)
        activity.report("looking for failing shots")
        if find_failures := registry.find(tally.method).failing_shots:
            found = find_failures(experiment, tally.design, count, self.stream.batch(point, 0, 0))
            if len(found) < count:
                self.warn(f"--explain found only {len(found)} failing shot(s).")
            return found
        sampler = tally.plan_for_examples(max(tally.shots, 1))(experiment.classes)
        sampler.attach(experiment)
        assert isinstance(sampler, FaultSource)
        found = []
        limit, done = max(tally.shots, _LEAST_EXPLAIN_BATCHES * experiment.batch_size), 0
        while len(found) < count and done < limit:
            shots = min(experiment.batch_size, max(_FIRST_EXPLAIN_SHOTS, done))
            seed = self.stream.batch(point, 0, done % _BATCH_NUMBERS)
            found += failing_shots(experiment.program, sampler, shots, seed, count - len(found))
            done += shots
        if len(found) < count:
            self.warn(f"--explain found {len(found)} failing shot(s) in {done:,} tries.")
        return found


def _share_out(
    pool: WorkerPool, work: Work, stop: Callable[[], bool], breakdown: BreakdownTally | None
) -> Iterator[Slice]:
    """Yield the slices of this work. A `breakdown` gets the scores of their shots on the way."""
    if not breakdown:
        yield from pool.share_out(work, stop)
        return
    for done in pool.share_out(
        work._replace(plan=breakdown.scoring(work.plan, pool.experiment)), stop
    ):
        yield done._replace(counts=breakdown.take_from(done.counts))


def _trace_point(tally: AnyTally, bounds: Bounds) -> TracePoint:
    return TracePoint(
        shots=tally.shots,
        p_hat=float(bounds.p_hat),
        sigma_L=float(bounds.sigma_L),
        sigma_U=float(bounds.sigma_U),
        delta=float(bounds.delta),
        by_weight=tally.shots_by_weight(),
    )
