"""Printing results as text or JSON, and comparing them with the limit of --fail-above."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Annotated, Any

from qss.cli.advice import Command, follow_up
from qss.cli.options import output_option
from qss.errors import InputError, Interrupted, QssError
from qss.methods.advice import Advice
from qss.report import terminal
from qss.report.text.advice import advice_text, interval_advice, remedies_for, scan_advice
from qss.report.text.breakdown import describe_breakdown, missing_breakdown
from qss.report.text.studies import describe_crossings, describe_scan, how_sampled
from qss.report.text.summary import summary
from qss.results.format import to_json
from qss.results.result import Point, Result
from qss.results.upper_limit import upper_limit
from qss.studies.scanning import Scan

_MOST_NAMED_FILES = 6

Details = Annotated[
    bool,
    output_option(
        "--details", help="Also print a shot's mean gates, measurements and node visits."
    ),
]


def print_results(
    results: Sequence[Result],
    as_json: bool,
    auto: Sequence[bool] = (),
    *,
    details: bool = False,
    command: Command | None = None,
    with_commands: bool = True,
) -> None:
    """Print the results, and where their curves cross. `auto[i]` says that qss chose method i.

    `command` is the command that sampled them, if they do not come from files. The advice then ends
    with commands to paste, which serve all the curves together. A job that was stopped only has to
    go on, so it passes `with_commands=False`.
    """
    crossed = describe_crossings(results) if len(results) > 1 else []
    remedies = [remedy for result in results if with_commands for remedy in remedies_for(result)]
    lines = follow_up(remedies, command, results)
    if as_json:
        notes = [advice_text(interval_advice(result)) for result in results]
        notes += [f"Not converged: {doubt}" for result in results for doubt in result.doubts]
        notes += [advice_text(None, lines), *filter(None, map(missing_breakdown, results))]
        _print_json([result.to_dict() for result in results], [*notes, *crossed])
        return
    is_single, texts = len(results) == 1, []
    for result, by_auto in zip(results, auto or [False] * len(results), strict=True):
        own = lines if is_single else []
        texts.append(summary(result, chosen_by_auto=by_auto, details=details, follow_up=own))
        texts.append(describe_breakdown(result))
    texts += ["\n".join(crossed), "" if is_single else _for_all_curves(lines)]
    terminal.say("\n\n".join(filter(None, texts)))


def print_scans(scans: Sequence[Scan], as_json: bool, details: bool, command: Command) -> None:
    """Print the scans that the command made. Their advice ends with commands to paste."""
    advice = [scan_advice(scan) for scan in scans]
    remedies = [remedy for each in advice if each for remedy in each.remedies]
    lines = follow_up(remedies, command, [result for scan in scans for result in scan.results])
    if as_json:
        notes = [f"Sampled {how_sampled(scan)}." for scan in scans if scan.why_each]
        notes += [*map(advice_text, advice), advice_text(None, lines)]
        _print_json([scan.to_dict() for scan in scans], notes)
    elif len(scans) == 1:
        terminal.say(describe_scan(scans[0], details, lines))
    else:
        texts = [*(describe_scan(scan, details) for scan in scans), _for_all_curves(lines)]
        terminal.say("\n\n".join(filter(None, texts)))


def _for_all_curves(lines: Sequence[str]) -> str:
    """The paragraph that follows up the advice on several curves. It is empty without lines."""
    return advice_text(Advice("To follow the advice above:"), lines) if lines else ""


def _print_json(objects: Sequence[dict[str, Any]], notes: Sequence[str | None]) -> None:
    """Print one object, or a list of several. Notes go to standard error, to keep the JSON pure."""
    if len(objects) == 1:
        print(to_json(objects[0]), end="", flush=True)
    else:
        print(json.dumps(objects, allow_nan=False), flush=True)
    for note in filter(None, notes):
        terminal.note(note)


def abridged(paths: Sequence[str]) -> list[str]:
    """The paths, or only the first and a count if there are too many to list."""
    if len(paths) <= _MOST_NAMED_FILES:
        return list(paths)
    return [f"{paths[0]} and {len(paths) - 1} more like it"]


@contextmanager
def printing_if_stopped(as_json: bool) -> Iterator[None]:
    """If a signal stops the block, print the result so far, whose interval is still valid."""
    try:
        yield
    except Interrupted as stop:
        if stop.result is not None:
            with suppress(BrokenPipeError):  # Ctrl-C ends the rest of a pipeline too
                print_results([stop.result], as_json, with_commands=False)
        raise


def check_limit(limit: float | None) -> None:
    """Check the value of --fail-above, before any sampling."""
    if limit is not None and not 0 <= limit < float("inf"):
        raise InputError(f"--fail-above is {limit:g}", "Give a rate, such as 1e-4.")
    if limit is not None and limit > 1:
        terminal.warn("--fail-above is a rate, not a percentage. Above 1 it can hardly fail.")


def enforce_limit(results: Sequence[Result], points: Sequence[Point], limit: float | None) -> None:
    """Raise QssError unless every point's upper limit is below --fail-above.

    `points` belong to one curve, and `results` are what they were evaluated from.
    """
    protocol, doubts = results[0].protocol, [doubt for r in results for doubt in r.doubts]
    if limit is not None and doubts:
        raise QssError(
            f"{protocol}: --fail-above needs an estimate that has converged: {doubts[0]}"
        )
    if limit is None:
        return
    worst = max(points, key=lambda point: point.p_U + point.sigma_U)
    if not worst.p_U + worst.sigma_U < limit:
        hint = " More shots may settle it." if worst.p_L - worst.sigma_L < limit else ""
        raise QssError(
            f"{protocol}: p_U + sigma_U = {worst.p_U + worst.sigma_U:.4g} at "
            f"p = {worst.p:g} is not below --fail-above {limit:g}.{hint}"
        )
    # Scripts rely on the rule above, so a point with few failures can only draw a warning.
    top = max(upper_limit(point.p_L, point.p_U, point.sigma_U) for point in points)
    if not top < limit:
        terminal.warn(
            f"{protocol} passes --fail-above {limit:g}, but with so few shots the rate is only "
            f"known to be below {top:.3g}. Take more shots."
        )
