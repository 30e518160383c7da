"""The faults of a post-selected circuit, and the pairs of them that have a given key.

A fault's *key* is its syndrome on the discarding parities, hashed to one word, so the key of a set
of faults is the XOR of their keys. A fault's *chance* is its share of the rates of all the faults
that have an effect. A *variant* is one of the faults that a location can have, such as X3*Z4.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.random import Generator

from qss import activity
from qss.bits import Array, Floats, Ints, Words
from qss.engine.program import Program
from qss.engine.traversal import SymbolicVisit
from qss.search.core.columns import ColumnIndex
from qss.search.shortcuts import affine
from qss.search.shortcuts.affine_paths import AffinePath, KeyedMap, keep_condition

NODE = 0  # the one node that has faults
# Keys are hashed to one word by a fixed linear map. Should two collide, some completed shots are
# discarded when they are run, which wastes them but biases nothing.
HASH_SEED = 0


class GroupedChoice:
    """Items that are sorted into groups, from which one is drawn in proportion to its chance.

    Attributes:
        total: For each group, the summed chance of its items.
    """

    def __init__(self, group: Ints, chance: Floats) -> None:
        """`group` has each item's group. The groups are numbered from 0, and none is empty."""
        self.total: Floats = np.bincount(group, chance).astype(np.float64, copy=False)
        self._order = np.argsort(group, kind="stable")
        self._last = np.cumsum(np.bincount(group)) - 1
        self._first = np.concatenate([[0], self._last[:-1] + 1])
        # Each group fills one unit of this scale, so that a rare group loses no precision.
        self._edges = np.cumsum((chance / self.total[group])[self._order])

    def draw(self, groups: Ints, rng: Generator) -> Ints:
        """One item from each of these groups."""
        places = np.searchsorted(self._edges, groups + rng.random(len(groups)), side="right")
        return self._order[np.clip(places, self._first[groups], self._last[groups])]


class KeyedFaults:
    """The faults that have an effect, in a protocol whose first node alone is noisy.

    Attributes:
        variant, location, key: For each fault, its variant, its location and its key.
        multiple: For each fault, its rate over p.
        location_multiple: For each location of the node, the summed `multiple` of its faults.
        kept_key: The key that a set of faults must have for its shot to be kept.
        distinct_keys: The keys that occur.
    """

    def __init__(self, program: Program, visit: SymbolicVisit, keyed: KeyedMap) -> None:
        variants, multiples = program.variants(NODE), program.protocol.multiples[NODE]
        effect_of, effects = visit.stage.step.transfer.effects
        effects = visit.reduce(effects.copy())
        multiple = variants.chance * multiples[variants.location]
        self.variant = np.flatnonzero(np.asarray(effects.any(axis=0))[effect_of] & (multiple > 0))
        self.location, self.multiple = variants.location[self.variant], multiple[self.variant]
        by_location = np.bincount(self.location, self.multiple, len(multiples))
        self.location_multiple: Floats = by_location.astype(np.float64, copy=False)
        self.key = _hashed(keyed.of_effects(effects)[: keyed.height])[effect_of[self.variant]]
        fault_free = visit.reduce(visit.apply_circuit(program.first_words(1)))
        self.kept_key = int(_hashed(keyed.of_states(fault_free)[: keyed.height])[0])
        self.distinct_keys, self._key_number = np.unique(self.key, return_inverse=True)
        self._effect = ColumnIndex(len(effects)).add(effects)[effect_of[self.variant]]

    @classmethod
    def of(cls, program: Program) -> KeyedFaults | None:
        """The program's faults, or None if its first node discards on no linear condition."""
        if cls.__name__ not in program.derived:
            visit = SymbolicVisit.of(program, program.stage(NODE, program.start), ())
            program.derived[cls.__name__] = None
            if condition := keep_condition(program, visit):
                path = AffinePath(visit, affine.unknown_shot(program.layout), condition)
                program.derived[cls.__name__] = cls(
                    program, visit, KeyedMap(path, program.layout.words)
                )
        faults: KeyedFaults | None = program.derived[cls.__name__]
        return faults

    def draw(self, shape: tuple[int, int], rng: Generator) -> Ints:
        """An array of independent faults, each drawn by its chance."""
        size = shape[0] * shape[1]
        faults = np.repeat(np.arange(len(self.key)), rng.multinomial(size, self._chance))
        rng.shuffle(faults)  # which is faster than a search for each of the faults
        return faults.reshape(shape)

    def complete(self, keys: Ints, rng: Generator) -> tuple[Ints, Ints]:
        """Draw a pair of faults for each of these keys that some pair has.

        Returns the indices of those keys, and their pairs in an array of two rows.
        """
        index, pairs, members = self._pairs
        groups = index.find(keys[None])
        found = np.flatnonzero(groups >= 0)
        key_numbers = members[:, pairs.draw(groups[found], rng)]
        return found, self._by_key.draw(key_numbers.ravel(), rng).reshape(2, -1)

    def pair_chance(self, keys: Ints) -> Floats:
        """M of Eq. (C2): the chance that two independent faults have each key.

        Each key must be that of some pair.
        """
        index, pairs, _ = self._pairs
        return pairs.total[index.find(keys[None])]

    def kept_triples(self) -> float:
        """About how many sets of three different effects have keys that let a shot be kept."""
        _, first = np.unique(self._effect, return_index=True)
        keys, effects = self.distinct_keys, np.bincount(self._key_number[first])
        index = ColumnIndex.of(keys[None])
        by_index = np.zeros(len(keys) + 1)  # the last entry serves the keys that are not found
        by_index[index.find(keys[None])] = effects
        ordered = sum(
            count * (effects @ by_index[index.find(keys[None] ^ key ^ self.kept_key)])
            for key, count in zip(keys, effects, strict=True)
        )
        return float(ordered) / math.factorial(3)

    @property
    def largest_pair_chance(self) -> float:
        """The largest M. By the Cauchy-Schwarz inequality it is at key 0, where both keys agree."""
        return float(self._by_key.total @ self._by_key.total)

    @cached_property
    def _chance(self) -> Floats:
        return self.multiple / self.multiple.sum()

    @cached_property
    def _by_key(self) -> GroupedChoice:
        return GroupedChoice(self._key_number, self._chance)

    @cached_property
    def _pairs(self) -> tuple[ColumnIndex, GroupedChoice, Array]:
        """The keys of all pairs, the pairs grouped by them, and each pair's two key numbers."""
        activity.report("listing the pairs of faults")
        members = np.array(np.triu_indices(len(self.distinct_keys)), np.int32)
        first, second = members
        index = ColumnIndex(1)
        group = index.add((self.distinct_keys[first] ^ self.distinct_keys[second])[None])
        orders = np.where(first == second, 1, 2)
        chance = orders * self._by_key.total[first] * self._by_key.total[second]
        return index, GroupedChoice(group, chance), members


def _hashed(keys: Words) -> Ints:
    """One word for each column, which is linear in the column's bits."""
    images = np.random.default_rng(HASH_SEED).integers(0, 1 << 63, (len(keys), 64))
    hashed = np.zeros(keys.shape[1], np.int64)
    for row, row_images in zip(keys, images, strict=True):
        for bit, image in enumerate(row_images):
            hashed ^= (row >> bit & 1) * image
    return hashed
