"""A stack of state vectors on the same qubits."""

from __future__ import annotations

from functools import cache

import numpy as np
import stim
from numpy.typing import NDArray

from qss.bits import Array, Bools, Floats, Ints

Amplitudes = NDArray[np.complex128]
_ZERO = np.array([1, 0], np.complex128)
TO_Z = {"X": "H", "Y": "H_YZ", "Z": "I"}  # each is its own inverse


@cache
def unitary(gate: str) -> Amplitudes:
    """In double precision; Stim gives single, but every part is 0, 1/2, 1/sqrt(2) or 1."""
    parts = stim.gate_data(gate).unitary_matrix.astype(np.complex128).view(np.float64)
    return (np.sign(parts) * np.sqrt(np.round(4 * parts**2) / 4)).view(np.complex128)


class Register:
    """`amplitudes` has shape (states, 2 ** len(axes)); `axes[b]` is the qubit at bit b.

    A qubit joins the array only when it is entangled, and leaves it when it is measured. Until
    then its state, the same for the whole stack, is in `loose`, or is |0>.
    """

    def __init__(
        self, amplitudes: Amplitudes, axes: list[int], loose: dict[int, Amplitudes]
    ) -> None:
        self.amplitudes, self.axes, self.loose = amplitudes, axes, loose

    def pick(self, states: Ints | slice) -> Register:
        return Register(self.amplitudes[states], list(self.axes), dict(self.loose))

    def attach(self, qubit: int) -> int:
        if qubit not in self.axes:
            factor = self.loose.pop(qubit, _ZERO)
            grown = self.amplitudes[:, None, :] * factor[:, None]
            self.amplitudes = grown.reshape(len(grown), -1)
            self.axes.append(qubit)
        return self.axes.index(qubit)

    def gate(self, name: str, qubits: tuple[int, ...]) -> None:
        if len(qubits) == 1 and qubits[0] not in self.axes:
            self.loose[qubits[0]] = unitary(name) @ self.loose.get(qubits[0], _ZERO)
            return
        positions = [self.attach(qubit) for qubit in qubits]
        _multiply(self.amplitudes, positions, name)

    def times_pauli(self, qubits: tuple[int, ...], paulis: str) -> Amplitudes:
        factors = [(self.attach(q), p) for q, p in zip(qubits, paulis, strict=True) if p != "I"]
        product = self.amplitudes.copy()
        for position, pauli in factors:
            _multiply(product, [position], pauli)
        return product

    def rotate(self, qubits: tuple[int, ...], paulis: str, turns: Floats) -> None:
        """exp(-i a pi P / 2), with an angle a for each state."""
        angle = turns[:, None] * np.pi / 2
        if paulis == "Z":
            position = self.attach(qubits[0])
            self._halves(position)[:, :, 1] *= np.exp(2j * angle)[:, None]
            return
        product = self.times_pauli(qubits, paulis)
        product *= -1j * np.sin(angle)
        self.amplitudes *= np.cos(angle)
        self.amplitudes += product

    def split_on_qubit(self, qubit: int) -> Amplitudes:
        """Take the qubit out. Gives each state's parts for 0 and for 1: (states, 2, size)."""
        if qubit not in self.axes:
            return self.amplitudes[:, None, :] * self.loose.pop(qubit, _ZERO)[:, None]
        halves = self._halves(self.axes.index(qubit))
        self.axes.remove(qubit)
        return halves.transpose(0, 2, 1, 3).reshape(len(halves), 2, -1)

    def split_on_product(self, qubits: tuple[int, ...], paulis: str) -> Amplitudes:
        product = self.times_pauli(qubits, paulis)
        return np.stack([self.amplitudes + product, self.amplitudes - product], axis=1) / 2

    def ordered(self, qubits: list[int]) -> Amplitudes:
        """The amplitudes with `qubits[b]` at bit b. The register must hold no others."""
        positions = [self.attach(qubit) for qubit in qubits]
        count = len(qubits)
        cube = self.amplitudes.reshape(-1, *[2] * count)
        order = [count - position for position in reversed(positions)]
        return cube.transpose(0, *order).reshape(len(cube), -1)

    def _halves(self, position: int) -> Amplitudes:
        return self.amplitudes.reshape(len(self.amplitudes), -1, 2, 1 << position)


def norms(parts: Amplitudes) -> Floats:
    """Squared lengths along the last axis."""
    real = np.ascontiguousarray(parts).view(np.float64)
    return np.einsum("...i,...i->...", real, real)


@cache
def _changed_rows(gate: str) -> list[tuple[int, list[tuple[int, complex]]]]:
    matrix = unitary(gate)
    differs: Bools = (matrix != np.eye(len(matrix))).any(axis=1)
    return [
        (row, [(int(column), matrix[row, column]) for column in np.flatnonzero(matrix[row])])
        for row in np.flatnonzero(differs).tolist()
    ]


def _multiply(amplitudes: Amplitudes, positions: list[int], gate: str) -> None:
    """Apply a gate in place, touching only the blocks that it changes."""
    blocks: list[Array]
    if len(positions) == 1:
        view = amplitudes.reshape(-1, 2, 1 << positions[0])
        blocks = [view[:, 0], view[:, 1]]
    else:
        low, high = sorted(positions)
        view = amplitudes.reshape(-1, 2, 1 << (high - low - 1), 2, 1 << low)
        order = (0, 1, 2, 3) if positions[0] == low else (0, 2, 1, 3)
        blocks = [view[:, index >> 1, :, index & 1] for index in order]
    changed = []
    for row, entries in _changed_rows(gate):
        first, factor = entries[0]
        total = blocks[first].copy() if factor == 1 else blocks[first] * factor
        for column, entry in entries[1:]:
            total += blocks[column] * entry
        changed.append((row, total))
    for row, total in changed:
        blocks[row][...] = total
