"""Print every figure beside its target, and draw out/performance.png.

Usage: python -m benchmarks [GROUP...]. Nothing else should be running.
"""

import contextlib
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import jobs, scaling, speed
from benchmarks.measure import Figure
from qss.report.figures import figure
from qss.results.format import versions

GROUPS = [speed.throughput, speed.commands, scaling.scaling, jobs.workers, jobs.merging, jobs.kills]


def plot(figures: list[Figure], path: Path) -> None:
    shown = [item for item in figures if item.target < 1][::-1]
    with figure(path, 7.5, 3.8) as made:
        axes = made.add_subplot(
            xscale="log", xlabel="shots a second, relative to Stim (1 = as fast)"
        )
        names = [item.work for item in shown]
        axes.bar_label(axes.barh(names, [item.ratio for item in shown], height=0.6), fmt=" %.2f")
        axes.plot([item.target for item in shown], names, "k|", markersize=18, label="target")
        axes.axvline(1, color="0.4", linestyle=":")
        axes.set_xlim(0.05, 2.5 * max(item.ratio for item in shown))
        axes.legend(loc="upper right")


def main() -> None:
    out = Path("out").resolve()
    out.mkdir(exist_ok=True)
    print(
        platform.machine(), *(f"{name} {version}" for name, version in versions().items()), sep=", "
    )
    print("| Work | Measured | Ratio | Target |\n|---|---|---|---|")
    for group in GROUPS:
        if sys.argv[1:] and group.__name__ not in sys.argv[1:]:
            continue
        figures = []
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for item in group():
                print(item, flush=True)
                figures.append(item)
        if group is speed.throughput:
            plot(figures, out / "performance.png")


main()
