"""The t and L that sampling may rely on: proved where that is cheap, else as declared."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from qss.engine.program import Program
from qss.model import graph
from qss.model.protocol import Promise, Protocol
from qss.sampling.rate_classes import RateClasses
from qss.sampling.verify.budget import Budget
from qss.sampling.verify.proof import prove
from qss.sampling.verify.states import Findings

MOST_UNDECLARED = 4  # no search for more tolerance than this is cheap enough to be of use


@dataclass(frozen=True)
class Tolerance:
    t: int = -1  # -1: even a shot without faults may fail
    L: int | None = None
    status: Literal["proved", "declared", "none"] = "none"
    findings: Findings | None = None  # of the search with t faults, if it was completed
    unchecked: Promise | None = None  # for the engine to hold every shot to
    fails_unaided: bool = False  # the search found a failure that needs no fault

    @property
    def depth(self) -> int | None:
        """L, or for a loop without a bound the depth that shots all but never pass."""
        return self.findings.depth if self.findings else self.L


def establish(program: Program, classes: RateClasses, budget: float) -> Tolerance:
    """Raises ToleranceError if the search refutes what the protocol declares."""
    protocol = program.protocol
    promise = protocol.promise
    proof = prove(program, classes, promise.t if promise else MOST_UNDECLARED, Budget(budget))
    if refutation := proof.refutation(program, classes):
        raise refutation
    found = proof.findings
    if found and (promise is None or proof.t >= promise.t):
        return Tolerance(proof.t, found.L, "proved", found)
    if promise is None:
        return Tolerance(fails_unaided=proof.fails_next)
    return Tolerance(promise.t, known_length(protocol), "declared", unchecked=promise)


def known_length(protocol: Protocol) -> int | None:
    """An L that needs no search: the declared one, or the longest path of a graph without loops."""
    lengths = [protocol.promise.L] if protocol.promise and protocol.promise.L else []
    if not protocol.has_loop:
        lengths.append(graph.longest(protocol.successors, [1] * len(protocol.nodes)))
    return min(lengths, default=None)
