"""Exact weights, completion and the cost of a decoder, against closed forms and `exact`.

The tolerance of every sampled rate is four sigma.
"""

import math

import numpy as np
import pytest
import stim
from helpers import holds, write

import qss
from qss.methods.strata.completion.tally import CompletionTally
from qss.report.text.advice import interval_advice


def load_circuit(text, **options):
    write(str(text), "circuit.stim")
    return qss.load("circuit.stim", **options)


def checked_line(rates):
    """A repetition code that discards any shot in which two neighbours differ."""
    text = "\n".join(f"X_ERROR({rate}) {q}\nZ_ERROR({rate}) {q}" for q, rate in enumerate(rates))
    text += "\nM " + " ".join(map(str, range(len(rates))))
    text += "".join(f"\nDETECTOR rec[-{q}] rec[-{q + 1}]" for q in range(1, len(rates)))
    return load_circuit(
        text + "\nOBSERVABLE_INCLUDE(0) rec[-1]", postselect=True, written_at=max(rates)
    )


def all_flip(rates):
    """The closed form: a kept shot has no flip or all of them."""
    every, none = math.prod(rates), math.prod(1 - rate for rate in rates)
    return every / (every + none)


@pytest.fixture
def no_exact_weights(monkeypatch):
    monkeypatch.setattr("qss.methods.strata.exact_weights.ENUMERATION_BUDGET", 0)


def test_the_default_is_tight_on_steane_flag():
    (point,) = qss.run("steane_flag", 1e-3, shots=1e4, seed=1).points
    assert point.eta <= 0.015 * point.p_hat


def test_exact_weights_get_no_shots_and_allow_for_thinned_rates():
    rates = [1e-3 * (1 + q) for q in range(6)]
    text = "\n".join(f"X_ERROR({rate}) {q}" for q, rate in enumerate(rates)) + "\nM 0 1 2 3 4 5"
    text += "\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-3] rec[-6]\nOBSERVABLE_INCLUDE(1) rec[-4]"
    result = qss.run(load_circuit(text), 6e-3, shots=2000, seed=1)
    tally = result.tallies[0]
    assert tally.design.exact_up_to == 3 and not any(tally.shots_by_weight()[:4])
    for scale in (1, 0.01):
        (point,) = result.at([6e-3 * scale]).points
        odd = (1 - math.prod(1 - 2 * scale * rates[q] for q in (0, 3, 4, 5))) / 2
        rate = 1 - (1 - odd) * (1 - scale * rates[2])
        assert point.p_hat == pytest.approx(rate, rel=1e-6) and holds(point, rate)
        assert point.observables == pytest.approx([odd, scale * rates[2]], rel=1e-6)


@pytest.mark.parametrize("size", [3, 5])
def test_completion_holds_a_closed_form_at_every_p_and_merges(size, no_exact_weights):
    rates = [2e-3 * (1 + q % 2) for q in range(size)]
    for seed in (1, 2):
        qss.run(checked_line(rates), 4e-3, shots=3e4, seed=seed).save(f"{seed}.json")
    merged = qss.merge(["1.json", "2.json"])
    assert isinstance(merged.tallies[0], CompletionTally) and merged.shots == 6e4
    for scale in (1, 0.01):
        (point,) = merged.at([4e-3 * scale]).points
        assert holds(point, all_flip([scale * rate for rate in rates]))
        assert point.eta < 0.1 * point.p_hat


def test_completion_explains_failures_and_does_not_advise_splitting(no_exact_weights):
    protocol = checked_line([1e-3] * 5)
    assert len(qss.run(protocol, 1e-3, shots=100, explain=1).explanations[0].faults) == 5
    advice = interval_advice(qss.run(checked_line([1e-3] * 12), 1e-3, shots=100, seed=1)).text
    assert "`--shots 1000`" in advice and "splitting" not in advice


def test_a_proof_gives_the_lightest_failures_exactly(no_exact_weights):
    exact = qss.run("steane_det", 1e-3, method="exact").points[0].p_hat
    qss.verify("steane_det", out="proof.json")
    result = qss.run("steane_det", 1e-3, shots=1e4, seed=1, proof="proof.json")
    assert result.tallies[0].shots_by_weight()[2] == 0
    assert holds(result.points[0], exact) and result.points[0].eta < 0.005 * exact


def test_a_loose_part_does_not_widen_a_tight_one(monkeypatch):
    tight = qss.run("steane_flag", 1e-3, shots=1000, seed=1)
    tight.save("tight.json")
    monkeypatch.setattr("qss.methods.strata.exact_weights.ENUMERATION_BUDGET", 0)
    qss.run("steane_flag", 1e-3, method="strata", shots=1e4, seed=2).save("loose.json")
    assert qss.merge(["tight.json", "loose.json"]).points[0].eta < 1.05 * tight.points[0].eta


def test_a_decoder_of_unknown_speed_gets_few_syndromes_before_the_run():
    decoded = []

    class Counting:
        def compile_decoder_for_dem(self, *, dem):
            return self

        def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
            decoded.append(len(bit_packed_detection_event_data))
            return np.zeros((decoded[-1], 1), np.uint8)

    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=5, after_clifford_depolarization=1e-3
    )
    qss.run(load_circuit(circuit, decoder=Counting()), 1e-3, shots=50, seed=1, workers=1)
    assert 0 < sum(decoded) < 200
