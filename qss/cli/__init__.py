"""The `qss` command. Each subcommand is one file, which imports what it needs when it runs."""

from __future__ import annotations

import gc
import io
import os
import sys
from typing import Annotated

import typer

from qss.cli import check, init, listing, merge, run, schema, show, sweep, verify
from qss.cli.command import register
from qss.version import __version__

app = typer.Typer(
    help="Logical failure rates of adaptive quantum error correction protocols.",
    epilog="Example: qss run steane_flag --pmax 1e-3",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (run, sweep, merge, verify, check, show, listing, init, schema):
    register(app, module.NAME, module.command, module.EXAMPLE)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"qss {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Only declares --version."""


def main() -> None:
    # Nothing here gains from BLAS threads, and hundreds of tasks on a node would each start a set.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # looking for them scans every package
    # Start-up makes many objects and no garbage.
    gc.set_threshold(200_000, 20, 20)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="qss")
    finally:
        gc.freeze()  # spares the interpreter's last collection
