"""Plans a circuit's work on the dense vector, in one noiseless pass over its operations.

The state is C (|phi> |0...0>), as frame.py describes. Clifford gates change only C. The rotations
and measurements are taken in the order written, or in that of schedule.py if it is cheaper. What
each one costs depends on how it acts on the virtual qubits:

- A rotation that flips a dormant qubit makes that qubit active, which doubles |phi>.
- Any other rotation acts on the active qubits, or is a global phase.
- A measurement that flips a dormant qubit is a fair coin, and changes only C.
- Any other measurement is deterministic, or measures |phi> and halves it.

The pass takes the outcome 0 wherever there is a choice. The outcome 1 differs by a Pauli just
before the measurement, which a shot's Pauli frame absorbs like a fault.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import Any, NamedTuple

from qss import limits
from qss.bits import gf2
from qss.engine.backends.near_clifford import schedule
from qss.engine.backends.near_clifford.frame import Frame, PauliProduct, x_on, z_on
from qss.engine.backends.near_clifford.kernel.loops import ACTION_WORK
from qss.engine.backends.near_clifford.pauli_circuit import IDENTITY, PauliCircuit
from qss.engine.backends.near_clifford.spaces import StabilizerSpace, StabilizerSpaces
from qss.model.operations import Circuit

NARROW_WIDTH = 4  # a vector on so few qubits costs too little to look for a better order


class Role(Enum):
    """What an operation of a `PauliCircuit` turned out to do."""

    CERTAIN = auto()  # a measurement that gives 0, or an operation that leaves the state alone
    CERTAIN_ONE = auto()  # a measurement that gives 1
    COIN = auto()  # a measurement that stabilizers make 50:50
    DENSE = auto()  # a measurement or rotation of the dense vector
    GROWS = auto()  # a rotation that adds a qubit to the dense vector


class PlannedOperation(NamedTuple):
    """An operation of the `PauliCircuit`, at its place in the plan."""

    operation: int  # its index
    role: Role
    # The Pauli that turns a random outcome 0 into 1, or that reverses a rotation that grows. It
    # acts at this place in the plan, and is written on the virtual qubits of the node's entry.
    byproduct: PauliProduct = IDENTITY


class DenseOperation(NamedTuple):
    """A rotation exp(-i turn pi P / 2) of the dense vector, or a measurement of P."""

    pauli: PauliProduct
    width: int  # qubits of the vector, with any that this operation adds or removes
    position: int  # of the circuit's operation that it comes from
    turn: float = 0.0  # the angle, in units of pi
    number: int | None = None  # of the rotation in the circuit, if a Pauli frame can reverse it
    grows: bool = False  # it first adds a qubit in |0>, at the highest bit
    coherent: bool = False  # it is an error of the noise model
    pivot: int | None = None  # the bit of an index into the vector that a measurement removes
    merges: bool = False  # the rotation before has the same axis up to sign, so their angles add


def cheapest_plan(
    circuit: Circuit,
    index_of: dict[int, int],
    entry: StabilizerSpace,
    live: list[int],
    codes: StabilizerSpaces,
) -> DensePlan:
    """The plan for states of the code `entry`, after which later nodes read the `live` qubits."""
    used = {*entry.live, *(index_of[qubit] for qubit in circuit.qubits)}
    traced_out = sorted(used - set(live)) if live else []
    paulis = PauliCircuit(circuit, index_of, entry.frame, traced_out, live)
    plans = [DensePlan(paulis, schedule.as_written(paulis.operations), entry, live, codes)]
    if plans[0].actions and plans[0].peak > NARROW_WIDTH:
        dormant = sorted(set(range(len(index_of))) - set(entry.frame.active))
        order = schedule.narrow_order(paulis.operations, list(map(z_on, dormant)), bool(live))
        plans.append(DensePlan(paulis, order, entry, live, codes))
    return min(plans, key=lambda plan: (plan.peak > limits.STATE_VECTOR_QUBITS, plan.work))


class DensePlan:
    """What a circuit does to the states of the code `entry`, with its operations in a given order.

    Qubits are numbered by their index among the protocol's qubits.

    Attributes:
        planned: The circuit's operations, in the order in which they run.
        actions: The operations on the dense vector, in order.
        exit: The code that holds the states afterwards, on the `live` qubits.
        peak: The most qubits that the dense vector has at any time.
        work: The amplitude updates of a shot that finds nothing in the memo.
        reversible: The numbers of the rotations that a shot's Pauli frame can reverse.
    """

    def __init__(
        self,
        circuit: PauliCircuit,
        order: list[schedule.Layer],
        entry: StabilizerSpace,
        live: list[int],
        codes: StabilizerSpaces,
    ) -> None:
        self.circuit, self.entry = circuit, entry
        self.planned: list[PlannedOperation] = []
        self.actions: list[DenseOperation] = []
        # The frame starts as the identity on the entry's virtual qubits. The Clifford gates are
        # composed with it after the loop.
        self._frame = Frame.identity(len(entry.frame.rows) // 2, entry.frame.active)
        self._position = 0
        for layer in order:
            for index in self._cheapest_first(layer) if len(layer) > 1 else layer:
                self.planned.append(self._add_operation(index))
        while not live and self.actions and self.actions[-1].pivot is None:
            self.actions.pop()
        rows = list(map(self._frame.virtual, circuit.frame.rows))
        self._frame = Frame(rows, self._frame.active)
        self.exit = codes.of(self._frame, live)
        self._align()
        # The bits of the Pauli frame on exit that make up for the signs of the code's own frame.
        self.signs = sum(
            (self._frame.virtual(probe).quarters != self.exit.frame.virtual(probe).quarters) << bit
            for bit, probe in enumerate(self.exit.probes)
        )
        self.peak = max([entry.width, *(action.width for action in self.actions)])
        passes = (action for action in self.actions if not action.merges)
        self.work = sum((1 << action.width) + ACTION_WORK for action in passes)
        self.reversible = [action.number for action in self.actions if action.number is not None]

    def _cheapest_first(self, layer: schedule.Layer) -> list[int]:
        """Commuting rotations, ordered so that each runs on the smallest vector that allows it.

        Those that act alike on the state come together, so that they merge.
        """
        active = self._frame.active_mask
        alike: dict[tuple[int, int], list[int]] = {}
        for index in layer:
            x, z, _ = self._frame.virtual(self.circuit.operations[index].pauli)
            alike.setdefault((x, z & active), []).append(index)
        # Each group has the dormant qubits that it flips, modulo those of the groups before it.
        groups = [(x & ~active, indices) for (x, _), indices in alike.items()]
        ordered = []
        while groups:
            ordered += [index for flipped, indices in groups if not flipped for index in indices]
            if groups := [group for group in groups if group[0]]:
                next_flipped, _ = groups[0]
                basis = (next_flipped,)
                groups = [(gf2.reduce(flipped, basis), indices) for flipped, indices in groups]
        return ordered

    def _add_operation(self, index: int) -> PlannedOperation:
        """Take the frame through the operation, and add any work on the dense vector."""
        operation = self.circuit.operations[index]
        self._position = operation.position
        if operation.kind == "rotation":
            return self._rotate(index)
        if operation.kind in ("measure", "reset"):
            return self._measure(index)
        return PlannedOperation(index, Role.CERTAIN)

    def _rotate(self, index: int) -> PlannedOperation:
        """Plan a non-Clifford rotation, making a qubit active if the axis flips a dormant one."""
        frame, rotation = self._frame, self.circuit.operations[index]
        turn, coherent = rotation.turn, rotation.coherent
        virtual = frame.virtual(rotation.pauli)
        pivot = self._flipped_dormant(virtual)
        if pivot is None:
            if not (virtual.x | virtual.z) & frame.active_mask:  # a global phase
                return PlannedOperation(index, Role.CERTAIN)
            self._schedule_rotation(virtual, turn=turn, number=rotation.number, coherent=coherent)
            return PlannedOperation(index, Role.DENSE)
        # A stabilizer anticommutes with the axis. So it reverses the rotation, at no cost.
        stabilizer = frame.physical(z_on(pivot))
        virtual = frame.gather(virtual, z_on(pivot))
        frame.active.append(pivot)
        self._schedule_rotation(virtual, turn=turn, grows=True, coherent=coherent)
        return PlannedOperation(index, Role.GROWS, stabilizer)

    def _measure(self, index: int) -> PlannedOperation:
        """Plan a measurement, or the one that a reset begins with."""
        frame = self._frame
        virtual = frame.virtual(self.circuit.operations[index].pauli)
        pivot = self._flipped_dormant(virtual)
        if pivot is not None:
            stabilizer = frame.physical(z_on(pivot))
            frame.turn(virtual.axis_to(z_on(pivot)))
            return PlannedOperation(index, Role.COIN, stabilizer)
        product = virtual.on(frame.active_mask)._replace(quarters=virtual.quarters)
        if product[:2] == (0, 0):
            return PlannedOperation(index, Role.CERTAIN_ONE if product.quarters else Role.CERTAIN)
        dense, before = frame.dense(product), list(frame.active)
        pivot = frame.deactivate(product)
        self.actions.append(
            DenseOperation(dense, len(before), self._position, pivot=before.index(pivot))
        )
        return PlannedOperation(index, Role.DENSE, frame.physical(x_on(pivot)))

    def _align(self) -> None:
        """Rotate the dense vector until the exit code's logical X and Z are those of the active
        qubits.

        Each quarter turn leaves the earlier logical operators alone, since its axis commutes with
        them.
        """
        frame, width = self._frame, self.exit.width
        for bit, qubit in enumerate(frame.active[:width]):
            for logical, goal in zip(self.exit.probes[bit::width], (x_on, z_on), strict=False):
                now = frame.virtual(logical).on(frame.active_mask)
                for stop in _quarter_turn_steps(now, goal(qubit), qubit):
                    axis = now.axis_to(stop)
                    self._schedule_rotation(axis, turn=0.5)
                    frame.turn(axis)
                    now = stop

    def _schedule_rotation(self, virtual: PauliProduct, **fields: Any) -> None:
        """Append a rotation about this virtual axis, with these `DenseOperation` fields."""
        dense, width = self._frame.dense(virtual), len(self._frame.active)
        last = self.actions[-1] if self.actions else None
        merges = last is not None and last.pivot is None and last.pauli[:2] == dense[:2]
        self.actions.append(DenseOperation(dense, width, self._position, merges=merges, **fields))

    def _flipped_dormant(self, virtual: PauliProduct) -> int | None:
        """The first dormant qubit on which the product has an X or a Y, if there is one."""
        flipped = virtual.x & ~self._frame.active_mask
        return next(gf2.set_bits(flipped), None)


def _quarter_turn_steps(start: PauliProduct, goal: PauliProduct, qubit: int) -> list[PauliProduct]:
    """Products that lead from `start` to the qubit's X or Z, each anticommuting with the one
    before.
    """
    if start == goal:
        return []
    if start.anticommutes(goal):
        return [goal]
    if goal.z:  # by way of Y, which keeps the X that is already in place
        return [PauliProduct.hermitian(goal.z, goal.z), goal]
    between = z_on(qubit)
    if not start.anticommutes(between):
        other = next(gf2.set_bits(start.x | start.z))
        between = between.times(z_on(other) if start.x >> other & 1 else x_on(other))
    return [between, goal]
