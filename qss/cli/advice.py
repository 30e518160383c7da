"""Turning the remedies that advice names into whole commands that can be pasted.

Each command is the user's own, with a remedy's flags added. The options that would then be refused
or be in the way are taken out, and no command replaces a result or a proof that is already saved.
"""

from __future__ import annotations

import glob
import os
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from itertools import count
from pathlib import Path
from typing import Any

import typer

from qss.cli.options import Loading
from qss.errors import flag
from qss.methods import registry
from qss.methods.advice import Remedy
from qss.methods.breakdown import BREAKDOWN_METHODS
from qss.results.recognising import is_result_file
from qss.results.result import Result

FOR_SAVED_RESULTS = (
    "To follow this advice, change the command that sampled the result. For more shots you can "
    "also run further tasks, and merge them in."
)
_INPUT_FLAGS = ("--noise", "--plugin", "--proof")  # their values name files that the job reads
_TARGETS = ("--target-eta", "--target-rel")
_VERIFY_FLAGS = ("--backend", *(flag(field.name) for field in fields(Loading)))
_PLACEHOLDERS = ("{name}", "{task}", "{point}")  # what qss fills in when it names a result file


@dataclass(frozen=True)
class Command:
    """A subcommand with its protocols, and the value of each flag that is not at its default."""

    name: str
    protocols: list[str]
    flags: dict[str, Any]

    @classmethod
    def of(cls, context: typer.Context, inputs: list[str]) -> Command:
        """The command that is running."""
        flags = {
            option.opts[0]: value
            for option in context.command.params
            if option.opts[0].startswith("--")
            and (value := context.params.get(option.name or "")) not in (None, option.default, ())
        }
        return cls(str(context.info_name), inputs, flags)

    def changed(self, added: dict[str, Any], dropped: Iterable[str] = ()) -> Command:
        """The command with the `dropped` flags taken out, and then the `added` ones set."""
        kept = {name: value for name, value in self.flags.items() if name not in set(dropped)}
        return Command(self.name, self.protocols, kept | added)

    def values(self, name: str) -> list[Any]:
        """Each value that is given for the flag, which may be repeated or absent."""
        given = self.flags.get(name, [])
        return list(given) if isinstance(given, list | tuple) else [given]

    @property
    def reads_a_pipe(self) -> bool:
        files = [*self.protocols, *(file for name in _INPUT_FLAGS for file in self.values(name))]
        return any(_is_pipe(str(file)) for file in files)

    def __str__(self) -> str:
        # A name that starts with a dash would be read as a flag.
        files = [f"./{name}" if name.startswith("-") else name for name in self.protocols]
        words = ["qss", self.name, *files]
        for name in self.flags:
            for value in self.values(name):
                words += [name] if value is True else [name, str(value)]
        return shlex.join(words)


def follow_up(
    remedies: Sequence[Remedy], command: Command | None, results: Sequence[Result]
) -> list[str]:
    """The lines to print below advice: a line of shell for each remedy, where one can be written.

    `command` made the `results`. It is None if they were read from files.
    """
    if not remedies or (command and command.reads_a_pipe):
        return []  # qss cannot know what wrote to a pipe
    if command is None or any(is_result_file(Path(name)) for name in command.protocols):
        return [FOR_SAVED_RESULTS]
    lines, names = [], _NewNames()
    for remedy in _largest_of_each_kind(remedies):
        rerun = _remedied(command, remedy, results, names)
        if not remedy.prove:
            lines.append(str(rerun))
        elif len(results) == 1:  # a proof holds for one curve only
            proof = names.like("proof.json")
            proving = _verify_command(command, results[0], proof)
            lines.append(f"{proving} && {rerun.changed({'--proof': proof})}")
    return lines


def _largest_of_each_kind(remedies: Iterable[Remedy]) -> list[Remedy]:
    """Of the remedies that differ only in their numbers, the one with the largest numbers."""
    largest: dict[tuple[Any, ...], Remedy] = {}
    for remedy in remedies:
        kind = (remedy.method, remedy.criterion, *remedy.flags)
        largest[kind] = max(largest.get(kind, remedy), remedy)  # they compare as tuples
    return list(largest.values())


def _remedied(
    command: Command, remedy: Remedy, results: Sequence[Result], names: _NewNames
) -> Command:
    """The command that made the results, changed to carry out the remedy."""
    added: dict[str, Any] = dict(remedy.flags)
    dropped = ["--force", "--resume"]
    if remedy.shots:
        dropped += [*_TARGETS, "--max-seconds"]  # these would stop the job before it has the shots
    if remedy.shots and not remedy.method:
        # --shots applies to every curve, so it must be at least the largest count so far.
        added["--shots"] = max(remedy.shots, *(x.shots for r in results for x in r.tallies))
    if remedy.method:
        dropped += _unfit_for_method(remedy.method, command, results[0])
    if (out := command.flags.get("--out")) and remedy.can_resume:
        added["--resume"] = True
    elif out:
        added["--out"] = names.like(out, for_each_point=remedy.sample_each)
    return command.changed(added, dropped)


def _unfit_for_method(name: str, command: Command, result: Result) -> list[str]:
    """The flags that suited the result's method, but that the named method refuses or ignores."""
    method, unfit = registry.find(name), ["--criterion", "--budget"]
    if not registry.find(result.method).takes_shots:
        unfit += _TARGETS  # sampling cannot reach a precision that was meant for `exact`
    if not method.tally_type.gives_bounds:
        # This is splitting. It counts shots differently, and has no averages for a gap curve.
        unfit += ["--shots", "--gap-curve"]
    if not method.tally_type.any_p:
        # These flags refer to one sampled p, but `mc` samples every p separately.
        unfit += ["--sample-at", "--proof"]
    if name not in (registry.AUTO, *BREAKDOWN_METHODS):
        unfit += ["--breakdown", "--breakdown-plot"]
    if not method.is_direct and "--compare-mc" not in command.flags:
        unfit.append("--sinter-csv")  # it needs the counts of direct shots
    return unfit


def _verify_command(command: Command, result: Result, proof: str) -> Command:
    """The `qss verify` that writes a proof for this result's job into the file `proof`."""
    # One number in place of `p1=...,p2=...` would change the proportions of the parameters.
    by_parameter = "=" in command.flags.get("--pmax", "")
    pmax = _sampled_rates(result) if by_parameter else repr(result.pmax)
    flags = {name: given for name, given in command.flags.items() if name in _VERIFY_FLAGS}
    return Command("verify", command.protocols, flags | {"--pmax": pmax, "--out": proof})


class _NewNames:
    """Names for the files that advised commands write. None exists, and none is given twice."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    def like(self, name: str, for_each_point: bool = False) -> str:
        """The name itself if it is free, or else the first free of NAME-2.json, NAME-3.json, ...

        With `for_each_point` the name holds `{point}`, as a scan that samples each point needs.
        """
        stem, suffix = os.path.splitext(name)
        if for_each_point and "{point}" not in name:
            stem += "-{point}"
        names = (f"{stem}-{n}{suffix}" if n > 1 else stem + suffix for n in count(1))
        free = next(x for x in names if x not in self._given and not glob.glob(_as_pattern(x)))
        self._given.add(free)
        return free


def _as_pattern(name: str) -> str:
    """The pattern of the files that a value of --out can stand for."""
    pattern = glob.escape(name)
    for placeholder in _PLACEHOLDERS:
        pattern = pattern.replace(placeholder, "*")
    return pattern


def _is_pipe(name: str) -> bool:
    return name == "-" or (os.path.exists(name) and not os.path.isfile(name))


def _sampled_rates(result: Result) -> str:
    """The value of --pmax that gives each noise parameter the rate at which it was sampled."""
    multiples = result.subject.parameters.items()
    return ",".join(f"{name}={multiple * result.pmax:.14g}" for name, multiple in multiples)
