"""What a method declares about itself, so that jobs and reports need not know it by name.

Each method's folder defines one `Method`, called `METHOD`, and `registry.METHODS` lists it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from qss.engine.program import Program
from qss.engine.run.runner import Seed
from qss.engine.witness import Witness
from qss.methods.advice import Advice, Remedy
from qss.methods.experiment import Experiment
from qss.methods.tally import AnyTally


@dataclass(frozen=True)
class Wording:
    """A method's own phrases in reports.

    Attributes:
        rates_prefix: What precedes the physical rates in a summary, as in "sampled at p = 0.001".
        subset_heading: The heading of the column that names the subsets in `qss show`.
        rare_failures: The advice for a rate so low that hardly any failure was seen.
        out_of_memory: The cause and the remedy, if memory runs out in the method's own code.
    """

    rates_prefix: str = "sampled at"
    subset_heading: str = "subset"
    rare_failures: Advice | None = None
    out_of_memory: tuple[str, str] | None = None


TRY_SPLITTING = Advice(
    "Too few failures were seen: add `--method splitting`, which estimates such rates.",
    (Remedy(method="splitting"),),
)


@dataclass(frozen=True)
class Method:
    """One way to find a protocol's failure rate.

    Attributes:
        tally_type: The class that holds the method's counts and turns them into bounds.
        new_tally: Makes an empty tally from the experiment, the values of p at which it will be
            evaluated, and the --criterion. The tally's design must depend neither on the seed nor
            on the number of shots, or results could not be merged. It is None for a method that
            computes the rate and takes no shots.
        prepare: Makes the experiment from the compiled protocol and p. This is where a method
            decides how long to search for the protocol's fault tolerance.
        criteria: The values of --criterion that the method accepts.
        is_direct: Whether shots are drawn with their true probabilities, as sinter draws them.
        uses_tolerance: Whether a known t makes the method's bounds tighter.
        failing_shots: Finds shots for --explain, from the experiment, the design, the number
            wanted and a seed. A method whose plan gives a `Sampler` leaves this to the job.
        wording: The method's own phrases in reports.
    """

    tally_type: type[AnyTally]
    new_tally: Callable[[Experiment, Sequence[float], str | None], AnyTally] | None
    prepare: Callable[[Program, float], Experiment] = Experiment.searched
    criteria: tuple[str, ...] = ()
    is_direct: bool = False
    uses_tolerance: bool = False
    failing_shots: Callable[[Experiment, Any, int, Seed], list[Witness]] | None = None
    wording: Wording = field(default_factory=Wording)

    @property
    def takes_shots(self) -> bool:
        return self.new_tally is not None

    def sampled_rates(self, p: float, grid: Sequence[float]) -> list[float]:
        """The values of p that a job works at, if it is asked for p and evaluated on the grid."""
        return [p] if self.tally_type.any_p else list(grid)
