"""`qss verify`."""

import json
from typing import Annotated

import typer

from qss.cli import options
from qss.cli.options import SAMPLING, AsJson, Backend, Loading, ProtocolName, option
from qss.report import terminal

NAME = "verify"
EXAMPLE = "qss verify steane_flag --t 1"


def command(
    *,
    protocol: ProtocolName,
    loading: Loading,
    pmax: Annotated[
        str | None, option(SAMPLING, "P", "Sets the parameters' proportions, and a decoder's p.")
    ] = None,
    budget: Annotated[
        str, option(SAMPLING, "N", "The work to spend on the search. Default: 1e9.")
    ] = "1e9",
    shots: Annotated[
        str, option(SAMPLING, "N", "Shots at each weight past it. Default: 1e6.")
    ] = "1e6",
    backend: Backend = "auto",
    as_json: AsJson = False,
) -> None:
    """Prove fault tolerance or find a witness, and give the leading term."""
    from qss import api
    from qss.report.verdict_text import describe_verdict

    verdict = api.verify(
        loading.load(protocol),
        pmax=options.rates(pmax),
        budget=options.count("--budget", budget) or 0,
        shots=options.count("--shots", shots) or 0,
        backend=backend,
    )
    terminal.say(
        json.dumps(verdict.to_dict(), allow_nan=False) if as_json else describe_verdict(verdict)
    )
    if verdict.fault_tolerant is False:
        raise typer.Exit(1)
