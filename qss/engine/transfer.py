"""The linear part of a node, as tables: from a shot's bits and faults to its new bits."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from qss import bits, gf2, limits
from qss.bits import Ints, LinearMap, Words
from qss.engine.layout import Layout, Outputs
from qss.engine.sensitivity import Flips, Sensitivity
from qss.errors import InputError
from qss.model.protocol import Pauli


class Transfer:
    def __init__(
        self,
        layout: Layout,
        node: int,
        outputs: Outputs,
        sensitivity: Sensitivity,
        quantum_images: list[int],
        on_exit: Flips,
        untouched: int = 0,
    ) -> None:
        """`quantum_images[i]` is what quantum bit i flips; the `untouched` bits pass through."""
        padding = [0] * (layout.recent_start - len(quantum_images))
        self.images = [
            *quantum_images,
            *padding,
            *sensitivity.earlier_results,
            *outputs.observables,
        ]
        self.rewritten = (
            gf2.ones(layout.field_start) | layout.mask(layout.written(node))
        ) ^ untouched
        self.variants = sensitivity.variants
        self._words = layout.words
        self._place = layout.protocol.nodes[node].place
        self._on_exit = on_exit
        self._corrections: dict[int, LinearMap] = {}

    def push(self, vector: int) -> int:
        """The map on a single vector."""
        inputs = vector & gf2.ones(len(self.images))
        return (vector & ~self.rewritten) ^ gf2.combine(self.images, inputs)

    def apply(self, words: Words, constant: int) -> None:
        indices = self._map.indices(words)
        for row, keep in self._kept:
            words[row] &= keep
        self._map.add(indices, words)
        if constant:
            words[: self._words] ^= bits.to_words([constant], self._words)

    def add_faults(self, words: Words, shots: Ints, variants: Ints) -> None:
        effect_of, effects = self.effects
        chosen = effect_of.take(variants)
        for row in self._faulty_rows:
            np.bitwise_xor.at(words[row], shots, effects[row].take(chosen))

    def correction(self, index: int, paulis: tuple[Pauli, ...]) -> LinearMap:
        """From the choice among a correction's Paulis to the bits that they flip."""
        if index not in self._corrections:
            images = [self._on_exit.of(pauli) for pauli in paulis]
            self._corrections[index] = LinearMap(images, self._words)
        return self._corrections[index]

    @cached_property
    def effects(self) -> tuple[Ints, Words]:
        """Each variant's effect, as an index into the distinct effects."""
        distinct: dict[int, int] = {}
        effect_of = [distinct.setdefault(effect, len(distinct)) for effect in self.variants]
        if len(distinct) * self._words * 8 > limits.FAULT_TABLE_BYTES:
            raise InputError(
                f"the table of faults passes the limit of {limits.FAULT_TABLE_BYTES >> 30} GiB",
                "Split the circuit into nodes, or read fewer of its results.",
                self._place,
            )
        return np.array(effect_of, np.int64), bits.to_words(list(distinct), self._words)

    @cached_property
    def _faulty_rows(self) -> list[int]:
        return np.flatnonzero(self.effects[1].any(axis=1)).tolist()

    @cached_property
    def _map(self) -> LinearMap:
        return LinearMap(self.images, self._words)

    @cached_property
    def _kept(self) -> list[tuple[int, int]]:
        keep = ~bits.to_words([self.rewritten], self._words)[:, 0]
        return [(row, mask) for row, mask in enumerate(keep.tolist()) if mask != -1]
