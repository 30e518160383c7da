"""Random Stim circuits, drawn from every instruction that Stim has."""

import stim

GATES = stim.gate_data()
NOISE = sorted(
    n
    for n, g in GATES.items()
    if g.is_noisy_gate and (not g.produces_measurements or "HERALD" in n)
)
NOISELESS = sorted(set(GATES) - set(NOISE))
FEEDBACK = ["CX rec[-{k}] {q}", "CY rec[-{k}] {q}", "CZ rec[-{k}] {q}", "CZ {q} rec[-{k}]"]
FEEDBACK += ["XCZ {q} rec[-{k}]", "YCZ {q} rec[-{k}]", "CX sweep[0] {q}"]


def instruction(rng, name, qubits, recorded=0, noisy=False):
    """Raises if Stim has gained an instruction whose form is not known here."""
    gate = GATES[name]

    def sign():
        return rng.choice(["", "!"]) if gate.produces_measurements or "SPP" in name else ""

    def factors():
        chosen = rng.sample(qubits, rng.randint(1, min(6, len(qubits))))
        return [f"{rng.choice('XYZ')}{q}" for q in chosen]

    if name == "REPEAT":
        body = [instruction(rng, inner, qubits) for inner in ("CX", "S", "MR")]
        return "REPEAT 2 {\n" + "\n".join(body) + "\n}"
    if name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
        backs = [rng.randint(1, recorded) for _ in range(2 if recorded else 0)]
        return f"{name}(0) " + " ".join(f"rec[-{k}]" for k in backs)
    if name in ("TICK", "SHIFT_COORDS", "QUBIT_COORDS"):
        return {"TICK": name, "SHIFT_COORDS": f"{name}(1)"}.get(name, f"{name}(1, 2) {qubits[0]}")
    count = gate.num_parens_arguments_range.start or (noisy and gate.produces_measurements)
    args = [f"{rng.uniform(0.02, 0.4) / count:.4f}" for _ in range(count)]
    head = f"{name}({','.join(args)})" if args else name
    if name == "MPAD":
        return f"{head} {rng.randint(0, 1)} {rng.randint(0, 1)}"
    if name in ("E", "ELSE_CORRELATED_ERROR"):
        return f"{head} {' '.join(factors())}"
    if gate.takes_pauli_targets:
        return f"{head} {sign()}{'*'.join(factors())} {sign()}{'*'.join(factors())}"
    assert gate.is_single_qubit_gate or gate.is_two_qubit_gate, f"new instruction {name}"
    groups = [rng.sample(qubits, 1 + gate.is_two_qubit_gate) for _ in range(rng.randint(1, 3))]
    marked = "HERALD" not in name
    return f"{head} " + " ".join(f"{sign() * marked}{q}" for group in groups for q in group)


def circuit(rng, names, qubits, recorded=0, noisy=False):
    lines = []
    for name in names:
        lines.append(instruction(rng, name, qubits, recorded, noisy))
        recorded += stim.Circuit(lines[-1]).num_measurements
        if recorded and rng.random() < 0.1:
            lines.append(
                rng.choice(FEEDBACK).format(k=rng.randint(1, recorded), q=rng.choice(qubits))
            )
    return "\n".join(lines)
