"""`qss merge`."""

from pathlib import Path
from typing import Annotated

from qss.cli.options import JOBS, OUTPUT, AsJson, FailAbove, Force, argument, option
from qss.report import terminal

NAME = "merge"
EXAMPLE = "qss merge parts/*.json --out total.json"


def command(
    *,
    results: Annotated[
        list[str], argument("RESULT.json...", "Results of one protocol and --pmax.")
    ],
    skip_damaged: Annotated[
        bool, option(JOBS, None, "Go on without files that cannot be read.", "--skip-damaged")
    ] = False,
    out: Annotated[Path | None, option(OUTPUT, "FILE", "Save the merged result.")] = None,
    force: Force = False,
    fail_above: FailAbove = None,
    as_json: AsJson = False,
) -> None:
    """Add up results, as if they were one run."""
    from qss import api
    from qss.cli import output
    from qss.results.files import check_writable

    output.check_limit(fail_above)
    if out:
        check_writable(out, overwrite=force)
    merged = api.merge(results, skip_damaged=skip_damaged, warn=terminal.warn)
    if out:
        merged.save(out, force=True)
    output.print_results([merged], as_json)
    output.enforce_limit([merged], fail_above)
