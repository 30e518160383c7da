"""Results, scans and verdicts as HTML tables and as figures, for notebooks.

The words and numbers are those of the terminal. `qss.display` calls these functions by name.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from qss.report.plots.scaling_plot import scaling_figure
from qss.report.plots.scan_plot import scans_figure
from qss.report.terminal import one_line, printable
from qss.report.text import studies, summary, verdict
from qss.report.text.advice import advice_text, interval_advice, scan_advice
from qss.report.text.averages import named_cells
from qss.report.text.breakdown import describe_breakdown
from qss.results.result import Result
from qss.studies.scanning import Scan
from qss.verification.verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def result_html(result: Result) -> str:
    parts = [_labelled(summary.headline(result), summary.summary_rows(result))]
    if len(result.points) > 1:
        parts += [_table(summary.point_cells(result.points)), _table(named_cells(result.points))]
    if result.mc_points:
        parts += [_paragraph(summary.DIRECT_TITLE), _table(summary.point_cells(result.mc_points))]
    parts.append(_paragraph(advice_text(interval_advice(result))))
    parts += map(_verbatim, [*summary.failing_shots(result), describe_breakdown(result)])
    return _block(parts)


def scan_html(scan: Scan) -> str:
    return _block(
        [
            _labelled(studies.scan_headline(scan), studies.scan_rows(scan)),
            _table(summary.point_cells(scan.points, list(scan.axes))),
            _table(named_cells(scan.points, list(scan.axes))),
            _paragraph(advice_text(scan_advice(scan))),
        ]
    )


def verdict_html(found: Verdict) -> str:
    return _block(
        [
            _paragraph(verdict.headline(found)),
            _verbatim(str(found.witness or "")),
            _labelled("", [*verdict.tolerance_rows(found), *verdict.term_rows(found)]),
        ]
    )


def plot_results(*results: Result) -> Figure:
    return scaling_figure(results)


def plot_scans(*scans: Scan) -> Figure:
    return scans_figure(scans)


def _block(parts: Iterable[str]) -> str:
    # These classes stop MathJax from reading the dollar signs in a user's name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _paragraph(text: str | None) -> str:
    return f"<p>{escape(one_line(text))}</p>" if text else ""


def _verbatim(text: str) -> str:
    return f"<pre>{escape(printable(text))}</pre>" if text else ""


def _cell(tag: str, text: str, side: str) -> str:
    return f'<{tag} style="text-align: {side}">{escape(one_line(text))}</{tag}>'


def _labelled(title: str, rows: Iterable[tuple[str, str]]) -> str:
    """A title, and a table in which each row has a label and its text."""
    body = "".join(
        f"<tr>{_cell('th', label, 'left')}{_cell('td', text, 'left')}</tr>" for label, text in rows
    )
    return _paragraph(title) + (f"<table>{body}</table>" if body else "")


def _table(cells: Sequence[Sequence[str]]) -> str:
    """A table of numbers whose first row is the header, or nothing if there are no cells."""
    if not cells:
        return ""
    header, *rows = (
        f"<tr>{''.join(_cell('td' if index else 'th', text, 'right') for text in row)}</tr>"
        for index, row in enumerate(cells)
    )
    return f"<table><thead>{header}</thead><tbody>{''.join(rows)}</tbody></table>"
