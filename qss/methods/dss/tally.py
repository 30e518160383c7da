"""The tally of `dss`, which keeps its counts in a tree, and the declaration of the method.

A circuit node of the tree is a visit to a node after one history. A subset is that visit's number
of faults in each rate class, and a slot counts the shots of one subset that took one exit. A cycle
is the shots taken between two plans. t and L are those of the protocol's `fault_tolerance`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from qss import activity
from qss.engine.program import Program
from qss.engine.run.runner import Seed
from qss.methods import pilot
from qss.methods.advice import Advice, Remedy, more_shots
from qss.methods.bounds import LEAST_KEPT, Bounds
from qss.methods.dss.criterion import CRITERIA
from qss.methods.dss.estimate import (
    FAIL_U,
    TreeEstimate,
    estimate_tree,
    observable_counts,
    path_products,
    propagate,
)
from qss.methods.dss.policy import Policy
from qss.methods.dss.records import TreeCounts, TreeDesign
from qss.methods.dss.sampler import TreeSampler
from qss.methods.dss.shape import Shape, design_dss
from qss.methods.dss.tree import UNOPENED, Tree
from qss.methods.experiment import Experiment
from qss.methods.method import TRY_SPLITTING, Method, Wording
from qss.methods.strata.design import design_strata
from qss.methods.strata.sampler import StrataSampler
from qss.methods.tally import Plan, Subset, Tally
from qss.model.protocol import FAIL
from qss.search import budget

MOST_SLOTS = 4_000_000  # the tree stops growing here, under 1 GB with its working arrays
SHOTS_IN_SMALL_CYCLES = 64  # until then every shot changes the plan, so cycles grow more slowly
OVERSHOOT = 1.02  # aiming just past the cap reaches it in one cycle, and not ever more slowly


class TreeTally(Tally[TreeDesign, TreeCounts]):
    """The tree of all the paths that shots have taken so far, with the shots on each path."""

    method = "dss"
    design_type, counts_type = TreeDesign, TreeCounts
    first_cycle = 1
    late_growth = 1  # the tree keeps opening subsets

    def __init__(self, design: TreeDesign) -> None:
        super().__init__(design)
        self.tree = Tree(Shape(design))
        self._latest: TreeEstimate | None = None
        self._planned_at = (0, 0)  # the numbers of shots and of slots when the last plan was made
        self.criterion = design.criterion

    @property
    def is_full(self) -> bool:
        """Whether the tree has reached its cap on memory, so that it may open no more paths."""
        return self.tree.slots.size >= MOST_SLOTS

    def add(self, counts: TreeCounts) -> None:
        self.tree.add(counts)
        root = self.tree.shape.nodes[0]
        at_root = self.tree.slots["count"][: self.tree.shape.slots[0]].reshape(-1, root.width)
        self.shots = int(at_root[:, : len(root.exits)].sum())
        self._latest = None

    def counts(self) -> TreeCounts:
        return self.tree.export()

    def bounds(self, p: float) -> Bounds:
        return (self._evaluated() if p == self.p else estimate_tree(self.tree, p)).bounds

    def bounds_of(self, bit: int, p: float) -> Bounds:
        """The rate of the failures in which observable or named failure number `bit` is set."""
        return estimate_tree(self.tree, p, only=bit).bounds

    def cycle_size(self) -> int:
        """The next cycle's shots, but no more than would fill the tree at its recent growth."""
        size, (shots, slots) = super().cycle_size(), self._planned_at
        if self.shots < SHOTS_IN_SMALL_CYCLES:
            size = max(1, size // 2)
        if not self.is_full and self.shots > shots and self.tree.slots.size > slots:
            per_shot = (self.tree.slots.size - slots) / (self.shots - shots)
            size = min(size, 1 + int((OVERSHOOT * MOST_SLOTS - self.tree.slots.size) / per_shot))
        return size

    def plan(self, shots: int) -> Plan:
        """Let the criterion set the preferences among the subsets of every circuit node."""
        criterion = CRITERIA[self.design.criterion]
        policy = Policy(self.tree.emptied(), criterion)
        if criterion.steer and self.shots:
            for block, preferences in criterion.steer(self._evaluated(), self.shots, shots):
                policy.set(block.slots[0], preferences)
        else:
            policy.choose_first(0)
        self._planned_at = (self.shots, self.tree.slots.size)
        return partial(TreeSampler, policy=policy, may_grow=not self.is_full)

    def subsets(self, most: int) -> list[Subset]:
        """The paths at whose ends the largest parts of p_L and delta arise."""
        estimate, tree = self._evaluated(), self.tree
        kept = max(1 - estimate.bounds.discard, LEAST_KEPT)
        upper = propagate(tree, estimate.branchings, self.p, [FAIL_U])
        found = []
        for (branching, _, values), mass in zip(
            upper.blocks, path_products(tree, upper), strict=True
        ):
            block, exits = branching.block, branching.exits.ravel()
            failures = tree.slots["count"][block.slots[exits == FAIL]].sum(axis=0)
            lower = mass * failures / np.maximum(branching.shots, 1) / kept
            cut_off = (tree.slots["child"][block.slots] == UNOPENED) * branching.ratios
            cut_off *= tree.shape.cutoff(block.node, block.depth, block.weight, self.p)
            delta = mass * np.where(branching.shots > 0, cut_off.sum(axis=0), values.mean[0]) / kept
            for at in np.argsort(-(lower + delta), axis=None)[:most]:
                numbers = int(branching.shots.flat[at]), int(failures.flat[at])
                row = Subset("", *numbers, mass.flat[at], lower.flat[at], delta.flat[at])
                found.append((row, int(block.slots[0].flat[at])))
        found.sort(key=lambda item: -(item[0].p_L + item[0].delta))
        return [
            row._replace(label=self._path(slot))
            for row, slot in found[:most]
            if row.p_L + row.delta
        ]

    def observable_failures(self) -> list[int]:
        """The number of failures of each observable, and then of each named failure."""
        if not self.design.observables:
            return []
        counts = [
            observable_counts(self.tree, block).sum(axis=(1, 2)) for block in self.tree.blocks()
        ]
        return np.sum(counts, axis=0).tolist()

    def shots_by_weight(self) -> list[int]:
        """The number of shots that had 0, 1, 2, ... faults."""
        shots, weights = self.tree.endings()
        return np.bincount(weights, shots).astype(np.int64).tolist()

    def advice(self) -> Advice:
        """Tell the user how to narrow bounds that are too wide."""
        strata, eru = Remedy(method="strata"), Remedy(criterion="eru")
        if self.is_full:
            return Advice(f"The tree has reached its memory cap: use `{strata}`.", (strata,))
        if self.design.L is None and self.design.t >= 0:
            text = f"L is not known: declare it under fault_tolerance, or use `{strata}`."
            return Advice(text, (strata,))
        if self.design.criterion != eru.criterion:
            return Advice(f"Use `{eru}`, or `{strata}`.", (eru, strata))
        text = f"Take more shots, or use `{strata}`, which suits long protocols."
        return Advice(text, (more_shots(self.shots), strata))

    def _evaluated(self) -> TreeEstimate:
        """The estimate at the sampled p, which is kept until shots are added."""
        if self._latest is None:
            self._latest = estimate_tree(self.tree, self.p)
        return self._latest

    def _path(self, slot: int) -> str:
        """The path from the root to a slot, as node names with their faults in parentheses."""
        steps, tree = [], self.tree
        while slot >= 0:
            owner = tree.slots["owner"][slot]
            node = tree.shape.nodes[tree.nodes["node"][owner]]
            weights = node.subsets[(slot - tree.nodes["first"][owner]) // node.width]
            steps.append(
                f"{node.name}({','.join(map(str, weights))})" if weights.any() else node.name
            )
            slot = tree.nodes["parent"][owner]
        return " ".join(reversed(steps))


def _prepare(program: Program, p: float) -> Experiment:
    """Set up the experiment, with a long search for L if need be: the upper bound needs it."""
    experiment = Experiment.searched(program, p)
    if experiment.tolerance.status == "declared" and experiment.tolerance.L is None:
        pilot.measure_lengths(experiment)  # reports an endless loop before the long search
        return Experiment.searched(program, p, budget.FULL)
    return experiment


def _new_tally(experiment: Experiment, grid: Sequence[float], criterion: str | None) -> TreeTally:
    """Return an empty tree, after checking a declared tolerance that the search did not."""
    lengths = pilot.measure_lengths(experiment)  # also reports an endless loop
    if experiment.evidence.unchecked:
        _check_declared_tolerance(experiment, lengths)
    return TreeTally(design_dss(experiment, criterion or "eru"))


def _check_declared_tolerance(experiment: Experiment, lengths: pilot.Lengths) -> None:
    """Run one batch of `strata` at each weight up to t. Raises ToleranceError if t or L is false.

    The tree spends no shots on t faults or fewer, so by itself it would never see that.
    """
    design = design_strata(experiment, lengths)
    trial = experiment.following(design)
    for weight in range(min(design.t, sum(design.horizon)) + 1):
        sampler = StrataSampler(trial.classes, design=design, shares=np.eye(weight + 1)[weight])
        activity.report(f"checking the declared t, with {weight} of {design.t} fault(s)")
        shots = trial.affordable_shots(trial.batch_size)
        trial.run_with_source(sampler, shots, Seed(0, spawn_key=(weight, 0)))


METHOD = Method(
    TreeTally,
    new_tally=_new_tally,
    prepare=_prepare,
    criteria=tuple(CRITERIA),
    uses_tolerance=True,
    wording=Wording(
        subset_heading="path, with NODE(faults)",
        rare_failures=TRY_SPLITTING,
        out_of_memory=("growing the tree of paths", "Use --method strata in place of dss."),
    ),
)
