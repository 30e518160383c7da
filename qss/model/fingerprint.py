"""Digests of what a protocol means. Paths, comments, layout and its name are left out."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from functools import cache

from qss.model.channels import Channel
from qss.model.protocol import Node, Protocol


def fingerprint_parts(protocol: Protocol) -> dict[str, str]:
    """One digest for each aspect, so that a refusal to merge can say which one differs."""
    nodes = protocol.nodes
    first_values = [(name, term.digest) for name, term in protocol.variables.items()]
    noise = [_noise(node, m.tolist()) for node, m in zip(nodes, protocol.multiples, strict=True)]
    return {
        "circuits": _digest(map(_circuit, nodes)),
        "rules": _digest([first_values, *map(_rules, nodes)]),
        "noise": _digest(noise),
        "decoder": _digest([protocol.decoder and protocol.decoder.identity]),
    }


def fingerprint(parts: dict[str, str]) -> str:
    return _digest(sorted(parts.items()))


def _digest(items: Iterable[object]) -> str:
    return hashlib.sha256("\n".join(map(repr, items)).encode()).hexdigest()[:32]


def _circuit(node: Node) -> list[object]:
    # Noise instructions, tags and ticks mean something only through the fault locations.
    return [
        (op.kind, op.name * (op.kind == "gate"), op.qubits, op.paulis, op.inverted, op.lookbacks)
        + (op.args if op.kind == "observable" else op.turns)
        for op in node.circuit.operations
        if op.kind not in ("noise", "annotation")
    ]


def _rules(node: Node) -> list[object]:
    return [
        [(assignment.variable, assignment.value.digest) for assignment in node.assignments],
        [(correction.which.digest, correction.paulis) for correction in node.corrections],
        node.route.digest,
        node.exits,
    ]


def _noise(node: Node, multiples: list[float]) -> list[object]:
    positions = [0]
    for op in node.circuit.operations:
        positions.append(positions[-1] + (op.kind not in ("noise", "annotation")))
    return [
        (multiple, [(positions[p.position], p.qubits, _channel(p.channel), p.share) for p in parts])
        for (parts, *_), multiple in zip(node.locations, multiples, strict=True)
    ]


@cache
def _channel(channel: Channel) -> str:
    return _digest(
        [channel.paulis, [f"{weight:.12g}" for weight in channel.weights], channel.flips]
    )
