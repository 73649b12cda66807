"""What many runs of one policy earn, and the tests of whether they went on for long enough."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from lpmdp._base.arrays import Indices, Vector
from lpmdp.model import Move

# Rewards are kept as sums over blocks of steps, so memory does not grow with the steps.
_BLOCKS, _WARMUP_BLOCKS = 32, 8
_FALSE_ALARM = 2e-4  # the chance that one comparison calls a settled run unsettled
_WEIGHT_LEFT = 1e-3  # there is a warning if the rewards that are cut off weigh more than this
_TAIL_SHARE = 0.5  # or if they come to more than this many standard errors


class Runs(NamedTuple):
    """The runs of one policy."""

    samples: Vector  # (runs,): what each makes of the policy's worth
    tails: Vector  # (runs,): a guess at what each would still earn after its last step
    times: Indices  # the step at which each block ends
    trace: Vector  # for each block: its mean reward, or the mean discounted sum up to its end
    warning: str | None  # why the runs seem too short


def standard_error(samples: Vector) -> float:
    """That of the mean. It is NaN for one sample, or if one is infinite."""
    if len(samples) < 2 or not np.isfinite(samples).all():
        return np.nan
    unit = 2.0 ** int(np.frexp(np.abs(samples).max())[1])  # so that no square overflows
    return float(unit * (samples / unit).std(ddof=1) / np.sqrt(len(samples)))


def margin(samples: Vector, confidence: float) -> float:
    """Half the width of Student's interval for the mean."""
    return float(stdtrit(len(samples) - 1, (1 + confidence) / 2)) * standard_error(samples)


def _edges(first: int, last: int, blocks: int) -> list[int]:
    return sorted({first + (last - first) * n // blocks for n in range(blocks + 1)})


def average_runs(
    moves: Iterator[Move], runs: int, steps: int, warmup: int, advanced: Callable[[int], None]
) -> Runs:
    """Each run's mean reward after the warm-up."""
    edges = _edges(0, warmup, _WARMUP_BLOCKS)[:-1] + _edges(warmup, steps, _BLOCKS)
    sums, least, greatest = np.zeros((len(edges) - 1, runs)), np.inf, -np.inf
    for block, (first, last) in zip(sums, pairwise(edges), strict=True):
        for move in islice(moves, last - first):
            block += move.rewards
            least, greatest = min(least, move.rewards[0]), max(greatest, move.rewards[0])
        advanced(last)
    lengths, counted = np.diff(edges), slice(edges.index(warmup), None)
    samples = sums[counted].sum(axis=0) / (steps - warmup)
    warning = _drift(sums[counted], lengths[counted], greatest - least) if np.isfinite(sums).all() else None
    return Runs(samples, np.zeros(runs), np.array(edges[1:]), sums.mean(axis=1) / lengths, warning)


def _drift(sums: Vector, lengths: Indices, spread: float) -> str | None:
    """Words for a trend in the reward, if there is one. `spread` is the range of one run's rewards."""
    if len(lengths) < _BLOCKS:
        return f"{lengths.sum()} steps after the warm-up are too few to tell; take more steps"

    def mean(first: int, last: int) -> Vector:
        """Each run's mean reward from one eighth of the steps up to another."""
        blocks = slice(first * _BLOCKS // 8, last * _BLOCKS // 8)
        return sums[blocks].sum(axis=0) / lengths[blocks].sum()

    late, levels = mean(4, 8), [mean(n, n + 1).mean() for n in range(8)]
    # With few runs Student's test is weak. But eight levels fall in order only once in 20,160 times.
    in_order = abs(np.sign(np.diff(levels)).sum()) == 7
    # The first eighth shows a start that is not yet forgotten, and the first half a slow trend.
    for eighths in (1, 4):
        change = late - (early := mean(0, eighths))
        # Runs without randomness differ from part to part by an unfinished cycle, and by rounding.
        harmless = 4 * spread / lengths[: eighths * _BLOCKS // 8].sum() + 1e-12 * np.abs(late).mean()
        if abs(change.mean()) > harmless + (0 if in_order else margin(change, 1 - _FALSE_ALARM)):
            return (
                f"after the warm-up the mean of a step moves from {early.mean():.4g} to {late.mean():.4g}; "
                "take more steps, and if the trend stays, the system is unstable under this policy"
            )
    return None


def discounted_runs(
    moves: Iterator[Move], starts: Indices, steps: int, discount: float, advanced: Callable[[int], None]
) -> Runs:
    """Each run's sum of discounted rewards."""
    edges, runs, states = _edges(0, steps, _BLOCKS), len(starts), starts
    samples, weights, trace = np.zeros(runs), np.ones(runs), []
    # A run that neither moves nor earns in the last quarter of its steps is taken to have ended.
    late_steps, late_sum, active = (steps + 3) // 4, np.zeros(runs), np.zeros(runs, bool)
    for first, last in pairwise(edges):
        for step, move in enumerate(islice(moves, last - first if weights.any() else 0), first):
            rewards = np.where(weights > 0, move.rewards, 0.0)  # 0 times an infinite reward would be NaN
            samples += weights * rewards
            weights *= move.discounts
            if step >= steps - late_steps:
                late_sum += rewards
                active |= (rewards != 0) | (move.states != states).any(axis=1)
            states = move.states
        trace.append(samples.mean())
        advanced(last)
    weights *= active & np.isfinite(samples)
    tails = np.zeros(runs)
    if discount < 1:
        np.multiply(weights / (1 - discount), late_sum / late_steps, out=tails, where=weights > 0)
    tail, warning = abs(tails.mean()), None
    noticeable = _TAIL_SHARE * standard_error(samples) + 1e-6 * np.abs(samples).mean()
    if weights.mean() > _WEIGHT_LEFT or tail > noticeable:
        amount = f" and may come to {tails.mean():.2g}" if tail else ""
        warning = (
            f"the rewards after step {steps:,} are left out, but still weigh {weights.mean():.2g}{amount}; "
            "take more steps"
        )
    return Runs(samples, tails, np.array(edges[1:]), np.array(trace), warning)
