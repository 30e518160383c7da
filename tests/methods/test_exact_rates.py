"""Every method against exact rates and closed forms. The tolerance is four sigma."""

import math

import pytest
from helpers import EXPECTED, case_id, exact, holds, load, load_case

import qss

TEN = "0 1 2 3 4 5 6 7 8 9"
CASES = pytest.mark.parametrize("case", EXPECTED, ids=case_id)
SUBSET_METHODS = pytest.mark.parametrize("method", ["dss", "strata"])


@CASES
@pytest.mark.parametrize(
    "choice", [{"method": "strata"}, {"criterion": "eru"}, {"criterion": "binomial"}], ids=str
)
def test_one_sampling_holds_the_rate_at_every_p(case, choice):
    is_large_tree = "criterion" in choice and ("memory" in case["protocol"] or case["order"] == 3)
    result = qss.run(
        load_case(case), 1e-3, shots=2000 if is_large_tree else 50_000, seed=1, **choice
    )
    for expected in case["points"]:
        (point,) = result.at([expected["p"]]).points
        assert holds(point, expected["rate"])
        discard = expected.get("discard", 0)
        rounding = 5e-7 * discard + 1e-12  # the table has seven digits
        assert abs(point.discard - discard) <= 4 * point.sigma_discard + rounding


@CASES
def test_monte_carlo_holds_the_rate(case):
    expected = case["points"][0]
    (point,) = qss.run(load_case(case), expected["p"], method="mc", shots=2e5, seed=1).points
    assert holds(point, expected["rate"])
    assert point.p_L == point.p_U
    kept = point.counts["shots"] - point.counts["discards"]
    wilson = math.sqrt(point.p_L * (1 - point.p_L) / kept + 1 / (4 * kept**2)) / (1 + 1 / kept)
    assert point.sigma_L == point.sigma_U == pytest.approx(wilson)


@pytest.mark.parametrize(
    ("name", "most"), [("steane_flag", 0.01), ("steane_memory", 0.02), ("repetition5_shor", 0.09)]
)
def test_the_default_method_is_tight(name, most):
    result = qss.run(name, 1e-3, shots=1e6, seed=4)
    low, point = result.at([1e-6, 1e-3]).points
    assert point.eta <= most * point.p_hat
    assert holds(point, exact(name))
    assert holds(low, exact(name, 1e-6))


def test_a_hundred_eru_shots_match_ten_thousand_direct_ones():
    direct = 2 * math.sqrt(exact("ghz") * (1 - exact("ghz")) / 1e4)
    for seed in range(10):
        assert (
            qss.run("ghz", 1e-3, criterion="eru", shots=100, seed=seed).points[0].eta
            <= 1.15 * direct
        )


@pytest.mark.parametrize(("shots", "most"), [(1e4, 0.2), (1e6, 0.015)])
def test_eru_stays_tight_as_p_falls(shots, most):
    result = qss.run("steane_flag", 1e-3, criterion="eru", shots=shots, seed=5)
    for point in result.at([1e-8, 1e-5, 1e-3]).points:
        assert point.eta <= most * point.p_hat


def majority(probabilities):
    """A repetition code with one bit flip for each qubit, and its exact failure rate at scale s."""
    text = "\n".join(f"X_ERROR({p}) {q}" for q, p in enumerate(probabilities))
    text += "\nM " + " ".join(map(str, range(len(probabilities))))

    def rate(scale, least):
        weights = [1.0]
        for p in probabilities:
            weights = [
                a * (1 - p * scale) + b * p * scale
                for a, b in zip([*weights, 0], [0, *weights], strict=True)
            ]
        return sum(weights[least:])

    return text, rate


@pytest.mark.parametrize("method", ["auto", "dss", "mc"])
def test_a_thousand_distinct_probabilities(method):
    text, rate = majority([1e-4 * 1.004**i for i in range(1000)])
    protocol = load(
        {"written_at": 1e-3, "nodes": {"N": {"circuit": text, "fail_if": "weight(N) > 1"}}}
    )
    result = qss.run(protocol, method=method, shots=1e5, seed=6)
    for p in [1e-3] if method == "mc" else [1e-6, 1e-3]:
        (point,) = result.at([p]).points
        assert holds(point, rate(p / 1e-3, 2))
        assert point.eta < 0.05 * point.p_hat


@SUBSET_METHODS
def test_large_unequal_rates_scale_down_exactly(method):
    text, rate = majority([0.6, 0.3, 0.3, 0.05, 0.05, 0.05, 1.0])
    protocol = load(
        {"written_at": 0.5, "nodes": {"N": {"circuit": text, "fail_if": "weight(N) > 3"}}}
    )
    for sampled in (0.5, 0.3):
        for point in (
            qss.run(protocol, sampled, method=method, shots=1e5, seed=7)
            .at([1e-4, 0.1, 0.3, 0.5])
            .points
        ):
            assert holds(point, rate(point.p / 0.5, 4))


@SUBSET_METHODS
@pytest.mark.parametrize("declared", [False, True])
def test_a_loop_that_needs_no_fault(method, declared):
    """Each try flips a coin, and two flips of qubit 1 over all the tries are a failure."""
    nodes = {
        "TRY": {
            "circuit": "RX 0\nM 0\nR 1\nX_ERROR(0.01) 1\nM 1",
            "set": {"hits": "hits + TRY[1]"},
            "fail_if": "hits > 1",
            "next": [{"if": "TRY[0]", "to": "TRY"}, {"to": "END"}],
        }
    }
    protocol = load({"vars": {"hits": 0}, "nodes": nodes}, t=1 if declared else None)
    result = qss.run(protocol, method=method, shots=1e5, seed=8)
    for point in result.at([1e-6, 1e-2]).points:
        p = point.p
        assert holds(point, 2 * p / (1 + p) * p / (1 + p))
        assert point.eta < 0.25 * point.p_hat


@pytest.mark.parametrize("method", ["mc", "dss", "strata"])
def test_discards_without_faults(method):
    node = {
        "circuit": "RX 0\nM 0\nX_ERROR(0.1) 1 2\nM 1 2",
        "discard_if": "N[0] or N[2]",
        "fail_if": "N[1]",
    }
    (point,) = qss.run(load({"nodes": {"N": node}}), method=method, shots=1e5, seed=9).points
    assert holds(point, 0.1)
    assert point.eta < 0.01
    assert abs(point.discard - 0.55) < 4 * point.sigma_discard < 0.03


@pytest.mark.parametrize("method", ["mc", "dss", "strata"])
def test_nothing_is_claimed_when_every_shot_is_discarded(method):
    protocol = load({"nodes": {"N": {"circuit": "M 0", "discard_if": "1", "fail_if": "N"}}})
    (point,) = qss.run(protocol, 1e-3, method=method, shots=1000, seed=1).points
    assert (point.p_L, point.p_U) == (0, 1)
    assert point.discard == pytest.approx(1)


@SUBSET_METHODS
def test_a_loop_that_waits_for_another_fault(method):
    """Once qubit 0 has flipped, only a second flip ends the loop, and the shot then fails."""
    node = {"circuit": "X_ERROR(0.01) 0\nM 0", "fail_if": "visits(N) > 1 and not N[0]"}
    node["next"] = [{"if": "N[0]", "to": "N"}, {"to": "END"}]
    protocol = load({"max_visits": 20_000, "nodes": {"N": node}})
    assert holds(qss.run(protocol, 0.05, method=method, shots=300, seed=1).points[0], 0.05)


def test_each_parameter_can_be_set():
    (point,) = qss.run("steane_det", {"p1": 1e-3, "p2": 1e-3}, shots=1e5, seed=1).points
    equal = qss.run(qss.load("steane_det", noise="depolarizing"), 1e-3, shots=1e5, seed=1).points[0]
    assert point.rates == {"p1": 1e-3, "p2": 1e-3}
    assert point.p_hat == equal.p_hat > 1.2 * exact("steane_det")


def test_auto_depends_on_neither_seed_nor_shots():
    for name, method in [("steane_memory", "strata"), ("repetition5_shor", "strata")]:
        results = [qss.run(name, 1e-3, shots=shots, seed=shots) for shots in (1, 777)]
        assert [result.method for result in results] == [method] * 2
        assert results[0].tallies[0].design == results[1].tallies[0].design


def test_auto_takes_the_tree_for_uneven_shots_whose_lightest_failures_are_unknown(monkeypatch):
    monkeypatch.setattr("qss.methods.strata.exact_weights.ENUMERATION_BUDGET", 0)
    assert qss.run("repetition5_shor", 1e-3, shots=1).method == "dss"


def test_a_full_tree_leaves_the_rest_to_delta(monkeypatch):
    monkeypatch.setattr("qss.methods.dss.tally.MOST_SLOTS", 5000)
    result = qss.run("steane_memory", 1e-3, method="dss", shots=5000, seed=1)
    assert result.shots == 5000
    assert result.tallies[0].tree.slots.size < 8000
    assert holds(result.points[0], exact("steane_memory"))
    assert "memory cap: use `--method strata`" in result.tallies[0].advice().text


def test_a_subset_whose_first_shots_all_fail_is_not_starved():
    nodes = {
        "A": {"circuit": f"X_ERROR(1e-3) {TEN}\nM {TEN}", "fail_if": "A[:9]", "next": "B"},
        "B": {"circuit": "X_ERROR(1e-3) 10\nM 10", "fail_if": "B"},
    }
    protocol = load({"nodes": nodes})
    for seed in range(40):
        result = qss.run(protocol, method="dss", shots=1000, seed=seed)
        assert holds(result.points[0], 1 - 0.999**10)


@SUBSET_METHODS
def test_a_kept_share_that_rests_on_a_lucky_shot_bounds_nothing(method):
    nodes = {
        "A": {"circuit": f"RX {TEN}\nM {TEN}", "discard_if": "A", "next": "B"},
        "B": {"circuit": "X_ERROR(1e-3) 10 11\nM 10 11", "fail_if": "all(B)"},
    }
    protocol = load({"nodes": nodes})
    for seed in range(60):
        assert holds(qss.run(protocol, method=method, shots=1500, seed=seed).points[0], 1e-6)


def test_a_long_path_too_rare_to_see_is_bounded_through_l(monkeypatch):
    """One shot in a million runs 300 more locations, of which any three fail."""
    monkeypatch.setattr("qss.search.budget.CHEAP", 0)
    flip = {"circuit": "R 0\nX_ERROR(1e-4) 0\nM 0", "set": {"n": "n + B[0]"}, "fail_if": "n == 3"}
    flip["next"] = [{"if": "visits(B) < (300 if rare else 3)", "to": "B"}, {"to": "END"}]
    start = {"circuit": f"RX {TEN}\nM {TEN}\n" * 2, "set": {"rare": "all(A)"}, "next": "B"}
    written = {"vars": {"n": 0, "rare": 0}, "nodes": {"A": start, "B": flip}}
    protocol = load(written | {"fault_tolerance": {"t": 2, "L": 301}})
    rate = 1e-12 * (1 + math.comb(300, 3) * 0.9999**225 / 2**20)
    assert holds(qss.run(protocol, method="strata", seed=1).points[0], rate)
