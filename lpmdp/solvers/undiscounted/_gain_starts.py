"""Where to start Howard's iteration. From a poor start it meets policies that float64 cannot evaluate."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.by_state import least_by_state
from lpmdp.errors import SolverError
from lpmdp.graph import Graph, Mask
from lpmdp.linalg import without_loops
from lpmdp.model import Rows
from lpmdp.solvers.discounted import Auto, Discounted
from lpmdp.solvers.engine import Options, Task, Tolerance, drive, last_of
from lpmdp.solvers.undiscounted._arithmetic import merged_columns, rows_among, slacks
from lpmdp.solvers.undiscounted._gains import SINGULAR, PolicyGain, greatest_in_each, improvements, settled
from lpmdp.solvers.undiscounted._shortest_path import ShortestPathProblem

_ITERATIONS = 200  # iterations of the discounted solver
_SETTLING = 100  # steps of the greedy chain, to find the state that it visits most


def discounted_starts(rows: Rows) -> Iterator[Indices]:
    """Policies from discounts ever nearer 1. The first is seldom more than a step from the best."""
    for horizon in (1e3, 1e6, 1e9):
        discounted = replace(rows, discount=1 - 1 / horizon)
        tolerance = Tolerance(None, discounted, statewise=False)
        task = Task(None, Discounted(discounted), tolerance, Options(max_iterations=_ITERATIONS))  # type: ignore[arg-type]
        with suppress(SolverError):
            bounds = drive(Auto(), task).verdict.bounds
            yield bounds.choice
            yield _toward_best_states(rows, bounds.centre, bounds.choice)


def best_chain(rows: Rows) -> PolicyGain:
    """The last of the `improvements`, from the first start that leads there."""
    for choice in discounted_starts(rows):
        with suppress(SolverError):
            return last_of(improvements(rows, choice))
    raise SolverError(SINGULAR)


def _toward_best_states(rows: Rows, v: Vector, choice: Indices) -> Indices:
    """`choice`, changed to head for the best state in each end component.

    A discounted policy stays wherever leaving does not pay within its horizon, and may then take an
    astronomical time to leave. A step cost above the optimal gain makes every such stay a loss.
    """
    graph = Graph.of(rows)
    groups, inner = graph.end_components(graph.everything)
    part, states = part_of(rows, graph, inner), np.flatnonzero(graph.states_of(inner))
    groups, (slack, error) = groups[states], slacks(part, v[states], part.rewards)
    step_cost = np.full(rows.n_states, -np.inf)
    np.maximum.at(step_cost, groups[part.states], 4 * error - slack)

    def best_in_each(score: Vector) -> Mask:
        return np.isin(np.arange(len(score)), greatest_in_each(groups, score, np.ones(len(score), bool)))

    greedy = least_by_state(slack, part.starts)[1]
    goals = best_in_each(settled(part.transitions[greedy], best_in_each(v[states]), _SETTLING))
    jumps, leave = without_loops(part.transitions, part.states)
    away = ~goals[part.states] & (leave > 0)
    kept = np.union1d(np.flatnonzero(away), greedy[goals])
    rewards = (part.rewards - step_cost[groups[part.states]]) * away / np.where(away, leave, 1)
    moves = (sp.diags_array(away.astype(float), format="csr") @ jumps)[kept]
    problem = ShortestPathProblem(rows_among(moves, rewards[kept], part.states[kept]), goals)
    changed = choice.copy()
    changed[states] = np.flatnonzero(inner)[kept[problem.optimum(problem.rows.rewards)[1]]]
    return changed


def part_of(rows: Rows, graph: Graph, kept: Mask) -> Rows:
    """The `kept` rows and their states alone. They must lead nowhere else."""
    inside = graph.states_of(kept)
    numbers = np.cumsum(inside) - 1
    moves = merged_columns(graph.moves[np.flatnonzero(kept)], numbers, int(inside.sum()))
    return rows_among(moves, rows.rewards[kept], numbers[graph.owners[kept]])
