"""From the states that the graph has not settled to a stochastic shortest path problem, and back."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Vector
from lpmdp.errors import InvalidModel
from lpmdp.graph import Mask, solving_order
from lpmdp.linalg import solve_transposed
from lpmdp.model import MDP, Rows, adopt, standard_form
from lpmdp.solvers.total._nodes import ADDED, grouped, node_rows
from lpmdp.solvers.total._qualitative import QualitativeAnalysis
from lpmdp.solvers.undiscounted import ShortestPathProblem, merged_columns, rows_among

_LARGEST = 1e290


class Reduction:
    """Each group of the qualitative analysis is one *node*: a zero-reward end component, or a single state.

    A node keeps the rows that may leave it. If the process may also stay there for ever, the node gets a row
    that stops, in an added node. A node with no row is terminal, and gets an empty row, worth 0.

    The nodes keep the order of the states, and the added one is last. But with `in_solving_order` they are
    numbered as they are to be solved, which saves a copy of the rows.

    Attributes
    ----------
    nodes : the node of each state; -1 or -2 for a settled one of the least or the greatest value.
    origins : the model's row for each reduced row, or a negative number for an added one.
    problem : the reduced model without self-loops, in which one step is a whole stay in a node.
    leave : each reduced row's chance of leaving its node.
    """

    def __init__(self, mdp: MDP, rows: Rows, analysis: QualitativeAnalysis, in_solving_order: bool) -> None:
        self.mdp, self.form = mdp, standard_form(mdp)
        self.original, self._graph, self.analysis = rows, analysis.graph, analysis
        self.unsettled = ~(settled := analysis.least | analysis.greatest)
        self.nodes, cuts = np.subtract(-1, analysis.greatest, dtype=np.int64), None
        if in_solving_order:
            order, cuts = solving_order(*self._graph.by_state, settled)
            order, numbers = grouped(order, analysis.groups)
            numbers += 1
            self.nodes[order], self._end = numbers, 0
            order, cuts = np.append(ADDED, order), np.concatenate([[0, 1], numbers[cuts[1:] - 1] + 1])
        else:
            order, numbers = grouped(np.flatnonzero(self.unsettled), analysis.groups)
            self.nodes[order], self._end = numbers, numbers.max(initial=-1) + 1
            order = np.append(order, ADDED)
        found = node_rows(rows, analysis, order, self.nodes, int(self._end))
        self.origins, self._rewards, self.leave = found.origins, found.rewards, found.leave
        with np.errstate(over="ignore"):
            stays = self._rewards / self.leave
        if max(-stays.min(), stays.max()) > _LARGEST:
            state = self.form.name_state(rows.states[self.origins[np.abs(stays).argmax()]])
            raise InvalidModel(f"the total of a stay in {state} is beyond float64; scale the rewards down")
        self.problem = ShortestPathProblem(Rows(found.jumps, stays, found.starts, 1.0), found.terminal, cuts)

    @property
    def own_steps(self) -> Rows:
        """The rows with the reward of one step, not of a whole stay. The default epsilon follows these."""
        return self.problem.rows.with_rewards(self._rewards)

    @cached_property
    def rows(self) -> Rows:
        """The reduced model with its self-loops, so in the model's own steps."""
        real, reduced = self.origins >= 0, self.problem.rows
        numbers = np.where(self.unsettled, self.nodes, self._end)
        own = merged_columns(self._graph.moves[self.origins[real]], numbers, reduced.n_states)
        moves = sp.vstack([own, reduced.transitions[np.flatnonzero(~real)]], format="csr")
        return rows_among(moves[np.argsort(np.argsort(~real, kind="stable"))], self._rewards, reduced.states)

    @cached_property
    def jumps(self) -> Rows:
        """The rows of `problem` with one entry for each successor, as the operators and HiGHS need them."""
        rows = self.problem.rows
        return rows_among(rows.transitions.copy(), rows.rewards, rows.states)

    def model(self, named: bool) -> MDP:
        """`rows` as an ordinary model, whose terminal states stay put. This is what users' functions see."""
        rows, form = self.rows, self.form
        ends = np.flatnonzero(self.problem.terminal)
        loops = sp.csr_array((np.ones(len(ends)), (rows.starts[ends], ends)), rows.transitions.shape)
        names = actions = None
        if named:
            nodes, firsts = np.unique(self.nodes, return_index=True)
            leaders = firsts[nodes >= 0]
            names = self.mdp.state_names[leaders].tolist()
            names += [_End()] * (rows.n_states - len(names))
            if len(leaders) == self.unsettled.sum() == rows.n_states:
                first = form.rows.starts[leaders][rows.states]
                actions = form.actions_out(np.where(self.origins < 0, first, self.origins))
        arrays = rows.transitions + loops, form.values_out(rows.rewards), rows.states
        return adopt(*arrays, 1.0, self.mdp.sense, actions, state_names=names)

    def name_node(self, node: int) -> str:
        return self.form.name_state(np.argmax(self.nodes == node))

    def gather(self, by_state: Vector) -> Vector:
        """The greatest entry of each node, and 0 for a terminal one."""
        by_node = np.full(self.problem.rows.n_states, -np.inf)
        np.maximum.at(by_node, self.nodes[self.unsettled], by_state[self.unsettled])
        return np.where(self.problem.terminal, 0.0, by_node)

    def node_weights(self, weights: Vector) -> Vector:
        """The sum of the weights in each node. The added node has no states, and gets the greatest weight."""
        sums = np.bincount(self.nodes[self.unsettled], weights[self.unsettled], self.problem.rows.n_states)
        return np.where(sums > 0, sums, weights.max())

    def choice_in(self, choice: Indices) -> Indices:
        """The model's policy `choice` as one of `problem`, changed where it would otherwise never end."""
        like = self.problem.direct.copy()
        self.problem.graph.pick(np.flatnonzero(np.isin(self.origins, choice)), like)
        return self.problem.made_proper(like, self.problem.direct)

    def policy(self, by_node: Indices) -> Indices:
        """A row of the model for each state. Within a node it heads for the state that has the way out."""
        graph, choice, taken = self._graph, self.analysis.choice.copy(), self.origins[by_node]
        graph.pick(internal := np.flatnonzero(self.analysis.internal), choice)
        taken = taken[taken >= 0]
        choice[graph.owners[taken]] = taken
        if len(internal) and graph.moving[internal].any():
            exits = np.zeros(len(choice), bool)
            exits[graph.owners[taken]] = True
            graph.steer(exits & self._shared, self.analysis.internal, choice)
        return choice

    @cached_property
    def _shared(self) -> Mask:
        """The states that are not alone in their node."""
        return self.unsettled & (np.bincount(self.nodes + 2)[self.nodes + 2] > 1)

    def occupation(self, duals: Vector, by_node: Indices, choice: Indices, weights: Vector) -> Vector:
        """The expected use of each of the model's rows, from the duals of `problem`."""
        moves, real = self._graph.moves, self.origins >= 0
        use = np.zeros(moves.shape[0])
        use[self.origins[real]] = (duals / self.leave)[real]
        # The duals count only the moves between nodes. The moves within a node need a solve of their own.
        inside = self._shared & real[by_node][np.maximum(self.nodes, 0)]
        if len(walking := np.flatnonzero(inside)):
            use[inside[self._graph.owners]] = 0
            within = moves[choice[walking]][:, walking]
            use[choice[walking]] = solve_transposed(within, 1.0, (weights + moves.T @ use)[walking])
        return use


def spread(by_node: Vector, nodes: Indices, settled: Sequence[float] | Vector) -> Vector:
    """From one entry a node, along the last axis, to one a state. `settled` is for the nodes -1 and -2."""
    table = np.empty((*by_node.shape[:-1], by_node.shape[-1] + 2))
    table[..., :-2], table[..., -1], table[..., -2] = by_node, settled[0], settled[1]
    return table.take(nodes, axis=-1)


class _End:
    """The name of the added node, which no state of the user's can have."""

    def __repr__(self) -> str:
        return "end"
