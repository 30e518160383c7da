"""--breakdown against finite differences of `exact`, and through files, merges and plots.

Seeded values must lie within four sigmas, and the sigmas must be small enough for that to matter.
"""

import json
import math

import pytest

import qss
from qss.errors import InputError
from qss.report.plots.breakdown_plot import plot_breakdown
from qss.results.files import Output

# Each location has its own probability, so the classes are thinned. The noise is strong, so a term
# of first order alone would be far off. PREPARE is a loop, and CHECK discards.
CIRCUITS = {
    "PREPARE": "R 0 1 2\nX_ERROR({0}) 0\nCX 0 1\nDEPOLARIZE2({1}) 0 1\nM({2}) 1",
    "CHECK": "X_ERROR({3}) 0\nCX 0 2\nM({4}) 2",
    "READ": "M({5}) 0",
}
CHANCES = [0.2, 0.15, 0.1, 0.12, 0.25, 0.02]
MEMBERS = {
    ("parameters", "p"): range(6),
    ("kinds", "X_ERROR"): [0, 3],
    ("kinds", "DEPOLARIZE2"): [1],
    ("kinds", "measure"): [2, 4, 5],
    ("nodes", "PREPARE"): [0, 1, 2],
    ("nodes", "CHECK"): [3, 4],
    ("nodes", "READ"): [5],
    ("qubits", "0"): [0, 1, 3, 5],
    ("qubits", "1"): [1, 2],
    ("qubits", "2"): [4],
}
WRITTEN_AT = 0.15
QUICK = {"seed": 1, "workers": 1, "breakdown": True}


def looping(chances=CHANCES):
    circuits = {name: {"circuit": text.format(*chances)} for name, text in CIRCUITS.items()}
    circuits["PREPARE"]["next"] = [{"if": "PREPARE[0]", "to": "PREPARE"}, {"to": "CHECK"}]
    circuits["CHECK"] |= {"discard_if": "CHECK[0]", "next": "READ"}
    circuits["READ"]["fail_if"] = "READ[0]"
    return qss.load({"nodes": circuits}, written_at=WRITTEN_AT)


@pytest.fixture(scope="module")
def exact():
    def log_rates(members, step):
        chances = [q * math.exp(step * (i in members)) for i, q in enumerate(CHANCES)]
        result = qss.run(looping(chances), method="exact", target_rel=1e-5).at([0.02, WRITTEN_AT])
        return {point.p: math.log(point.p_hat) for point in result.points}

    ends = {part: [log_rates(own, step) for step in (0.01, -0.01)] for part, own in MEMBERS.items()}
    return lambda part, p: (ends[part][0][p] - ends[part][1][p]) / 0.02


@pytest.mark.parametrize(("method", "shots"), [("auto", 3e6), ("mc", 4e5), ("splitting", 4e5)])
def test_agrees_with_finite_differences_at_two_rates(exact, method, shots):
    result = qss.sweep(looping(), pmin=0.02, points=2, method=method, shots=shots, **QUICK)
    for point in result.points:
        found = {(g, name): x for g, own in point.breakdown.items() for name, x in own.items()}
        assert found.keys() == MEMBERS.keys()
        for part, entry in found.items():
            assert abs(entry["value"] - exact(part, point.p)) < 4 * entry["sigma"] < 0.2, part


@pytest.mark.parametrize("method", ["strata", "mc", "splitting"])
def test_the_rate_comes_from_the_same_shots(method):
    options = {"method": method, "shots": 3e4, "seed": 2, "workers": 1}
    plain, scored = (qss.run("steane_det", 1e-2, breakdown=x, **options) for x in (False, True))
    assert scored.points[0]._replace(breakdown={}) == plain.points[0]
    total = sum(x["value"] for x in scored.points[0].breakdown["parameters"].values())
    assert total == pytest.approx(2, abs=0.3)


def test_saves_resumes_and_merges(tmp_path):
    def sigma(result):
        return result.points[0].breakdown["kinds"]["gate2"]["sigma"]

    options, out = QUICK | {"method": "mc", "shots": 1e5}, tmp_path / "a.json"
    first = qss.run("steane_det", 1e-2, out=out, task=0, **options)
    assert qss.merge([out]).points == first.points
    merged = qss.merge([out, qss.run("steane_det", 1e-2, task=1, **options)])
    resumed = qss.run("steane_det", 1e-2, out=out, resume=True, shots=2e5, seed=1, workers=1)
    for doubled in (merged, resumed):
        assert sigma(doubled) == pytest.approx(sigma(first) / math.sqrt(2), rel=0.2)
    data = json.loads(out.read_text())
    data["breakdown_samples"]["samples"][0]["counts"]["sums"][0][2] += 1
    out.write_text(json.dumps(data))
    with pytest.raises(InputError, match="breakdown does not match its checksum"):
        qss.merge([out])


def test_per_round_follows_the_closed_form():
    protocol = qss.load({"nodes": {"N": {"circuit": "M(0.4) 0", "fail_if": "N[0]"}}})
    (point,) = qss.run(protocol, method="mc", shots=1e5, per=2, **QUICK).points
    expected = 0.4 / (2 * math.sqrt(0.6)) / (1 - math.sqrt(0.6))  # of 1 - sqrt(1 - q)
    assert point.breakdown["nodes"]["N"]["value"] == pytest.approx(expected, abs=0.01)


def test_per_round_allows_for_the_error_of_the_conversion(tmp_path):
    """Nine flips of 0.15 fail 48% of the shots. A round's rate is 0.15, so its slope is 1."""
    flips = "X_ERROR(0.15) 0\n" * 9
    (tmp_path / "c.stim").write_text(f"{flips}M 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    options = QUICK | {"method": "mc", "shots": 2e4, "per": 9}
    results = [qss.run(tmp_path / "c.stim", **options | {"seed": seed}) for seed in range(20)]
    entries = [result.points[0].breakdown["parameters"]["p"] for result in results]
    away = sorted(abs(entry["value"] - 1) / entry["sigma"] for entry in entries)
    assert away[11] < 1 and away[-1] < 3  # 60% lie within one sigma, and all within three
    assert max(entry["sigma"] for entry in entries) < 1


def test_plots_on_the_coordinates(tmp_path):
    text = "QUBIT_COORDS(1, 2) 0\nSHIFT_COORDS(2)\nQUBIT_COORDS(1, 2) 1\nM(0.1) 0 1\n"
    (tmp_path / "c.stim").write_text(text + "OBSERVABLE_INCLUDE(0) rec[-1]")
    result = qss.run(tmp_path / "c.stim", method="mc", **QUICK)
    assert result.breakdowns[0].design.coordinates == {"0": [1, 2], "1": [3, 2]}
    plot_breakdown([result], Output(tmp_path / "b.svg"))
    assert "typical sigma" in (tmp_path / "b.svg").read_text()


def test_refuses_what_gives_no_breakdown():
    with pytest.raises(InputError, match="dss gives no --breakdown"):
        qss.run("ghz", 1e-3, method="dss", **QUICK)
    with pytest.raises(InputError, match="a fault is certain"):
        qss.run("ghz", 1, method="mc", **QUICK)
