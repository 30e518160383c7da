"""The keys of noise files, as pydantic models.

The classes' docstrings and the fields' descriptions reach editors through `qss schema`.
"""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from qss.loading.yaml.validation import Qubit, Real, Scalar, Scalars, Section, Unchecked, as_list
from qss.model.noise.named_channels import NAMED_CHANNELS

_WORD: dict[str, Any] = {"type": ["string", "number", "boolean"]}
Words = Annotated[Scalars, WithJsonSchema({"anyOf": [_WORD, {"type": "array", "items": _WORD}]})]
_NEIGHBORS = {"type": ["integer", "string", "array"]}
# The names are there for completion: they load in any case.
_CHANNEL = {"anyOf": [{"enum": list(NAMED_CHANNELS)}, {"type": ["string", "object", "null"]}]}


class FaultEntry(Section):
    """One independent fault location at each matching operation."""

    at: Words = Field(
        description='A kind such as gate1, gate2, reset, measure or idle, a gate, or a "[tag]".'
    )
    rate: Scalar | None = Field(
        None, description="A parameter times a constant (p, 2/3*p), a probability, or a column."
    )
    channel: Annotated[Unchecked, WithJsonSchema(_CHANNEL)] = Field(
        None, description="A name, Paulis with relative weights, or a rotation: {R_Z: 0.01}."
    )
    t1: Scalar | None = Field(None, description="With `t2`, in place of a rate and a channel.")
    t2: Scalar | None = None
    target: Literal["neighbors"] | None = Field(None, description="Crosstalk on the neighbours.")
    qubits: Words | None = Field(None, description="Only on these qubits or registers.")
    nodes: Words | None = Field(None, description="Only in these nodes.")
    gadgets: Words | None = Field(None, description="Only inside these gadgets.")
    table: Scalar | None = Field(None, description="A CSV file with a row for each qubit or pair.")
    adds: bool = Field(False, description="Neither override other rules nor be overridden.")


class LeakageEntry(Section):
    """What a leaked or lost qubit does."""

    gates: Literal["skip", "depolarize"] = Field(
        description="A gate on it is skipped, or fully depolarizes the partner."
    )
    reads: Annotated[
        Scalar, WithJsonSchema({"anyOf": [{"enum": [0, 1, "random"]}, {"type": "string"}]})
    ] = Field(description="The result of measuring it.")
    reset_returns: bool = Field(True, description="Whether a reset brings a leaked qubit back.")


class NoiseFile(Section):
    """A qss noise model."""

    name: Scalar | None = None
    description: Scalar | None = None
    parameters: dict[str, Annotated[Real, Field(ge=0)]] = Field(
        {"p": 1.0}, description="Each parameter as a multiple of p."
    )
    written_at: Real | None = Field(
        None, ge=1e-30, le=1, description="The p at which plain probabilities, T1 and T2 hold."
    )
    neighbors: dict[
        Qubit, Annotated[list[Qubit], BeforeValidator(as_list), WithJsonSchema(_NEIGHBORS)]
    ] = Field(default={}, description="Each qubit's neighbours, for crosstalk.")
    durations: dict[str, Scalar] = Field(
        default={},
        description="For T1 and T2: each kind, gate or tag to its time, such as 200us.",
    )
    leakage: LeakageEntry | None = None
    faults: list[FaultEntry] | None = Field(
        None, description="Required, unless `leakage` is given."
    )
