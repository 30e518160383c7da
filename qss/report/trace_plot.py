"""How a run converged: eta and its parts against shots, and the subsets that were chosen."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qss.errors import InputError, Place
from qss.report.figures import figure
from qss.report.scaling_plot import labels
from qss.results.result import Result

_MOST_WEIGHTS = 10


def plot_trace(results: Sequence[Result], path: Path) -> None:
    for result in results:
        if not result.trace:
            raise InputError(
                "a merged result has no history for --trace",
                "Trace one of its parts.",
                Place(result.path),
            )
    with figure(path, 6.5 * len(results), 7) as made:
        grid = made.subplots(2, len(results), sharex="col", squeeze=False)
        for (above, below), result, name in zip(grid.T, results, labels(results), strict=True):
            above.set_title(f"{name}: {result.criterion or result.method} at $p$ = {result.pmax:g}")
            draw_uncertainty(above, result)
            _draw_choices(below, result)


def draw_uncertainty(axes: Any, result: Result) -> None:
    shots, sigma_L, sigma_U, delta = np.array(
        [(r.shots, r.sigma_L, r.sigma_U, r.delta) for r in result.trace]
    ).T
    eta = sigma_L + sigma_U + delta
    curves = [
        (eta, r"$\eta$", "k.-"),
        (sigma_L, r"$\sigma_L$", "C0-"),
        (sigma_U, r"$\sigma_U$", "C1--"),
        (delta, r"$\delta$", "C2-."),
    ]
    axes.set(xscale="log", yscale="log", ylabel="uncertainty")
    for values, label, style in curves:
        axes.plot(shots, np.where(values > 0, values, np.nan), style, label=label)
    if eta.min() > 0:
        axes.set_ylim(eta.min() / 300, eta.max() * 3)
    axes.grid(alpha=0.25)
    axes.legend()


def _draw_choices(axes: Any, result: Result) -> None:
    axes.set(xlabel="shots", ylabel="share of each round's shots", ylim=(0, 1))
    width = max(len(round.by_weight) for round in result.trace)
    totals = np.array(
        [np.pad(round.by_weight, (0, width - len(round.by_weight))) for round in result.trace]
    )
    if not totals.any():
        axes.text(0.5, 0.5, "Monte Carlo chooses no subsets", ha="center", transform=axes.transAxes)
        return
    rounds = np.diff(totals, axis=0, prepend=0)
    shares = rounds / np.maximum(rounds.sum(axis=1, keepdims=True), 1)
    shots = [round.shots for round in result.trace]
    edges = [shots[0] / 2, *shots]
    used = np.flatnonzero(totals[-1])
    below = np.zeros(len(shares))
    for group in np.array_split(used, min(len(used), _MOST_WEIGHTS)):
        above = below + shares[:, group].sum(axis=1)
        label = str(group[0]) if len(group) == 1 else f"{group[0]} to {group[-1]}"
        axes.stairs(above, edges, baseline=below, fill=True, label=label)
        below = above
    axes.legend(
        title="faults in the shot",
        loc="upper center",
        bbox_to_anchor=(0.5, -0.18),
        ncols=5,
        frameon=False,
    )
