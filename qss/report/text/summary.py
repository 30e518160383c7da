"""The text that sums up a result: the failure rate, what was run, and advice on its interval.

At one sigma the rate lies in [p_L - sigma_L, p_U + sigma_U]. The gap delta = p_U - p_L comes from
what was not sampled, and eta is the whole width. A *row* is a pair of a label and its text. The
phrases that differ between methods come from the methods' registry.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from qss.methods import registry
from qss.report.labels import settings_text
from qss.report.terminal import one_line, table
from qss.report.text.advice import advice_text, interval_advice
from qss.report.text.averages import named_cells, named_rows, position_cells
from qss.results.legacy.old_results import UNCHECKED_MODEL_CAUTION
from qss.results.result import Point, Result
from qss.results.upper_limit import upper_limit

DIRECT_TITLE = "Direct Monte Carlo:"

_NARROW = 1e-5  # smaller relative widths are printed as <0.001%
_FAR_BELOW = 20  # a decoder's weights serve well until p is about this many times lower
_MOST_SUBSETS = 15


def summary(
    result: Result,
    *,
    chosen_by_auto: bool = False,
    details: bool = False,
    follow_up: Sequence[str] = (),
) -> str:
    """The whole summary, as `qss run` and `qss sweep` print it.

    `details` adds the costs of a shot. The lines of `follow_up` are printed below the advice.
    """
    parts = [
        "\n".join([headline(result, chosen_by_auto), *labelled(summary_rows(result, details))])
    ]
    if len(result.points) > 1:
        parts += map(
            number_table, (point_cells(result.points), named_cells(result.points, (), details))
        )
    if result.mc_points:
        parts.append(f"{DIRECT_TITLE}\n{number_table(point_cells(result.mc_points))}")
    parts += [advice_text(interval_advice(result), follow_up), *failing_shots(result)]
    return "\n\n".join(filter(None, parts))


def headline(result: Result, chosen_by_auto: bool = False) -> str:
    method = result.method + (f" with {result.criterion}" if result.criterion else "")
    shots = f"{result.shots:,} shots of " * registry.find(result.method).takes_shots
    return (
        f"{one_line(result.protocol)}: {shots}{method}"
        f"{' (chosen by auto)' * chosen_by_auto} in {result.seconds:.2f} s"
        f"{'' if result.finished else ', unfinished'}"
    )


def summary_rows(result: Result, details: bool = False) -> list[tuple[str, str]]:
    """The rows below the headline: first the answer, and then what it rests on."""
    if len(result.points) == 1:
        rows = [*_point(result), *named_rows(result, details)]
    else:
        rows = [*_threshold(result)]
    rows += _setting(result)
    if not result.tallies[0].gives_bounds:
        rows.append(("method", "this is an estimate and not a bound, so p_L equals p_U"))
    return [*rows, *result.tallies[0].notes(result.grid).rows]


def failing_shots(result: Result) -> list[str]:
    """A paragraph for each shot of --explain."""
    return [
        "\n  ".join([f"Failing shot {number}:", *str(witness).splitlines()])
        for number, witness in enumerate(result.explanations, 1)
    ]


def number_table(cells: Sequence[Sequence[str]]) -> str:
    """The cells, whose first row is the header, in columns that are flush right."""
    return table([], cells, ())


def labelled(rows: Iterable[tuple[str, str]]) -> list[str]:
    """The rows as indented lines, with their texts aligned."""
    return [f"  {label:<15} {text}" for label, text in rows]


def per_round_rows(result: Result) -> Iterator[tuple[str, str]]:
    """Under --per, the row that says how a shot's rate was converted to a round's."""
    rounds, flips = result.study.per, result.study.flips
    if not rounds:
        return
    if not flips:
        formula = f"1 - (1 - P)^(1/{rounds:g}) for a shot's rate P, as if no two failures cancel"
    elif flips == 1:
        formula = (
            f"(1 - (1 - 2 P)^(1/{rounds:g})) / 2 for a shot's rate P, as in sinter: flips cancel"
        )
    else:
        formula = f"sinter's for {rounds:g} rounds and {flips} observables, whose flips cancel"
    yield "per round", f"failure rates are {formula}"


def subset_table(result: Result) -> str:
    """The table of `qss show` that says which sets of shots p_L and delta come from."""
    tally = result.tallies[-1]
    bounds = tally.bounds(tally.target_p)

    def share(part: float, whole: float) -> str:
        return f"{part / whole:.1%}" if whole else "-"

    if not tally.gives_bounds:
        parts = [[share(row.p_L, bounds.p_L), row.label] for row in tally.subsets(_MOST_SUBSETS)]
        return f"The failures at p = {tally.target_p:g}:\n{table(['share', 'with'], parts, [1])}"

    rows = [
        [
            f"{row.shots:,}",
            f"{row.failures:,}",
            f"{row.failures / row.shots:.3g}" if row.shots else "-",
            f"{row.mass:.3e}",
            share(row.p_L, bounds.p_L),
            share(row.delta, bounds.delta),
            row.label if len(row.label) < 200 else f"... {row.label[-196:]}",
        ]
        for row in tally.subsets(_MOST_SUBSETS)
    ]
    last = registry.find(result.method).wording.subset_heading
    header = ["shots", "failures", "rate", "probability", "of p_L", "of delta", last]
    title = f"The heaviest at p = {tally.p:g}" + ", in a whole shot" * bool(result.study.per)
    return f"{title}:\n{table(header, rows, left=[header.index(last)])}"


def _setting(result: Result) -> Iterator[tuple[str, str]]:
    """The rows on what was run: settings, noise, decoder and fault tolerance."""
    subject = result.subject
    if result.study.settings:
        yield "set", one_line(settings_text(result))
    noise = one_line(subject.noise)
    if subject.written_at:
        noise = "the circuits' own" if noise == "none" else noise
        noise += f", written at p = {subject.written_at:g}"
    rates = ", ".join(f"{name} = {m * result.pmax:.6g}" for name, m in subject.parameters.items())
    sampled = "each point" if len(result.tallies) > 1 else one_line(rates) or f"p = {result.pmax:g}"
    gives_bounds = result.tallies[0].gives_bounds
    method = registry.find(result.method)
    yield "noise", f"{noise}; {method.wording.rates_prefix} {sampled}"
    if subject.decoder:
        model = f", with its model at p = {result.pmax:g}" * (not gives_bounds)
        if model and min(result.grid) < result.pmax / _FAR_BELOW:
            model += "; one built lower, with --sample-at, can do far better at the lowest p"
        yield "decoder", one_line(subject.decoder) + model
    if result.model_unchecked:
        yield "caution", UNCHECKED_MODEL_CAUTION
    tolerance = subject.fault_tolerance
    if tolerance.status != "none":
        is_proved = tolerance.status == "proved"
        how = "proved" if is_proved else "declared only; see `qss verify --out`, and --proof"
        length = f", L = {tolerance.L}" if tolerance.L else ""
        yield "tolerance", f"t = {tolerance.t}{length} ({how})"
    elif method.uses_tolerance:
        yield "tolerance", "none is known; if there is one, declare it for tighter bounds"
    yield from per_round_rows(result)


def _point(result: Result) -> Iterator[tuple[str, str]]:
    """The rows on the failure rate, for a result of one point."""
    if not registry.find(result.method).takes_shots:
        yield from _exact_point(result)
        return
    point = result.points[0]
    low, high = max(0, point.p_L - point.sigma_L), min(1, point.p_U + point.sigma_U)
    limit = upper_limit(point.p_L, point.p_U, point.sigma_U)
    at = f" at p = {point.p:g}" * (point.p != result.pmax)
    if point.p_L or not high:
        rate = f"{point.p_hat:.4e}{at}, within [{low:.4e}, {high:.4e}]"
    else:
        rate = f"no failure seen{at}; below {limit:.2e}"
    yield "failure rate", f"{rate} at one sigma" + ", per round" * bool(result.study.per)
    if result.tallies[0].gives_bounds and point.p_L and limit > high:
        yield (
            "upper limit",
            f"{limit:.2e}, since the interval allows too little for unseen failures",
        )
    uncertainty = f"eta = {point.eta:.2e} ({_relative(point)} of p_hat)"
    if result.tallies[0].gives_bounds:
        yield (
            "bounds",
            f"p_L = {point.p_L:.4e} +- {point.sigma_L:.1e}, "
            f"p_U = {point.p_U:.4e} +- {point.sigma_U:.1e}",
        )
        yield "uncertainty", f"{uncertainty}, delta = {point.delta:.1e}"
    else:
        yield "uncertainty", f"sigma = {point.sigma_U:.2e}, {uncertainty}"
    if result.tallies[0].design.can_discard:
        yield "discarded", f"{100 * point.discard:.4g}% +- {100 * point.sigma_discard:.2g}%"
    if len(point.observables) > 1:
        yield "by observable", ", ".join(f"{rate:.3e}" for rate in point.observables)


def _threshold(result: Result) -> Iterator[tuple[str, str]]:
    """The row on the pseudothreshold, for a sweep."""
    if found := result.pseudothreshold:
        yield "pseudothreshold", f"{found.p:.3e}, within [{found.low:.3e}, {found.high:.3e}]"
        if not result.tallies[0].any_p:
            yield "", "this leaves out the error of interpolating; more --points make that smaller"
    else:
        yield "pseudothreshold", "the bounds locate none in this range"


def point_cells(points: list[Point], varied: Sequence[str] = ()) -> list[list[str]]:
    """A header, and a row for each point. It starts with p, or with the `varied` parameters."""
    discards = any(point.discard for point in points)
    rows = [
        [
            *position_cells(point, varied),
            *(f"{x:.3e}" for x in (point.p_L, point.p_U)),
            *(f"{x:.1e}" for x in (point.sigma_L, point.sigma_U)),
            _relative(point),
            *[f"{point.discard:.3g}"] * discards,
        ]
        for point in points
    ]
    header = ["p_L", "p_U", "sigma_L", "sigma_U", "eta/p_hat", *["discard"] * discards]
    return [[*(varied or ["p"]), *header], *rows]


def _relative(point: Point) -> str:
    """The interval's width as a percentage of the rate."""
    if not point.p_hat or point.eta > 10 * point.p_hat:
        return ">1000%" if point.eta else "0%"
    if 0 < point.eta < _NARROW * point.p_hat:
        return f"<{_NARROW:.3%}"
    return f"{100 * point.eta / point.p_hat:.3g}%"


def _exact_point(result: Result) -> Iterator[tuple[str, str]]:
    """The rows on a failure rate that was computed without shots, so its interval is certain."""
    point = result.points[0]
    at = f" at p = {point.p:g}" * (point.p != result.pmax) + ", per round" * bool(result.study.per)
    low, high = (
        _rounded_outwards(point.p_L, ROUND_FLOOR),
        _rounded_outwards(point.p_U, ROUND_CEILING),
    )
    rate = f"{point.p_hat:.6e}" if point.p_L or not point.p_U else "no failure found"
    yield "failure rate", f"{rate}{at}, certainly within [{low}, {high}]"
    if point.p_L:
        yield "left out", f"delta = {point.delta:.1e} ({point.delta / point.p_hat:.1e} of p_hat)"
    if result.tallies[0].design.can_discard:
        yield "discarded", f"{100 * point.discard:.6g}%, or up to delta more"
    if len(point.observables) > 1:
        yield "by observable", ", ".join(f"{rate:.6e}" for rate in point.observables)


def _rounded_outwards(bound: float, direction: str) -> str:
    """A bound to seven digits, rounded so that the printed interval is certain too."""
    return f"{float(Context(prec=7, rounding=direction).create_decimal(bound)):.6e}"
