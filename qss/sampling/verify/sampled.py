"""The leading term by sampling, where the search would pass its budget."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qss.engine.runner import Seed
from qss.model.protocol import DISCARD, FAIL
from qss.sampling.binomial import Weights
from qss.sampling.bounds import wilson_variance
from qss.sampling.experiment import Experiment
from qss.sampling.strata.horizon import design_strata
from qss.sampling.strata.sampler import CODES, StrataSampler
from qss.sampling.tally import Json

_EXPECTED_FAULTS = 1e-6  # the limit p -> 0, as nearly as matters


class SampledTerm(NamedTuple):
    shots: int
    order: int | None = None
    coefficient: float | None = None
    sigma: float | None = None


def sample_leading_term(experiment: Experiment, weights: range, shots: int) -> SampledTerm:
    """Try each weight in turn, until one fails. Raises ToleranceError as any sampling does."""
    classes = experiment.classes
    p = _EXPECTED_FAULTS / max(1.0, float((np.array(classes.sizes) @ classes.rates).sum()))
    # The horizon must hold the paths that the last fault of the heaviest set can fall on.
    tolerance = experiment.tolerance
    if tolerance.t != weights[-1] - 1:
        tolerance = replace(tolerance, t=weights[-1] - 1, findings=None)
    experiment = replace(experiment, p=p, tolerance=tolerance)
    design = design_strata(experiment)
    masses = Weights(design["horizon"], classes.at(p), weights[-1]).total
    used = 0
    for weight in weights:
        if not masses[weight]:
            break
        share, variance = _share(experiment, design, weight, shots, FAIL)
        used += shots
        if not share:
            continue
        scale = float(masses[weight]) / p**weight
        if design["can_discard"]:
            lost, lost_variance = _share(experiment, design, 0, shots, DISCARD)
            if lost == 1:
                break
            variance += lost_variance * (share / (1 - lost)) ** 2
            scale /= 1 - lost
        return SampledTerm(used, weight, scale * share, scale * math.sqrt(variance))
    return SampledTerm(used)


def spot_check(experiment: Experiment, design: Json) -> None:
    """One batch at each weight up to t. Raises ToleranceError if a shot breaks the promise."""
    for weight in range(min(design["t"], sum(design["horizon"])) + 1):
        _share(experiment, design, weight, experiment.batch_size, FAIL)


def _share(
    experiment: Experiment, design: Json, weight: int, shots: int, ending: int
) -> tuple[float, float]:
    """How many of the shots with this weight end so, and the variance of that share."""
    sampler = StrataSampler(experiment.classes, design=design, shares=np.eye(weight + 1)[weight])
    size = replace(experiment, heaviest=weight).batch_size
    for done in range(0, shots, size):
        experiment.run(sampler, min(size, shots - done), Seed(0, spawn_key=(weight, done)))
    share = sum(n for key, n in sampler.outcomes.items() if key[-2] == CODES[ending]) / shots
    return share, wilson_variance(float(shots), share * (1 - share), 1.0)
