"""One sampling job: set it up or resume it, sample in rounds, and save."""

from __future__ import annotations

import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from qss import signals
from qss.engine.program import Program
from qss.engine.runner import failing_shots
from qss.engine.witness import Witness
from qss.errors import InputError, Interrupted, Place, WorkerError
from qss.model.fingerprint import fingerprint_parts
from qss.model.protocol import Protocol
from qss.results.checkpoint import Checkpoints
from qss.results.files import check_writable
from qss.results.goal import Goal
from qss.results.merging import subject_differences
from qss.results.options import Progress, RunOptions, check_options, goal_of, out_of, task_of
from qss.results.reading import read_result
from qss.results.result import Guarantee, Result, Round, Subject
from qss.results.streams import Stream, fresh_stream
from qss.results.workers import Crew, Work
from qss.sampling import methods
from qss.sampling.experiment import Experiment
from qss.sampling.tally import Tally

_LEAST_BATCHES_TO_EXPLAIN = 16


def run_job(
    protocol: Protocol, p: float, grid: Sequence[float], options: RunOptions, first_point: int = 0
) -> Result:
    """Sample at p and evaluate on the grid; `mc` samples every point of the grid instead.

    `first_point` numbers the points' random streams.
    """
    check_options(options)
    method = methods.resolve(options.get("method", "auto"), options.get("criterion"))
    out, goal, seed = out_of(options), goal_of(options), options.get("seed")
    subject, saved = _subject(protocol), None
    if out is not None:
        overwrite = bool(options.get("force") or options.get("resume"))
        check_writable(
            out,
            overwrite=overwrite,
            remedy="Pass --resume to go on with it, or --force to replace it.",
        )
        saved = read_result(out) if options.get("resume") and out.exists() else None
    if saved is not None:
        method = _check_resumable(saved, subject, method, options.get("criterion"), p, grid)
        goal = _resumed_goal(saved.goal, goal)
        _check_task(saved, task_of(options))
        if _is_done(saved, goal):
            done = replace(saved.at(grid), finished=True)
            if done.grid != saved.grid:
                done.save(saved.path, force=True)
            return done

    backend = options.get("backend", "auto")
    experiment = methods.prepare(Program(protocol, p, backend), p, method)
    if experiment.tolerance.fails_unaided:
        (options.get("warn") or warnings.warn)(
            "a shot can fail without any fault. `qss verify` shows one."
        )
    if saved is None:
        rates = grid if method == "mc" else [p]
        tallies = [
            methods.new_tally(replace(experiment, p=rate), method, options.get("criterion"))
            for rate in rates
        ]
        t, L, status = (getattr(experiment.tolerance, name) for name in Guarantee._fields)
        subject = subject._replace(fault_tolerance=Guarantee(t if t >= 0 else None, L, status))
        saved = Result(subject, tallies, list(grid))
    stream = fresh_stream(None if seed is None else int(seed), task_of(options), saved.streams)
    start = replace(
        saved, grid=list(grid), goal=goal, streams=[*saved.streams, stream], explanations=[]
    )
    return _Job(experiment, start, stream, out, options, first_point).run()


def _subject(protocol: Protocol) -> Subject:
    return Subject(
        protocol.name,
        fingerprint_parts(protocol),
        protocol.noise,
        protocol.parameters,
        protocol.written_at,
        protocol.decoder.name if protocol.decoder else None,
        Guarantee(None, None, "none"),
    )


def _check_resumable(
    saved: Result,
    subject: Subject,
    method: str,
    criterion: str | None,
    p: float,
    grid: Sequence[float],
) -> str:
    rates = grid if saved.method == "mc" else [p]
    found = subject_differences(saved.subject, subject, [tally.p for tally in saved.tallies], rates)
    if method not in ("auto", saved.method) or criterion not in (None, saved.criterion):
        found.append(f"its method is {saved.method} {saved.criterion or ''}".strip())
    if found:
        raise InputError(
            f"this job cannot be resumed from the file: {'; '.join(found)}",
            "Repeat the first command exactly, or name another file.",
            Place(saved.path),
        )
    return saved.method


def _check_task(saved: Result, task: int | None) -> None:
    if (
        task is not None
        and task not in (tasks := {stream.task for stream in saved.streams})
        and None not in tasks
    ):
        raise InputError(
            f"the file belongs to task {min(t or 0 for t in tasks)}, and this is task {task}",
            "Put {task} in --out, so that each task has its own file.",
            Place(saved.path),
        )


def _resumed_goal(old: Goal, new: Goal) -> Goal:
    """A new time limit alone is for this leg of the same job."""
    if new.shots is None and not new.has_target:
        return old._replace(max_seconds=new.max_seconds or old.max_seconds)
    return new


def _is_done(result: Result, goal: Goal) -> bool:
    if goal.most_shots is None and not goal.has_target:
        return result.finished and result.seconds >= (goal.max_seconds or 0)
    return not any(map(goal.next_round, result.tallies))


class _Job:
    def __init__(
        self,
        experiment: Experiment,
        start: Result,
        stream: Stream,
        out: Path | None,
        options: RunOptions,
        first_point: int,
    ) -> None:
        self.experiment, self.start, self.stream, self.options = experiment, start, stream, options
        self.first_point, self.goal, self.trace = first_point, start.goal, list(start.trace)
        self.warn = options.get("warn") or warnings.warn
        self.checkpoints = Checkpoints(out, options.get("checkpoint_seconds"), self.warn)
        self.signals: list[int] = []
        self.started = time.perf_counter()

    def run(self) -> Result:
        tallies = self.start.tallies
        with signals.handling(self.signals.append):
            try:
                for index, tally in enumerate(tallies):
                    if not self.signals:
                        self._sample(index, tally)
            except (WorkerError, MemoryError):
                self.checkpoints.finish(self._snapshot())
                raise
            only_time = self.goal.most_shots is None and not self.goal.has_target
            done = not self.signals if only_time else not any(map(self.goal.next_round, tallies))
            result = self.checkpoints.finish(replace(self._snapshot(), finished=done))
        if self.signals:
            raise Interrupted(self.signals[0], result)
        if self.goal.has_target and any(self.goal.shortfall(tally) > 1 for tally in tallies):
            self.warn(
                "sampling stopped before it met its target. Allow more --shots or --max-seconds."
            )
        if count := self.options.get("explain"):
            result = replace(result, explanations=self._explain(tallies[-1], count))
        return result

    def _elapsed(self) -> float:
        return time.perf_counter() - self.started

    def _snapshot(self) -> Result:
        seconds = self.start.seconds + self._elapsed()
        return replace(self.start, seconds=seconds, finished=False, trace=list(self.trace))

    def _experiment_for(self, tally: Tally) -> Experiment:
        program = self.experiment.program
        if program.decodes and tally.p != self.experiment.p:
            program = Program(program.protocol, tally.p, self.options.get("backend", "auto"))
        return replace(self.experiment, program=program).following(tally.design)

    def _sample(self, index: int, tally: Tally) -> None:
        tallies, goal, progress = self.start.tallies, self.goal, self.options.get("progress")
        deadline = float("inf")
        if goal.max_seconds is not None:
            deadline = self._elapsed() + (goal.max_seconds - self._elapsed()) / (
                len(tallies) - index
            )

        def stop() -> bool:
            return bool(self.signals) or (self._elapsed() >= deadline and tally.shots > 0)

        total = (
            None if goal.has_target or goal.most_shots is None else goal.most_shots * len(tallies)
        )
        rounds, bounds = 0, None
        with Crew(self._experiment_for(tally), self.options.get("workers")) as crew:
            while not stop() and (shots := goal.next_round(tally)):
                work = Work(tally.plan(shots), shots, self.stream, self.first_point + index, rounds)
                for counts in crew.run(work, stop):
                    tally.add(counts)
                    self.checkpoints.offer(self._snapshot)
                    if progress:
                        progress(Progress(self.start.shots, total, self._elapsed(), bounds))
                rounds, bounds = rounds + 1, tally.bounds(tally.p)
                if tally is tallies[-1]:
                    parts = map(float, (bounds.p_hat, bounds.sigma_L, bounds.sigma_U, bounds.delta))
                    self.trace.append(Round._make([tally.shots, *parts, tally.shots_by_weight()]))

    def _explain(self, tally: Tally, count: int) -> list[Witness]:
        """Failing shots from a stream of their own. They do not enter the counts."""
        experiment, found = self._experiment_for(tally), list[Witness]()
        sampler = tally.plan(max(tally.shots, 1))(experiment.classes)
        limit, done = max(tally.shots, _LEAST_BATCHES_TO_EXPLAIN * experiment.batch_size), 0
        while len(found) < count and done < limit:
            shots = min(experiment.batch_size, max(256, done))
            seed = self.stream.batch(self.first_point + len(self.start.tallies), 0, done % 2**32)
            found += failing_shots(experiment.program, sampler, shots, seed, count - len(found))
            done += shots
        if len(found) < count:
            self.warn(f"--explain found {len(found)} failing shot(s) in {done:,} tries.")
        return found
