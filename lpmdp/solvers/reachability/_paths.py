"""The probability of "until" with any interval of steps, and of its negation.

X, F, G, U, W and R are all of this form. In an MDP a negation is not found as 1 less a probability, which
would lose the digits of a small one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import EPS, Vector
from lpmdp.graph import Graph, Mask
from lpmdp.model import MDP, RobustMDP, standard_form
from lpmdp.solvers.reachability._bounded import within
from lpmdp.solvers.reachability._solve import solve_reachability
from lpmdp.solvers.reachability.intervals import within_intervals


class Probabilities(NamedTuple):
    """In an MDP, `lower` is 1 exactly where the probability is 1, and `upper` is 0 exactly where it is 0."""

    value: Vector
    lower: Vector
    upper: Vector
    policy: NDArray[Any] | None  # for the first step, if there is one


def path_probabilities(
    model: MDP | RobustMDP,
    senses: tuple[str, str],
    targets: Mask,
    avoid: Mask,
    first: int,
    last: int | None,
    negated: bool,
    options: dict[str, Any],
) -> Probabilities:
    """The chance of being in a target at a step from `first` to `last`, with no state to `avoid` before it.

    With `negated` it is the chance that this fails. `senses` are those of the policy and, with intervals, of
    nature. An MDP has that sense, no rewards and no discount. `options` are those of `solve_reachability`.
    """

    def back(stops: Mask, later: Vector, steps: int, method: Any = "auto") -> Probabilities:
        if isinstance(model, RobustMDP):
            return _first_stage(within_intervals(model, senses, stops, later, steps))
        return _first_stage(within(model, stops, later, steps, method, options.get("progress", False)))

    def back_with_bounds(stops: Mask, later: Probabilities, steps: int) -> Probabilities:
        """Each bound goes back by itself, since a step is monotone."""
        value, lower, upper = (back(stops, part, steps) for part in later[:3])
        return Probabilities(value.value, lower.lower, upper.upper, value.policy)

    if last is not None:
        found = back(
            targets | avoid, (targets != negated).astype(float), last - first, options.get("method", "auto")
        )
    elif isinstance(model, RobustMDP):
        found = _with_intervals(model, senses, targets, avoid, negated, options)
    elif negated:
        found = _never(model, targets, avoid & ~targets, options)
    else:
        found = _of(solve_reachability(model, targets, avoid, **options))
    if not first:
        return found
    # Before the interval opens, a target does not count, and a state to avoid ends the path.
    found = back_with_bounds(np.zeros_like(avoid), found, 1)
    value, lower, upper = (np.where(avoid, float(negated), part) for part in found[:3])
    found = Probabilities(value, lower, upper, found.policy)
    return found if first == 1 else back_with_bounds(avoid, found, first - 1)


def _of(solution: Any) -> Probabilities:
    return Probabilities(solution.value, solution.lower, solution.upper, solution.policy)


def _with_intervals(
    model: RobustMDP,
    senses: tuple[str, str],
    targets: Mask,
    avoid: Mask,
    negated: bool,
    options: dict[str, Any],
) -> Probabilities:
    """A negation is 1 less the chance that both players turn the other way, so its accuracy is absolute."""
    sense, nature = ("max" if (way == "max") != negated else "min" for way in senses)
    found = _of(solve_reachability(model, targets, avoid, sense=sense, nature=nature, **options))
    if not negated:
        return found
    lower, upper = 1 - found.upper, 1 - found.lower
    lower, upper = lower - EPS * (found.upper % 1 > 0) * lower, upper + EPS * (found.lower % 1 > 0) * upper
    return Probabilities(1 - found.value, lower, upper.clip(0, 1), found.policy)


def _first_stage(plan: Any) -> Probabilities:
    value, error = plan.value[0], plan._error[0]
    policy = plan.policy[0] if plan.horizon else None
    return Probabilities(value, np.maximum(value - error, 0), np.minimum(value + error, 1), policy)


def _never(mdp: MDP, targets: Mask, avoid: Mask, options: dict[str, Any]) -> Probabilities:
    """The chance of never entering a target before a state to `avoid`."""
    form = standard_form(mdp)
    graph, choice = Graph.of(form.rows), form.rows.starts[:-1].copy()
    if mdp.sense == "max":  # reach a state from which some policy keeps clear of the targets for ever
        safe = ~graph.always_reaching(targets, avoid, choice)
        solution = solve_reachability(mdp, safe, targets, **options)
        return _of(solution)._replace(policy=np.where(safe, form.policy_out(choice), solution.policy))
    # The least chance of reaching a state from which no policy can enter a target. A policy that lingers in
    # an end component would never reach one, and yet never enter a target. So each end component becomes a
    # single state, without the rows that stay in it.
    possibly, _ = graph.reaching_sets(targets, ~avoid[graph.owners], choice)
    groups, internal = graph.end_components((possibly & ~targets)[graph.owners])
    if not internal.any():
        return _of(solve_reachability(mdp, ~possibly, targets, **options))
    groups, kept = np.unique(groups, return_inverse=True)[1], np.flatnonzero(~internal)
    moves = graph.moves[kept]
    shape = len(kept), groups.max() + 1
    merged = type(moves)((moves.data, groups[moves.indices], moves.indptr), shape)
    quotient = MDP(merged, np.zeros(len(kept)), groups[graph.owners[kept]], 1, "min", kept)
    solution = solve_reachability(
        quotient, np.unique(groups[~possibly]), np.unique(groups[targets]), **options
    )
    exits = np.sort(solution.policy)
    graph.steer(graph.states_of(np.isin(np.arange(len(internal)), exits)), internal, choice)
    graph.pick(exits, choice)
    return Probabilities(
        solution.value[groups], solution.lower[groups], solution.upper[groups], form.policy_out(choice)
    )
