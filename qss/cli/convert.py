"""`qss convert`: write an OpenQASM program as a YAML protocol."""

from pathlib import Path
from typing import Annotated

import typer

from qss.cli import options, settings
from qss.cli.options import Loading, output_option
from qss.errors import InputError, Place
from qss.expressions.plugins import load_plugins
from qss.loading.files import display_name, read_text
from qss.loading.qasm.conversion import as_yaml
from qss.loading.qasm.detection import is_program
from qss.loading.qasm.program import bare_program
from qss.report import terminal
from qss.results.files import Output


def convert_command(
    program: Annotated[
        str, typer.Argument(metavar="PROGRAM", help="A .qasm file, or - for standard input.")
    ],
    fail_if: options.FailIf = None,
    discard_if: options.DiscardIf = None,
    set: options.Definitions = None,
    plugin: options.Plugins = None,
    out: Annotated[
        Path | None,
        output_option("--out", metavar="FILE", help="Where to write it. Default: standard output."),
    ] = None,
    force: options.Force = False,
) -> None:
    """Write an OpenQASM program as the equivalent YAML protocol."""
    path = Path(program)
    text = read_text(path)
    if not is_program(path, text):
        place = Place(display_name(path))
        raise InputError("this is not an OpenQASM program", "Give a .qasm file.", place)
    # Loading checks the whole protocol, so that no file with a mistake is written.
    functions = load_plugins(plugin or ())
    loading = Loading(set=set, fail_if=fail_if, discard_if=discard_if, noise="none")
    protocol = loading.load(program, functions=functions)
    # The written file keeps the variables that no rule reads yet, so it needs its own translation.
    inputs = settings.single(set or ())
    translated = bare_program(
        text, fail_if, discard_if, functions, inputs, keeps_variables=fail_if is None
    )
    written = as_yaml(translated.file, protocol.name)
    if out is None:
        print(written, end="")
        return
    read = (*protocol.inputs, *(plugin or ()))
    Output(out, "template", read, overwrite=force).write(written.encode())
    terminal.say(f"Wrote {out}.")
