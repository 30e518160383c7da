"""Summaries and plots claim no more than the shots show, and use the user's words."""

import re

import pytest
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import qss
from qss.cli import app
from qss.methods.bounds import proportion
from qss.report.plots.scaling_plot import draw_scaling
from qss.report.text.noise import describe_noise
from qss.report.text.summary import summary
from qss.results.upper_limit import upper_limit

ONE_TAIL = 0.1587  # of a normal distribution, beyond one sigma


def printed(*words):
    return CliRunner().invoke(app, [*map(str, words), "--seed", "1", "--workers", "1"])


@pytest.mark.parametrize("shots", [100, 10_000])
def test_the_limit_would_give_no_failure_one_time_in_six(shots):
    flags = "run", "steane_det", "--p", 1e-7, "--method", "mc", "--shots", shots
    limit = float(re.search(r"no failure seen; below (\S+)", printed(*flags).stdout)[1])
    assert (1 - limit) ** shots == pytest.approx(ONE_TAIL, abs=0.003)
    # The exit status follows p_U + sigma_U, as in earlier releases. The limit decides on a warning.
    gates = [printed(*flags, "--fail-above", share * limit) for share in (0.2, 0.99, 1.01)]
    assert [done.exit_code for done in gates] == [1, 0, 0]
    assert ["so few shots" in done.stderr for done in gates] == [False, True, False]


@pytest.mark.parametrize("failures", [1, 2, 4, 7])
def test_the_limit_after_a_few_failures_is_near_the_exact_one(failures):
    """At the exact limit, so few failures come one time in six. Ours is 0.9 to 1.26 of it."""
    rate, sigma = proportion(failures, 10**6)
    exact = stats.gamma.ppf(1 - ONE_TAIL, failures + 1) / 10**6
    assert 0.9 < upper_limit(rate, rate, sigma) / exact < 1.26


def test_a_run_with_one_failure_shows_its_limit_and_warns_of_it():
    flags = "run", "ghz", "--p", 1e-3, "--method", "mc", "--shots", 200
    done = printed(*flags)
    rate, top = re.search(r"failure rate +(\S+), within \[\S+, (\S+)\]", done.stdout).groups()
    limit = float(re.search(r"upper limit +(\S+),", done.stdout)[1])
    assert 0 < float(rate) < float(top) < limit
    assert "so few shots" in printed(*flags, "--fail-above", 0.99 * limit).stderr


def test_a_named_failure_has_the_limit_of_the_whole_rate():
    protocol = {"nodes": {"N": {"circuit": "M 0", "fail_if": {"only": "N[0]"}}}}
    text = summary(qss.run(qss.load(protocol), 1e-9, method="mc", seed=1, workers=1))
    assert re.findall(r"below (\S+)", text) == ["1.85e-04"] * 2


def test_a_map_shows_the_limit_where_no_failure_was_seen():
    flags = "--vary", "p1,p2", "--pmin", 1e-8, "--pmax", "p1=1e-7,p2=1e-7", "--points", 2
    done = printed("sweep", "steane_det", *flags, "--method", "mc", "--shots", 925)
    assert done.stdout.count("<2.0e-03") == 4  # 1.85 / 925


def test_a_direct_sweep_shows_its_limit_and_its_doubts_on_the_pseudothreshold():
    result = qss.sweep(
        "steane_det", method="mc", pmin=1e-5, pmax=0.2, points=6, shots=5000, seed=1, workers=1
    )
    assert "error of interpolating" in summary(result)
    draw_scaling(axes := Figure().subplots(), [result])
    low = f"in [{result.pseudothreshold.low:.2e}, "
    assert any(low in text.get_text() for text in axes.get_legend().get_texts())
    (arrow,) = [line for line in axes.lines if line.get_markersize() > 20]
    assert arrow.get_ydata()[0] == pytest.approx(1.85 / 5000, rel=0.01)


def test_the_advice_names_sample_at_and_tiny_widths_have_no_digits():
    sweep = printed("sweep", "steane_flag", "--sample-at", 1e-3, "--pmax", 0.1, "--shots", 2000)
    assert re.search(r"qss sweep .*--sample-at 0\.1\b", sweep.stdout)
    assert "(<0.001% of p_hat)" in printed("run", "steane_det", "--p", 1e-3).stdout


def test_noise_may_be_a_dictionary_and_its_table_keeps_the_word_idle():
    rule = {"at": "idle", "rate": "p", "channel": "depolarize"}
    circuit = "R 0 1\nTICK\nM 0\nTICK\nM 1"
    keys = {"nodes": {"a": {"circuit": circuit, "fail_if": "true"}}}
    table = describe_noise(qss.load(keys, noise={"faults": [rule]}))
    assert "2 at idle: 0, 1" in table
    assert "idle_readout" not in table
    with pytest.raises(qss.InputError, match="empty dictionary"):
        qss.load("steane_det", noise={})
