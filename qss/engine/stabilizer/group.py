"""Unsigned stabilizer groups, and the noiseless reference run that leads from one to the next."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import stim

from qss.model.operations import Circuit, Operation
from qss.model.protocol import Pauli


class Group:
    """Canonical generators on the live qubits. Every other qubit is |0>.

    Bit j of a shot is set when generator j has the sign -1.
    """

    def __init__(
        self, qubits: list[int], generators: list[stim.PauliString], live: set[int]
    ) -> None:
        self.qubits = qubits  # Stim's index to the protocol's
        self._generators = generators
        self._idle = [index for index, qubit in enumerate(qubits) if qubit not in live]
        self.key = (tuple(self._idle), tuple(map(str, generators)))

    @cached_property
    def generators(self) -> list[Pauli]:
        return [self._factors(generator) for generator in self._generators]

    @cached_property
    def stabilizers(self) -> list[Pauli]:
        return [*self.generators, *(((self.qubits[index], "Z"),) for index in self._idle)]

    @cached_property
    def destabilizers(self) -> list[Pauli]:
        """For each generator, a Pauli that flips its sign and no other."""
        return [self._factors(self._tableau.x_output(j)) for j in range(len(self._generators))]

    def simulator(self) -> stim.TableauSimulator:
        """Holds the state in which every sign is +1."""
        simulator = stim.TableauSimulator(seed=0)
        simulator.set_num_qubits(len(self.qubits))
        if self._generators:
            simulator.set_inverse_tableau(self._tableau.inverse())
        return simulator

    @cached_property
    def _tableau(self) -> stim.Tableau:
        idle = [stim.PauliString(len(self.qubits)) for _ in self._idle]
        for pauli, index in zip(idle, self._idle, strict=True):
            pauli[index] = "Z"
        return stim.Tableau.from_stabilizers(self._generators + idle)

    def _factors(self, pauli: stim.PauliString) -> Pauli:
        xs, zs = pauli.to_numpy()
        support = np.flatnonzero(xs | zs).tolist()
        return tuple((self.qubits[index], "IXYZ"[pauli[index]]) for index in support)


def reference_run(circuit: Circuit, group: Group, live: list[int]) -> tuple[list[int], int, Group]:
    """One noiseless run without feedback: the results that were 1, the signs, and the group."""
    index = {qubit: number for number, qubit in enumerate(group.qubits)}
    simulator = group.simulator()
    lines = [_stim_line(op, index) for op in circuit.operations]
    simulator.do_circuit(stim.Circuit("\n".join(filter(None, lines))))
    ones = np.flatnonzero(simulator.current_measurement_record()).tolist()
    kept = set(live)
    signs, generators = 0, list[stim.PauliString]()
    if live:
        # Resetting a qubit that nothing will read traces it out, and lets more paths share a group.
        dead = {number for qubit, number in index.items() if qubit not in kept}
        simulator.reset(*sorted(dead))
        for generator in simulator.canonical_stabilizers():
            if generator.pauli_indices()[0] not in dead:
                signs |= (generator.sign.real < 0) << len(generators)
                generator.sign = 1
                generators.append(generator)
    return ones, signs, Group(group.qubits, generators, kept)


def _stim_line(op: Operation, index: dict[int, int]) -> str:
    if op.kind == "gate":
        return f"{op.name} {' '.join([str(index[qubit]) for qubit in op.qubits])}"
    if op.kind == "reset":
        return f"R{op.paulis} {index[op.qubits[0]]}"
    if op.kind not in ("measure", "phase"):
        return ""
    factors = [f"{p}{index[q]}" for q, p in zip(op.qubits, op.paulis, strict=True) if p != "I"]
    if op.kind == "phase":
        return f"SPP{'_DAG' * (op.turns[0][1] < 0)} {'*'.join(factors)}" if factors else ""
    if len(factors) == 1:
        return f"M{factors[0][0]} {factors[0][1:]}"
    return f"MPP {'*'.join(factors)}" if factors else "MPAD 0"
