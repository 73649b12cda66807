"""True bounds at discount 1, where a small residual proves nothing by itself.

A vector u with ``u >= Tu`` lies above v*, and one with ``l <= T_π l`` lies below the value of π. Both are
sought as v plus an offset, which is the optimal value of the model whose rewards are the residuals of v,
widened by their rounding errors. Then every inequality is checked, with its rounding error against it.
Each error and margin is in proportion to its own state's numbers, so small values keep their digits.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp.errors import SolverError
from lpmdp.solvers.total._check import NARROW, offset, prove_lower, prove_upper, residual_ranges
from lpmdp.solvers.total._rational import rational_bounds
from lpmdp.solvers.total._slow_ties import refined_upper
from lpmdp.solvers.undiscounted import OrderedProblem, ShortestPathProblem, slacks

# In a cycle each step gets a margin, as a share of its state's scale, to cover the offsets' own rounding.
# A large one lets sweeps find the offsets, and a small one suits a long horizon.
_LARGE_MARGIN, _SMALL_MARGIN, _LEAST_MARGIN = 4 * EPS, 1e-22, 1e-29
_HORIZON = 1e6  # the first margin is one that meets the goal over so many steps
# With more than _MANY states on cycles, the offset is sought from above, which is quicker but less tight. As
# a share of the scale it starts at the goal, or at _ROOM if that is less, divided by _SPARE.
_MANY, _ROOM, _SPARE = 1000, 1e-6, 16
_ROUNDING = 64 * EPS  # no attempt is made to narrow bounds within this share of the scale
_LOPSIDED = 64  # an upper bound so many times further off than the lower one points to a slow tied policy
_NEAR_UNDERFLOW, _UNDERFLOW_MARGIN = 1e-280, 1e-318


class Enclosure(NamedTuple):
    """``lower <= v_choice <= v* <= upper``, with `value` between them. An unproved side is infinite."""

    value: Vector
    lower: Vector
    upper: Vector
    choice: Indices
    scale: Vector  # the expected total of the absolute rewards under `choice`

    @property
    def gaps(self) -> Vector:
        return self.upper - self.lower


def enclose(
    problem: ShortestPathProblem,
    goal: Callable[[Vector], float | Vector],
    choice: Indices | None = None,
    v: Vector | None = None,
) -> Enclosure:
    """Bounds within ``goal(value)`` of each other, or as near as float64 allows.

    The search starts from the proper policy `choice`, if there is one. With v, that policy is known to be
    optimal but for rounding, and v is its value. Both are for the states of ``problem.ordered``, and the
    result is for those of `problem`.
    """
    ordered, margins = problem.ordered, [_SMALL_MARGIN, _LEAST_MARGIN, _LARGE_MARGIN]
    optimal = v is not None  # if not, a method is still to be judged by its distance from these bounds
    try:
        if v is None or choice is None:
            v, choice = ordered.optimum(ordered.rows.rewards, choice)
        with np.errstate(divide="ignore", over="ignore"):
            room = float(((wanted := goal(v)) / np.abs(v)).min())
        share, found = min(max(room / _HORIZON, _SMALL_MARGIN), _LARGE_MARGIN), None
        if share == _LARGE_MARGIN:  # rounding is far from mattering, so the quicker way should do
            large = np.count_nonzero(ordered.cyclic) > _MANY
            headroom = min(room, _ROOM) / _SPARE if optimal and large else 0.0
            found = _attempt(ordered, v, choice, share, fixed=True, headroom=headroom)
        if found is None or not (found.gaps <= wanted).all():
            found = _attempt(ordered, v, choice, share, fixed=True)
    except SolverError:
        share, v = 0.0, np.zeros(ordered.rows.n_states)
        wide = np.where(problem.terminal, 0, np.inf)[ordered.states]
        found = Enclosure(v, -wide, wide, ordered.choice_in(problem.direct), v)
    if not (found.gaps <= (wanted := goal(found.value))).all():
        if (found.gaps <= NARROW * found.scale).all():  # then only a smaller margin can help
            margins = [margin for margin in margins if ordered.cyclic.any() and margin < share]
        found = _narrowed(ordered, v, found, np.maximum(wanted, _ROUNDING * found.scale), margins)
        found = found._replace(upper=np.minimum(found.upper, problem.ceiling()[ordered.states]))
        if not (found.gaps <= np.maximum(wanted, NARROW * found.scale)).all():
            found = _rational(problem, found)
        found = found._replace(value=np.clip(found.value, found.lower, found.upper))
    value, lower, upper, scale = map(ordered.values_out, (found.value, found.lower, found.upper, found.scale))
    return Enclosure(value, lower, upper, ordered.choice_out(found.choice), scale)


def _rational(problem: ShortestPathProblem, found: Enclosure) -> Enclosure:
    """Bounds from rational arithmetic if the model is small enough, and otherwise those found so far."""
    ordered = problem.ordered
    proper = problem.made_proper(ordered.choice_out(found.choice), problem.direct)
    try:
        lower, upper, choice = rational_bounds(ordered, ordered.choice_in(proper))
    except SolverError:
        return found
    value = lower / 2 + upper / 2
    return Enclosure(value, lower, upper, choice, np.maximum(np.abs(value), found.scale))


def _narrowed(
    problem: OrderedProblem, v: Vector, best: Enclosure, wanted: Vector, margins: list[float]
) -> Enclosure:
    """The best that other margins, and the search for slow ties, add to the first attempt."""
    refined = False
    with suppress(SolverError):
        for share in margins:
            enough = best.value + np.maximum(wanted / 2, _LOPSIDED * (best.value - best.lower))
            if (best.upper > enough).any() and not refined:
                upper, refined = refined_upper(problem, best.value, best.choice, best.scale, enough), True
                best = best._replace(upper=np.minimum(best.upper, upper))
            if (best.gaps <= wanted).all():
                break
            # A large margin helps only where the check failed, since v was too far off.
            if share == _LARGE_MARGIN and np.isfinite(best.gaps).all():
                break
            residuals = -slacks(problem.rows, v, problem.rows.rewards)[0]
            step, choice = problem.optimum(residuals, best.choice, margins=_SMALL_MARGIN * best.scale)
            found = _attempt(problem, v := v + step, choice, share, fixed=False)
            # Upper bounds combine state by state. A lower bound belongs to its policy, and is taken whole.
            upper = np.minimum(best.upper, found.upper)
            best = min(best, found, key=lambda one: _shortfall(one, wanted))._replace(upper=upper)
    return best


def _shortfall(found: Enclosure, wanted: Vector) -> float:
    """How far the lower bound is from the value, in units of the gap that is wanted."""
    with np.errstate(over="ignore"):
        return float(((found.value - found.lower) / wanted).max())


def _attempt(
    problem: OrderedProblem,
    v: Vector,
    choice: Indices,
    share: float,
    fixed: bool,
    headroom: float | None = None,
) -> Enclosure:
    """Bounds from the offsets to v. If `fixed`, the lower one is that of `choice` itself.

    With a `headroom`, even of 0, one offset serves both sides: the rows of `choice` earn the size of their
    residuals, so that the upper offset, negated, is a lower one too. The search for it starts at about that
    share of the scale. With rewards of one sign such a start is a bound but for rounding, whatever ties there
    are, and mostly one sweep shows that it outweighs rounding.
    """
    rows, earned = problem.rows, problem.rows.rewards[choice]
    one_sign = earned.min() >= 0 or earned.max() <= 0
    scale = np.abs(v) if one_sign else problem.value(np.abs(rows.rewards), choice)
    underflows = (
        scale.min(where=scale > 0, initial=1) * rows.transitions.data.min(initial=1) < _NEAR_UNDERFLOW
    )
    least, most, margins = residual_ranges(problem, v, choice, scale, share, _UNDERFLOW_MARGIN * underflows)

    # The margin of each step is subtracted for the lower bound, and added for the upper one. So among tied
    # policies, the first solve prefers the one that ends soonest, and the second the one that ends latest.
    if headroom is not None:
        most[choice] = np.maximum(most[choice], -least[choice])
        start = headroom * _falling(scale, problem.cuts) if headroom else np.zeros(len(v))
    else:
        below, choice = problem.optimum(least, choice, margins=margins, widening=-2.0, fixed=fixed)
        prove_lower(problem, least, choice, below)
        # Where the margins outweigh the residuals, the mirror image of the lower offsets needs only a sweep.
        start = np.where(np.isfinite(below), -below, 0.0)
    above = problem.optimum(
        most, choice, start=start, margins=margins, widening=2.0, from_above=bool(headroom)
    )[0]
    prove_upper(problem, most, above)
    value, lower, upper = offset(v, below if headroom is None else -above, above, scale)
    if underflows:
        lower, upper = _signed(problem, choice, lower, upper)
    return Enclosure(value, lower, upper, choice, scale)


def _falling(scale: Vector, cuts: Indices) -> Vector:
    """Between one and three times the scale, and such that it falls, on average, in almost every step.

    The scale itself falls only where something is earned, and sweeps would have to carry that slack to all
    other states. This is a strictly concave function of it, so by Jensen's inequality it also falls where
    chance decides. And it is higher in each component than in those that come after it on a path.
    """
    logs = np.log(np.maximum(scale, _NEAR_UNDERFLOW))
    low, high = logs.min(where=scale > 0, initial=0), logs.max()
    return scale * ((high - logs) / (high - low + 1) + np.repeat(1 + cuts[:-1] / len(scale), np.diff(cuts)))


def _signed(problem: OrderedProblem, choice: Indices, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The bounds, cut off at 0 where no reward of the other sign can be met. So exact zeros stay exact."""
    graph, rewards, taken = problem.graph, problem.rows.rewards, np.zeros(len(problem.rows.rewards), bool)
    taken[choice] = True
    losing = graph.reaching(rewards[choice] < 0, taken)
    gaining = graph.reaching(graph.states_of(rewards > 0))
    return np.where(losing, lower, np.maximum(lower, 0)), np.where(gaining, upper, np.minimum(upper, 0))
