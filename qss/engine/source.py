"""How a sampling method hands faults to the engine, and hears what became of them."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from qss.bits import Array, Bools, Ints, Words

Hits = tuple[Ints, Ints]  # for each fault, its shot in the batch and its location in the node


class FaultSource(ABC):
    """`notes` are `rows` words that travel with each shot, for the source's own use."""

    rows = 0

    def begin(self, notes: Words, rng: np.random.Generator) -> None:  # noqa: B027
        """A new batch is about to start."""

    @abstractmethod
    def place(self, node: int, notes: Words, rng: np.random.Generator) -> Hits | None:
        """The faults of this visit."""

    def observe(self, node: int, notes: Words, exits: Array | int) -> Bools | None:
        """Each shot's exit, as an index into the node's. Gives any shots to drop."""
        return None

    @abstractmethod
    def finish(self, ending: int, notes: Words, blame: Words | None) -> None:
        """These shots have ended. For failures, `blame` marks the observables that were wrong."""
