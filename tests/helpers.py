import json
import sys
from pathlib import Path

import numpy as np
import yaml
from typer.testing import CliRunner

import qss
from qss.cli import app

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
EXPECTED = json.loads((DATA / "expected.json").read_text())
COMMAND = [sys.executable, "-m", "qss"]


def case_id(case):
    return Path(case["protocol"]).stem + ("-biased" if case["noise"] else "")


def load_case(case):
    return qss.load(Path(case["protocol"]).stem, noise=case["noise"] and Path(case["noise"]).stem)


def exact(name, p=1e-3):
    case = next(case for case in EXPECTED if case_id(case) == name)
    return next(point["rate"] for point in case["points"] if point["p"] == p)


def holds(point, rate, sigmas=4):
    """The exact rates have seven digits, hence the slack."""
    low, high = point.p_L - sigmas * point.sigma_L, point.p_U + sigmas * point.sigma_U
    return low * (1 - 1e-6) <= rate <= high * (1 + 1e-6)


def write(content, name="protocol.yaml"):
    text = content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False)
    Path(name).write_text(text, encoding="utf-8")
    return name


def load(content, **options):
    return qss.load(write(content), **options)


def bundled_text(name):
    return (ROOT / "protocols" / f"{name}.yaml").read_text()


def cli(*args):
    """Run a command in this process. A traceback fails the test."""
    return CliRunner().invoke(app, list(map(str, args)), catch_exceptions=False)


def sample_values(protocol, node, expression, shots, p=None, backend="auto", seed=1, **options):
    """What an expression is worth at a last node, in each of many Monte Carlo shots."""
    seen = []

    def capture(value):
        seen.append(value)
        return np.zeros(len(value), bool)

    protocol["nodes"][node]["fail_if"] = f"capture({expression})"
    loaded = load(protocol, functions={"capture": capture}, **options)
    seen.clear()
    qss.run(loaded, p, method="mc", shots=shots, seed=seed, workers=1, backend=backend)
    return np.concatenate(seen)


def sample_circuit(circuit, shots, expression="N", **options):
    return sample_values(
        {"nodes": {"N": {"circuit": str(circuit)}}}, "N", expression, shots, **options
    )


def assert_share(bits, expected):
    """Within five sigma."""
    sigma = (expected * (1 - expected) / len(bits)) ** 0.5
    assert abs(np.mean(bits) - expected) <= 5 * sigma + 1e-12


def assert_same_distribution(ours, theirs, seed=0):
    """Every bit, and 400 parities of two to five bits, agree within five sigma."""
    assert ours.shape[1] == theirs.shape[1]
    rng, width = np.random.default_rng(seed), ours.shape[1]
    groups = [[i] for i in range(width)]
    groups += [rng.choice(width, rng.integers(2, 6)) for _ in range(400)]
    ours, theirs = (np.ascontiguousarray(bits.T, np.uint8) for bits in (ours, theirs))
    for group in groups:
        a, b = (np.bitwise_xor.reduce(bits[group]).mean() for bits in (ours, theirs))
        mean = (a + b) / 2
        variance = mean * (1 - mean) * (1 / ours.shape[1] + 1 / theirs.shape[1])
        assert abs(a - b) <= 5 * variance**0.5 + 1e-12, (group, a, b)
