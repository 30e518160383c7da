"""`qss sweep`: the failure rate over a range of physical error rates, with plots and CSV files.

The command has one curve for each input and each choice of --set (see `curves.py`). It checks all
its options and output files before it samples the first curve, so that a mistake costs no time.
With --vary it calls `qss.scan` for each curve, and otherwise `qss.sweep`.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from qss import api
from qss.cli import numbers, options, output
from qss.cli.advice import Command
from qss.cli.breakdown import Breakdown, BreakdownPlot
from qss.cli.curves import Curve, base_name, check_rounds, default_ending, read_curves, result_files
from qss.cli.numbers import REAL, WHOLE
from qss.cli.options import (
    Loading,
    OptionGroup,
    Sampling,
    output_option,
    protocol_argument,
    range_option,
)
from qss.errors import InputError, Place
from qss.jobs.checkpoint import reserving
from qss.jobs.options import RunOptions, fill_task, output_of, task_of
from qss.methods import registry
from qss.report import csv_files, terminal
from qss.report.plots import figures, scaling_plot, scan_plot, trace_plot
from qss.report.plots.breakdown_plot import plot_breakdown
from qss.report.progress import progress_display
from qss.results.files import Output, check_together
from qss.results.result import Result
from qss.studies.scanning import Scan

_REPORT_FILES = ("csv", "sinter_csv", "plot", "trace", "breakdown_plot")


@dataclass
class RangeOptions(OptionGroup):
    """The options that say at which physical error rates to sample and to evaluate."""

    pmin: str | None = None
    pmax: str | None = None
    points: int | None = None
    sample_at: float | None = None
    compare_mc: int | None = None
    vary: list[str] | None = None
    sample_each: bool = False


@dataclass
class Reports(OptionGroup):
    """The options that name the plots and CSV files to write."""

    plot: Path | None = None
    trace: Path | None = None
    breakdown_plot: Path | None = None
    csv: Path | None = None
    sinter_csv: Path | None = None
    dpi: float | None = None

    def outputs(self, task: int | None, inputs: tuple[Path, ...]) -> dict[str, Output]:
        """Check the named files, and return them by option. None may replace one of `inputs`."""
        pictures = (self.plot, self.trace, self.breakdown_plot)
        figures.check_pictures([path for path in pictures if path], self.dpi)
        paths = {name: path for name in _REPORT_FILES if (path := getattr(self, name))}
        return {name: Output(fill_task(path, task), inputs=inputs) for name, path in paths.items()}

    def write(self, outputs: dict[str, Output], results: Sequence[Result]) -> None:
        if "csv" in outputs:
            csv_files.write_points(results, outputs["csv"])
        if "sinter_csv" in outputs:
            csv_files.write_sinter(results, outputs["sinter_csv"])
        if "plot" in outputs:
            scaling_plot.plot_scaling(results, outputs["plot"], self.dpi)
        if "trace" in outputs:
            trace_plot.plot_trace(results, outputs["trace"], self.dpi)
        if "breakdown_plot" in outputs:
            plot_breakdown(results, outputs["breakdown_plot"], self.dpi)

    def write_scans(self, outputs: dict[str, Output], scans: Sequence[Scan]) -> None:
        if "csv" in outputs:
            csv_files.write_scans(scans, outputs["csv"])
        if "plot" in outputs:
            scan_plot.plot_scans(scans, outputs["plot"], self.dpi)


def sweep_command(
    context: typer.Context,
    inputs: Annotated[
        list[str],
        protocol_argument(
            metavar="PROTOCOL|RESULT.json...", help="Protocols to sample, or results to evaluate."
        ),
    ],
    pmin: Annotated[
        str | None, range_option("--pmin", metavar="P", help="The lowest p. Default: 1e-6.")
    ] = None,
    pmax: Annotated[
        str | None,
        range_option(
            "--pmax", metavar="P", help="The highest p. Default: 1e-2, or the circuits' own."
        ),
    ] = None,
    points: Annotated[
        int | None,
        range_option(
            "--points", metavar="N", help="How many log-spaced points. Default: 25.", **WHOLE
        ),
    ] = None,
    sample_at: Annotated[
        float | None,
        range_option(
            "--sample-at", metavar="P", help="The p to sample at. Default: --pmax.", **REAL
        ),
    ] = None,
    compare_mc: Annotated[
        int | None,
        range_option(
            "--compare-mc",
            metavar="SHOTS",
            help="Add Monte Carlo points of this many shots each.",
            **WHOLE,
        ),
    ] = None,
    vary: Annotated[
        list[str] | None,
        range_option(
            "--vary",
            metavar="NAME",
            help="Sweep this noise parameter, or p1,p2. The rest stay at --pmax.",
        ),
    ] = None,
    sample_each: Annotated[
        bool, range_option("--sample-each", help="With --vary, sample every point on its own.")
    ] = False,
    shots: options.Shots = None,
    method: options.MethodName = registry.AUTO,
    criterion: options.CriterionName = None,
    target_eta: options.TargetEta = None,
    target_rel: options.TargetRel = None,
    max_seconds: options.MaxSeconds = None,
    seed: options.RandomSeed = None,
    budget: options.ExactBudget = None,
    proof: options.ProofPath = None,
    backend: options.BackendName = "auto",
    workers: options.Workers = None,
    task: options.TaskIndex = None,
    resume: options.Resume = False,
    checkpoint_seconds: options.CheckpointSeconds = None,
    out: options.ResultPath = None,
    force: options.Force = False,
    per: options.PerRounds = None,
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
    plot: Annotated[
        Path | None,
        output_option("--plot", metavar="FILE", help="Plot the rates: .png, .svg or .pdf."),
    ] = None,
    trace: Annotated[
        Path | None,
        output_option("--trace", metavar="FILE", help="Plot eta and the subsets against shots."),
    ] = None,
    csv: Annotated[
        Path | None, output_option("--csv", metavar="FILE", help="Write the points as CSV.")
    ] = None,
    sinter_csv: Annotated[
        Path | None,
        output_option("--sinter-csv", metavar="FILE", help="Write the MC counts for sinter."),
    ] = None,
    breakdown: Breakdown = False,
    breakdown_plot: BreakdownPlot = None,
    dpi: options.Dpi = None,
    fail_above: options.FailAbove = None,
    details: output.Details = False,
    as_json: options.AsJson = False,
) -> None:
    """Find the failure rate across a range of p, from one sampling or from a saved result.

    With no output option it writes NAME-sweep.json and NAME-sweep.png.
    """
    span, reports = RangeOptions.among(locals()), Reports.among(locals())
    sampling, loading = Sampling.among(locals()), Loading.among(locals())
    output.check_limit(fail_above)
    _check_vary(span, reports)
    curves = read_curves(inputs, loading, sampling)
    if not (as_json or sampling.out or sampling.resume or reports.given_flags(_REPORT_FILES)):
        ending = default_ending(curves)
        reports.plot = Path(f"{base_name(curves[0])}{ending}.png")
        if span.vary:
            reports.csv = reports.plot.with_suffix(".csv")
        else:
            sampling.out = f"{{name}}{ending}.json"
    if reports.sinter_csv and not span.compare_mc:
        _require_mc(curves, sampling)
    read = tuple(path for curve in curves for path in curve.inputs)
    outs = result_files(sampling.out, curves)
    rounds = sampling.rounds([curve.position for curve in curves])
    check_rounds(curves, rounds)
    breakdown = breakdown or breakdown_plot is not None
    jobs: list[RunOptions] = [
        sampling.as_options(per) | {"out": path, "breakdown": breakdown}
        for per, path in zip(rounds, outs, strict=True)
    ]
    result_outputs = [
        output_of(job, read, resumable=not isinstance(curve.source, Result))
        for curve, job in zip(curves, jobs, strict=True)
    ]
    files = reports.outputs(task_of(jobs[0]), read)
    check_together([*files.values(), *filter(None, result_outputs)])

    command = Command.of(context, inputs)
    if span.vary:
        scans = _scan(curves, jobs, span)
        results = [result for scan in scans for result in scan.results]
        reports.write_scans(files, scans)
        output.print_scans(scans, as_json, details, command)
        to_limit = [(scan.results, scan.points) for scan in scans]
    else:
        with ExitStack() as stack:
            for save in filter(
                None, result_outputs
            ):  # all at once, so that no later job is refused
                stack.enter_context(reserving(save, terminal.warn))
            results = _sweep(curves, jobs, span, as_json)
        reports.write(files, results)
        chosen = [sampling.automatic and not isinstance(c.source, Result) for c in curves]
        output.print_results(results, as_json, chosen, details=details, command=command)
        to_limit = [([result], result.points) for result in results]
    saved = [result.path for result in results] if sampling.out else []
    if written := [*output.abridged(saved), *(str(file.path) for file in files.values())]:
        terminal.note(f"Saved in {', '.join(written)}.")
    for sampled, curve_points in to_limit:
        output.enforce_limit(sampled, curve_points, fail_above)


def _sweep(
    curves: Sequence[Curve], jobs: Sequence[RunOptions], span: RangeOptions, as_json: bool
) -> list[Result]:
    """Sample or evaluate each curve over a range of p. `jobs` has the options of each curve."""
    samples = not all(isinstance(curve.source, Result) for curve in curves)
    results = []
    for curve, job in zip(curves, jobs, strict=True):
        only_evaluated = samples and isinstance(curve.source, Result)
        with output.printing_if_stopped(as_json), progress_display(curve.name) as progress:
            result = api.sweep(
                curve.source,
                pmin=None if span.pmin is None else numbers.real("--pmin", span.pmin),
                pmax=numbers.rates("--pmax", span.pmax),
                points=span.points,
                sample_at=None if only_evaluated else span.sample_at,
                compare_mc=None if only_evaluated else span.compare_mc,
                **(job | {"progress": progress}),
            )
        results.append(result)
    return results


def _scan(curves: Sequence[Curve], jobs: Sequence[RunOptions], span: RangeOptions) -> list[Scan]:
    """Sample each curve against the noise parameters that --vary names."""
    protocols = []
    for curve in curves:
        if isinstance(curve.source, Result):
            raise InputError(
                "--vary needs a protocol, since a result keeps the proportions that were sampled",
                "Repeat the first command with --resume.",
                Place(curve.source.path),
            )
        protocols.append(curve.source)
    varied = [name.strip() for names in span.vary or () for name in names.split(",")]
    scans = []
    for curve, protocol, job in zip(curves, protocols, jobs, strict=True):
        with progress_display(curve.name) as progress:
            scan = api.scan(
                protocol,
                varied,
                pmin=numbers.rates("--pmin", span.pmin),
                pmax=numbers.rates("--pmax", span.pmax),
                points=span.points,
                sample_each=span.sample_each,
                **(job | {"progress": progress}),
            )
        scans.append(scan)
    return scans


def _check_vary(span: RangeOptions, reports: Reports) -> None:
    """Refuse the options that need --vary without it, and those that cannot go with it."""
    if span.sample_each and not span.vary:
        raise InputError("--sample-each is for --vary", "To sample every p, use --method mc.")
    unfit = span.given_flags(["sample_at", "compare_mc"])
    unfit += reports.given_flags(["trace", "sinter_csv", "breakdown_plot"])
    if span.vary and unfit:
        raise InputError(f"{unfit[0]} does not go with --vary", "Leave out one of them.")


def _require_mc(curves: Sequence[Curve], sampling: Sampling) -> None:
    """Make sure that every curve has direct Monte Carlo counts, for --sinter-csv.

    If the method was left to qss, this sets it to `mc`.
    """
    if sampling.automatic:
        sampling.method = registry.DIRECT
    for source in (curve.source for curve in curves):
        if isinstance(source, Result) and source.mc_points:
            continue
        if (source if isinstance(source, Result) else sampling).method != registry.DIRECT:
            raise InputError(
                "--sinter-csv needs Monte Carlo counts", "Use --method mc or --compare-mc."
            )
