"""Which states have an infinite total, with policies that attain it, and when the total is undefined."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lpmdp._base.arrays import Indices
from lpmdp.errors import InvalidModel
from lpmdp.graph import Graph, Mask
from lpmdp.model import Rows, StandardForm
from lpmdp.solvers.undiscounted import best_chain, part_of, slacks

_REMEDY = "use a discount below 1, or the average criterion (solve_average, or --average)"


class QualitativeAnalysis(NamedTuple):
    """What the graph and the signs of the rewards settle, in the sign in which rewards are maximised."""

    graph: Graph
    least: Mask  # the states that are worth ``limits[0]``
    greatest: Mask  # and those worth ``limits[1]``. These two sets are *settled*.
    limits: tuple[float, float]  # between which all values lie: ±inf, unless they are probabilities
    choice: Indices  # a row for each state, which attains the value where the graph settles that
    usable: Mask  # all rows, but for those that start in or may enter a state of infinite value
    groups: Indices  # a number for each state, shared within a maximal end component of zero rewards
    internal: Mask  # the rows of those components
    may_stop: Mask  # the states in which the process may stay for ever and earn 0


def qualitative_analysis(form: StandardForm, rows: Rows, targets: Mask | None) -> QualitativeAnalysis:
    """`form` gives the sense and the names. Any `targets` already stay put and earn 0."""

    def refuse(states: Mask, reason: str) -> None:
        if states.any():
            state = form.name_state(np.argmax(states))
            raise InvalidModel(f"the total from {state} is undefined: {reason}; {_REMEDY}")

    graph, choice = Graph.of(rows), rows.starts[:-1].copy()
    if targets is None:
        above, below = _infinite_states(rows, graph, choice, refuse)
    elif form.sense == "max":
        above, below = _may_miss(graph, targets, choice), np.zeros(rows.n_states, bool)
    else:
        above, below = np.zeros(rows.n_states, bool), ~graph.surely_reaching(targets, graph.everything)
    infinite = above | below
    usable = ~(infinite[graph.owners] | graph.entering(infinite)) if infinite.any() else graph.everything
    if targets is not None and form.sense == "min":
        gaining, cancelling = _gaining_and_cancelling(rows, graph, usable, choice.copy())
        refuse(gaining, "a cycle of negative cost can be taken any number of times before the target")
        refuse(cancelling, "it lies on a cycle whose costs of both signs cancel")
    # Where the greatest total up to the targets is finite, there is no end component but the targets.
    unrewarded = usable & (rows.rewards == 0) if targets is None or form.sense == "min" else ~graph.everything
    groups, internal = graph.end_components(unrewarded)
    may_stop = graph.states_of(internal) if targets is None else targets
    return QualitativeAnalysis(
        graph, below, above, (-np.inf, np.inf), choice, usable, groups, internal, may_stop
    )


def _may_miss(graph: Graph, targets: Mask, choice: Indices) -> Mask:
    """The states from which a policy may miss the targets. `choice` becomes one that does."""
    inner = graph.end_components(~targets[graph.owners])[1]
    graph.pick(np.flatnonzero(inner), choice)
    return np.isfinite(graph.steer(graph.states_of(inner), graph.everything, choice))


def _infinite_states(
    rows: Rows, graph: Graph, choice: Indices, refuse: Callable[[Mask, str], None]
) -> tuple[Mask, Mask]:
    """The states worth +inf and those worth -inf. `choice` is set to attain +inf in the first."""
    gaining, cancelling = _gaining_and_cancelling(rows, graph, graph.everything, choice)
    may_stop = graph.states_of(graph.end_components(rows.rewards == 0)[1])
    safe = graph.surely_reaching(gaining | may_stop, graph.everything)
    above = np.isfinite(graph.steer(gaining, ~graph.entering(~safe), choice))
    refuse(cancelling & ~above, "a policy can cycle for ever through gains and losses that cancel on average")
    refuse(graph.reaching(gaining) & ~above, "chance decides between +inf and -inf")
    return above, ~safe


def _gaining_and_cancelling(rows: Rows, graph: Graph, live: Mask, choice: Indices) -> tuple[Mask, Mask]:
    """The states where a policy has a positive gain, and those on cycles whose rewards cancel on average.

    `choice` is set to that policy. Every end component with a positive gain has some states of the first set.
    """
    rewards, nowhere = rows.rewards, np.zeros(rows.n_states, bool)
    if not (live & (rewards > 0)).any():
        return nowhere, nowhere
    groups, inner = graph.end_components(live)
    lossless = graph.end_components(inner & (rewards >= 0))[1]
    earning = lossless & (rewards > 0)
    graph.pick(np.flatnonzero(earning), choice)
    gaining = np.isfinite(graph.steer(graph.states_of(earning), lossless, choice))

    # Where every cycle with a positive reward has a negative one too, only the optimal gain can tell.
    mixed = (
        inner & _in_group_with(graph, groups, inner & (rewards > 0)) & ~_in_group_with(graph, groups, earning)
    )
    if not mixed.any():
        return gaining, nowhere
    part, kept, states = part_of(rows, graph, mixed), np.flatnonzero(mixed), graph.states_of(mixed)
    chain = best_chain(part)
    slack, error = slacks(part, chain.relative, part.rewards)
    error += 4 * part.noise(1.0) * (chain.scale[part.states] + part.transitions @ chain.scale)
    doubtful = np.isin(chain.classes, chain.classes[(slack >= -error)[chain.choice]])
    proved = np.flatnonzero(chain.recurrent & ~doubtful)
    gaining[np.flatnonzero(states)[proved]] = True
    graph.pick(kept[chain.choice[proved]], choice)

    # A cycle's mean reward is minus its mean slack, so one that does not lose has only tight rows.
    tight = np.zeros(len(rewards), bool)
    tight[kept[slack <= error]] = True
    groups, inner = graph.end_components(tight)
    return gaining, graph.states_of(inner & _in_group_with(graph, groups, inner & (rewards > 0)))


def _in_group_with(graph: Graph, groups: Indices, marked: Mask) -> Mask:
    """The rows whose state's group has a marked row."""
    return np.isin(groups, groups[graph.owners[marked]], kind="table")[graph.owners]
