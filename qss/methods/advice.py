"""Advice on how to get a better result, with the options that carry it out.

The text is for the reader. The remedies say the same to the command line, which turns each of
them into a command that can be pasted.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from qss.errors import flag
from qss.methods.bounds import TINY, Bounds
from qss.methods.records import rounded

MORE_SHOTS_FACTOR = 10  # ten times the shots narrow sigma about three times
LEAST_DIRECT_FAILURES = 100  # `mc` is advised with shots for at least this many failures
MOST_DIRECT_SHOTS = 1e9  # `mc` is not advised if one point would need more shots
STUCK_LOOP = (
    "Some shots stay in a loop that only a further fault can end. You can limit its iterations."
)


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
        """The flags that the remedy sets, with their values.

        `prove` is left out, since the command line chooses the name of the proof's file.
        """
        given = self._replace(prove=False)._asdict()
        return {flag(name): value for name, value in given.items() if value}

    @property
    def can_resume(self) -> bool:
        """Whether the remedy only raises limits, so that the job can go on from its result."""
        return self._replace(shots=None, budget=None, max_seconds=None) == Remedy()

    def __str__(self) -> str:
        return " ".join(name if x is True else f"{name} {x}" for name, x in self.flags.items())


class Advice(NamedTuple):
    """Sentences for the user, and the remedies among them that are changes of options.

    Each remedy can be tried on its own.
    """

    text: str
    remedies: tuple[Remedy, ...] = ()

    def with_cause(self, cause: str) -> Advice:
        """The same advice, with a sentence before it that says why it is given."""
        return self._replace(text=f"{cause} {self.text}")


def joined(pieces: Iterable[Advice | None]) -> Advice | None:
    """The pieces as one paragraph with all their remedies, or None if there is no piece."""
    given = [piece for piece in pieces if piece]
    remedies = tuple(remedy for piece in given for remedy in piece.remedies)
    return Advice(" ".join(piece.text for piece in given), remedies) if given else None


def more_shots(shots: int) -> Remedy:
    """The remedy of taking MORE_SHOTS_FACTOR times the `shots` that were taken."""
    return Remedy(shots=MORE_SHOTS_FACTOR * shots)


def advise_direct_sampling(cause: str, bounds: Bounds) -> Advice:
    """Advice that states the `cause` of wide bounds, and suggests `mc` if that is affordable.

    `mc` is given the shots that would halve the interval. If no failure was seen, the top of the
    interval stands for the rate, so those shots are the fewest that could do.
    """
    rate = bounds.p_hat if bounds.p_L else bounds.p_U + bounds.sigma_U
    # n failures give an interval of 2 / sqrt(n) times the rate, and that is to be eta / 2.
    failures = max(LEAST_DIRECT_FAILURES, (4 * rate / max(bounds.eta, TINY)) ** 2)
    shots = rounded(failures / max(rate * (1 - bounds.discard), TINY), 1)
    if shots > MOST_DIRECT_SHOTS:
        return Advice(cause)
    direct = Remedy(method="mc", shots=int(shots))
    more = "" if bounds.p_L else ", or with more shots if the rate proves lower"
    return Advice(f"{cause} Direct sampling has no such trouble: try `{direct}`{more}.", (direct,))
