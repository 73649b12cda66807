"""The Markov chain of a policy."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector, read_only
from lpmdp._base.display import Table, preview
from lpmdp._base.results import Result
from lpmdp.analysis._policy import FollowedPolicy
from lpmdp.analysis._stationary import periods, stationary_by_class
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import initial_distribution, initial_weights
from lpmdp.graph import Graph, Mask
from lpmdp.linalg import Equations
from lpmdp.model import MDP, standard_form, state_set
from lpmdp.solvers import evaluate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MarkovChain(Result):
    """The chain that a stationary policy makes of a model. Sets of states are given as positions.

    Attributes
    ----------
    rewards : (S,) array
        The expected reward, or cost, of one step from each state.
    states : (S,) array of state names
    classes : (S,) array of int
        The number of each state's recurrent class, or -1 if it is transient. The classes are numbered in the
        order of their first states.
    periods : array of int
        The period of each recurrent class.

    Examples
    --------
    >>> import lpmdp
    >>> swap = lpmdp.MDP([[0, 1, 0], [0, 0, 1], [0, 1, 0]], [0, 1, 2], [0, 1, 2])
    >>> chain = lpmdp.analysis.chain(swap, [0, 0, 0])
    >>> chain.classes.tolist(), chain.periods.tolist()
    ([-1, 0, 0], [2])
    """

    rewards: Vector
    states: NDArray[Any]
    classes: Indices
    periods: Indices
    _policy: FollowedPolicy
    _graph: Graph

    _derived = ("recurrent_classes", "transient")

    @cached_property
    def transitions(self) -> sp.csr_array:
        """(S, S): the chance of each move. It is a copy, so changing it leaves the chain as it is."""
        return self._graph.moves.copy()

    @cached_property
    def recurrent_classes(self) -> tuple[Indices, ...]:
        """The states of each recurrent class."""
        members = read_only(np.argsort(self.classes, kind="stable"))
        return tuple(np.split(members, np.cumsum(np.bincount(self.classes + 1))[:-1])[1:])

    @property
    def transient(self) -> Indices:
        """The states that the chain leaves for good in the end."""
        return np.flatnonzero(self.classes < 0)

    def stationary(self, initial: Any = None) -> Vector:
        """The long-run share of time in each state: the limit of the mean of ``initial @ P**t``.

        That limit exists for periodic chains too. The discount plays no part.

        Parameters
        ----------
        initial : (S,) weights, a mapping from states to them, or one state or label, optional
            Weights are divided by their sum. It may be left out if there is only one recurrent class.

        Returns
        -------
        (S,) array

        Examples
        --------
        >>> import lpmdp
        >>> fork = lpmdp.MDP([[0, 0.25, 0.75], [0, 1, 0], [0, 0, 1]], [0, 0, 0], [0, 1, 2])
        >>> lpmdp.analysis.chain(fork, [0, 0, 0]).stationary(0).tolist()
        [0.0, 0.25, 0.75]
        """
        count, transient = len(self.periods), self.classes < 0
        if initial is None and count > 1:
            raise InvalidArgument(
                f"the chain has {count:,} recurrent classes, so the start matters; give initial"
            )
        arrivals = initial_distribution(self._policy.mdp, initial, "initial")
        if count == 1:
            return self._shares.copy()
        passed = transient & self._graph.reachable(arrivals > 0)
        visits = Equations(self._graph.moves, 1.0, passed, transposed=True).solve(arrivals)
        arrivals += self._graph.moves.T @ visits
        return self._shares * np.bincount(self.classes + 1, arrivals)[self.classes + 1]

    def hitting_probabilities(self, targets: Any) -> Vector:
        """The chance of ever reaching the targets, from each state. Zeros and ones are exact.

        Parameters
        ----------
        targets : a label, a list of labels or positions, or a mask

        Returns
        -------
        (S,) array

        Examples
        --------
        >>> import lpmdp
        >>> fork = lpmdp.MDP([[0, 0.25, 0.75], [0, 1, 0], [0, 0, 1]], [0, 0, 0], [0, 1, 2])
        >>> lpmdp.analysis.chain(fork, [0, 0, 0]).hitting_probabilities([1]).tolist()
        [0.25, 1.0, 0.0]
        """
        _, possible, sure = self._reaching(targets)
        arrivals = self._graph.moves @ sure.astype(float)
        return np.clip(Equations(self._graph.moves, 1.0, possible & ~sure).solve(arrivals) + sure, 0, 1)

    def hitting_times(self, targets: Any) -> Vector:
        """The expected number of steps to the targets: 0 in them, and inf where they may be missed.

        Parameters
        ----------
        targets : a label, a list of labels or positions, or a mask

        Returns
        -------
        (S,) array

        Raises
        ------
        SolverError
            If a time is about 1e15 or more, and over 2,000 well-connected states lead to the targets.

        Examples
        --------
        >>> import lpmdp
        >>> machine = lpmdp.MDP([[0.9, 0.1], [1, 0]], [0, 10], [0, 1])
        >>> lpmdp.analysis.chain(machine, [0, 0]).hitting_times([1]).tolist()
        [10.0, 0.0]
        """
        there, _, sure = self._reaching(targets)
        times = Equations(self._graph.moves, 1.0, sure & ~there).solve(np.ones(len(sure)))
        return np.where(sure, times, np.inf)

    def occupation(self, initial: Any = None) -> Vector:
        """The expected discounted use of each pair, as from `lpmdp.analysis.occupation`.

        Parameters
        ----------
        initial : (S,) weights, a mapping from states to them, or one state or label, optional

        Returns
        -------
        (pairs,) array

        Examples
        --------
        >>> import lpmdp
        >>> lpmdp.analysis.chain(lpmdp.MDP([[1], [1]], [1, 2], [0, 0], 0.75), [1]).occupation(0).tolist()
        [0.0, 4.0]
        """
        return self._policy.occupation(initial_weights(self._policy.mdp, initial, "initial"))

    def variance(self) -> Vector:
        """The variance of the discounted return, or of the total at discount 1, from each state.

        It solves ``w = E[(r + λ v(next) - v)²] + λ² P w``, where v is the policy's value. A pair's reward is
        its mean, as the model stores it, so rewards that depended on the next state vary less here.

        Returns
        -------
        (S,) array
            It is NaN where the value is infinite.

        Examples
        --------
        >>> import lpmdp
        >>> coin = lpmdp.MDP([[0.5, 0.5], [0, 1]], [1, 0], [0, 1], discount=1)
        >>> lpmdp.analysis.chain(coin, [0, 0]).variance().tolist()  # of the number of tosses until heads
        [2.0, 0.0]
        """
        policy, form = self._policy, self._policy.form
        chances = form.pairs_out(policy.chances)
        terminal = None if policy.worth is None else form.values_out(policy.worth)
        value = evaluate(policy.mdp, probabilities=chances, until=policy.until, terminal=terminal)
        finite = np.isfinite(value)
        v = form.values_in(np.where(finite, value, 0.0), "value")
        used = np.flatnonzero((policy.acting > 0) & finite[form.rows.states])
        steps = sp.coo_array(policy.moves[used])
        rows, owners = used[steps.row], form.rows.states[used[steps.row]]
        td_errors = form.rows.rewards[rows] + policy.discounts[rows] * v[steps.col] - v[owners]
        if (largest := np.abs(td_errors).max(initial=0)) > 1e140:
            raise InvalidArgument(
                f"returns differ by {largest:.0e}, too much to square; scale the rewards down"
            )
        squares = np.bincount(owners, policy.acting[rows] * steps.data * td_errors**2, len(v)).astype(float)

        twice = form.rows.discount**2 if form.discounts is None else form.pairs_out(form.discounts**2)
        squared = standard_form(policy.mdp.replace(discount=twice), dead_ends=True).rows
        graph = Graph.of_chain(policy.matrix(squared.transitions))
        moving = finite if squared.discount < 1 else finite & (_recurrent_classes(graph) < 0)
        return np.where(finite, Equations(graph.moves, squared.discount, moving).solve(squares), np.nan)

    @cached_property
    def _shares(self) -> Vector:
        return stationary_by_class(self._graph.moves, self.classes)

    def _reaching(self, targets: Any) -> tuple[Mask, Mask, Mask]:
        """The targets, the states that may reach them, and those that surely do."""
        there = state_set(self._policy.mdp, targets, "targets")
        possible = self._graph.reaching(there, ~there)
        return there, possible, ~self._graph.reaching(~possible, ~there)

    def _table(self) -> Table:
        def row(number: int) -> list[object]:
            members, caption = self.recurrent_classes[number], self._policy.form.captions.state
            names = ", ".join(str(caption(name)) for name in self.states[members[:4]].tolist())
            return [number, len(members), self.periods[number], names + ", ..." * (len(members) > 4)]

        return Table(
            f"Markov chain of {len(self.states):,} states, {len(self.transient):,} of them transient",
            ("recurrent class", "size", "period", "states"),
            preview(len(self.periods), row),
            left=(0, 3),
        )


def _recurrent_classes(graph: Graph) -> Indices:
    components = graph.classes()
    recurrent = graph.in_closed_class(components)
    firsts = np.unique(components, return_index=True)[1][components]
    return np.where(recurrent, np.searchsorted(np.unique(firsts[recurrent]), firsts), -1)


def chain(
    mdp: MDP, policy: Any = None, *, probabilities: Any = None, until: Any = None, terminal: Any = None
) -> MarkovChain:
    """The Markov chain of a stationary policy: its classes, periods, long run and hitting times.

    Every probability above zero counts. Nothing here needs an LP or a dense matrix.

    Parameters
    ----------
    mdp : MDP
    policy : (S,) action ids or names, a mapping from states to them, or a solution
    probabilities : (pairs,) array, or a table of states by actions
        In place of `policy`, the chance of each pair's action in its state, for a randomised policy.
    until : a label, a list of labels or positions, or a mask, optional
        These states stay put and earn 0.
    terminal : a number, an (S,) array, or a mapping from labels or states to numbers, optional
        The value of arriving in each state of `until`, as for `solve`. It counts in the variance.

    Returns
    -------
    MarkovChain

    Examples
    --------
    >>> import lpmdp
    >>> machine = lpmdp.MDP([[0.9, 0.1], [0, 1], [1, 0]], [0, 4, 10], [0, 1, 1], 0.9, "min")
    >>> lpmdp.analysis.chain(machine, lpmdp.solve(machine).policy).stationary().round(6).tolist()
    [0.909091, 0.090909]
    """
    followed = FollowedPolicy(mdp, policy, probabilities, until, terminal, "chain")
    graph, form = Graph.of_chain(followed.matrix(followed.moves)), followed.form
    classes = _recurrent_classes(graph)
    return MarkovChain(
        rewards=form.values_out(followed.mixing @ form.rows.rewards),
        states=form.state_names,
        classes=classes,
        periods=periods(graph, classes),
        _policy=followed,
        _graph=graph,
    )


def occupation(
    mdp: MDP,
    policy: Any = None,
    initial: Any = None,
    *,
    probabilities: Any = None,
    until: Any = None,
    terminal: Any = None,
) -> Vector:
    """The expected discounted use of each pair under a policy, from one linear solve.

    It is the policy's point y in the dual LP, so ``rewards @ y == initial @ value``. At discount 1 it counts
    uses until the process ends in a recurrent class that earns nothing, and is inf in a recurrent class that
    is reached and has rewards.

    Parameters
    ----------
    mdp : MDP
    policy : (S,) action ids or names, a mapping from states to them, or a solution
    initial : (S,) weights, a mapping from states to them, or one state or label, optional
        Weights are taken as they are, and not divided by their sum. By default each is 1 / S.
    probabilities : (pairs,) array, or a table of states by actions
        In place of `policy`, the chance of each pair's action in its state, for a randomised policy.
    until : a label, a list of labels or positions, or a mask, optional
        Counting stops on arrival in these states.
    terminal : a number, an (S,) array, or a mapping from labels or states to numbers, optional
        As for `solve`. A mapping may stand for `until`, but the values play no part here.

    Returns
    -------
    (pairs,) array

    Examples
    --------
    >>> import lpmdp
    >>> swap = lpmdp.MDP([[0, 1], [1, 0], [1, 0]], [1, 0, 0], [0, 0, 1], 0.5)
    >>> lpmdp.analysis.occupation(swap, [0, 0], initial=[0.75, 0]).tolist()
    [1.0, 0.0, 0.5]
    """
    followed = FollowedPolicy(mdp, policy, probabilities, until, terminal, "occupation")
    return followed.occupation(initial_weights(mdp, initial, "initial"))
