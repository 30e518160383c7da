"""Proofs, completion, pooling and the breakdown together. Sampled rates must hold at four sigma."""

from collections import Counter

import numpy as np
import pytest
from helpers import holds, write

import qss
from qss.methods.advice import Remedy
from qss.methods.strata.records import CODES, Outcome, StrataCounts, StrataDesign
from qss.methods.strata.tally import StrataTally
from qss.model.protocol import FAIL
from qss.report.text.advice import remedies_for
from qss.report.text.breakdown import describe_breakdown
from qss.results.goal import Goal
from qss.results.pooling import pool
from qss.search import budget

RATES = np.array([1e-3, 8e-3, 2e-3, 8e-3, 1e-3])


@pytest.fixture(autouse=True)
def no_exact_weights(monkeypatch):
    monkeypatch.setattr("qss.methods.strata.exact_weights.ENUMERATION_BUDGET", 0)


def checked_line(rates):
    """A repetition code in which a third of each qubit's faults have no effect."""
    qubits = range(len(rates))
    lines = [f"DEPOLARIZE1({1.5 * rates[q]:.6g}) {q}" for q in qubits]
    lines += ["M " + " ".join(map(str, qubits)), "OBSERVABLE_INCLUDE(0) rec[-1]"]
    lines += [f"DETECTOR rec[-{q}] rec[-{q + 1}]" for q in qubits[1:]]
    write("\n".join(lines), "line.stim")
    return qss.load("line.stim", postselect=True, written_at=1e-3)


def all_flip(rates):
    """The closed form: a kept shot has no flip or all of them."""
    return rates.prod() / (rates.prod() + (1 - rates).prod())


def test_pooling_does_not_favour_parts_that_saw_few_failures():
    """Eight parts see two failures each beside a far looser one. The mean has a sigma of 2.5%."""
    p, share, rng = 1e-2, 0.02, np.random.default_rng(1)

    def part(number, t, shots):
        design = StrataDesign(p, [1.0], 0, False, t, True, [2], True, 2, 3 + number, 0.0, None)
        failures = Counter({Outcome((2,), CODES[FAIL], 0): int(rng.binomial(shots, share))})
        tally = StrataTally(design)
        tally.add(StrataCounts([0, 10 * (t == 0), shots], +failures))
        return tally

    merges = [[part(8, 0, 10), *(part(n, 1, 100) for n in range(8))] for _ in range(100)]
    bounds, rate = [pool(parts).bounds(p) for parts in merges], share * p**2
    assert np.mean([x.p_L for x in bounds]) == pytest.approx(rate, rel=0.08)
    assert np.mean([x.p_L - x.sigma_L <= rate <= x.p_U + x.sigma_U for x in bounds]) > 0.6


@pytest.mark.parametrize("completes", [True, False])
def test_a_target_below_the_range_of_a_proofs_term_is_met(completes, monkeypatch):
    monkeypatch.setattr("qss.methods.strata.completion.design.MOST_KEYS", 100 * completes)
    rates = np.array([1e-3, 8e-3, 8e-3])
    protocol = checked_line(rates)
    qss.verify(qss.load("line.stim", postselect=True, written_at=1e-3, t=2), out="proof.json")
    result = qss.run(protocol, 1e-3, proof="proof.json", target_rel=0.015, seed=1, workers=1)
    assert result.tallies[0].draws_only_kept_shots == completes
    (point,) = result.points
    assert holds(point, all_flip(rates)) and point.eta <= 0.015 * point.p_hat


def test_a_target_below_the_lasting_delta_is_given_up():
    """Faults past the horizon may fail a tenth as often as those within it."""
    tally = StrataTally(StrataDesign(1e-2, [1.0], 0, False, 1, True, [2], False, 2, 3, 0.05, None))
    tally.add(StrataCounts([0, 0, 10**5], Counter({Outcome((2,), CODES[FAIL], 0): 50_000})))
    assert tally.lasting_delta() == pytest.approx(5e-6)
    assert Goal(target_rel=0.01).is_out_of_reach(tally) and not Goal(target_rel=0.01).next_cycle(
        tally
    )
    assert Goal(target_rel=0.098).next_cycle(tally) and "overrun the horizon" in tally.advice().text


@pytest.mark.parametrize("size", [3, 5])
def test_the_breakdown_keeps_completion_and_holds_a_closed_form(size):
    rates, options = RATES[:size], {"shots": 1e5, "seed": 1, "workers": 1}
    result = qss.run(checked_line(rates), 1e-3, breakdown=True, out="r.json", **options)
    assert result.tallies[0].draws_only_kept_shots
    assert result.points[0].p_L == qss.run(checked_line(rates), 1e-3, **options).points[0].p_L
    for point in qss.read_result("r.json").at([1e-5, 1e-3]).points:
        own = rates * point.p / 1e-3
        for qubit, slope in enumerate((1 - all_flip(own)) / (1 - own)):
            entry = point.breakdown["qubits"][str(qubit)]
            assert abs(entry["value"] - slope) < 4 * entry["sigma"] < 0.3
    assert result.breakdowns[0].caution(1e-3) is None


def test_a_breakdown_of_few_failures_says_so():
    result = qss.run("steane_det", 1e-2, method="mc", shots=2000, seed=1, breakdown=True)
    assert f"about {result.points[0].counts['failures']} fail" in describe_breakdown(result)


def test_completion_gives_the_discard_rate_far_below_the_sampled_p():
    (point,) = qss.run(checked_line(RATES), 1e-3, shots=1e4, seed=1).at([1e-7]).points
    discard = 1 - (1 - 1e-4 * RATES).prod()
    assert abs(point.discard - discard) < 4 * point.sigma_discard < 0.2 * discard


def test_a_resumed_job_says_that_it_cannot_use_a_proofs_term():
    qss.verify("steane_det", out="proof.json")
    qss.run("steane_det", 1e-3, method="strata", shots=100, out="r.json")
    with pytest.warns(match="keeps its stored design"):
        qss.run("steane_det", 1e-3, shots=200, out="r.json", resume=True, proof="proof.json")


def test_mc_without_failures_advises_the_default_method():
    result = qss.run("steane_det", 1e-6, method="mc", seed=1)
    assert remedies_for(result) == [Remedy(method="auto")]


def test_a_proof_is_advised_only_while_t_is_declared(monkeypatch):
    options = {"method": "strata", "shots": 1000, "seed": 1}
    assert Remedy(prove=True) not in remedies_for(qss.run("steane_rus", 1e-3, **options))
    monkeypatch.setattr(budget, "CHEAP", 0)
    monkeypatch.setattr(budget, "FULL", 0)
    assert Remedy(prove=True) in remedies_for(qss.run("steane_rus", 1e-3, **options))


@pytest.mark.parametrize("method", ["mc", "strata"])
def test_fixed_costs_have_no_sigma_beside_a_named_average(method):
    node = {"circuit": "H 1\nX_ERROR(0.1) 0\nM 0", "fail_if": "N"}
    protocol = write({"nodes": {"N": node}, "averages": {"flips": "weight(N)"}})
    averages = qss.run(protocol, method=method, shots=2000, seed=1).points[0].averages
    assert averages["gates"] == {"mean": 1, "sigma": 0}
    assert averages["flips"]["mean"] == pytest.approx(0.1, abs=0.03)


def test_the_search_is_left_out_where_too_many_sets_of_three_faults_are_kept(monkeypatch):
    monkeypatch.setattr(budget, "CHEAP", 0)
    protocol = checked_line(RATES[:3])
    assert qss.run(protocol, 1e-3, shots=10).tallies[0].design.leading_mass == pytest.approx(16)
    monkeypatch.setattr("qss.methods.strata.completion.design.MOST_KEPT_WORDS", 0.9)
    assert qss.run(protocol, 1e-3, shots=10).tallies[0].design.leading_mass is None
