"""The keys of protocol and library files, as pydantic models.

The models check only the shape of a file. Rules and circuits stay text, which `gadgets` and
`circuits` read later. The classes' docstrings and the fields' descriptions reach editors through
`qss schema`.
"""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, WithJsonSchema

from qss import limits
from qss.errors import InputError
from qss.loading.yaml.validation import (
    SCALAR_SCHEMA,
    Count,
    Real,
    Scalar,
    Scalars,
    Section,
    Unchecked,
    as_list,
)
from qss.model.text import Text


def _branches(value: Any) -> Any:
    """Expands the short forms of `next`: a node's name, or a single branch."""
    return [{"to": value}] if isinstance(value, Text) else as_list(value)


def _stabilizers(value: Any) -> Any:
    """Expands the short form of a code: a bare list of its stabilizers."""
    return {"stabilizers": value} if isinstance(value, list) else value


ScalarOrList = Annotated[Unchecked, WithJsonSchema({"anyOf": [SCALAR_SCHEMA, {"type": "array"}]})]
_NAMED = {"type": "object", "additionalProperties": SCALAR_SCHEMA}
ScalarOrNamed = Annotated[Unchecked, WithJsonSchema({"anyOf": [SCALAR_SCHEMA, _NAMED]})]
_FILE = {"type": "object", "properties": {"file": SCALAR_SCHEMA}, "additionalProperties": False}
ScalarListOrFile = Annotated[
    Unchecked, WithJsonSchema({"anyOf": [SCALAR_SCHEMA, {"type": "array"}, _FILE]})
]


class CorrectionEntry(Section):
    """A noiseless Pauli correction: `apply`, `mask`, or `key` with `table` or `checks`."""

    condition: Scalar | None = Field(None, alias="if")
    apply: Scalar | None = Field(None, description="Paulis, as in X5 X6, XII or X(data).")
    mask: Scalar | None = Field(None, description="Apply `pauli` where this vector has a 1.")
    key: Scalar | None = Field(None, description="The expression to look up.")
    table: ScalarOrNamed = Field(None, description="Key to Paulis, or auto to derive it.")
    checks: ScalarListOrFile = Field(
        None, description="Apply the lightest error with this syndrome."
    )
    pauli: Scalar | None = Field(None, description="X, Y or Z: for mask, checks or table: auto.")
    qubits: ScalarOrList = Field(None, description="The qubits to act on: a register or a list.")


class BranchEntry(Section):
    """The first entry whose `if` holds is taken. The last has no `if`."""

    condition: Scalar | None = Field(None, alias="if")
    to: Scalar = Field(description="A node, END, FAIL or DISCARD; in a gadget, RETURN.")


class NodeEntry(Section):
    """A circuit, calls or an ideal step; then `set`, `correct`, `discard_if`, `fail_if`, `next`."""

    description: Scalar | None = None
    circuit: Scalar | None = Field(None, description="Stim text. Start several lines with `|`.")
    circuit_file: Scalar | None = Field(None, description="A path relative to this file.")
    program: Scalar | None = Field(None, description="An OpenQASM file, relative to this file.")
    call: Scalars | None = Field(None, description="Gadgets, as in ec(b) for b in data.")
    repeat: Scalar | None = Field(None, description="How often to make the calls.")
    ideal: Scalar | None = Field(
        None, description="encode, check, measure, correct, forgive or decode, without faults."
    )
    code: Scalar | None = Field(None, description="The code of an ideal step.")
    on: ScalarOrList = Field(None, description="The blocks of an ideal step.")
    state: Scalar | None = Field(None, description="0, 1, + or - for each logical qubit.")
    gate: Scalar | None = Field(None, description="The logical gate that a check expects.")
    source: ScalarOrList = Field(None, alias="from", description="Where the state was encoded.")
    decoder: bool | None = Field(None, description="true: the protocol's decoder judges a check.")
    previous: Scalar | None = Field(
        None, description="For `ideal: check` with `decoder: true`: the last syndrome."
    )
    observable: Scalar | None = Field(
        None, description="For `ideal: check` with `decoder: true`: its first observable."
    )
    noisy: bool | None = Field(None, description="false runs the node without faults.")
    set: dict[Scalar, Scalar] = Field(default={}, description="Variable to expression, in order.")
    correct: Annotated[list[CorrectionEntry], BeforeValidator(as_list)] = Field(default=[])
    discard_if: Scalar | None = None
    fail_if: ScalarOrNamed = Field(None, description="A rule, or names of failures to rules.")
    next: Annotated[
        list[BranchEntry],
        BeforeValidator(_branches, json_schema_input_type=Scalar | BranchEntry | list[BranchEntry]),
    ] = Field(default=[])


class Graph(Section):
    """What a protocol and a gadget both declare."""

    qubits: dict[Scalar, ScalarOrList] = Field(
        default={}, description="Registers: 7, 2 x 7 or a list."
    )
    define: dict[Scalar, ScalarListOrFile] = Field(
        default={}, description="Numbers, matrices, expressions."
    )
    vars: dict[Scalar, Scalar] = Field(
        default={}, description="First values: integers or bit strings."
    )
    start: Scalar | None = Field(None, description="The first node. Default: the first listed.")
    nodes: dict[Scalar, NodeEntry] = Field(default={})


class GadgetEntry(NodeEntry, Graph):
    """A graph to call: `nodes`, or the keys of a single node."""

    takes: Scalars = Field(
        default=[], description="The names of its arguments; q[7] asks for 7 qubits."
    )
    returns: Scalar | None = Field(None, description="What the calling node's name stands for.")


class CodeEntry(Section):
    """A code: its stabilizers or gauge operators, or else `concatenate`."""

    description: Scalar | None = None
    stabilizers: Scalars = Field(default=[], description="Pauli strings, as in XZZXI or X0 X1.")
    x_checks: ScalarListOrFile = Field(
        None, description="X stabilizers: a matrix, supports or a file."
    )
    z_checks: ScalarListOrFile = Field(
        None, description="Z stabilizers: a matrix, supports or a file."
    )
    gauge: Scalars = Field(default=[], description="Gauge operators, as Pauli strings.")
    x_gauge: ScalarListOrFile = Field(
        None, description="X gauge operators, in the forms of `x_checks`."
    )
    z_gauge: ScalarListOrFile = Field(
        None, description="Z gauge operators, in the forms of `z_checks`."
    )
    logical_x: ScalarListOrFile = Field(
        None, description="One for each logical qubit. Default: found."
    )
    logical_z: ScalarListOrFile = None
    concatenate: Scalars = Field(default=[], description="Codes, from the outermost in.")


class LibraryFile(Section):
    """A file for `include`."""

    name: Scalar | None = None
    description: Scalar | None = None
    include: Scalars = Field(
        default=[], description="Bundled libraries, or paths relative to this file."
    )
    define: dict[Scalar, ScalarListOrFile] = Field(
        default={}, description="Numbers, matrices, expressions."
    )
    codes: dict[
        Scalar,
        Annotated[
            CodeEntry,
            BeforeValidator(_stabilizers, json_schema_input_type=CodeEntry | list[Scalar]),
        ],
    ] = Field(default={})
    gadgets: dict[Scalar, GadgetEntry] = Field(default={})


class ToleranceEntry(Section):
    """No t or fewer faults cause a failure, and such a shot visits at most L nodes."""

    t: int = Field(ge=0, le=limits.TOLERANCE)
    L: Count | None = Field(None, ge=1, le=10**9)


class ProtocolFile(LibraryFile, Graph):
    """A qss protocol."""

    noise: Annotated[Unchecked, WithJsonSchema({"type": ["string", "object"]})] = Field(
        None, description="A bundled model, a path, an inline model, or none."
    )
    noiseless: ScalarOrList = Field(None, description="Qubits that no noise touches.")
    fault_tolerance: ToleranceEntry | None = None
    nodes: dict[Scalar, NodeEntry] = Field(min_length=1)
    averages: dict[Scalar, Scalar] = Field(
        default={}, description="Numbers to average as shots end."
    )
    written_at: Real | None = Field(
        None, gt=0, le=1, description="The p at which the circuits' own noise holds as written."
    )
    decoder: ScalarOrNamed = Field(None, description="A name, or its `name` and settings.")
    tags: Scalar | None = Field(None, description="tsim or openqasm: whose tags to read as gates.")
    max_visits: Count = Field(
        limits.VISITS, ge=1, le=10**9, description="A longer shot counts as an endless loop."
    )


_KINDS = ("circuit", "circuit_file", "call", "ideal")
# Each key that only one kind of node takes: its field, its spelling in a file, and that kind.
_BELONGING = [
    ("repeat", "repeat", "call"),
    *((key, key, "ideal") for key in ("code", "on", "state", "gate", "previous", "observable")),
    ("source", "from", "ideal"),
]


def check_keys(entry: NodeEntry) -> None:
    """Refuses a node whose keys do not go together, such as `circuit` with `call`."""
    if entry.program is not None:
        remedy = "Run it from the protocol's own `nodes`, or use `circuit_file`."
        raise InputError("a gadget cannot run a `program`", remedy, entry.program.place)
    kinds = [kind for kind in _KINDS if getattr(entry, kind) is not None]
    if len(kinds) > 1:
        raise InputError(
            f"the node has `{kinds[0]}` and `{kinds[1]}`",
            "Keep one, and give the other a node of its own.",
            getattr(getattr(entry, kinds[1]), "place", None) or getattr(entry, kinds[1])[0].place,
        )
    for field, key, kind in _BELONGING:
        if (value := getattr(entry, field)) is not None and kind not in kinds:
            remedy = (
                "Within a circuit, write `REPEAT 3 {`." if key == "repeat" else f"Add `{kind}`."
            )
            raise InputError(f"`{key}` belongs to a node with `{kind}`", remedy, value.place)
    if entry.ideal is not None and entry.noisy:
        raise InputError("an ideal step cannot be noisy", "Remove `noisy`.", entry.ideal.place)
    if entry.decoder is not None and entry.ideal is None:
        raise InputError(
            "a node's `decoder` belongs to `ideal: check`",
            "Name the protocol's decoder at the top of the file.",
        )


def has_node_keys(entry: NodeEntry) -> bool:
    """Tells whether a gadget is written as a single node, without `nodes`."""
    belonging = (field for field, *_ in _BELONGING)
    fields = [*_KINDS, "program", *belonging, "decoder", "noisy", "discard_if", "fail_if"]
    given = any(getattr(entry, field) is not None for field in fields)
    return given or bool(entry.set or entry.correct or entry.next)
