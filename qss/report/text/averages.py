"""The parts of a summary that give named failures and averages.

A protocol may name its kinds of failure, and quantities to average over shots. The costs of a shot
(`COSTS`) are averaged along with them, and come first in `Point.averages`. They are printed only
with `details`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from qss.model.decoding.gaps import CUT_NAMES
from qss.model.protocol import COSTS
from qss.report.terminal import one_line
from qss.results.result import Point, Result
from qss.results.upper_limit import upper_limit

MOST_DIGITS = 6


def named_rows(result: Result, details: bool) -> Iterator[tuple[str, str]]:
    """The summary's rows for a result of one point, each as a label and its text."""
    (point,) = map(_without_gap_curve, result.points)
    for name, rate in point.failures.items():
        low, high = max(0, rate["p_L"] - rate["sigma_L"]), min(1, rate["p_U"] + rate["sigma_U"])
        limit = upper_limit(rate["p_L"], rate["p_U"], rate["sigma_U"])
        text = f"{rate['p_hat']:.4e}, within [{low:.4e}, {high:.4e}]"
        if not rate["p_L"]:
            text = f"below {limit:.2e}"
        elif limit > high:
            text += f"; upper limit {limit:.2e}"
        yield "failing as", f"{one_line(name)}: {text}"
    if details and point.averages:
        costs = (f"{_average(point, name)} {name.replace('_', '-', 1)}" for name in COSTS)
        yield "a shot takes", ", ".join(costs).replace("_", " ")
    for name in list(point.averages)[len(COSTS) :]:
        yield "average of", f"{one_line(name)}: {_average(point, name)}"
    if any(tally.counts.given_up for tally in result.averages):
        yield "averages", "none: some shots loop until another fault, so use --method mc"


def position_cells(point: Point, varied: Sequence[str]) -> list[str]:
    """The first cells of a point's row: the rates of the `varied` parameters, or else p."""
    return [f"{rate:.3e}" for rate in [point.rates[name] for name in varied] or [point.p]]


def named_cells(
    points: list[Point], varied: Sequence[str] = (), details: bool = False
) -> list[list[str]]:
    """A header and a row for each of several points, or nothing if there would be no columns."""
    first = _without_gap_curve(points[-1])
    averages = [name for name in first.averages if details or name not in COSTS]
    if not (first.failures or averages):
        return []
    rows = [
        [
            *position_cells(point, varied),
            *(_rate(point.failures[name]) for name in first.failures),
            *(_average(point, name) if point.averages else "-" for name in averages),
        ]
        for point in points
    ]
    return [[*(varied or ["p"]), *first.failures, *averages], *rows]


def _without_gap_curve(point: Point) -> Point:
    """The point without the entries that hold its gap curve, which has files of its own."""
    cuts = set(CUT_NAMES.values())
    return point._replace(
        failures={name: rate for name, rate in point.failures.items() if name not in cuts},
        averages={name: mean for name, mean in point.averages.items() if name not in cuts},
    )


def _rate(rate: dict[str, float]) -> str:
    """A named failure's rate with its uncertainty, or its upper limit if none was seen."""
    if not rate["p_L"]:
        return f"below {upper_limit(rate['p_L'], rate['p_U'], rate['sigma_U']):.1e}"
    half = (rate["sigma_L"] + rate["sigma_U"] + rate["p_U"] - rate["p_L"]) / 2
    return f"{rate['p_hat']:.3e} +- {half:.1e}"


def _average(point: Point, name: str) -> str:
    """A mean and its error bar, with only as many digits as the error bar justifies."""
    mean, sigma = point.averages[name]["mean"], point.averages[name]["sigma"]
    if not sigma:
        return f"{mean:.10g}"
    whole = math.floor(math.log10(abs(mean))) + 1 if mean else 1
    digits = whole - math.floor(math.log10(sigma))
    return f"{mean:.{max(1, whole, min(digits, MOST_DIGITS))}g} +- {float(f'{sigma:.1g}'):g}"
