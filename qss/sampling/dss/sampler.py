"""Walk shots down the tree, choosing a subset at each circuit node."""

from __future__ import annotations

import numpy as np

from qss import bits
from qss.bits import Array, Bools, Floats, Ints, Words
from qss.engine.source import Hits
from qss.sampling import placement
from qss.sampling.dss.criterion import Criterion
from qss.sampling.dss.tree import UNOPENED, Tree
from qss.sampling.rate_classes import RateClasses
from qss.sampling.tally import Json, Sampler


class Policy:
    """At each subset's first slot, the probability of choosing it or one before it."""

    def __init__(self, tree: Tree, criterion: Criterion) -> None:
        self.tree, self.criterion = tree, criterion
        self.thresholds = np.ones(tree.slots.size, np.float32)

    def set(self, first_slots: Ints, preferences: Floats) -> None:
        """Both have shape (subsets, circuit nodes)."""
        sums = np.cumsum(preferences, axis=0)
        self.thresholds[first_slots] = np.divide(
            sums, sums[-1], out=np.ones_like(sums), where=sums[-1] > 0
        )

    def choose_first(self, start: int) -> None:
        """Set the circuit nodes from number `start` on, which have no shots yet."""
        tree = self.tree
        if len(self.thresholds) < tree.slots.size:
            self.thresholds = np.resize(self.thresholds, tree.slots.size * 3 // 2)
        kinds = tree.nodes["node"][start:]
        for index in np.flatnonzero(np.bincount(kinds)).tolist():
            node, members = tree.shape.nodes[index], start + np.flatnonzero(kinds == index)
            depth, weight, first = (
                tree.nodes[name][members] for name in ("depth", "weight", "first")
            )
            slots = np.arange(len(node.totals))[:, None] * node.width + first
            self.set(slots, self.criterion.first_choice(tree.shape, index, depth, weight))


class TreeSampler(Sampler):
    """A shot's note is the slot that it stands at."""

    rows = 1

    def __init__(self, classes: RateClasses, *, policy: Policy, may_grow: bool) -> None:
        self.classes, self.policy, self.tree, self.may_grow = classes, policy, policy.tree, may_grow

    def place(self, node: int, notes: Words, rng: np.random.Generator) -> Hits | None:
        shape, at, thresholds = self.tree.shape.nodes[node], notes[0], self.policy.thresholds
        moved = np.zeros(0, np.int64)
        if len(shape.totals) > 1:
            draws = rng.random(len(at), np.float32)
            moved = np.flatnonzero(draws >= thresholds.take(at, mode="wrap"))
        subset = np.ones(len(moved), np.int64)
        if len(moved):
            draws, slots = draws.take(moved), at.take(moved) + shape.width
            going = np.flatnonzero(draws >= thresholds.take(slots))
            while len(going):
                subset[going] += 1
                slots[going] += shape.width
                going = going[draws.take(going) >= thresholds.take(slots.take(going))]
            at[moved] = slots
        if shape.totals[0]:  # in a large circuit, even the first subset listed has faults
            every = np.zeros(len(at), np.int64)
            every[moved] = subset
            moved, subset = np.arange(len(at)), every
        candidates = []
        for number, size in enumerate(self.classes.sizes[node]):
            if size and len(moved):
                shots, positions = placement.exactly(
                    shape.subsets[:, number].take(subset), size, rng
                )
                candidates.append((number, moved.take(shots), positions))
        return self.classes.faults(node, candidates, rng)

    def observe(self, node: int, notes: Words, exits: Array | int) -> Bools | None:
        tree, slots = self.tree, notes[0] + exits
        np.add.at(tree.slots["count"], slots, 1)
        tree.slots["child"].take(slots, out=notes[0], mode="wrap")
        if notes[0].min() != UNOPENED:
            return None
        new = notes[0] == UNOPENED
        if not self.may_grow:
            return new
        start, entrances = tree.nodes.size, slots[new]
        tree.grow(np.unique(entrances))
        self.policy.choose_first(start)
        notes[0, new] = tree.slots["child"][entrances]
        return None

    def finish(self, ending: int, notes: Words, blame: Words | None) -> None:
        if blame is not None:
            shots, wrong = np.nonzero(bits.to_bools(blame, self.tree.shape.design["observables"]))
            np.add.at(self.tree.slots["count"], notes[0][shots] + wrong, 1)

    def take_counts(self) -> Json:
        counts = self.tree.export()
        self.tree.slots["count"][:] = 0
        return counts
