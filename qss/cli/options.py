"""The options that several subcommands take.

Each option is declared once, as an annotated type that a subcommand uses in its signature. The
dataclasses `Loading` and `Sampling` then carry the values of related options together.
"""

import glob
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self, cast

import typer

from qss import api
from qss.cli import numbers, settings
from qss.cli.numbers import REAL, WHOLE
from qss.errors import InputError, flag
from qss.jobs.options import RunOptions
from qss.loading.bundled import Shelf, bundled
from qss.methods import registry
from qss.model.protocol import Protocol
from qss.report import terminal
from qss.report.progress import progress_display

# `typer.Option` for each panel of the help. A switch shows no type there, the help texts state the
# defaults themselves, and qss has its own messages for files that cannot be read.
_option = partial(typer.Option, metavar=" ", show_default=False, readable=False)
protocol_option = partial(_option, rich_help_panel="Protocol")
range_option = partial(_option, rich_help_panel="Range")
sampling_option = partial(_option, rich_help_panel="Sampling")
jobs_option = partial(_option, rich_help_panel="Jobs")
output_option = partial(_option, rich_help_panel="Output")


def complete_bundled(*shelves: Shelf) -> Callable[[str], list[str]]:
    """Make a function that gives the shell the bundled names and the files that start alike."""

    def complete(incomplete: str) -> list[str]:
        names = [
            name for shelf in shelves for name in bundled(shelf) if name.startswith(incomplete)
        ]
        # With no match, the shell falls back on its own completion of paths.
        return names and names + glob.glob(f"{glob.escape(incomplete)}*")

    return complete


protocol_argument = partial(typer.Argument, autocompletion=complete_bundled("protocols"))
ProtocolName = Annotated[
    str,
    protocol_argument(
        metavar="PROTOCOL", help="A YAML, .stim or .qasm file, a bundled name, or - for a pipe."
    ),
]

Definitions = Annotated[
    list[str] | None,
    protocol_option(
        "--set",
        metavar="NAME=VALUE",
        help="Override a `define`. In sweep, rounds=1,2,5 gives curves.",
    ),
]
Noise = Annotated[
    str | None,
    protocol_option(
        "--noise",
        metavar="MODEL",
        help="A bundled name, a file, or none.",
        autocompletion=complete_bundled("noise"),
    ),
]
DeclaredT = Annotated[
    int | None,
    protocol_option("--t", metavar="N", help="Declare that N faults cause no failure.", **WHOLE),
]
WrittenAt = Annotated[
    float | None,
    protocol_option(
        "--written-at",
        metavar="P",
        help="The p at which the circuits' own noise holds as written.",
        **REAL,
    ),
]
DecoderName = Annotated[
    str | None,
    protocol_option(
        "--decoder",
        metavar="NAME",
        help="A name, with any settings as in bposd,osd_order=4; or module:function.",
    ),
]
Postselect = Annotated[
    bool, protocol_option("--postselect", help="For a .stim file: discard if a detector fires.")
]
PostselectIf = Annotated[
    str | None,
    protocol_option(
        "--postselect-if",
        metavar="RULE",
        help="For a .stim file: discard if a detector fires that meets RULE, "
        "which may use `index` and `coords`.",
    ),
]
MinGap = Annotated[
    int | None,
    protocol_option(
        "--min-gap",
        metavar="DB",
        help="For a .stim file: discard if the decoder's gap is below DB decibels.",
        **WHOLE,
    ),
]
FailIf = Annotated[
    str | None,
    protocol_option(
        "--fail-if", metavar="RULE", help='For a .qasm file: when a shot fails, as in "c != 0".'
    ),
]
DiscardIf = Annotated[
    str | None,
    protocol_option(
        "--discard-if", metavar="RULE", help="For a .qasm file: when to discard a shot."
    ),
]
Tags = Annotated[
    str | None,
    protocol_option(
        "--tags", metavar="NAME", help="tsim: read tags such as S[T] as the gates that tsim means."
    ),
]
Plugins = Annotated[
    list[Path] | None,
    protocol_option("--plugin", metavar="FILE.py", help="Let rules call this file's functions."),
]

Shots = Annotated[
    int | None,
    sampling_option(
        "--shots",
        metavar="N",
        help="How many shots, as in 1e6. Default: 1e4; splitting takes more.",
        **WHOLE,
    ),
]
MethodName = Annotated[
    str,
    sampling_option(
        "--method",
        metavar="NAME",
        help="auto (the default), dss, strata, mc, exact, or splitting for the lowest rates.",
        autocompletion=lambda: [registry.AUTO, *registry.METHODS],
    ),
]
CriterionName = Annotated[
    str | None,
    sampling_option(
        "--criterion",
        metavar="NAME",
        help="eru (the default) or binomial. Implies --method dss.",
        autocompletion=lambda: ["eru", "binomial"],
    ),
]
TargetEta = Annotated[
    float | None,
    sampling_option("--target-eta", metavar="X", help="Stop once eta is at most X.", **REAL),
]
TargetRel = Annotated[
    float | None,
    sampling_option(
        "--target-rel", metavar="X", help="Stop once eta / p_hat is at most X: 0.01, or 1%.", **REAL
    ),
]
MaxSeconds = Annotated[
    float | None,
    sampling_option("--max-seconds", metavar="S", help="Stop sampling after S seconds.", **REAL),
]
RandomSeed = Annotated[
    int | None,
    sampling_option("--seed", metavar="N", help="The same seed gives the same result.", **WHOLE),
]
ExactBudget = Annotated[
    int | None,
    sampling_option(
        "--budget", metavar="N", help="The work that --method exact may do. Default: 4e9.", **WHOLE
    ),
]
ProofPath = Annotated[
    Path | None,
    sampling_option("--proof", metavar="FILE", help="Rely on this file from `qss verify --out`."),
]
BackendName = Annotated[
    str,
    sampling_option(
        "--backend",
        metavar="NAME",
        help="auto (the default), stabilizer, or near-clifford (statevector).",
    ),
]

Workers = Annotated[
    int | None,
    jobs_option("--workers", metavar="N", help="Processes. Default: the CPUs allowed.", **WHOLE),
]
TaskIndex = Annotated[
    int | None,
    jobs_option(
        "--task",
        metavar="N",
        help="An independent stream of --seed. Default: the array index.",
        **WHOLE,
    ),
]
Resume = Annotated[bool, jobs_option("--resume", help="Go on from --out, if it exists.")]
CheckpointSeconds = Annotated[
    float | None,
    jobs_option(
        "--checkpoint-seconds",
        metavar="S",
        help="How often to save --out. Default: rising to 30.",
        **REAL,
    ),
]

ResultPath = Annotated[
    str | None, output_option("--out", metavar="FILE", help="Save the result. {task} is filled in.")
]
Force = Annotated[bool, output_option("--force", help="Replace --out if it exists.")]
PerRounds = Annotated[
    list[str] | None,
    output_option(
        "--per",
        metavar="ROUNDS",
        help="The rate per round: a number or a `define`. 3,5 gives one for each input or curve.",
    ),
]
Dpi = Annotated[
    float | None,
    output_option("--dpi", metavar="N", help="Dots per inch of a .png. Default: 150.", **REAL),
]
FailAbove = Annotated[
    float | None,
    output_option(
        "--fail-above", metavar="RATE", help="Exit 1 unless the upper limit is below RATE.", **REAL
    ),
]
AsJson = Annotated[
    bool, output_option("--json", help="Print JSON, and nothing else, on standard output.")
]


@dataclass
class OptionGroup:
    """The values of related options. A field has the name of its flag, with `_` for `-`."""

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick the group's values out of all of a subcommand's arguments, its `locals()`."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls)})

    def given_flags(self, names: Iterable[str] | None = None) -> list[str]:
        """The flags that are not at their defaults, among the named fields or else among all."""
        return [
            flag(name)
            for name in names or vars(self)
            if getattr(self, name) != getattr(type(self), name)
        ]


@dataclass
class Loading(OptionGroup):
    """The options that say how a protocol is read."""

    set: list[str] | None = None
    noise: str | None = None
    t: int | None = None
    written_at: float | None = None
    decoder: str | None = None
    postselect: bool = False
    postselect_if: str | None = None
    min_gap: int | None = None
    fail_if: str | None = None
    discard_if: str | None = None
    tags: str | None = None
    plugin: list[Path] | None = None

    def load(
        self,
        name: str,
        definitions: Mapping[str, str] | None = None,
        functions: Mapping[str, Callable[..., Any]] | None = None,
    ) -> Protocol:
        """Load a protocol with these options, and print its warnings.

        A sweep passes one choice among the values of --set as `definitions`. For other commands,
        --set must give each name a single value. `functions` come from plugins that the command
        has already run.
        """
        given = {key: value for key, value in vars(self).items() if key not in ("plugin", "set")}
        if (rule := given.pop("postselect_if")) is not None:
            if self.postselect:
                raise InputError("--postselect and --postselect-if are both given", "Keep one.")
            if not rule.strip():
                raise InputError("--postselect-if is empty", "Give a rule, as in 'index < 8'.")
            given["postselect"] = rule
        chosen = settings.single(self.set or ()) if definitions is None else definitions
        with progress_display(name):
            protocol = api.load(
                name, plugins=self.plugin or (), functions=functions, definitions=chosen, **given
            )
        for warning in protocol.warnings:
            terminal.warn(str(warning))
        return protocol


@dataclass
class Sampling(OptionGroup):
    """The options that say how a protocol is sampled, and where its result goes."""

    shots: int | None = None
    method: str = registry.AUTO
    criterion: str | None = None
    target_eta: float | None = None
    target_rel: float | None = None
    max_seconds: float | None = None
    seed: int | None = None
    budget: int | None = None
    proof: Path | None = None
    backend: str = "auto"
    workers: int | None = None
    task: int | None = None
    resume: bool = False
    checkpoint_seconds: float | None = None
    out: str | None = None
    force: bool = False
    per: list[str] | None = None

    @property
    def automatic(self) -> bool:
        """Whether the method is left to qss. A criterion implies dss."""
        return self.method == registry.AUTO and not self.criterion

    def rounds(self, inputs: Sequence[int] = (0,)) -> list[float | str | None]:
        """The value of --per for each curve.

        `inputs` gives, for each curve, the position of its input on the command line. --per may
        hold one value for all curves, one for each input, or one for each curve.

        >>> Sampling(per=["3,d"]).rounds([0, 0, 1])
        [3.0, 3.0, 'd']
        """
        if not self.per:
            return [None] * len(inputs)
        texts = self.per
        if len(inputs) == 1 and len(texts) > 1:  # as with any repeated option
            terminal.warn("--per is given several times for one curve, so the last one holds.")
            texts = texts[-1:]
        words = [word.strip() for text in texts for word in text.split(",")]
        values = [word if word.isidentifier() else numbers.real("--per", word) for word in words]
        if len(values) == 1:
            return [values[0]] * len(inputs)
        if len(values) == len(set(inputs)):
            return [values[position] for position in inputs]
        if len(values) == len(inputs):
            return [*values]
        curves = f" and {len(inputs)} curves" if len(inputs) > len(set(inputs)) else ""
        raise InputError(
            f"--per has {len(values)} values for {len(set(inputs))} input(s){curves}",
            "Give one for all, or one for each in their order, as in --per 3,5.",
        )

    def as_options(self, per: float | str | None) -> RunOptions:
        """The keyword arguments of `qss.run` for a curve whose --per is `per`."""
        return cast(RunOptions, vars(self) | {"per": per, "warn": terminal.warn})
