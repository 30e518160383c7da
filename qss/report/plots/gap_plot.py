"""The plot of `--gap-curve`: the failure rate of the kept shots against their share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qss.report.plots.figures import figure, literal, palette
from qss.report.plots.rate_axes import INK, LIMIT_LABEL, limit_style
from qss.results.files import Output
from qss.results.upper_limit import upper_limit
from qss.studies.gap_curve import GapPoint

_LABELLED_EVERY = 10  # decibels


def plot_gap_curve(
    curve: Sequence[GapPoint], title: str, output: Output, dpi: float | None = None
) -> None:
    """Write a figure with a curve for each p."""
    rates = list(dict.fromkeys(point.p for point in curve))
    with figure(output, 6.5, 4.5, dpi) as made:
        axes = made.subplots()
        for p, color in zip(rates, palette(len(rates)), strict=True):
            _draw(axes, [point for point in curve if point.p == p], color)
        axes.set(title=literal(title), yscale="log")
        axes.set(xlabel="share of shots kept", ylabel="failure rate of the kept shots")
        axes.margins(0.1)  # room for the cuts' labels and a limit's arrow
        axes.grid(alpha=0.25)
        if not all(point.rate for point in curve):
            axes.plot([], [], color=INK, label=LIMIT_LABEL, **limit_style(in_legend=True))
        if curve:
            axes.legend()


def _draw(axes: Any, curve: list[GapPoint], color: Any) -> None:
    """Draw the cuts that have failures, and an upper limit at the first that has none."""
    seen = [point for point in curve if point.rate > 0]
    axes.errorbar(
        [point.kept for point in seen],
        [point.rate for point in seen],
        [[max(0, x.rate - x.low) for x in seen], [max(0, x.high - x.rate) for x in seen]],
        [point.sigma_kept for point in seen],
        fmt="o-",
        markersize=3,
        linewidth=1,
        color=color,
        label=f"$p$ = {curve[0].p:g}",
    )
    for point in seen:
        if point.min_gap % _LABELLED_EVERY == 0:
            _label_cut(axes, point)
    if limit := next((point for point in curve if not point.rate), None):
        axes.plot(limit.kept, _top(limit), color=color, **limit_style())
        _label_cut(axes, limit)


def _top(point: GapPoint) -> float:
    """The top of a cut's error bar, or its upper limit if it has no failure."""
    return point.high if point.rate else upper_limit(0, 0, point.high)


def _label_cut(axes: Any, point: GapPoint) -> None:
    where = (point.kept, _top(point))
    axes.annotate(f"{point.min_gap} dB", where, (-4, 3), textcoords="offset points", ha="right")
