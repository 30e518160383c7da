"""How much longer a run takes with --breakdown. Times leave out start-up and the search."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import qss
from benchmarks.baselines import surface_code
from benchmarks.measure import Figure, paired

MOST_RATIO = 1.25
P = 3e-3


def breakdown_cost() -> Iterator[Figure]:
    surface_code(5).to_file("surface.stim")
    surface = qss.load(Path("surface.stim"), decoder="pymatching")
    cases = [
        (qss.load("steane_flag"), "strata", 3e7),
        (qss.load("steane_flag"), "mc", 1e8),
        (qss.load("steane_postselect"), "strata", 5e7),
        (qss.load("steane_flag"), "splitting", 3e6),
        (surface, "mc", 3e5),
    ]
    for protocol, method, shots in cases:
        timed = partial(_seconds, protocol, method, shots)
        scored, plain, ratio = paired(partial(timed, True), partial(timed, False), repeats=11)
        work = f"{protocol.name}, {method}: time with --breakdown over that without"
        yield Figure(work, ratio, MOST_RATIO, False, f"{scored:.2f} s, {plain:.2f} s")


def _seconds(protocol: qss.Protocol, method: str, shots: float, breakdown: bool) -> float:
    return qss.run(protocol, P, method=method, shots=shots, breakdown=breakdown, workers=1).seconds
