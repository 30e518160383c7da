"""The public functions that load a protocol and verify its fault tolerance."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from qss import activity, limits
from qss.engine.program import Program
from qss.errors import InputError, Interrupted, Place
from qss.expressions.plugins import load_plugins
from qss.jobs import signals
from qss.jobs.options import (
    MOST_SHOTS,
    Warn,
    check_count,
    fill_task,
)
from qss.loading import bundled
from qss.loading.files import display_name
from qss.loading.loader import Overrides, load_protocol
from qss.loading.yaml.dictionary import dictionary_document
from qss.model.protocol import Protocol, with_t
from qss.results.files import Output
from qss.results.recognising import is_result_file
from qss.search import budget as budgets
from qss.search.tables.derive import derive_tables
from qss.verification.judge import judge
from qss.verification.verdict import Verdict

Rates = float | Mapping[str, float]  # one p, or a rate for each of the noise's parameters
Loadable = str | Path | Mapping[str, Any]  # a bundled name, a file, or a file's keys
USUAL_P = 1e-3  # where p makes no difference, or only sets a decoder's weights
_LEAST_P = 1e-30


def load(
    protocol: Loadable,
    *,
    noise: Loadable | None = None,
    t: int | None = None,
    written_at: float | None = None,
    decoder: Any = None,
    postselect: bool | str = False,
    min_gap: int | None = None,
    fail_if: str | None = None,
    discard_if: str | None = None,
    tags: str | None = None,
    plugins: Sequence[str | Path] = (),
    functions: Mapping[str, Callable[..., Any]] | None = None,
    definitions: Mapping[str, object] | None = None,
) -> Protocol:
    """Read and check a protocol.

    >>> import qss
    >>> protocol = qss.load("steane_flag", noise="depolarizing2")
    >>> protocol.name, sorted(protocol.parameters)
    ('steane_flag', ['p1', 'p2'])

    Raises:
        InputError: A file or an argument is wrong. Its `problems` lists all that were found.

    Args:
        protocol: A YAML file, a .stim or .qasm file, a bundled name, or a dictionary of keys.
        noise: A noise model to use in place of the protocol's: a bundled name, a file, a
            dictionary of a noise file's keys, or "none".
        t: Declare that no t faults cause a failure, in place of what the file declares.
        written_at: The p at which the circuits' own noise has the probabilities written in them.
        decoder: A decoder's name such as "pymatching", "module:function", or a `sinter.Decoder`.
        postselect: For a .stim file, discard every shot in which a detector fires. Text is a rule
            over `index` and `coords`, which chooses the detectors that count.
        min_gap: For a .stim file, discard every shot whose `gap()` is below this many decibels.
        fail_if: For a .qasm file, the rule over its variables by which a shot fails at its end.
        discard_if: For a .qasm file, the rule by which a shot is discarded instead.
        tags: With "tsim", tags such as S[T] are read as the gates that tsim means by them.
        plugins: Python files whose functions the protocol's rules may call.
        functions: Further functions that the rules may call, by name.
        definitions: Values that replace those under the protocol's `define`, by name.
    """
    check_count("t", t, 0, limits.TOLERANCE)
    if written_at is not None and not _LEAST_P <= written_at <= 1:
        raise InputError(f"--written-at is {written_at:g}", "Give a probability above 0.")
    source = protocol if isinstance(protocol, Mapping) else bundled.find("protocols", str(protocol))
    if isinstance(source, Path) and is_result_file(source):
        raise InputError(
            "this is a result, not a protocol",
            "Use `qss sweep` or `qss show`.",
            Place(display_name(source)),
        )
    activity.report("loading")
    files = [Path(path) for path in ([plugins] if isinstance(plugins, str | Path) else plugins)]
    overrides = Overrides(
        noise=_noise_source(noise),
        written_at=written_at,
        decoder=decoder,
        postselect=postselect,
        tags=tags,
        min_gap=min_gap,
        fail_if=fail_if,
        discard_if=discard_if,
        functions=load_plugins(files) | dict(functions or {}),
        definitions=definitions or {},
    )
    loaded = load_protocol(source, overrides)
    declared = loaded.fault_tolerance
    if any(correction.derived_from for node in loaded.nodes for correction in node.corrections):
        # The file's own t comes first, so that --t tests the same protocol and not another.
        loaded = derive_tables(loaded, declared.t if declared else t)
    user_code = [*(functions or {}).values()]
    if loaded.decoder and loaded.decoder.is_own:
        user_code.append(type(loaded.decoder.implementation()))
    return replace(
        loaded,
        fault_tolerance=with_t(declared, t),
        tolerance_is_outdated=bool(declared and t is None and noise and loaded.leakage),
        inputs=(*loaded.inputs, *files, *_source_files(user_code)),
        settings={name: str(value) for name, value in overrides.definitions.items()},
    )


def _noise_source(noise: Loadable | None) -> str | Mapping[Any, Any] | None:
    """The argument `noise` in the form that a protocol file's `noise` has."""
    if isinstance(noise, Mapping):
        if not noise:
            raise InputError("`noise` is an empty dictionary", 'Give `faults`, or else "none".')
        return dictionary_document(noise, "noise")
    return None if noise is None else str(noise)


def verify(
    protocol: Protocol | Loadable,
    *,
    t: int | None = None,
    pmax: Rates | None = None,
    budget: float = budgets.DEFAULT,
    shots: float = 1e6,
    backend: str = "auto",
    out: str | Path | None = None,
    force: bool = False,
    warn: Warn = warnings.warn,
    leading_term: bool = True,
    on_verdict: Callable[[Verdict], None] | None = None,
) -> Verdict:
    """Prove that a protocol tolerates t faults, or find faults that make it fail (a witness).

    As soon as t is settled, the proof is saved and `on_verdict` is called. The search then goes on
    to the leading term of the failure rate, `coefficient * p ** order`.

    >>> import qss
    >>> verdict = qss.verify("steane_flag")
    >>> verdict.fault_tolerant, verdict.t, verdict.order
    (True, 1, 2)
    >>> len(qss.verify("steane_flag", t=2).witness.faults)
    2

    Raises:
        Interrupted: A signal stopped the search. Its `result` is the verdict if t was settled.

    Args:
        protocol: A `Protocol`, or anything that `load` reads.
        t: The number of faults to test, in place of the number that the protocol declares.
        pmax: Sets the proportions of several noise parameters, and the p of a decoder's model.
        budget: The work that the exhaustive search may do.
        shots: If the search passes its budget, sample this many shots for each number of faults.
        backend: "auto", "stabilizer" or "near-clifford".
        out: Keep the proof in this file, for the `proof` of `run` and `sweep`.
        force: Replace `out`, if that file exists.
        warn: Called with the text of each warning.
        leading_term: If false, stop as soon as t is settled.
        on_verdict: Called once, with the verdict as it stands when t is settled.
    """
    # This loads importlib.metadata, which would add about 5% to the start-up of every run.
    from qss.results.proofs import proof_text

    check_count("t", t, 0, limits.TOLERANCE)
    check_count("budget", budget, 0, MOST_SHOTS)
    check_count("shots", shots, 1, MOST_SHOTS)
    loaded = as_protocol(protocol)
    if t is not None:
        loaded = replace(loaded, fault_tolerance=with_t(loaded.fault_tolerance, t))
    loaded, p = loaded.at(usual_p(loaded) if pmax is None else pmax)
    output = None if out is None else Output(fill_task(out, None), "proof", loaded.inputs, force)
    if output:
        output.check()
    activity.report("setting up")
    program = Program(loaded, p, backend, warn=warn)
    verdict = None
    with signals.handling():
        try:
            for latest in judge(program, p, budget, int(shots), with_term=leading_term):
                with signals.deferring():
                    if output:
                        output.write(proof_text(program, p, latest).encode())
                        output = output._replace(overwrite=True)  # the file is now this call's own
                    if on_verdict and verdict is None:
                        on_verdict(latest)
                    verdict = latest
                signals.check()
        except Interrupted as stop:
            raise Interrupted(stop.signal, verdict) from None
    assert verdict is not None
    return verdict


def usual_p(protocol: Protocol) -> float:
    """A valid p for work that samples no noise, where p only sets a decoder's weights."""
    return min(protocol.written_at or USUAL_P, 1 / max(protocol.largest_multiple, 1))


def as_protocol(protocol: Protocol | Loadable) -> Protocol:
    """The protocol itself if it is already loaded, and otherwise what `load` makes of it."""
    return protocol if isinstance(protocol, Protocol) else load(protocol)


def _source_files(user_code: Iterable[Any]) -> Iterator[Path]:
    """The files that define these functions and classes, so that no output can replace them."""
    for item in user_code:
        with suppress(OSError, TypeError):  # built in, or typed at a prompt
            yield Path(inspect.getfile(item))
