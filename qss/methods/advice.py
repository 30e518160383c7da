"""Advice on how to get a better result, with the options that carry it out.

The text is for the reader. The remedies say the same to the command line, which turns each of
them into a command that can be pasted.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

MORE_SHOTS_FACTOR = 10  # ten times the shots narrow sigma about three times


class Remedy(NamedTuple):
    """A change to the options of a job. A field at its default leaves that option as it was.

    Attributes:
        method, criterion, sample_at, sample_each: The values of the flags of these names.
        prove: Whether to run `qss verify` first, and to give its proof to the job.
        shots, budget, max_seconds: The values of these limits on the job's work.

    >>> str(Remedy(method="strata", shots=5000))
    '--method strata --shots 5000'
    """

    method: str | None = None
    criterion: str | None = None
    sample_at: float | None = None
    sample_each: bool = False
    prove: bool = False
    shots: int | None = None
    budget: int | None = None
    max_seconds: float | None = None

    @property
    def flags(self) -> dict[str, str | float]:
        """The flags that the remedy sets, with their values. A proof's file has no name yet."""
        given = self._asdict().items()
        return {f"--{name.replace('_', '-')}": x for name, x in given if x and name != "prove"}

    @property
    def without_limits(self) -> Remedy:
        """The part of the remedy that changes what is sampled, and not only how much."""
        return self._replace(shots=None, budget=None, max_seconds=None)

    @property
    def can_resume(self) -> bool:
        """Whether a job with this remedy can go on from the saved result."""
        return self.without_limits == Remedy()

    def __str__(self) -> str:
        return " ".join(flag if x is True else f"{flag} {x}" for flag, x in self.flags.items())


class Advice(NamedTuple):
    """Sentences for the user, and the remedies among them that are changes of options.

    Each remedy is an alternative to the others.
    """

    text: str
    remedies: tuple[Remedy, ...] = ()

    def after(self, cause: str) -> Advice:
        """The same advice, with a sentence before it that says why it is given."""
        return self._replace(text=f"{cause} {self.text}")


def joined(pieces: Iterable[Advice | None]) -> Advice | None:
    """The pieces as one paragraph with all their remedies, or None if there is no piece."""
    given = [piece for piece in pieces if piece]
    remedies = tuple(remedy for piece in given for remedy in piece.remedies)
    return Advice(" ".join(piece.text for piece in given), remedies) if given else None


def more_shots(shots: int) -> Remedy:
    """The remedy for a result whose shots, of this number, were too few."""
    return Remedy(shots=MORE_SHOTS_FACTOR * shots)
