"""Random positions for faults, for whole batches at once."""

from __future__ import annotations

import math

import numpy as np

from qss.bits import Array, Ints


def independent(shots: int, size: int, rate: float, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Each of `size` positions in each shot, with this probability. Gives (shots, positions).

    It jumps from one fault to the next, so the cost is in the faults and not in the positions.
    """
    total = shots * size
    scale = -1 / math.log1p(-rate) if rate < 1 else 0.0
    found, last = [], -1
    while last < total:
        expected = (total - last) * rate
        gaps = rng.standard_exponential(int(expected + 4 * math.sqrt(expected)) + 4)
        gaps *= scale
        steps = np.minimum(gaps, total, out=gaps).astype(np.int64)
        steps += 1
        steps[0] += last
        found.append(np.cumsum(steps, out=steps))
        last = int(steps[-1])
    hits = found[0] if len(found) == 1 else np.concatenate(found)
    hits = hits[: np.searchsorted(hits, total)]
    shot = hits // size
    return shot, hits - shot * size


def exactly(weights: Ints, size: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """weights[i] different positions in shot i, uniformly. Gives (shots, positions), sorted."""
    shot = np.repeat(np.arange(len(weights)), weights)
    heaviest = int(weights.max(initial=0))
    if heaviest <= 1:
        return shot, _uniform(size, len(shot), rng)
    dense = 2 * weights > size
    if 2 * heaviest > size:
        # Redrawing would be slow in a shot that is nearly full, so draw its free positions.
        free_shot, free = exactly(np.where(dense, size - weights, weights), size, rng)
        taken = np.zeros((len(weights), size), np.bool_)
        taken[free_shot, free] = True
        return shot, np.nonzero(taken ^ dense[:, None])[1]
    start = shot * size
    keys: Array = start + _uniform(size, len(shot), rng)
    if len(weights) * size < 1 << 31:
        keys = keys.astype(np.int32)  # sorts twice as fast
    keys.sort()
    # Redrawing the repeats treats all positions alike, so the sets stay uniform.
    firsts = np.cumsum(weights) - weights
    repeats = np.flatnonzero(keys[1:] == keys[:-1])
    while len(repeats):
        keys[repeats] = start[repeats] + _uniform(size, len(repeats), rng)
        owners = shot[repeats]
        owners = owners[np.diff(owners, prepend=-1) != 0]
        span = ranges(firsts[owners], weights[owners])
        keys[span] = resorted = np.sort(keys[span])
        repeats = span[np.flatnonzero(resorted[1:] == resorted[:-1])]
    return shot, keys - start


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """range(start, start + length) for each pair, joined."""
    ends = np.cumsum(lengths)
    return np.repeat(starts - ends + lengths, lengths) + np.arange(ends[-1] if len(ends) else 0)


def _uniform(size: int, count: int, rng: np.random.Generator) -> Ints:
    draws = rng.random(count)
    draws *= size
    return draws.astype(np.int64)
