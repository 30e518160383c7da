"""Making and saving figures. matplotlib is imported only here, and only when called."""

from __future__ import annotations

import io
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from qss.errors import InputError, Place, quote
from qss.report.terminal import one_line
from qss.results.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

IMAGES = (".png", ".svg", ".pdf")


def check_suffix(path: Path, known: Collection[str] = IMAGES) -> str:
    if path.suffix.lower() not in known:
        cause = f"cannot write the file type {quote(path.suffix)}"
        raise InputError(cause, f"End the name in one of: {', '.join(known)}.", Place(str(path)))
    return path.suffix.lower()


def literal(text: str, most: int = 80) -> str:
    """Text that matplotlib will not read as mathematics."""
    flat = one_line(text)
    return (flat if len(flat) <= most else flat[: most - 3] + "...").replace("$", r"\$")


@contextmanager
def figure(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of that many inches, which is saved when the block ends."""
    import logging

    import matplotlib
    from matplotlib.figure import Figure

    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it logs each glyph that a font lacks
    style = {
        "text.usetex": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "qss",
        "pdf.fonttype": 42,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        made = Figure(figsize=(width, height), layout="constrained")
        yield made
        content = io.BytesIO()
        dpi = min(150, 30_000 / max(width, height))
        made.savefig(content, format=check_suffix(path)[1:], dpi=dpi)
    write_atomically(path, content.getvalue())
