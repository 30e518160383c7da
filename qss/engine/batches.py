"""Splitting batches at branches, and queueing them so that paths which rejoin share one."""

from __future__ import annotations

import heapq
from collections.abc import Hashable, Iterator
from typing import Generic, TypeVar

import numpy as np

from qss.bits import Array, Ints, Words

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")


class Agenda(Generic[K, T]):
    """Parts waiting at nodes. The earliest node in the schedule always goes next."""

    def __init__(self) -> None:
        self._nodes: list[int] = []
        self._waiting: dict[int, dict[K, list[T]]] = {}

    def add(self, node: int, key: K, part: T) -> None:
        if node not in self._waiting:
            self._waiting[node] = {}
            heapq.heappush(self._nodes, node)
        self._waiting[node].setdefault(key, []).append(part)

    def drain(self) -> Iterator[tuple[int, K, list[T]]]:
        while self._nodes:
            node = self._nodes[0]
            groups = self._waiting[node]
            key = next(iter(groups))
            parts = groups.pop(key)
            if not groups:
                del self._waiting[heapq.heappop(self._nodes)]
            yield node, key, parts

    def parts(self) -> Iterator[T]:
        for groups in self._waiting.values():
            for parts in groups.values():
                yield from parts


def columns(words: Words, shots: Ints) -> Words:
    """words[:, shots]. Row by row is faster, above all on a batch that has been trimmed."""
    out = np.empty((len(words), len(shots)), np.int64)
    for row, target in zip(words, out, strict=True):
        row.take(shots, out=target, mode="wrap")
    return out


def split(words: Words, exits: Array | int, count: int) -> list[tuple[int, Words]]:
    """The shots that take each exit. The commonest exit keeps the array, so few shots move."""
    if isinstance(exits, int):
        return [(exits, words)]
    total = len(exits)
    if count == 2:
        usual = int(2 * np.count_nonzero(exits) > total)
    else:
        usual = int(np.bincount(exits[:: 1 + total // 256]).argmax())
    leaving = np.flatnonzero(exits != usual)
    if not len(leaving):
        return [(usual, words)]
    if count == 2:
        parts = [(1 - usual, columns(words, leaving))]
    else:
        taken = exits[leaving]
        order = np.argsort(taken, kind="stable")
        ways, starts = np.unique(taken[order], return_index=True)
        groups = np.split(columns(words, leaving[order]), starts[1:], axis=1)
        parts = list(zip(ways.tolist(), groups, strict=True))
    staying = total - len(leaving)
    holes = leaving[: np.searchsorted(leaving, staying)]
    fillers = np.flatnonzero(exits[staying:] == usual) + staying
    for row in words:
        row[holes] = row.take(fillers)
    return [(usual, words[:, :staying]), *parts]
