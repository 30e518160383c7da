"""`qss show`: describe or draw a protocol, export a path to Stim, or show a code or a result."""

from pathlib import Path
from typing import Annotated

from qss import activity
from qss.api.protocols import usual_p
from qss.cli import numbers, options, settings
from qss.cli.advice import follow_up
from qss.cli.numbers import WHOLE
from qss.cli.options import (
    Loading,
    output_option,
    protocol_argument,
)
from qss.errors import InputError, Place, quote, suggest
from qss.loading.declared_codes import EVERY_CODE, is_bundled_code, load_codes
from qss.model.origins import Call
from qss.model.protocol import Node, Protocol
from qss.report import circuit_diagram, terminal
from qss.report.graph import files, outline
from qss.report.plots import figures
from qss.report.progress import progress_display
from qss.report.stim_path import shots
from qss.report.stim_path.writing import stim_file
from qss.report.text import noise as noise_text
from qss.report.text import protocol as protocol_text
from qss.report.text import tables as table_text
from qss.report.text.advice import remedies_for
from qss.report.text.codes import describe_code
from qss.report.text.summary import subset_table, summary
from qss.results.files import Output
from qss.results.reading import read_result
from qss.results.recognising import is_result_file


def show_command(
    source: Annotated[
        str,
        protocol_argument(metavar="PROTOCOL|RESULT.json", help="What to show, or a bundled code."),
    ],
    node: Annotated[
        str | None,
        output_option(
            "--node", metavar="NAME", help="Show this node's circuit, or this gadget's inside."
        ),
    ] = None,
    boxes: Annotated[
        list[str] | None,
        output_option(
            "--open", metavar="NAME", help="Open the boxes of this gadget or call, or all."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        output_option(
            "--out",
            metavar="FILE",
            help="Draw it: .svg, .png, .pdf, .html, .mmd, .dot. Or a path as .stim.",
        ),
    ] = None,
    pmax: Annotated[
        str | None,
        output_option(
            "--pmax", "--p", metavar="P", help="The p of the noise in a .stim file, as for `run`."
        ),
    ] = None,
    witness: Annotated[
        Path | None,
        output_option(
            "--witness",
            metavar="FILE",
            help="For .stim: the shot in the JSON of `verify` or `run --explain`.",
        ),
    ] = None,
    shot: Annotated[
        int | None,
        output_option(
            "--shot", metavar="N", help="Which of the shots in --witness. Default: 1.", **WHOLE
        ),
    ] = None,
    dpi: options.Dpi = None,
    tables: Annotated[
        bool, output_option("--tables", help="Print the tables that `table: auto` derives.")
    ] = False,
    noise_table: Annotated[
        bool,
        output_option(
            "--noise-table", help="List what each noise rule matched, and how tables were read."
        ),
    ] = False,
    code: Annotated[
        str | None,
        output_option(
            "--code", metavar="NAME", help="Print this code, or all, with its logical operators."
        ),
    ] = None,
    set: options.Definitions = None,
    noise: options.Noise = None,
    t: options.DeclaredT = None,
    written_at: options.WrittenAt = None,
    decoder: options.DecoderName = None,
    postselect: options.Postselect = False,
    postselect_if: options.PostselectIf = None,
    min_gap: options.MinGap = None,
    fail_if: options.FailIf = None,
    discard_if: options.DiscardIf = None,
    tags: options.Tags = None,
    plugin: options.Plugins = None,
) -> None:
    """Print or draw a protocol, or list what weighs most in a result."""
    loading = Loading.among(locals())
    drawing = {"--node": node, "--open": boxes, "--out": out, "--dpi": dpi}
    given = [flag for flag, value in drawing.items() if value]
    listings = ["--tables"] * tables + ["--noise-table"] * noise_table
    for_stim = {"--pmax": pmax, "--witness": witness, "--shot": shot}
    stim_flags = [flag for flag, value in for_stim.items() if value is not None]
    is_stim = out is not None and out.suffix.lower() == ".stim"
    if stim_flags and not is_stim:
        raise InputError(f"{stim_flags[0]} is for a Stim file", "Add --out path.stim.")
    if is_result_file(Path(source)):
        _show_result(source, given + listings + (["--code"] if code else []), loading)
        return
    if code is not None or is_bundled_code(source):
        _show_codes(source, code or EVERY_CODE, given + listings, loading)
        return
    if listings and (others := given + listings[1:]):
        what = "all the tables" if tables else "all the noise rules"
        raise InputError(f"{listings[0]} prints {what}, as text", f"Leave out {others[0]}.")
    if out and is_stim:
        if others := [flag for flag in given if flag != "--out"]:
            raise InputError("a Stim file holds a whole path", f"Leave out {others[0]}.")
        _write_stim(loading.load(source), out, pmax, witness, shot)
        return
    loaded = loading.load(source)
    if tables:
        terminal.say(table_text.describe_tables(loaded))
    elif noise_table:
        terminal.say(noise_text.describe_noise(loaded))
    else:
        _show_protocol(loaded, node, boxes, out, dpi)


def _show_protocol(
    loaded: Protocol, node: str | None, boxes: list[str] | None, out: Path | None, dpi: float | None
) -> None:
    """Print, or draw into `out`, the whole graph, the inside of a gadget or a node's circuit."""
    protocol = outline.as_written(loaded)
    chosen = None if node is None else _find(protocol, node)
    opened = outline.opened_paths(
        protocol, [name for text in boxes or () for name in text.split(",")]
    )
    suffixes = circuit_diagram.SUFFIXES if isinstance(chosen, Node) else files.SUFFIXES
    figures.check_pictures([out] if out else [], dpi, suffixes)
    if isinstance(chosen, Node) and boxes:
        terminal.warn("--open does nothing in a node's circuit.")
    if out is None:
        if isinstance(chosen, Node):
            terminal.say(circuit_diagram.circuit_text(protocol, chosen))
        elif chosen:
            terminal.say(protocol_text.describe_call(protocol, chosen, opened))
        else:
            terminal.say(protocol_text.describe_protocol(protocol, opened))
        return
    output = Output(out, inputs=loaded.inputs)
    output.check()
    with progress_display(protocol.name):
        activity.report("drawing")
        if isinstance(chosen, Node):
            circuit_diagram.draw_circuit(protocol, chosen, output, dpi)
        else:
            files.write_graph(protocol, chosen, opened, output, dpi)
    terminal.note(f"Wrote {out}.")


def _show_codes(source: str, wanted: str, other_flags: list[str], loading: Loading) -> None:
    """Print a bundled code, or one or all of the codes that a file declares."""
    if other_flags:
        raise InputError("a code is printed whole, as text", f"Leave out {other_flags[0]}.")
    for flag in loading.given_flags():
        if flag != "--set":
            terminal.warn(f"{flag} does nothing to a code.")
    codes = load_codes(source, wanted, settings.single(loading.set or ()))
    terminal.say("\n\n".join(map(describe_code, codes)))


def _show_result(source: str, drawing_flags: list[str], loading: Loading) -> None:
    """Print a saved result's summary, and the subsets that weigh most in it."""
    if drawing_flags:
        cause = f"{drawing_flags[0]} is for protocols"
        raise InputError(cause, "Plot a result with `qss sweep`.", Place(source))
    for flag in loading.given_flags():
        terminal.warn(f"{flag} is only for protocols, and does nothing here.")
    result = read_result(source)
    text = summary(result, details=True, follow_up=follow_up(remedies_for(result), None, [result]))
    terminal.say(f"{text}\n\n{subset_table(result)}")


def _find(protocol: Protocol, name: str) -> Node | Call:
    """Find the node or the gadget call that --node names.

    The name is a full path, or a name inside a gadget. If the gadget is called several times, the
    first use is taken. A gadget that consists of a single node stands for that node.
    """
    calls = outline.calls_of(protocol)
    nodes = [node for node in protocol.nodes if node.name == name and node.circuit.operations]
    found: list[Node | Call] = [*nodes] or [call for call in calls if outline.is_named(call, name)]
    found = found or [node for node in protocol.nodes if f"/{node.name}".endswith(f"/{name}")]
    if not found:
        known = [*(node.name for node in protocol.nodes), *(call.gadget for call in calls)]
        cause = f"no reachable node is named {quote(name)}"
        raise InputError(cause, suggest(name, known), Place(protocol.path))
    if len(found) > 1:
        path = found[0].name if isinstance(found[0], Node) else found[0].path
        terminal.note(f"Of the {len(found)} uses of {quote(name)}, this is {quote(path, 200)}.")
    if isinstance(first := found[0], Node):
        return first
    inside = [node for node in protocol.nodes if first in node.calls and node.circuit.operations]
    return inside[0] if len(inside) == 1 and inside[0].origins[-1].name == first.gadget else first


def _write_stim(
    protocol: Protocol, out: Path, pmax: str | None, witness: Path | None, number: int | None
) -> None:
    """Write the fault-free path, or that of the shot with this number in the file `witness`."""
    if number is not None and witness is None:
        raise InputError("--shot chooses among the shots of a file", "Add --witness FILE.")
    output = Output(out, inputs=(*protocol.inputs, *([witness] if witness else [])))
    output.check()
    rates = numbers.rates("--pmax", pmax)
    protocol, p = protocol.at(usual_p(protocol) if rates is None else rates)
    noise = f"its noise at {pmax if isinstance(rates, dict) else f'p = {p:.12g}'}"
    if witness is None:
        shot, count = shots.fault_free_shot(protocol)
        heading = f"The fault-free path of {protocol.name}, with {noise}."
        if count < shots.TRIED_SHOTS:
            heading += (
                f" Random results choose the path: {count} of {shots.TRIED_SHOTS} shots took this "
                "one, and no other was commoner."
            )
    else:
        found, number = shots.read_witnesses(witness), 1 if number is None else number
        if not 1 <= number <= len(found):
            cause = f"--shot is {number}, and the file holds {len(found)} shot(s)"
            raise InputError(cause, f"Give 1 to {len(found)}.", Place(str(witness)))
        shot = found[number - 1]
        if rates is None:
            p, noise = 0.0, "no other noise (--pmax adds it)"
        heading = (
            f"The path of a witness of {protocol.name}, with its {len(shot.faults)} fault(s) made "
            f"certain and {noise}. Stim draws random results anew."
        )
    try:
        file = stim_file(protocol, shot, p, heading)
    except InputError as error:
        raise error.located(Place(str(witness or protocol.path))) from None
    output.write(file.text.encode())
    terminal.note(f"Wrote {out}. {heading}")
    for limit in file.limits:
        terminal.note(f"Stim cannot hold {limit}")
