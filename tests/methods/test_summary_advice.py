"""The summary's advice tells too few failures from too many."""

import pytest
import stim

import qss
from qss.report.text.advice import advice_text, interval_advice


@pytest.fixture
def memory(tmp_path):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=9, after_clifford_depolarization=1e-3
    )
    circuit.to_file(tmp_path / "memory.stim")
    return tmp_path / "memory.stim"


def advice(memory, pmin, pmax, **options):
    options |= {"method": "mc", "shots": 500, "workers": 1}
    return advice_text(
        interval_advice(qss.sweep(memory, pmin=pmin, pmax=pmax, points=3, **options))
    )


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_saturated_shots_are_not_called_too_few_failures(memory, seed):
    text = advice(memory, 0.08, 0.16, per=9, seed=seed)
    assert "fail too often" in text and "too few" not in text


def test_too_few_failures_are_still_reported_per_round(memory):
    text = advice(memory, 1e-6, 1e-5, per=9, seed=1)
    assert "too few failures" in text and "too often" not in text


def test_a_rate_per_shot_is_never_saturated(memory):
    assert advice(memory, 0.08, 0.16, seed=1) == ""
