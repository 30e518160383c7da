"""The state vectors that shots refer to between nodes."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable

import numpy as np

from qss.bits import Ints, Words
from qss.engine.statevector.register import Amplitudes

_SLACK_BYTES = 64 << 20


class Pool:
    """A state's name is a digest of its amplitudes, so shots that rejoin share it again.

    The name 0 is the state of no qubits.
    """

    def __init__(self) -> None:
        self._pinned: dict[int, Amplitudes] = {0: np.ones(1, np.complex128)}
        self._states = dict(self._pinned)
        self._added_bytes = 0

    def add(self, states: Amplitudes) -> Ints:
        if states.shape[1] == 1:
            return np.zeros(len(states), np.int64)
        sizes = np.abs(states)
        # An odd fraction, so that no amplitude of a usual state lies on the boundary.
        lead = (sizes > 0.61 * sizes.max(axis=1, keepdims=True)).argmax(axis=1)
        phases = states[np.arange(len(states)), lead]
        states = states * (np.abs(phases) / phases)[:, None]
        rounded = np.rint(np.ascontiguousarray(states).view(np.float64) * 1e11).astype(np.int64)
        names = []
        for state, digits in zip(states, rounded, strict=True):
            name = int.from_bytes(hashlib.sha256(digits.data).digest()[:8]) >> 1
            if name not in self._states:
                self._states[name] = state.copy()
                self._added_bytes += state.nbytes + 200
            names.append(name)
        return np.array(names, np.int64)

    def get(self, names: Ints) -> Amplitudes:
        return np.stack([self._states[name] for name in names.tolist()])

    def pin(self, names: Ints) -> None:
        self._pinned |= {name: self._states[name] for name in names.tolist()}

    def release(self, waiting: Iterable[Words]) -> None:
        if self._added_bytes > _SLACK_BYTES:
            used = {name for words in waiting for name in np.unique(words[0]).tolist()}
            self._states = self._pinned | {name: self._states[name] for name in used}
            self._added_bytes = 0
