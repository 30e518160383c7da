"""The errors that users see, and helpers that word them.

A message about bad input has three parts: its place (file and line), its cause, and a remedy.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, NamedTuple, Self

MOST_PROBLEMS = 50  # further messages would only bury the first
_MOST_LISTED = 16  # the most names that a remedy lists
# `suggest` compares at most this many names, and this many letters, so that it stays quick.
_MOST_COMPARED, _LONGEST_COMPARED = 2000, 100


class Place(NamedTuple):
    """The file, and the line if it is known, where something was written."""

    file: str = ""
    line: int | None = None

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


NOWHERE = Place()


class Problem(NamedTuple):
    """One thing wrong with the input, and what to do about it."""

    cause: str
    remedy: str = ""
    place: Place = NOWHERE

    def __str__(self) -> str:
        prefix = f"{self.place}: " if self.place.file else ""
        return f"{prefix}{self.cause.rstrip('.')}. {self.remedy}".rstrip()


class QssError(Exception):
    """The base of every error that qss raises on purpose. A command ends with its `exit_status`."""

    exit_status = 1


class InputError(QssError):
    """A file or an option is wrong. `problems` lists all the mistakes that were found.

    >>> print(InputError("there is no node `B`", "Define it first.", Place("mine.yaml", 7)))
    mine.yaml:7: there is no node `B`. Define it first.
    """

    exit_status = 2

    def __init__(self, cause: str, remedy: str = "", place: Place = NOWHERE) -> None:
        super().__init__(cause, remedy, place)
        self.problems = [Problem(cause, remedy, place)]

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))

    def located(self, place: Place = NOWHERE, prefix: str = "") -> Self:
        """Give `place` to each problem that has no place yet, and put `prefix` before its cause."""
        self.problems = [
            old if old.place.file else Problem(prefix + old.cause, old.remedy, place)
            for old in self.problems
        ]
        return self


class AlreadyReported(InputError):
    """An error that follows from another, which is reported elsewhere, and so has no message."""

    def __init__(self) -> None:
        super().__init__("")
        self.problems = []


class MissingExtra(InputError):
    """The input is sound, but needs an optional library."""


class WorkerError(QssError):
    """A worker process died. What had been sampled was saved."""

    exit_status = 3


class OutOfMemory(QssError, MemoryError):
    """Memory ran out. The message says in what work. What had been sampled was saved."""

    exit_status = 3


class Interrupted(KeyboardInterrupt):
    """A signal stopped the work. `result` holds the shots or the verdict so far, if any."""

    def __init__(self, signal: int, result: Any = None) -> None:
        super().__init__(signal)
        self.signal, self.result = signal, result


class Problems:
    """Collects the mistakes in some input, so that the user learns of all of them at once."""

    def __init__(self) -> None:
        self.found: list[Problem] = []

    def add(self, cause: str, remedy: str, place: Place) -> None:
        """Note a mistake. Once there are `MOST_PROBLEMS`, raise them all."""
        self.found.append(Problem(cause, remedy, place))
        if len(self.found) >= MOST_PROBLEMS:
            self.raise_any()

    @contextmanager
    def at(self, place: Place) -> Iterator[None]:
        """Catch and note an InputError from the block. A problem without a place gets `place`."""
        try:
            yield
        except InputError as error:
            for problem in error.located(place).problems:
                self.add(problem.cause, problem.remedy, problem.place)

    def raise_any(self) -> None:
        """If any mistakes were noted, raise one InputError that lists them by file and line."""
        if self.found:
            ordered = sorted(
                dict.fromkeys(self.found), key=lambda p: (p.place.file, p.place.line or 0)
            )
            error = InputError(ordered[0].cause, ordered[0].remedy, ordered[0].place)
            error.problems = ordered
            raise error


def quote(text: object, most: int = 70) -> str:
    """Quote a user's text for a message: on one line, and cut after `most` characters."""
    flat = " ".join(str(text)[: 4 * most].split())
    return f"`{flat[:most]}...`" if len(flat) > most else f"`{flat}`"


def flag(name: str) -> str:
    """The command line's spelling of an option's name.

    >>> flag("max_seconds")
    '--max-seconds'
    """
    return "--" + name.replace("_", "-")


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the closest known name, or else a list of the choices.

    >>> suggest("strat", ["mc", "strata"])
    'Did you mean `strata`?'
    """
    names = sorted(set(known))
    folded = {name.lower(): name for name in names}
    if close := get_close_matches(word[:_LONGEST_COMPARED].lower(), [*folded][:_MOST_COMPARED], 1):
        return f"Did you mean {quote(folded[close[0]])}?"
    if not names:
        return "Define it first."
    end = ", ..." if len(names) > _MOST_LISTED else "."
    return f"Use one of: {', '.join(names[:_MOST_LISTED])}{end}"
