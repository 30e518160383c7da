"""The rate below which a failure rate lies at one sigma, even if few or no failures were seen."""

from __future__ import annotations

# If 1.85 failures are expected, none is seen 16% of the time, which is one tail at one sigma. With
# no failure, a method's sigma is at least that of half a failure, so the limit is this many sigmas.
_SIGMAS_WITHOUT_FAILURE = 3.7


def upper_limit(p_L: float, p_U: float, sigma_U: float) -> float:
    """The top of the interval, raised if few failures were seen, since sigma_U is then too small.

    delta + 3.7 sigma_U lies above the interval's top up to about seven failures. For direct shots
    it is then 0.9 to 1.26 times the exact limit of a Poisson count.

    >>> upper_limit(0.5, 0.5, 0.125), round(upper_limit(0.0, 0.0, 5e-5), 6)
    (0.625, 0.000185)
    """
    return min(1.0, max(p_U + sigma_U, p_U - p_L + _SIGMAS_WITHOUT_FAILURE * sigma_U))
