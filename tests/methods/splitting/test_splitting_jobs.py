"""Splitting as a job: its limits, its files, and what it says when it cannot be trusted."""

import json
from dataclasses import replace

import pytest
from helpers import cli, exact, holds, load, write
from majority import majority

import qss
from qss.methods.splitting import pilot
from qss.report.plots.scaling_plot import draw_scaling
from qss.results.goal import Goal

OPTIONS = {"method": "splitting", "seed": 1, "workers": 1}
RUN = ["run", "steane_det", "--pmax", "1e-5", "--method", "splitting", "--workers", 1, "--seed", 1]


def hidden(**more):
    """Two faults of rate p / 1000 fail it too. They rule at low p, and are unseen at high p."""
    return majority(9, lambda most: f"{most} or all(N[-2:])", "X_ERROR(1e-6) 9 10") | more


def test_shots_are_exact_and_workers_change_nothing():
    one, two = (
        qss.run("steane_det", 1e-5, **OPTIONS | {"shots": 654_321, "workers": workers})
        for workers in (1, 2)
    )
    assert one.shots == 654_321
    assert one.tallies[0].counts() == two.tallies[0].counts()


def test_tasks_merge_and_resume():
    for task in range(2):
        qss.run("steane_det", 1e-5, shots=5e4, task=task, out="{task}.json", **OPTIONS)
    resumed = qss.run("steane_det", 1e-5, shots=2e5, task=1, out="1.json", resume=True, **OPTIONS)
    merged, other_way = qss.merge(["0.json", "1.json"]), qss.merge(["1.json", "0.json"])
    assert (resumed.shots, merged.shots) == (200_000, 250_000)
    assert merged.points == other_way.points
    assert merged.converged
    assert holds(merged.at([1e-4]).points[0], exact("steane_det", 1e-4))


def test_a_saved_curve_ends_where_the_descent_did():
    top = qss.run("steane_det", 1e-4, out="a.json", **OPTIONS).to_dict()["splitting"]["start_p"]
    grid = qss.sweep("a.json").grid
    assert (grid[0], grid[-1]) == (1e-4, top)
    for ends in ({"pmin": 1e-5}, {"pmax": 2 * top}):
        with pytest.raises(qss.InputError, match=r"covers p = 0\.0001 to"):
            qss.sweep("a.json", **ends)


def test_the_plot_says_what_it_shows():
    from matplotlib.figure import Figure

    axes = Figure().add_subplot()
    draw_scaling(axes, [qss.sweep("steane_det", shots=2e4, **OPTIONS)])
    legend = " ".join(text.get_text() for text in axes.get_legend().get_texts())
    assert "not a bound" in legend
    assert "not converged" in legend


def test_a_target_holds_at_the_lowest_p():
    result = qss.sweep("steane_det", pmin=1e-6, pmax=1e-2, target_rel=0.04, **OPTIONS)
    assert result.points[0].eta <= 0.04 * result.points[0].p_hat


def test_too_few_replicas_meet_no_target():
    (tally,) = qss.run("steane_det", 1e-5, shots=2e4, **OPTIONS).tallies
    bounds = tally.bounds(1e-5)
    assert Goal(target_eta=2 * bounds.eta).next_cycle(tally) > 0


def test_the_summary_explains_light_failures():
    output = cli(*RUN, "--explain", 3, "--fail-above", 1e-8).stdout
    assert "an estimate and not a bound" in output
    assert "usually 2 at p = 1e-05" in output
    assert (output.count("fault 2:"), output.count("fault 3:")) == (3, 0)


@pytest.mark.parametrize(("shots", "why"), [(100, "no replica is complete"), (2e4, "too few")])
def test_a_short_run_fails_the_gate(shots, why):
    outcome = cli(*RUN, "--shots", shots, "--fail-above", 1, "--json")
    assert outcome.exit_code == 1
    assert json.loads(outcome.stdout)["converged"] is False
    assert why in outcome.stderr


def test_the_search_finds_hidden_failures():
    result = qss.run(load(hidden()), 1e-6, **OPTIONS)
    assert "missed failures with 2 fault(s)" in result.doubts[0]
    assert result.points[0].p_hat == pytest.approx(1e-18, rel=0.05, abs=0)


def test_the_probe_finds_them_without_the_search():
    result = qss.run(load(hidden()), 1e-6, **OPTIONS)
    (tally,) = result.tallies
    blind = type(tally)(replace(tally.design, searched_rate=0.0))
    blind.add(tally.counts())
    assert "missed failures with 2 fault(s)" in blind.doubts([1e-6])[0].text
    assert blind.bounds(1e-6).p_hat == pytest.approx(1e-18, rel=0.2, abs=0)


def test_direct_shots_that_disagree_are_noticed():
    (tally,) = qss.run("steane_det", 1e-5, **OPTIONS).tallies
    assert not tally.doubts([1e-5])
    tally.add(replace(type(tally.counts()).empty(tally.design), check_failures=100))
    assert "of all direct shots fail" in tally.doubts([1e-5])[0].text


def test_a_protocol_that_never_fails(monkeypatch):
    monkeypatch.setattr(pilot, "MOST_WORK", 1e7)
    result = qss.run(load(majority(3, lambda _: "N[-1]")), 1e-4, shots=3e6, **OPTIONS)
    assert result.points[0].p_hat == 0 < result.points[0].sigma_U
    assert "nothing to split" in result.doubts[0]


def test_a_fault_that_is_certain():
    """The leading term is then far above the rate, and is no reason for doubt."""
    protocol = load(majority(1, extra="X_ERROR(1) 1"))
    result = qss.run(protocol, **OPTIONS)
    assert result.converged
    assert holds(result.points[0], 0.001)
    with pytest.raises(qss.InputError, match="all but certain"):
        qss.sweep(protocol, **OPTIONS)


def test_it_stays_below_the_p_at_which_a_loop_seems_endless():
    """A retry needs 40 clean bits, and a failure needs two more to flip."""
    qubits = " ".join(map(str, range(40)))
    retry = {"circuit": f"R {qubits}\nX_ERROR(0.001) {qubits}\nM {qubits}"}
    retry["next"] = [{"if": "any(TRY)", "to": "TRY"}, {"to": "OUT"}]
    out = {"circuit": "X_ERROR(0.001) 40 41\nM 40 41", "fail_if": "all(OUT)"}
    result = qss.run(load({"nodes": {"TRY": retry, "OUT": out}}), 1e-4, shots=2e5, **OPTIONS)
    assert holds(result.points[0], 1e-8)
    assert result.points[0].sigma_U < 0.5e-8


def test_strata_suggests_it_only_where_failures_are_too_few():
    common = ["--method", "strata", "--workers", 1, "--seed", 1]
    rare = write(majority(41))
    assert "--method splitting" in cli("run", rare, "--pmax", 1e-4, *common).stdout
    assert "splitting" not in cli("run", "steane_det", "--pmax", 1e-3, *common).stdout
