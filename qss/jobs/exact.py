"""A job of `--method exact`. It takes no shots, so it needs no cycles and no workers."""

from __future__ import annotations

import time
from dataclasses import replace

from qss.errors import Interrupted, flag
from qss.jobs import signals
from qss.jobs.checkpoint import Checkpoints
from qss.jobs.options import RunOptions, warner
from qss.methods.exact.passes import Target, passes
from qss.methods.exact.tally import ExactTally
from qss.methods.experiment import Experiment
from qss.results.files import Output
from qss.results.result import Result
from qss.search.budget import DEFAULT


def run_exact(
    experiment: Experiment, start: Result, output: Output | None, options: RunOptions
) -> Result:
    """Compute ever narrower bounds until the target is met, or the budget or the time runs out.

    `start` has no tally unless it is resumed. A resumed tally is replaced only by a narrower one.
    """
    warn, goal, started = warner(options), start.goal._replace(shots=None), time.perf_counter()
    for name in ("shots", "explain"):
        if options.get(name):
            warn(f"--method exact takes no shots, so {flag(name)} does nothing.")
    if experiment.program.protocol.averages:
        warn("--method exact gives no averages. Sample them with another method.")
    target, grid = Target(goal.target_eta, goal.target_rel), [*start.grid, experiment.p]
    checkpoints = Checkpoints(output, options.get("checkpoint_seconds"), warn)
    budget = DEFAULT if (given := options.get("budget")) is None else given
    best = next((tally for tally in start.tallies if isinstance(tally, ExactTally)), None)

    def result() -> Result:
        assert best is not None
        seconds = start.seconds + time.perf_counter() - started
        finished = best.chances.stopped_by not in ("signal", "time")
        return replace(start, tallies=[best], goal=goal, seconds=seconds, finished=finished)

    with signals.handling():
        try:
            if best is None or not target.is_met(best, grid):
                for tally in passes(experiment, grid, target, budget, goal.max_seconds):
                    if (
                        best is None
                        or tally.bounds(max(grid)).delta <= best.bounds(max(grid)).delta
                        or not start.tallies
                    ):
                        best = tally
                        with signals.deferring():
                            checkpoints.offer(result)
                        signals.check()
        except Interrupted as stop:
            if best is None:
                raise
            raise Interrupted(stop.signal, checkpoints.finish(result())) from None
        with signals.deferring():
            done = checkpoints.finish(result())
    if not target.is_met(done.tallies[0], grid):
        warn("--method exact stopped before it met its target.")
    return done
