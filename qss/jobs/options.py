"""The options of a job, with the checks that the command line and the Python API share."""

from __future__ import annotations

import math
import os
import reprlib
import warnings
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from pathlib import Path
from types import NoneType
from typing import Any, NamedTuple, TypedDict

import numpy as np

from qss.errors import InputError, flag
from qss.jobs.processes import can_fork
from qss.methods import registry
from qss.methods.bounds import Bounds
from qss.results.files import Output
from qss.results.goal import Goal
from qss.results.streams import MOST_TASKS, array_task

MOST_WORKERS = 4096  # more is surely a slip
MOST_SHOTS = 10**18  # counts are 64-bit integers
MOST_EXPLAINED = 10_000  # each is replayed and kept in memory

Warn = Callable[[str], None]


_SWITCH = ((int, np.bool_, NoneType), "True or False")
_PATH = ((str, os.PathLike, NoneType), "a file's path")
_FUNCTION = ((Callable, NoneType), "a function")
# For each option that is not a number, the types that it may have, and how to say so.
_TYPES: dict[str, tuple[tuple[Any, ...], str]] = {
    "method": ((str,), 'a name, such as "auto"'),
    "backend": ((str,), 'a name, such as "auto"'),
    "criterion": ((str, NoneType), 'a name, such as "eru"'),
    "per": ((Real, str, NoneType), "a number of rounds, or a name under `define`"),
    **dict.fromkeys(("resume", "force", "breakdown"), _SWITCH),
    **dict.fromkeys(("out", "proof"), _PATH),
    **dict.fromkeys(("progress", "warn"), _FUNCTION),
}


class Progress(NamedTuple):
    """How far a job has come, as its `progress` callback is told."""

    shots: int
    total: int | None  # the shots that it will take, if that is known
    seconds: float
    bounds: Bounds | None  # as of the latest full cycle


class RunOptions(TypedDict, total=False):
    """The keyword arguments of `qss.run` and `qss.sweep`. Most are the flags of the same name."""

    shots: float | None
    method: str
    criterion: str | None
    target_eta: float | None
    target_rel: float | None
    max_seconds: float | None
    seed: int | None
    task: int | None
    workers: int | None
    out: str | Path | None
    resume: bool
    force: bool
    checkpoint_seconds: float | None
    explain: int
    breakdown: bool
    per: float | str | None
    backend: str
    budget: float | None
    proof: str | Path | None
    progress: Callable[[Progress], None] | None
    warn: Warn | None


def checked(options: RunOptions) -> RunOptions:
    """Raise InputError for a bad option. Returns the options with a `warn` that never repeats."""
    if unknown := options.keys() - RunOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    check_types(options)
    for name in ("target_eta", "target_rel", "max_seconds", "checkpoint_seconds"):
        value = options.get(name)
        if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
            shown = f"{float(value):g}" if isinstance(value, Real) else repr(value)
            raise InputError(f"{flag(name)} is {shown}", "Give a number above 0.")
    ranges = {
        "shots": (1, MOST_SHOTS),
        "budget": (0, MOST_SHOTS),
        "seed": (0, 2**128 - 1),
        "task": (0, MOST_TASKS),
        "workers": (1, MOST_WORKERS),
        "explain": (0, MOST_EXPLAINED),
    }
    for name, (least, most) in ranges.items():
        check_count(name, options.get(name), least, most)
    if options.get("resume") and options.get("out") is None:
        raise InputError("--resume has no file to go on from", "Name it with --out.")
    options = options | {"warn": _once_each(warner(options))}
    _warn_of_slips(options)
    return options


def check_types(options: RunOptions) -> None:
    """Raise InputError for an option of the wrong type. Numbers are checked with their ranges."""
    for name, value in options.items():
        if name in _TYPES and not isinstance(value, _TYPES[name][0]):
            raise _wrong_type(name, value, _TYPES[name][1])


def check_numbers(**arguments: object) -> None:
    """Raise InputError unless each argument is None or a number."""
    for name, value in arguments.items():
        if value is not None and not _is_number(value):
            raise _wrong_type(name, value, "a number")


def check_rates(**arguments: object) -> None:
    """Raise InputError unless each argument is None, a number, or a dictionary of numbers."""
    for name, value in arguments.items():
        rates = list(value.values()) if isinstance(value, Mapping) else [value]
        if value is not None and not all(map(_is_number, rates)):
            raise _wrong_type(name, value, "a number, or a dictionary from parameters to numbers")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _wrong_type(name: str, value: object, wanted: str) -> InputError:
    cause = f"`{name}` is {reprlib.repr(value)}, which has the type {type(value).__name__}"
    return InputError(cause, f"Give {wanted}.")


def _warn_of_slips(options: RunOptions) -> None:
    """Warn of options that are valid, but that hardly do what was meant."""
    warn = warner(options)
    for name, value in {"rel": options.get("target_rel"), "eta": options.get("target_eta")}.items():
        if value is not None and value >= 1:
            warn(
                f"--target-{name} {value:g} means {100 * value:g}%, which a few shots meet. "
                f"For {value:g}% write {value / 100:g}."
            )
    if options.get("checkpoint_seconds") and options.get("out") is None:
        warn("--checkpoint-seconds does nothing without --out.")
    method = options.get("method", registry.AUTO)
    is_computed = method in registry.METHODS and not registry.find(method).takes_shots
    if options.get("budget") is not None and not is_computed:
        warn("--budget is for --method exact. For a longer search, pass verify's --out as --proof.")
    if (options.get("workers") or 1) > 1 and not can_fork():
        warn("--workers needs fork, which this system lacks. Run several --task jobs, and merge.")


def warner(options: RunOptions) -> Warn:
    """The job's callback for warnings, which by default is Python's own."""
    return options.get("warn") or warnings.warn


def _once_each(warn: Warn) -> Warn:
    """A callback that passes each text to `warn` only the first time."""
    seen: set[str] = set()

    def warn_once(text: str) -> None:
        if text not in seen:
            seen.add(text)
            warn(text)

    return warn_once


def check_count(name: str, value: object, least: int, most: int) -> None:
    """Raise InputError unless the option is None or a whole number from `least` to `most`."""
    if value is None:
        return
    if not isinstance(value, Real) or isinstance(value, bool):
        raise _wrong_type(name, value, "a whole number")
    if not (least <= float(value) <= most and value % 1 == 0):
        raise InputError(
            f"{flag(name)} is {value}", f"Give a whole number from {least} to {most:.4g}."
        )


def goal_of(options: RunOptions) -> Goal:
    shots = options.get("shots")
    return Goal(
        shots=None if shots is None else int(shots),
        target_eta=options.get("target_eta"),
        target_rel=options.get("target_rel"),
        max_seconds=options.get("max_seconds"),
    )


def task_of(options: RunOptions) -> int | None:
    """The value of --task, or else the index that a scheduler gave this job."""
    task = options.get("task")
    return array_task() if task is None else int(task)


def output_of(options: RunOptions, inputs: Iterable[Path], resumable: bool = True) -> Output | None:
    """The file that the result goes to, or None without --out."""
    if (out := options.get("out")) is None:
        return None
    output = Output(
        fill_task(out, task_of(options)), "result", tuple(inputs), bool(options.get("force"))
    )
    if not resumable:
        return output
    return output._replace(
        overwrite=output.overwrite or bool(options.get("resume")),
        remedy="Pass --resume to go on with it, or --force to replace it.",
    )


def fill_task(path: str | Path, task: int | None) -> Path:
    """The path with the task's number in the place of `{task}`."""
    if "{task}" in str(path) and task is None:
        raise InputError(f"{path} holds {{task}}, but this is no array task", "Pass --task N.")
    if str(path) == "-" or str(path).endswith(("/", os.sep)):
        raise InputError(f"{path} is not a file's name", "Name a file; --json prints the result.")
    return Path(str(path).replace("{task}", str(task)))
