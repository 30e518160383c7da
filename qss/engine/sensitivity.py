"""Which bits of a shot each Pauli flips, found in one backward pass over a circuit.

Paulis pass through Clifford gates linearly. At a non-Clifford rotation they pass unchanged and
reverse its direction if they anticommute with it, so both back ends use this same pass.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cache

import stim

from qss.engine.layout import Outputs
from qss.model.channels import Part
from qss.model.operations import Operation
from qss.model.protocol import Node


class Flips:
    """For each qubit, the bits that an X on it flips, and those that a Z does."""

    def __init__(self) -> None:
        self.x: defaultdict[int, int] = defaultdict(int)
        self.z: defaultdict[int, int] = defaultdict(int)

    def copy(self) -> Flips:
        other = Flips()
        other.x.update(self.x)
        other.z.update(self.z)
        return other

    def of(self, factors: Iterable[tuple[int, str]]) -> int:
        total = 0
        for qubit, letter in factors:
            if letter in "XY":
                total ^= self.x[qubit]
            if letter in "ZY":
                total ^= self.z[qubit]
        return total

    def watch(self, factors: Iterable[tuple[int, str]], mask: int) -> None:
        """Make every Pauli that anticommutes with this product flip `mask` too."""
        for qubit, letter in factors:
            if letter in "ZY":
                self.x[qubit] ^= mask
            if letter in "XY":
                self.z[qubit] ^= mask


class Sensitivity:
    """The result of the pass. Every value is a mask over the shot's bits."""

    def __init__(
        self, node: Node, outputs: Outputs, on_exit: Flips, first_turn_bit: int = 0
    ) -> None:
        self.on_entry = on_exit.copy()
        self.results = list(outputs.results)  # with all that each one feeds
        self.earlier_results = list(outputs.passed_on)
        self.inversions = 0
        self.gauges: list[int] = []  # Paulis that the state absorbs: the randomness of results
        self.rebases: dict[int, int] = {}  # by result: the Pauli that swaps its two eigenstates

        self._outputs = outputs
        self._recorded = node.circuit.results
        self._detectors = node.circuit.detectors
        self._turn_bit = first_turn_bit + node.circuit.rotations
        parts = [part for location in node.locations for part in location.parts]
        at: dict[int, list[int]] = {}
        for index, part in enumerate(parts):
            at.setdefault(part.position, []).append(index)
        effects: list[list[int]] = [[]] * len(parts)
        operations = node.circuit.operations
        for position in range(len(operations), -1, -1):
            for index in at.get(position, ()):
                effects[index] = self._effects(parts[index])
            if position:
                self._undo(operations[position - 1])
        # Numbered as in `Variants`.
        self.variants = [effect for part_effects in effects for effect in part_effects]

    def _effects(self, part: Part) -> list[int]:
        x, z = self.on_entry.x, self.on_entry.z
        effects = [self.results[self._recorded - 1] if part.channel.flips else 0]
        effects *= len(part.channel.paulis)
        for qubit, letters in zip(part.qubits, _letters(part.channel.paulis), strict=True):
            masks = (0, x[qubit], x[qubit] ^ z[qubit], z[qubit])
            effects = [e ^ masks[letter] for e, letter in zip(effects, letters, strict=True)]
        return effects

    def _undo(self, op: Operation) -> None:
        flips = self.on_entry
        if op.kind == "gate":
            _undo_gate(flips, op)
            return
        product = list(zip(op.qubits, op.paulis, strict=False))
        if op.kind == "measure":
            self._recorded -= 1
            mask = self.results[self._recorded]
            if op.inverted:
                self.inversions ^= mask
            self.gauges.append(flips.of(product))
            if len(product) == 1 and op.paulis != "I":
                swap = "Z" if op.paulis == "X" else "X"
                self.rebases[self._recorded] = flips.of([(op.qubits[0], swap)])
            flips.watch(product, mask)
        elif op.kind == "reset":
            self.gauges.append(flips.of(product))
            flips.x[op.qubits[0]] = flips.z[op.qubits[0]] = 0
        elif op.kind == "phase":
            flips.watch(product, flips.of(product))
        elif op.kind == "rotation":
            for paulis, _ in reversed(op.turns):
                self._turn_bit -= 1
                flips.watch(zip(op.qubits, paulis, strict=True), 1 << self._turn_bit)
        elif op.kind == "feedback":
            self._feed(op, flips.of(product))
        elif op.kind == "detector":
            self._detectors -= 1
            self._feed(op, self._outputs.detectors[self._detectors])
        elif op.kind == "observable":
            mask = self._outputs.observables[int(op.args[0])]
            self._feed(op, mask)
            flips.watch(product, mask)

    def _feed(self, op: Operation, mask: int) -> None:
        for back in op.lookbacks if mask else ():
            if back <= self._recorded:
                self.results[self._recorded - back] ^= mask
            else:
                self.earlier_results[back - self._recorded - 1] ^= mask


def _undo_gate(flips: Flips, op: Operation) -> None:
    after = [table[qubit] for qubit in op.qubits for table in (flips.x, flips.z)]
    for target, sources in _changes(op.name):
        mask = 0
        for source in sources:
            mask ^= after[source]
        (flips.z if target & 1 else flips.x)[op.qubits[target >> 1]] = mask


@cache
def _changes(gate: str) -> list[tuple[int, list[int]]]:
    """What the gate turns X0, Z0, X1 and Z1 into, for those that it changes."""
    tableau = stim.Tableau.from_named_gate(gate)
    changes = []
    for index in range(2 * len(tableau)):
        xs, zs = (tableau.z_output if index & 1 else tableau.x_output)(index >> 1).to_numpy()
        sources = [i for i in range(2 * len(tableau)) if (zs if i & 1 else xs)[i >> 1]]
        if sources != [index]:
            changes.append((index, sources))
    return changes


@cache
def _letters(paulis: tuple[str, ...]) -> list[list[int]]:
    return [["IXYZ".index(letter) for letter in column] for column in zip(*paulis, strict=True)]
