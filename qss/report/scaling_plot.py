"""The failure rate against p, on log-log axes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qss.report.figures import figure, literal
from qss.results.result import Point, Result


def plot_scaling(results: Sequence[Result], path: Path) -> None:
    with figure(path, 7, 5) as made:
        draw_scaling(made.add_subplot(), results)


def draw_scaling(axes: Any, results: Sequence[Result]) -> None:
    every = [point for result in results for point in (*result.points, *result.mc_points)]
    ends = [min(point.p for point in every), max(point.p for point in every)]
    bottom, top = _range(every, ends)
    axes.set(xscale="log", yscale="log", ylim=(bottom, top))
    axes.set(xlabel="physical error rate $p$", ylabel="logical failure rate")
    legend = []
    for index, (result, name) in enumerate(zip(results, labels(results), strict=True)):
        color, prefix = f"C{index}", f"{name}: " * (len(results) > 1)
        if result.method == "mc":
            legend.append((_error_bars(axes, result.points, color, bottom), f"{prefix}Monte Carlo"))
            continue
        lower, upper = _bands(axes, result.points, color, bottom)
        legend += (
            [(lower, name)]
            if prefix
            else [(lower, r"$p_L \pm \sigma_L$"), (upper, r"$p_U \pm \sigma_U$")]
        )
        if result.mc_points:
            bars = _error_bars(axes, result.mc_points, color if prefix else "black", bottom)
            legend.append((bars, f"{prefix}Monte Carlo"))
    if len(results) > 1 and any(result.method != "mc" for result in results):
        for style, label in (("-", r"$p_L \pm \sigma_L$"), ("--", r"$p_U \pm \sigma_U$")):
            legend.append((axes.plot([], [], style, color="0.3")[0], label))
    if any(point.counts and not point.p_L for point in every):
        limit = axes.plot([], [], "v", color="0.2", markerfacecolor="none", markersize=5)[0]
        legend.append((limit, r"no failure seen ($\sigma_U$)"))
    legend.append((axes.plot(ends, ends, ":", color="0.4")[0], "rate $= p$"))
    sampled = {result.pmax for result in results if result.method != "mc"}
    marks = [axes.axvline(p, color="0.6", linestyle="-.", linewidth=1) for p in sampled]
    legend += [(mark, r"$p_\mathrm{max}$ (sampled)") for mark in marks[:1]]
    crossings = [found.p for result in results if (found := result.pseudothreshold)]
    if crossings:
        label = "pseudothreshold" + f" {crossings[0]:.2e}" * (len(results) == 1)
        legend.append(
            (axes.plot(crossings, crossings, "D", color="0.2", markerfacecolor="white")[0], label)
        )
    if len(results) == 1:
        result = results[0]
        axes.set_title(
            f"{literal(result.protocol, 40)}: {result.method}, {result.shots:,} shots"
            + ", unfinished" * (not result.finished)
        )
    axes.grid(alpha=0.25)
    made = axes.legend(
        [handle for handle, _ in legend], [""] * len(legend), loc="lower right", fontsize=9
    )
    # Set afterwards, since a legend drops labels that start with an underscore.
    for text, (_, label) in zip(made.get_texts(), legend, strict=True):
        text.set_text(label)


def labels(results: Sequence[Result]) -> list[str]:
    """Names, with whatever tells equal ones apart."""
    names = [result.protocol for result in results]
    for detail in (lambda r: r.subject.noise, lambda r: r.method, lambda r: Path(r.path).name):
        distinct = Counter(name for name, _ in set(zip(names, map(detail, results), strict=True)))
        names = [
            f"{name}, {detail(result)}" if distinct[name] > 1 else name
            for name, result in zip(names, results, strict=True)
        ]
    return [literal(name, 50) for name in names]


def _range(points: list[Point], ends: list[float]) -> tuple[float, float]:
    lows = [max(point.p_L, point.p_U / 100) or point.sigma_U for point in points]
    highest = max(ends[1], *(point.p_U + point.sigma_U for point in points))
    return min([ends[0], *filter(None, lows)]) / 5, min(1.5, 3 * highest)


def _columns(points: Sequence[Point]) -> Any:
    return np.array([[x.p, x.p_L, x.p_U, x.sigma_L, x.sigma_U] for x in points]).T


def _bands(axes: Any, points: Sequence[Point], color: str, bottom: float) -> list[Any]:
    p, lower, upper, sigma_lower, sigma_upper = _columns(points)
    floor, lines = bottom / 100, []
    axes.fill_between(
        p, np.maximum(lower, floor), np.maximum(upper, floor), color=color, alpha=0.08, linewidth=0
    )
    for bound, sigma, style in ((lower, sigma_lower, "-"), (upper, sigma_upper, "--")):
        band = np.maximum(bound - sigma, floor), np.maximum(bound + sigma, floor)
        axes.fill_between(p, *band, color=color, alpha=0.25, linewidth=0)
        lines += axes.plot(
            p, np.maximum(bound, floor), style + "o" * (len(p) == 1), color=color, linewidth=1.4
        )
    return lines


def _error_bars(axes: Any, points: Sequence[Point], color: str, bottom: float) -> Any:
    """A point with no failure shows as its upper limit, a triangle."""
    p, rate, upper, sigma, _ = _columns(points)
    seen = rate > 0
    none = upper == 0  # a point that has no kept shots is left out
    axes.plot(p[none], sigma[none], "v", color=color, markerfacecolor="none", markersize=5)
    bars = [np.minimum(sigma, rate - bottom / 100)[seen], sigma[seen]]
    return axes.errorbar(
        p[seen], rate[seen], bars, fmt="o", color=color, markersize=3.5, capsize=2, linewidth=1
    )
