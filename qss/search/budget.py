"""Limits the work and the memory of a search.

Work is counted in *units* and never in seconds, so that every machine decides alike. A unit is
about one 64-bit word sorted and merged, which takes 10 to 50 ns.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from qss import activity

# Three sizes of budget, in units.
CHEAP = 1.2e7  # for the search before sampling, which takes under a second
FULL = 1e9  # for the bound on a shot's length that `dss` needs, and for `table: auto`
DEFAULT = 4e9  # for `verify` and `exact`, which then take a minute or two
NANOSECONDS_PER_UNIT = 25  # converts a decoder's nominal time, which is the same on every machine
UNITS_PER_HOUR = 1.5e11  # used only to word advice

MEMORY_CAP = 3 << 30  # bytes of arrays; with the interpreter, a search stays within 4 GB
BYTES_PER_UNIT = 32  # a word that is sorted and merged exists in about four copies
UNITS_PER_REPORT = 1e6  # progress is then reported some tens of times a second


def rough_budget(needed: float) -> float:
    """A budget to suggest: the estimate with a margin of a half, rounded to two digits."""
    return float(f"{1.5 * needed:.1e}")


def budget_advice(needed: float) -> str:
    """Words a suggested budget, with the time that it takes if that is an hour or more.

    >>> budget_advice(3e11)
    'about --budget 3.0e11 may do (roughly 2 hours)'
    """
    hours, number = needed / UNITS_PER_HOUR, f"{needed:.1e}".replace("e+0", "e").replace("e+", "e")
    time = f" (roughly {hours:,.2g} hours)" if hours < 100 else " (weeks or more)"
    return f"about --budget {number} may do" + (time if hours >= 1 else "")


class OverBudget(Exception):
    """The next step would pass the limit on work.

    Attributes:
        needed: An estimate of the units that would suffice. It starts as the cost of the refused
            step, and callers that know the whole job increase it.
    """

    def __init__(self, needed: float = 0.0) -> None:
        self.needed = needed


class OverMemory(OverBudget):
    """The next step would pass the cap on memory, which no larger budget lifts."""


class EndlessLoop(OverBudget):
    """A loop runs for ever, or never repeats a state, so that no budget would suffice."""


class Budget:
    """The work and memory that searches may still use. Each step is paid for before it is done.

    >>> budget = Budget(100)
    >>> budget.spend(60)
    >>> budget.left
    40.0
    >>> budget.spend(60)
    Traceback (most recent call last):
    qss.search.budget.OverBudget: 60

    Attributes:
        units: The work that was granted.
        spent: The work done so far.
        held: The bytes that the running searches keep from one step to the next.
        task: What the work is for, in the words of the progress display.
        counts_decoder: Whether a slow decoder's time is charged too. The searches that precede
            sampling charge it.
    """

    def __init__(self, units: float, *, counts_decoder: bool = False) -> None:
        self.counts_decoder = counts_decoder
        self.units, self.spent, self.held, self.task = units, 0.0, 0, "searching"
        self._limit, self._next_report = units, 0.0

    @property
    def left(self) -> float:
        return self._limit - self.spent

    def charge(self, units: float) -> None:
        """Counts the work and checks the memory of a step that handles `units` words at once."""
        self.need(units * BYTES_PER_UNIT)
        self.spend(units)

    def spend(self, units: float) -> None:
        """Counts the work of a step that takes hardly any memory. Raises OverBudget."""
        if units > self.left:
            raise OverBudget(units)
        self.spent += units
        if self.spent >= self._next_report:
            self._next_report = self.spent + UNITS_PER_REPORT
            self.report()

    def need(self, size: float) -> None:
        """Raises OverMemory unless there is room for this many bytes during the next step."""
        if self.held + size > MEMORY_CAP:
            raise OverMemory

    def hold(self, size: int) -> None:
        """Counts bytes that are kept between steps, or freed if negative. Raises OverMemory."""
        self.held += size
        self.need(0)

    def report(self) -> None:
        """Shows the task, and the share of the budget spent, on the progress display."""
        share = self.spent / self.units if self.spent else 0.0
        activity.report(f"{self.task}, {share:.0%} of the budget" if share > 0 else self.task)

    @contextmanager
    def scope(self, units: float = float("inf")) -> Iterator[None]:
        """Limits a block to `units` more work, and then gives back the bytes that it held."""
        limit, held = self._limit, self.held
        self._limit = min(limit, self.spent + units)
        try:
            yield
        finally:
            self._limit, self.held = limit, held
