"""The channels that a noise file can name. Each gives the parts of a fault at one operation."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from qss.errors import InputError, quote
from qss.model import channels
from qss.model.channels import FLIP, Part
from qss.model.operations import Operation

TABLE_QUBITS = 4  # a wider depolarizing channel is drawn in pieces of this size


class Site(NamedTuple):
    position: int  # where a Pauli acts: just before the operation with this index
    kind: str
    operation: Operation
    qubits: tuple[int, ...]


def _depolarize(site: Site) -> list[Part]:
    pieces = [site.qubits[i : i + TABLE_QUBITS] for i in range(0, len(site.qubits), TABLE_QUBITS)]
    return [Part(site.position, p, channels.depolarize(len(p), len(pieces) > 1)) for p in pieces]


def _flip(site: Site) -> list[Part]:
    if site.kind == "measure":
        return [Part(site.position + 1, (), FLIP)]
    if site.kind == "reset":
        orthogonal = channels.single("Z" if site.operation.paulis == "X" else "X")
        return [Part(site.position, site.qubits, orthogonal)]
    raise InputError(
        f"`flip` fits only measurements and resets, not the {site.kind} at {quote(site.operation)}",
        "Use a Pauli channel, as in {X: 1}.",
    )


NAMED_CHANNELS: dict[str, Callable[[Site], list[Part]]] = {"depolarize": _depolarize, "flip": _flip}
