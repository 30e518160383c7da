"""Take shots through a circuit, parting their shared states only where they really differ.

Faults are already in the shots' bits, as frames. They part two shots only by reversing a
rotation; measurements part them by outcome.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from qss import bits
from qss.bits import Floats, Ints, Words
from qss.engine.backend import Charge
from qss.engine.statevector.register import TO_Z, Amplitudes, Register, norms

MOST_AMPLITUDES = 1 << 17  # in one stack, unless it is a single state: about a cache
IMPOSSIBLE = 1e-20  # a smaller probability is rounding error
AMPLITUDES_PER_CHARGE = 32


class Action(NamedTuple):
    kind: Literal["gate", "rotate", "collapse", "project"]
    qubits: tuple[int, ...]
    name: str  # the gate, or the Paulis
    turn: float = 0.0
    reversed_by: int | None = None  # the bit of a shot that reverses the rotation
    flips: Words | None = None  # what the outcome 1 flips in the shot


@dataclass
class Walker:
    """Some shots, part of the way through."""

    register: Register
    state: Ints  # each shot's index in the register
    words: Words
    parent: Ints
    chance: Floats
    done: int = 0

    def pick(self, first: int, last: int) -> Walker:
        shots = np.flatnonzero((self.state >= first) & (self.state < last))
        register = self.register.pick(slice(first, last))
        picked = bits.columns(self.words, shots), self.parent[shots], self.chance[shots]
        return Walker(register, self.state[shots] - first, *picked, self.done)

    def part(self, bit: Ints) -> Ints:
        """Renumber the states by (state, bit). Gives 2 * old state + bit for each new one."""
        key = 2 * self.state + bit
        used = np.bincount(key) > 0
        self.state = (np.cumsum(used) - 1)[key]
        return np.flatnonzero(used)


def walk(
    start: Walker, actions: list[Action], rng: np.random.Generator | None, charge: Charge
) -> Iterator[Walker]:
    """Finished groups of shots. With no `rng`, every outcome is followed, with its chance."""
    stack = [start]
    while stack:
        walker = stack.pop()
        while walker.done < len(actions):
            amplitudes = walker.register.amplitudes
            if amplitudes.size > MOST_AMPLITUDES and (count := len(amplitudes)) > 1:
                stack += [walker.pick(count // 2, count), walker.pick(0, count // 2)]
                break
            charge(amplitudes.size / AMPLITUDES_PER_CHARGE + len(walker.state) / 8 + 100)
            _act(walker, actions[walker.done], rng)
            walker.done += 1
        else:
            yield walker


def _act(walker: Walker, action: Action, rng: np.random.Generator | None) -> None:
    register = walker.register
    if action.kind == "gate":
        register.gate(action.name, action.qubits)
    elif action.kind == "rotate":
        turns = np.full(len(register.amplitudes), action.turn)
        if action.reversed_by is not None:
            parted = walker.part(bits.extract(walker.words, action.reversed_by, 1)[0])
            if len(parted) > len(turns):
                register.amplitudes = register.amplitudes[parted >> 1]
            turns = action.turn * (1.0 - 2 * (parted & 1))
        register.rotate(action.qubits, action.name, turns)
    elif action.kind == "project":
        _measure(walker, register.split_on_product(action.qubits, action.name), action, rng)
    else:
        # The qubit is left in its +1 eigenstate; the outcome 1 goes into the frame.
        register.gate(TO_Z[action.name], action.qubits)
        _measure(walker, register.split_on_qubit(action.qubits[0]), action, rng)
        register.gate(TO_Z[action.name], action.qubits)


def _measure(
    walker: Walker, parts: Amplitudes, action: Action, rng: np.random.Generator | None
) -> None:
    weights = norms(parts)
    chances = weights / weights.sum(axis=1, keepdims=True)
    chances[chances < IMPOSSIBLE] = 0
    if rng is not None:
        draw = rng.random(len(walker.state))
        outcome = (draw < chances[walker.state, 1]) | (chances[walker.state, 0] == 0)
    else:
        shots, outcome = np.nonzero(chances[walker.state])
        walker.state, walker.parent = walker.state[shots], walker.parent[shots]
        walker.words = bits.columns(walker.words, shots)
        walker.chance = walker.chance[shots] * chances[walker.state, outcome]
    outcome = outcome.astype(np.int64)
    if action.flips is not None and outcome.any():
        walker.words[: len(action.flips)] ^= action.flips * outcome
    state, bit = np.divmod(walker.part(outcome), 2)
    walker.register.amplitudes = parts[state, bit] / np.sqrt(weights[state, bit])[:, None]
