"""Putting sampled points through the library's operators, and confirming those that seem to break a claim."""

from collections.abc import Sequence
from heapq import nlargest
from typing import NamedTuple

import numpy as np

from lpmdp.verify.reading._evaluation import InFloats
from lpmdp.verify.reading._formula import Formula
from lpmdp.verify.reading._setting import Assignment, Setting, vectors_of
from lpmdp.verify.refutation._confirmation import FEW_PAIRS, confirm, is_optimum
from lpmdp.verify.refutation._sampling import KEPT_POINTS, decades_beyond, sample
from lpmdp.verify.reports._witness import Witness

_SUSPECTS = 3


class Sampled(NamedTuple):
    """`points` are the first few of the `tried`. `unconfirmed` says that some failed in floats alone.

    A strict inequality that is an equality in floats is seldom one in fractions, and on a large model each
    try takes seconds. So such points are `postponed` until the proof has failed. That makes the check of a
    true claim 2.7 times as fast on 2,400 states.
    """

    tried: int
    points: list[Assignment]
    witness: Witness | None = None
    unconfirmed: bool = False
    postponed: Sequence[Assignment] = ()


def by_samples(setting: Setting, formula: Formula, count: int) -> Sampled:
    far = decades_beyond(setting, [fact.margin for fact in formula.given + formula.then])
    tried, points, suspects, at_optimum = 0, [], list[tuple[float, Assignment]](), []
    drawn = sample(setting, formula.unknowns + formula.policies, formula.given, count, far)
    for tried, point in enumerate(drawn, 1):
        points += [point] * (tried <= KEPT_POINTS)
        if (violation := InFloats(setting, point).violation(formula.loosened)) <= 0:
            continue
        if is_optimum(setting, point):
            at_optimum = [point]
            continue
        # A witness is easiest to read if its distance from v* is about the size of v* itself.
        distance = max(np.abs(v - setting.optimum).max() for v in vectors_of(point).values()) / setting.unit
        merit = violation * min(1, 3 * distance, 2 / distance)
        suspects = nlargest(_SUSPECTS, [*suspects, (merit, point)], key=lambda pair: pair[0])
    chosen = [point for _, point in suspects] + at_optimum
    if setting.mdp.n_pairs > FEW_PAIRS and all(fact.strict for fact in formula.then):
        return Sampled(tried, points, postponed=chosen[:1], unconfirmed=bool(chosen))
    return Sampled(tried, points, first_witness(setting, formula, chosen), unconfirmed=bool(chosen))


def first_witness(setting: Setting, formula: Formula, suspects: Sequence[Assignment]) -> Witness | None:
    return next(filter(None, (confirm(setting, formula, point) for point in suspects)), None)
