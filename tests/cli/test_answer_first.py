"""The terminal gives the answer first, and the rest on request."""

import json
import re

import pytest
from helpers import cli

from qss.cli.typer_app import COMMANDS

QUICK = ("--seed", 1, "--workers", 1, "--shots", 200)


@pytest.mark.parametrize(
    ("words", "answer"),
    [(["run", "--p", 1e-2], "failure rate"), (["sweep", "--csv", "a.csv"], "pseudothreshold")],
)
def test_the_answer_comes_first_and_costs_on_request(words, answer):
    brief, full = (cli(*words, "ghz", *QUICK, *more).stdout for more in ([], ["--details"]))
    assert brief.splitlines()[1].startswith(f"  {answer}")
    assert "measurements" in full and "measurements" not in brief


def test_p_is_another_name_for_pmax():
    runs = [cli("run", "ghz", flag, 2e-3, "--json", *QUICK) for flag in ("--p", "--pmax")]
    first, second = (json.loads(run.stdout)["points"] for run in runs)
    assert first == second and first[0]["p"] == 2e-3


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_shows_no_python_types(command):
    assert not re.findall(r"<\w+>", cli(*command.split(), "--help").stdout)
