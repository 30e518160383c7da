"""Advice on a result or a scan: why its intervals are wide, and what would narrow them.

At one sigma the rate lies in [p_L - sigma_L, p_U + sigma_U]. The gap delta = p_U - p_L comes from
what was not sampled, and eta is the whole width. This module finds the cause of a wide interval.
Where the remedy depends on the method, it comes from the method's tally or from the registry.
"""

from __future__ import annotations

from collections.abc import Sequence

from qss.methods import registry
from qss.methods.advice import (
    STUCK_LOOP,
    Advice,
    Remedy,
    advise_direct_sampling,
    joined,
    more_shots,
)
from qss.results.result import Point, Result
from qss.studies.scanning import Scan

_FEW_FAILURES_SIGMAS = 3  # a rate is this many sigmas above 0 once about ten shots have failed
_RARE = 1e-3  # above this rate, a few more shots do as well as splitting
# Splitting starts at about ten times the sampled p. If half of the shots are discarded here, only
# 0.5^10, about 1e-3, would be kept there.
_MOSTLY_DISCARDED = 0.5
_ALL_DISCARDED = 1 - 1e-9
_GAIN_FROM_PROOF = 1.5  # a proof is advised if it could divide sigma_U by this factor
_NEGLIGIBLE = 1e-3  # a delta below this share of the rate needs no advice
_MORE_SECONDS_FACTOR = 10


def advice_text(advice: Advice | None, follow_up: Sequence[str] = ()) -> str:
    """The advice, with each line of `follow_up` indented below it. The text may be empty."""
    return "\n".join([*([advice.text] if advice else []), *(f"  {line}" for line in follow_up)])


def remedies_for(result: Result) -> list[Remedy]:
    """The remedies for a result's wide intervals, and for the doubts of its method's own checks."""
    pieces = [interval_advice(result), *result.tallies[0].notes(result.grid).doubts]
    return [remedy for piece in pieces if piece for remedy in piece.remedies]


def interval_advice(result: Result) -> Advice | None:
    """Why the interval is wide and what to change, or None if there is nothing to say."""
    if not registry.find(result.method).takes_shots:
        return _missed_exact_target(result)
    if not result.tallies[0].gives_bounds:
        return None  # the method's own doubts say what to do
    delta_advice = _wide_delta(result)
    failure_advice = _too_few_failures(result, blames_delta=delta_advice is not None)
    return joined([delta_advice, _saturation(result), failure_advice, _unproved_tolerance(result)])


def scan_advice(scan: Scan) -> Advice | None:
    """What to do about points that have not converged or that saw too few failures, if any."""
    doubts = [result.tallies[0].notes(result.grid).doubts for result in scan.results]
    if doubted := [own[0] for own in doubts if own]:
        return Advice(
            f"The estimate has not converged at {len(doubted)} point(s). At one of them, "
            f"{doubted[0].text}",
            tuple(remedy for doubt in doubted for remedy in doubt.remedies),
        )
    if not (too_wide := sum(map(is_wider_than_rate, scan.points))):
        return None
    cause = f"At {too_wide} point(s) there is little more than an upper limit."
    if not registry.find(scan.results[0].method).takes_shots:
        return _exact_advice(max(scan.results, key=lambda x: x.points[0].eta)).with_cause(cause)
    shots = more_shots(max(result.shots for result in scan.results))
    if registry.find(scan.results[0].method).is_direct:
        auto = Remedy(method=registry.AUTO)
        return Advice(f"{cause} Take more shots, or use `{auto}`.", (shots, auto))
    if scan.why_each:
        return Advice(f"{cause} Take more shots.", (shots,))
    each = Remedy(sample_each=True)
    return Advice(f"{cause} Take more shots, or use `{each}`.", (shots, each))


def is_wider_than_rate(point: Point) -> bool:
    """Whether the interval is wider than the rate, so that only its upper end says much."""
    return point.eta > point.p_hat


def _too_few_failures(result: Result, blames_delta: bool) -> Advice | None:
    """Advice for points with few failures. `blames_delta` says that delta has advice already."""
    rare = _rare_failures(result)
    limits = None if blames_delta else _only_upper_limits(result)
    if not (rare or limits):
        return None
    if len(result.points) > 1:
        is_repeated = rare and limits and rare.remedies == limits.remedies
        return rare if is_repeated else joined([limits, rare])
    if (loop := _stuck_loop(result)) and loop.remedies:
        return None if blames_delta else loop.with_cause("Too few failures were seen.")
    return rare or limits


def _stuck_loop(result: Result) -> Advice | None:
    """Advice if some shots stay in a loop that only a further fault can end.

    Every sampling method takes some shots for the averages, and counts those that it gives up in
    such a loop.
    """
    if not any(tally.counts.given_up for tally in result.averages):
        return None
    return advise_direct_sampling(STUCK_LOOP, result.shot_bounds(result.pmax))


def _wide_delta(result: Result) -> Advice | None:
    """Advice for the points at which delta is larger than the statistical error, and matters."""
    wide = [
        point.p
        for point in result.points
        if point.delta > max(point.sigma_L + point.sigma_U, _NEGLIGIBLE * point.p_hat)
    ]
    if not wide:
        return None
    if not all(tally.shots for tally in result.tallies):
        advice = Advice("Those points are not sampled yet: go on with --resume.")
    elif result.points[-1].discard > _ALL_DISCARDED:
        advice = Advice("No shot was kept: loosen `discard_if` or --min-gap, or lower --pmax.")
    elif wide[0] > result.pmax:
        higher = Remedy(sample_at=wide[-1])
        advice = Advice(
            f"That is above the sampled p = {result.pmax:g}: sample at a higher p, by sweeping "
            f"the protocol with `{higher}`.",
            (higher,),
        )
    else:
        advice = _stuck_loop(result) or result.tallies[0].advice()
    return advice.with_cause(
        f"delta, the part not sampled, dominates the interval{_at_points(result, wide)}."
    )


def _only_upper_limits(result: Result) -> Advice | None:
    """Advice for the points that have only an upper limit."""
    limited = [
        point.p
        for point in result.points
        if point.sigma_U > point.p_U and not _is_saturated(result, point)
    ]
    if not limited:
        return None
    shots = _more_shots(result)
    return Advice(
        f"There is only an upper limit{_at_points(result, limited)}, since too few failures were "
        f"seen. Take more shots, with `{shots}`.",
        (shots,),
    )


def _saturation(result: Result) -> Advice | None:
    """Advice for the points at which shots fail too often to give a rate per round."""
    saturated = [point.p for point in result.points if _is_saturated(result, point)]
    if not saturated:
        return None
    return Advice(
        f"Shots fail too often to tell the rate per round{_at_points(result, saturated)}. "
        "Use fewer rounds, or lower --pmax."
    )


def _rare_failures(result: Result) -> Advice | None:
    """The method's advice if the rate is low but not 0, and few or no failures were seen."""
    if not any(
        point.p_L < _FEW_FAILURES_SIGMAS * point.sigma_U and point.p_U + point.sigma_U < _RARE
        for point in result.points
        if point.p <= result.pmax and not _is_saturated(result, point)
    ):
        return None
    method = registry.find(result.method)
    # Splitting starts from failures at a high p, where such post-selection keeps no shot.
    is_mostly_discarded = result.points[-1].discard > _MOSTLY_DISCARDED
    if result.tallies[0].draws_only_kept_shots or (is_mostly_discarded and not method.is_direct):
        shots = _more_shots(result)
        return Advice(f"Too few failures were seen: take more shots, with `{shots}`.", (shots,))
    return method.wording.rare_failures


def _unproved_tolerance(result: Result) -> Advice | None:
    """Advice if the upper end is wide because t is only declared.

    Without a proof, sigma_U allows for failures in shots that run past the fault locations which
    were sampled.
    """
    tally = result.tallies[0]
    if result.subject.fault_tolerance.status != "declared" or not any(
        tally.bounds(p).sigma_U > _GAIN_FROM_PROOF * tally.bounds_if_proved(p).sigma_U
        for p in result.grid
        if p <= result.pmax and tally.any_p
    ):
        return None
    return Advice(
        "t is only declared, which widens sigma_U. A proof would narrow it: make one with "
        f"`qss verify --out`, for the same protocol and flags at `--pmax {result.pmax:g}`, and "
        "give it here as `--proof`.",
        (Remedy(prove=True),),
    )


def _missed_exact_target(result: Result) -> Advice | None:
    """Advice for a result of `exact` whose delta misses the target.

    Such a result has sigmas of 0, so delta always dominates and is not worth a remark otherwise.
    """
    from qss.methods.exact.passes import Target  # the summary of a sampled run need not load it

    target, tally = Target(result.goal.target_eta, result.goal.target_rel), result.tallies[0]
    wide = [p for p in result.grid if not target.is_met(tally, [p])]
    if not wide:
        return None
    cause = f"delta, the part left out, is above the target{_at_points(result, wide)}."
    return _exact_advice(result).with_cause(cause)


def _exact_advice(result: Result) -> Advice:
    """The advice of `exact`'s tally, with a longer time limit if the job ran out of time."""
    advice = result.tallies[0].advice()
    if result.finished or not result.goal.max_seconds:
        return advice
    longer = Remedy(max_seconds=_MORE_SECONDS_FACTOR * result.goal.max_seconds)
    return advice._replace(remedies=(longer,))


def _is_saturated(result: Result, point: Point) -> bool:
    """Whether shots fail so often that their rate says little about the rate of a round.

    As rounds get worse, a shot's rate tends to that of guessing every observable, or to 1 if no
    failures cancel. Near that limit the conversion of --per magnifies the error without bound.
    """
    if not result.study.per or result.study.per <= 1:
        return False
    shot = result.shot_bounds(point.p)
    limit = 1 - 0.5**result.study.flips if result.study.flips else 1.0
    reaches_limit = shot.p_L + shot.sigma_L >= limit
    return shot.p_L > limit / 2 and (reaches_limit or point.sigma_U > point.p_U)


def _more_shots(result: Result) -> Remedy:
    """More shots than any tally has, since --shots holds for each point of a sweep with `mc`."""
    return more_shots(max(tally.shots for tally in result.tallies))


def _at_points(result: Result, rates: list[float]) -> str:
    """Which points of a sweep a sentence is about. It is empty for a result of one point."""
    if len(result.points) == 1:
        return ""
    if len(rates) == 1:
        return f" at p = {rates[0]:.3g}"
    return f" at {len(rates)} points, p = {rates[0]:.3g} to {rates[-1]:.3g}"
