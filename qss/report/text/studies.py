"""Text about several results together: where curves cross, and scans of noise parameters."""

from __future__ import annotations

from collections.abc import Sequence

from qss.report.labels import labels, settings_text
from qss.report.terminal import one_line, table
from qss.report.text import summary
from qss.report.text.advice import advice_text, is_wider_than_rate, scan_advice
from qss.report.text.averages import named_cells
from qss.results.result import Result
from qss.results.upper_limit import upper_limit
from qss.studies.crossings import crossings, saturated_from
from qss.studies.scanning import Scan


def describe_crossings(results: Sequence[Result]) -> list[str]:
    """A line for each crossing, and for each pair of curves that saturate before they can cross."""
    names = [one_line(name) for name in labels(results)]
    crossed = [
        f"Crossing at p = {found.p:.3e}, within [{found.low:.3e}, {found.high:.3e}]: "
        f"{names[found.first]} and {names[found.second]}"
        for found in crossings(results)
    ]
    return crossed + [
        f"From p = {p:.3e}, shots fail too often to compare rates per round: "
        f"{names[first]} and {names[second]}"
        for first, second, p in saturated_from(results)
    ]


def describe_scan(scan: Scan, details: bool = False, follow_up: Sequence[str] = ()) -> str:
    """A scan's settings, tables of its rates and averages, and any advice with its `follow_up`."""
    varied = list(scan.axes)
    parts = [
        "\n".join([scan_headline(scan), *summary.labelled(scan_rows(scan))]),
        _map(scan)
        if len(varied) > 1
        else summary.number_table(summary.point_cells(scan.points, varied)),
        summary.number_table(named_cells(scan.points, varied, details)),
        advice_text(scan_advice(scan), follow_up),
    ]
    return "\n\n".join(filter(None, parts))


def scan_headline(scan: Scan) -> str:
    methods = " and ".join(sorted({result.method for result in scan.results}))
    seconds = sum(result.seconds for result in scan.results)
    name = one_line(scan.results[0].protocol)
    return f"{name}: {scan.shots:,} shots of {methods} in {seconds:.2f} s"


def scan_rows(scan: Scan) -> list[tuple[str, str]]:
    """The labelled rows that say what was held, and how the scan was sampled."""
    first = scan.results[0]
    rows = [("noise", one_line(first.subject.noise)), ("held", held_text(scan))]
    rows += [("set", one_line(settings_text(first))), *summary.per_round_rows(first)]
    rows.append(("sampled", how_sampled(scan)))
    rows.append(("method", "estimates, and not bounds" * (not first.tallies[0].gives_bounds)))
    return [(label, text) for label, text in rows if text]


def how_sampled(scan: Scan) -> str:
    """Say whether the scan sampled each point, or sampled once and reweighted."""
    if scan.why_each:
        return f"each of the {len(scan.points)} points, since {scan.why_each}"
    return f"once, at {_rates_text(scan.results[0].points[0].rates)}, and reweighted to each point"


def held_text(scan: Scan) -> str:
    """The values of the noise parameters that the scan holds fixed."""
    held = {name: rate for name, rate in scan.points[0].rates.items() if name not in scan.axes}
    return _rates_text(held)


def _rates_text(rates: dict[str, float]) -> str:
    return one_line(", ".join(f"{name} = {rate:.4g}" for name, rate in rates.items()))


def _map(scan: Scan) -> str:
    """The table of a scan of two parameters: the first runs down, and the second across."""
    (down, rows), (across, columns) = scan.axes.items()
    cells = [
        f"<{upper_limit(x.p_L, x.p_U, x.sigma_U):.1e}"
        if is_wider_than_rate(x)
        else f"{x.p_hat:.2e}"
        for x in scan.points
    ]
    lines = [
        [f"{rate:.2e}", *cells[index * len(columns) : (index + 1) * len(columns)]]
        for index, rate in enumerate(rows)
    ]
    header = [f"{down} \\ {across}", *(f"{rate:.2e}" for rate in columns)]
    return f"p_hat; --csv and --json give the intervals:\n{table(header, lines, ())}"
