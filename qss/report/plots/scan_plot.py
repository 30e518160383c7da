"""The plot of `qss sweep --vary`: curves against one noise parameter, or heat maps against two."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qss.bits import Floats
from qss.report.labels import labels, rate_name
from qss.report.plots import rate_axes
from qss.report.plots.figures import figure, literal, palette, shown_figure
from qss.report.text.advice import is_wider_than_rate
from qss.report.text.studies import held_text
from qss.results.files import Output
from qss.results.upper_limit import upper_limit
from qss.studies.scanning import Scan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAPS_IN_A_ROW = 3
_HATCH = "///"


def plot_scans(scans: Sequence[Scan], output: Output, dpi: float | None = None) -> None:
    """Save a plot with one curve, or one heat map, for each scan."""
    with figure(output, *_size(scans), dpi) as canvas:
        _draw(canvas, scans)


def scans_figure(scans: Sequence[Scan]) -> Figure:
    """The same plot, as a figure that is not saved."""
    with shown_figure(*_size(scans)) as canvas:
        _draw(canvas, scans)
    return canvas


def _rows_and_columns(maps: int) -> tuple[int, int]:
    return math.ceil(maps / _MAPS_IN_A_ROW), min(maps, _MAPS_IN_A_ROW)


def _size(scans: Sequence[Scan]) -> tuple[float, float]:
    """The figure's width and height in inches."""
    if len(scans[0].axes) == 1:
        return 7, 5
    rows, columns = _rows_and_columns(len(scans))
    return 1.5 + 4.8 * columns, 0.4 + 4.6 * rows


def _draw(canvas: Figure, scans: Sequence[Scan]) -> None:
    if len(scans[0].axes) == 1:
        _draw_curves(canvas.add_subplot(), scans)
        return
    rows, columns = _rows_and_columns(len(scans))
    _draw_maps(canvas, [canvas.add_subplot(rows, columns, n + 1) for n in range(len(scans))], scans)


def _draw_curves(axes: Any, scans: Sequence[Scan]) -> None:
    results = [scan.results[0] for scan in scans]
    plot = rate_axes.RatePlot(axes, [point for scan in scans for point in scan.points])
    axes.set(xlabel=literal(next(iter(scans[0].axes))), ylabel=rate_name(results))
    for scan, name, color in zip(scans, labels(results), palette(len(scans)), strict=True):
        plot.curve(scan.points, color, literal(name), scan.results)
    if len(held_texts := {held_text(scan) for scan in scans} - {""}) == 1:
        axes.set_title(literal(f"at {held_texts.pop()}"))
    plot.finish()


def _draw_maps(canvas: Any, panels: Sequence[Any], scans: Sequence[Scan]) -> None:
    """Draw each scan's heat map in its own panel, all with one scale of colours."""
    # matplotlib is slow to load, so it is imported only for drawing.
    from matplotlib.colors import LogNorm
    from matplotlib.patches import Patch

    results, maps = [scan.results[0] for scan in scans], [_shown_rates(scan) for scan in scans]
    positive = np.concatenate([rates[rates > 0] for rates in maps])
    norm = LogNorm(*((positive.min(), positive.max()) if len(positive) else (0.1, 1)))
    for axes, scan, rates, name in zip(panels, scans, maps, labels(results), strict=True):
        mesh = _draw_map(axes, scan, rates, norm)
        held = held_text(scan)
        axes.set_title(literal(name, 50) + f"\nat {literal(held, 55)}" * bool(held), size=10)
    canvas.colorbar(mesh, ax=panels, label=rate_name(results))
    if any(is_wider_than_rate(point) for scan in scans for point in scan.points):
        key = Patch(facecolor="none", edgecolor="0.3", hatch=_HATCH)
        canvas.legend([key], ["only an upper limit"], loc="outside lower center", frameon=False)


def _shown_rates(scan: Scan) -> Floats:
    """The rate to colour each cell by, indexed by the first and then the second parameter.

    Where too few failures were seen for an estimate, this is the upper limit.
    """
    rates = [
        upper_limit(x.p_L, x.p_U, x.sigma_U) if is_wider_than_rate(x) else x.p_hat
        for x in scan.points
    ]
    return np.reshape(rates, [len(axis) for axis in scan.axes.values()])


def _draw_map(axes: Any, scan: Scan, rates: Floats, norm: Any) -> Any:
    """Draw one heat map, hatch the cells that are only upper limits, and return the mesh."""
    # matplotlib is slow to load, so it is imported only for drawing.
    from matplotlib.patches import Rectangle

    (x_name, xs), (y_name, ys) = scan.axes.items()
    x_edges, y_edges = _edges(xs), _edges(ys)
    axes.set(xscale="log", yscale="log", xlabel=literal(x_name), ylabel=literal(y_name))
    mesh = axes.pcolormesh(x_edges, y_edges, rates.T, norm=norm, cmap="viridis")
    too_wide = np.reshape([is_wider_than_rate(point) for point in scan.points], rates.shape)
    for i, j in np.argwhere(too_wide):
        corner, size = (x_edges[i], y_edges[j]), (np.diff(x_edges)[i], np.diff(y_edges)[j])
        axes.add_patch(Rectangle(corner, *size, fill=False, hatch=_HATCH, color="w", linewidth=0))
    logs = np.ma.log10(np.ma.masked_array(rates, too_wide))
    if min(rates.shape) > 1 and logs.count():
        _draw_decades(axes, np.log10(xs), np.log10(ys), logs)
    return mesh


def _draw_decades(axes: Any, xs: Floats, ys: Floats, logs: Any) -> None:
    """Draw a contour at each power of ten. All three arrays hold logarithms to base 10."""
    # matplotlib is slow to load, so it is imported only for drawing.
    from matplotlib.transforms import Affine2D

    if decades := range(math.ceil(logs.min()), math.floor(logs.max()) + 1):
        flat = Affine2D() + axes.transLimits + axes.transAxes
        style = {"colors": "w", "linewidths": 0.8, "linestyles": "solid", "transform": flat}
        lines = axes.contour(xs, ys, logs.T, levels=[*decades], **style)
        axes.clabel(lines, fmt=lambda level: f"$10^{{{level:.0f}}}$", fontsize=8)


def _edges(centres: Sequence[float]) -> Floats:
    """The boundaries of the cells around these log-spaced centres."""
    step = (centres[-1] / centres[0]) ** (1 / (len(centres) - 1)) if len(centres) > 1 else 2
    return np.array([*centres, centres[-1] * step]) / step**0.5
