"""What a user meets: rules, noise by name, layers, wrappers, externs, refusals and conversion."""

import pytest

import qss
from qss.cli.typer_app import run_typer

HEADER = 'include "stdgates.inc"; qubit[3] q; bit[3] c;\n'
P = 0.1


@pytest.fixture
def write(tmp_path):
    def written(text, name="a.qasm"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


def rate(protocol):
    return (
        qss.run(protocol, P, method="exact", target_eta=1e-10, warn=lambda _: None).points[0].p_hat
    )


def noise(at):
    return f"faults: [{{at: {at}, rate: p, channel: {{X: 1}}}}]"


@pytest.mark.parametrize(
    "rule, holds",
    [
        ("c == 3", 1),
        ("c == 6", 0),
        ('c == "011"', 1),
        ("c[0] and not c[2]", 1),
        ("c[1:2] == 1", 1),
        ("weight(c) in (0, 2)", 1),
        ("(c[0] ^ c[1]) == 1", 0),
        ("c[c[0] + c[1]]", 0),
    ],
)
def test_rules_read_registers_as_openqasm_does(write, rule, holds):
    program = write(HEADER + "x q[0:1]; c = measure q;")
    assert rate(qss.load(program, noise="none", fail_if=rule)) == pytest.approx(holds)


@pytest.mark.parametrize("at, lines", [("rz", [2]), ("z", [3]), ("sdg", [4]), ("delay", [5])])
def test_noise_names_gates_as_they_are_written(write, at, lines):
    program = write(HEADER + "rz(pi) q[0];\nz q[0];\ninv @ s q[0];\ndelay[1us] q[0];\nreset q;")
    protocol = qss.load(program, noise=write(noise(at), "noise.yaml"))
    node = protocol.nodes[0]
    assert [node.circuit.place(each.operation).line for each in node.locations] == lines
    assert protocol.is_clifford


def test_barriers_end_layers_and_assignments_do_not(write):
    body = "c[1] = measure q[1]; if (c[1]) c[2] = 1; x q[1]; barrier q; x q[1]; barrier q;"
    program, idle = write(f"{HEADER}{body} c = measure q;"), write(noise("idle"), "noise.yaml")
    assert rate(qss.load(program, noise=idle, fail_if="c[0]")) == pytest.approx(2 * P * (1 - P))


def test_a_wrapper_adds_ideal_steps(write):
    write(HEADER + "x q; x q; c[0] = measure q[0];")
    wrapper = f"""
noise: {{{noise("x")}}}
nodes:
  IN: {{ideal: encode, code: repetition3, on: q, state: 0, next: RUN}}
  RUN: {{program: a.qasm, discard_if: c == 1, next: OUT}}
  OUT: {{ideal: check, code: repetition3, on: q, state: 0, discard_if: "c[1]"}}
"""
    assert rate(qss.load(write(wrapper, "w.yaml"))) == pytest.approx((2 * P * (1 - P)) ** 2)


def test_a_circuit_file_may_be_a_straight_program(write):
    write(HEADER + "rx(pi) q[1]; c = measure q;")
    nodes = "nodes: {N: {circuit_file: a.qasm, fail_if: N != '010'}}"
    wrapper = write(f"noise: {{{noise('rx')}}}\n{nodes}", "w.yaml")
    assert rate(qss.load(wrapper)) == pytest.approx(P)
    write(HEADER + "c = measure q;\nif (c[0]) x q;")
    with pytest.raises(qss.InputError, match=r"a\.qasm:3: the program branches"):
        qss.load(wrapper)


def test_externs_inputs_and_includes(write):
    write("gate flip a { x a; }", "lib/flip.inc")
    body = """include "lib/flip.inc"; input int n; extern vote(bit[3], int) -> bit;
    flip q[0:1]; c = measure q; bit out = vote(c, n);"""
    functions = {"vote": lambda bits, least: bits.sum(axis=1) >= least}
    given = {"functions": functions, "definitions": {"n": 2}, "fail_if": "!out"}
    protocol = qss.load(write(HEADER + body), noise=write(noise("x"), "noise.yaml"), **given)
    assert rate(protocol) == pytest.approx(1 - (1 - P) ** 2)


@pytest.mark.parametrize(
    "body, expected",
    [
        ("for int i in [1:151] { x q[0]; }", 1),
        ("for int i in [0:151] { x q[i % 3]; }", 3),
        ("int i; while (true) { x q[i]; i += 1; if (i == 2) break; }", 3),
        ("qubit x1; qubit[2] lambda; x x1; cx x1, lambda; cx lambda[1], q[2];", 4),
        ("x q[2]; let r = q[2:-1:0]; cx r[0], r[1];", 6),
    ],
)
def test_loops_and_aliases(write, body, expected):
    program = write(f"{HEADER}{body} c = measure q;")
    assert rate(qss.load(program, noise="none", fail_if=f"c == {expected}")) == pytest.approx(1)


@pytest.mark.parametrize(
    "line, cause",
    [
        ("defcal x $0 { play(a, b); }", "pulses"),
        ("c = measure q; rz(pi * c[0]) q[0];", "computed from results"),
        ("c = measure q; x q[c[0]];", "computed from results"),
        ('include "../outside.inc";', "not beside or below"),
        ('include "a.qasm";', "includes itself|declared twice"),
        ("for int i in [0:10**9] rz(i) q;", "passes the limit"),
        ("gate g a { g a; } g q;", "nested more than"),
        ("def f() { f(); } f();", "nested more than"),
        ("c = " + "(" * 99 + "1" + ")" * 99 + ";", "nested more than"),
        ("cx q[0], q[0];", "one qubit twice"),
        ("extern f(bit) -> bit; c[0] = f(c[1]);", "--plugin"),
        ("h q[3];", "out of range"),
        ("h q[0]\nh q[1];", "expected `;`"),
    ],
)
def test_refusals_name_the_line(write, line, cause):
    with pytest.raises(qss.InputError, match=rf"a\.qasm:2: .*({cause})"):
        qss.load(write(HEADER + line))


def test_the_converted_file_has_the_same_rate(write, tmp_path):
    body = "rx(pi/2) q[0]; c = measure q; int n = c + 1; if (n == 2) rx(pi) q[0]; c = measure q;"
    program, model = write(HEADER + body), write(noise("rx"), "noise.yaml")
    out = tmp_path / "out.yaml"
    assert run_typer(["convert", str(program), "--fail-if", "c != 0", "--out", str(out)]) == 0
    assert rate(qss.load(out, noise=model)) == pytest.approx(P / 2)
    assert rate(qss.load(program, noise=model, fail_if="c != 0")) == pytest.approx(P / 2)


def test_convert_runs_a_plugin_once(write, tmp_path, capsys):
    plugin = write("print('plugin runs')\ndef decode(bits):\n    return bits\n", "plugin.py")
    words = [str(write(HEADER + "c = measure q;")), "--fail-if", "c != 0", "--plugin", str(plugin)]
    assert run_typer(["convert", *words, "--out", str(tmp_path / "out.yaml")]) == 0
    assert capsys.readouterr().out.count("plugin runs") == 1
