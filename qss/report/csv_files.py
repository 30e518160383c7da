"""Points as CSV: our own columns, and sinter's."""

from __future__ import annotations

import csv
import hashlib
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from qss.report.terminal import one_line
from qss.results.files import write_atomically
from qss.results.result import Result

_NUMBERS = ["p", "p_L", "p_U", "sigma_L", "sigma_U", "delta", "p_hat", "eta", "discard"]
_SINTER = [
    "shots",
    "errors",
    "discards",
    "seconds",
    "decoder",
    "strong_id",
    "json_metadata",
    "custom_counts",
]


def write_points(results: Sequence[Result], path: Path) -> None:
    def rows() -> Iterator[list[object]]:
        for result in results:
            for method, points in ((result.method, result.points), ("mc", result.mc_points)):
                for point in points:
                    shots = point.counts["shots"] if point.counts else result.shots
                    yield [
                        _text(result.protocol),
                        _text(result.subject.noise),
                        method,
                        shots,
                        *(getattr(point, n) for n in _NUMBERS),
                    ]

    _write(path, ["protocol", "noise", "method", "shots", *_NUMBERS], rows())


def write_sinter(results: Sequence[Result], path: Path) -> None:
    """Rows of one protocol and p share a `strong_id`, so `sinter combine` adds them."""

    def rows() -> Iterator[list[object]]:
        for result in results:
            for point in (*result.points, *result.mc_points):
                if (counts := point.counts) and counts["shots"]:
                    metadata = {
                        "protocol": result.protocol,
                        "noise": result.subject.noise,
                        "p": point.p,
                    }
                    described = json.dumps(metadata, separators=(",", ":"))
                    identity = hashlib.sha256((result.fingerprint + described).encode()).hexdigest()
                    seconds = (
                        result.seconds * counts["shots"] / result.shots * (result.method == "mc")
                    )
                    numbers = [counts[key] for key in ("shots", "failures", "discards")]
                    decoder = _text(result.subject.decoder or "qss")
                    yield [*numbers, f"{seconds:.3f}", decoder, identity, described, ""]

    _write(path, _SINTER, rows())


def _text(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    flat = one_line(text)
    return f"'{flat}" if flat.startswith(("=", "+", "-", "@")) else flat


def _write(path: Path, header: list[str], rows: Iterable[list[object]]) -> None:
    content = io.StringIO()
    csv.writer(content, lineterminator="\n").writerows([header, *rows])
    write_atomically(path, content.getvalue().encode())
