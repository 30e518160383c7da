"""A result's place in a study: the values of --set, and the conversion to rates per round."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

from qss.methods.bounds import Bounds, Estimate

_LOG_STEP = 1e-6  # the step in ln(rate) of the finite difference in log_slope


class Study(NamedTuple):
    """How a result is labelled and presented. The fields are keys of a result file."""

    settings: Mapping[str, str] = {}  # from --set
    definitions: Mapping[str, int] = {}  # the numbers under `define`, which --per may name
    per: float | None = None  # if given, rates are for one of this many rounds
    # How many observables fail a shot by a flip. It is 0 if shots fail in another way, and None
    # in the results of qss 0.2 and earlier, which converted every rate as for 0.
    flips: int | None = None
    named_flips: Mapping[str, int] = {}  # the same for each named failure

    @property
    def conversion(self) -> Literal["sinter", "independent"] | None:
        """The name of the formula that gives the rate of a round, or None without --per."""
        return None if self.per is None else "sinter" if self.flips else "independent"

    def log_slope(self, shot: Bounds) -> Estimate:
        """d ln(a round's rate) / d ln(a shot's rate), given a shot's bounds; 1 without --per.

        The sigma is the larger of the slope's changes from the shot's rate to one sigma on either
        side. It grows near the rate of guessing, where a shot says little about a round.
        """
        slope = self._log_slope_at(shot.p_L)
        ends = (max(0.0, shot.p_L - shot.sigma_L), min(1.0, shot.p_L + shot.sigma_L))
        return Estimate(slope, max(abs(self._log_slope_at(end) - slope) for end in ends))

    def _log_slope_at(self, rate: float) -> float:
        if self.per is None or not rate:
            return 1.0
        rates = (rate * math.exp(-_LOG_STEP), rate)
        low, high = (rate_per_round(each, self.per, self.flips or 0) for each in rates)
        return math.log(high / low) / _LOG_STEP

    def per_round(
        self, bounds: Bounds, failure: str | None = None, *, undo: bool = False
    ) -> Bounds:
        """A shot's bounds as a round's, or with `undo` the reverse. Discards stay per shot.

        The bounds are those of the named `failure`, or else of all failures together.
        """
        if self.per is None:
            return bounds
        rounds = 1 / self.per if undo else self.per
        flips = (self.flips if failure is None else self.named_flips.get(failure)) or 0

        def convert(rate: float) -> float:
            return rate_per_round(rate, rounds, flips)

        def slope(low: float, high: float) -> float:
            return (convert(high) - convert(low)) / (high - low) if high > low else 1 / rounds

        return bounds._replace(
            p_L=convert(bounds.p_L),
            p_U=convert(bounds.p_U),
            sigma_L=bounds.sigma_L * slope(max(0.0, bounds.p_L - bounds.sigma_L), bounds.p_L),
            sigma_U=bounds.sigma_U * slope(bounds.p_U, min(1.0, bounds.p_U + bounds.sigma_U)),
            observables=tuple(rate_per_round(x, rounds, min(flips, 1)) for x in bounds.observables),
        )


def rate_per_round(rate: float, rounds: float, flips: int = 0) -> float:
    """The rate at which independent rounds must fail for a shot to fail at `rate`.

    Without `flips`, one failed round fails the shot. Otherwise that many observables flip alike and
    independently, and two flips of one observable cancel, as in sinter's conversion.

    >>> round(rate_per_round(0.19, rounds=2), 6), round(rate_per_round(0.18, rounds=2, flips=1), 6)
    (0.1, 0.1)
    """
    if not flips:
        return _root(rate, rounds)
    each = _root(rate, flips)
    # Above one half sinter takes the mirror image, which keeps the conversion rising.
    flip = _root(2 * min(each, 1 - each), rounds) / 2
    return _root(flip if each <= 0.5 else 1 - flip, 1 / flips)


def _root(rate: float, count: float) -> float:
    """1 - (1 - rate)^(1 / count), without the rounding errors of that form at small rates."""
    if count == 1:
        return min(rate, 1.0)
    return 1.0 if rate >= 1 else -math.expm1(math.log1p(-rate) / count)
