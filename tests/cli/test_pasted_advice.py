"""Advice ends with commands that run as pasted, that help, and that replace nothing saved."""

import json
import shlex
from pathlib import Path

import pytest
import stim
from helpers import cli

from qss.cli.advice import FOR_SAVED_RESULTS
from qss.search import budget

QUICK = "--seed 1 --workers 1"
TWO_RATES = "--noise depolarizing2 --pmax p1=1e-3,p2=2e-3"
SCAN = f"{TWO_RATES} --vary p2 --points 2 --shots 3"


def run(line):
    done = cli(*shlex.split(line))
    assert done.exit_code == 0, done.stderr
    return done


def advised(done):
    """The lines of shell that the advice gives."""
    lines = (done.stdout + done.stderr).splitlines()
    return [line.strip() for line in lines if line.startswith("  qss ")]


def paste(line):
    """Run a line of advice, and return the JSON of its last command. No flag may be ignored."""
    *first, last = (command.removeprefix("qss ") for command in line.split(" && "))
    for command in first:
        run(command)
    done = run(f"{last} --json")
    assert "does nothing" not in done.stderr
    return json.loads(done.stdout)


def widths(printed):
    """The width eta of each point, of one curve or of several."""
    curves = printed if isinstance(printed, list) else [printed]
    return [point["eta"] for curve in curves for point in curve["points"]]


def check_advice(line, remedy):
    """The advised command that holds `remedy` narrows the widest interval, and loses no result."""
    name = "'a {name}.json'" if line.startswith("sweep") else "'a b.json'"
    name = name.replace("{name}", "{name} {point}") if "--vary" in line else name
    first = run(f"{line} {QUICK} --out {name} --json")
    saved = {path: path.read_bytes() for path in Path().glob("a *.json")}
    (command,) = (each for each in advised(first) if remedy in each)
    after = paste(command)
    assert max(widths(after)) < max(widths(json.loads(first.stdout)))
    changed = [path for path, content in saved.items() if path.read_bytes() != content]
    assert saved and changed == (list(saved) if "--resume" in command else [])


@pytest.fixture
def without_search(monkeypatch):
    """A run finds no proof of its own, as for a large protocol. `verify` still does."""
    monkeypatch.setattr(budget, "CHEAP", 0)
    monkeypatch.setattr(budget, "FULL", 0)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("sweep ghz --method mc --pmin 0.01 --pmax 0.02 --points 2 --shots 2", "--shots 20"),
        ("sweep steane_det --method mc --points 2 --pmax 1e-4 --sinter-csv s.csv", "--method auto"),
        ("sweep ghz --sample-at 1e-5 --pmin 0.1 --pmax 0.31234 --points 2", "--sample-at 0.31234"),
        ("run steane_det --p 1e-3 --criterion binomial --shots 300", "--criterion eru"),
        ("run steane_flag --p 2e-2 --criterion eru --shots 50", "--method strata"),
        ("run steane_flag --p 1e-2 --method exact --budget 3e6 --target-rel 1e-3", "--budget"),
        ("run steane_flag --p 5e-2 --method exact --budget 1e6", "--method auto"),
        ("run steane_flag --p 1e-2 --method exact --budget 1e6", "--budget 4000000000"),
        (f"sweep steane_det {SCAN} --method mc", "--method auto"),
        ("run ghz --p 1e-3 --method splitting --shots 1e3", "--shots"),
        ("sweep ghz steane_det --method mc --pmin 0.01 --shots 2", "--shots 20"),
    ],
)
def test_advice_narrows_the_interval(line, remedy):
    check_advice(line, remedy)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("run steane_det --p 1e-4 --method strata --shots 20 --explain 1 --breakdown", "splitting"),
        (f"sweep steane_rus {SCAN}", "--shots 30"),
    ],
)
@pytest.mark.usefixtures("without_search")
def test_advice_narrows_the_interval_where_no_weight_is_known(line, remedy):
    check_advice(line, remedy)


@pytest.mark.parametrize("method", ["dss", "strata"])
def test_a_loop_that_waits_for_a_fault_is_left_to_direct_shots(method):
    branches = [{"if": "WAIT", "to": "WAIT"}, {"to": "READ"}]
    nodes = {
        "WAIT": {"circuit": "X_ERROR(0.01) 0\nM 0", "next": branches},
        "READ": {"circuit": "M(0.01) 1 2", "fail_if": "all(READ)"},
    }
    Path("loop.yaml").write_text(json.dumps({"nodes": nodes}))
    check_advice(f"run loop.yaml --method {method} --shots 3e3", "--method mc")


def test_a_name_that_starts_with_a_dash_stays_a_name():
    Path("-it's a $x.stim").write_text("M(1e-9) 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    (command,) = advised(run(f"""run --method mc {QUICK} -- "-it's a $x.stim" """))
    assert paste(command)["points"][0]["p_hat"] == pytest.approx(1e-9)


def test_each_command_has_a_file_of_its_own():
    line = f"run steane_det --p 1e-3 --criterion binomial --shots 300 {QUICK} --out a.json"
    assert [paste(command)["method"] for command in advised(run(line))[:2]] == ["dss", "strata"]
    assert Path("a-2.json").exists() and Path("a-3.json").exists()


def test_more_shots_go_on_in_the_same_file():
    line = f"sweep ghz --method mc --pmin 0.01 --pmax 0.02 --points 2 --shots 2 {QUICK}"
    (command,) = advised(run(f"{line} --out a.json --force"))
    assert "--resume" in command and paste(command)["shots"] == 2 * 20


@pytest.mark.usefixtures("without_search")
def test_a_scan_that_samples_each_point_gets_a_file_for_each():
    first = run(f"sweep steane_rus {SCAN} {QUICK} --out a.json")
    (command,) = (each for each in advised(first) if "--sample-each" in each)
    assert paste(command)["samplings"] == len(list(Path().glob("a-*.json"))) == 2


@pytest.mark.usefixtures("without_search")
def test_a_proof_is_made_at_the_sampled_rates_and_beside_an_earlier_one():
    Path("proof.json").write_text("an earlier proof")
    first = run(f"run steane_rus {TWO_RATES} --method strata --shots 1000 {QUICK} --json")
    (command,) = (each for each in advised(first) if "--proof" in each)
    (before,), (after,) = json.loads(first.stdout)["points"], paste(command)["points"]
    assert after["rates"] == before["rates"] and after["sigma_U"] < before["sigma_U"] / 1.5
    assert Path("proof.json").read_text() == "an earlier proof"


@pytest.mark.usefixtures("without_search")
def test_no_proof_is_advised_where_it_would_narrow_nothing():
    """Every shot of a Stim file ends within the horizon, so its declared t needs no allowance."""
    stim.Circuit.generated(
        "repetition_code:memory", distance=7, rounds=7, after_clifford_depolarization=1e-3
    ).to_file("memory.stim")
    done = run(f"run memory.stim --decoder pymatching --p 1e-3 --t 3 --shots 1e3 {QUICK}")
    assert "(declared only" in done.stdout and "would narrow" not in done.stdout


@pytest.mark.parametrize("line", ["show a.json", "merge a.json", "sweep a.json --csv a.csv"])
def test_a_saved_result_gets_no_flag_to_paste(line):
    run(f"run steane_det --p 1e-6 --method mc {QUICK} --out a.json")
    done = run(line)
    assert FOR_SAVED_RESULTS in done.stdout and not advised(done)
