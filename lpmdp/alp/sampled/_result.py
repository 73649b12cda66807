"""What `approximate` returns for a model that is not listed: functions of arrays of states."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpmdp._base.arrays import Indices, Matrix, Vector, as_count
from lpmdp._base.display import Table, counted, preview
from lpmdp._base.results import Result
from lpmdp.alp.problems._listed import ListedProblem
from lpmdp.alp.results._approximation import Accuracy
from lpmdp.alp.results._common import LP, ApproximateResult
from lpmdp.alp.sampled._lookahead import Lookahead
from lpmdp.errors import InvalidArgument, InvalidModel
from lpmdp.formulations import Variant, selector
from lpmdp.model import MDP, ImplicitMDP

_LONGEST_RUN = 1000
_THINNING = 10  # steps simulated for each state kept, since neighbours in a run say much the same


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImplicitApproximation(ApproximateResult):
    """Coefficients, from which the value and the greedy action of any state are computed on demand.

    Attributes
    ----------
    coefficients : (K,) array
        With a horizon of T steps, (T, K).
    objective : float
        The weighted mean of the value over the samples; for the average criterion, the gain.
    is_bound : bool
        Whether the value is proved to bound v*. From a sample it is False, unless no transition leaves the
        sample: then every constraint was imposed, and the bound holds in those states.
    is_unique : bool or None
        Whether the program has one optimal value function, as for `Approximation`.
    violation : float
        The most by which an inequality of the sample fails. `violations` looks at other states.
    samples : (n, d) array
        The different states of the sample, in order of first appearance.
    weights : (n,) array
        Their weights, with repeats added up. They sum to 1.
    ties : array
        The positions in `samples` of the states where several actions are greedy.
    duals : (n, actions) array or None
        The multiplier of each constraint, as for `Approximation`. With a horizon, (T, n, actions).
        A coupled model's joint actions are numbered within each state, in the order of `flatten`.
    method, status, criterion, variant, rounds, rows, discount, sense
        As for `Approximation`.

    Examples
    --------
    >>> import lpmdp, numpy as np
    >>> count_up = lambda x, action: (x[:, None] + 1, np.ones((len(x), 1)), x[:, 0])  # and earn the count
    >>> model = lpmdp.ImplicitMDP(count_up, 1, 0.5)
    >>> found = lpmdp.approximate(model, lpmdp.bases.polynomial(model, 1), samples=[[0], [10]])
    >>> found.value([[3], [1000]]).round(6), found.is_bound
    (array([   8., 2002.]), False)
    """

    samples: Indices
    ties: Indices
    _model: Any
    _lookahead: Lookahead

    _functions = ("_lookahead", "_criterion")

    @property
    def basis(self) -> Callable[[Indices], Matrix]:
        """The function from states to columns, with any centres or groups that it took from the samples."""
        return self._lookahead.basis.function

    def value(self, states: ArrayLike, time: int = 0) -> Vector:
        """``basis(states) @ coefficients``, in any states. On average, that is the relative value.

        Parameters
        ----------
        states : (n, d) array of whole numbers
        time : int
            With a horizon, the steps already taken.

        Returns
        -------
        (n,) array
        """
        ahead, time = self._lookahead, self._time(time, self._criterion.horizon or 0)
        if not len(states := ahead.dynamics.states_in(states, "states", empty=True)):
            return np.empty(0)
        return ahead.sign * ahead.values(states, time).values + 0.0

    def policy(self, states: ArrayLike, time: int = 0) -> NDArray[Any]:
        """The action that is greedy for `value`: the lowest-numbered of those that tie within its accuracy.

        Parameters
        ----------
        states : (n, d) array of whole numbers
        time : int
            With a horizon, the steps already taken.

        Returns
        -------
        (n,) array
            On a coupled model (n, parts), with the id or name of each part's action.
        """
        dynamics, time = self._lookahead.dynamics, self._time(time, self._criterion.periods - 1)
        if not len(states := dynamics.states_in(states, "states", empty=True)):
            return dynamics.actions_out(np.empty((0, *dynamics.action_shape), np.int64))
        return dynamics.actions_out(self._lookahead.actions(states, time))

    def violations(self, states: ArrayLike, time: int = 0) -> Violations:
        """How often and how far ``value >= T value`` fails in these states; for costs, ``value <= T value``.

        Draw them afresh, as the sample was drawn or by `visited`: the LP imposed it in the sample.

        Parameters
        ----------
        states : (n, d) array of whole numbers
        time : int
            With a horizon, the steps already taken.

        Returns
        -------
        Violations
        """
        ahead, time = self._lookahead, self._time(time, self._criterion.periods - 1)
        gain = ahead.sign * self.objective if self.criterion == "average" else 0.0
        states = ahead.dynamics.states_in(states, "states")
        acting, amounts = np.flatnonzero(~self._criterion.at_target(states)), np.zeros(len(states))
        own = ahead.values(states, time)
        for owners, _, values, errors in ahead.action_values(states[acting], time):
            excess = values - (own.values[here := acting[owners]] + gain)
            np.maximum.at(amounts, here, np.where(excess > errors + own.errors[here], excess, 0.0))
        return Violations(
            share=float((amounts > 0).mean()),
            mean=float(amounts.mean()),
            largest=float(amounts.max()),
            amounts=amounts,
        )

    def visited(self, count: int, start: ArrayLike | None = None, seed: Any = 0) -> Indices:
        """States drawn from those that the greedy policy visits, to test the fit on or to sample again.

        Each run lasts for the horizon, or 1 / (1 - discount) steps but at most 1,000, or until a target.

        Parameters
        ----------
        count : int
        start : one state or an (m, d) array of them, optional
            Each run starts in one of these at random, or by default in a state drawn by the weights.
        seed : int or None

        Returns
        -------
        (count, d) array
        """
        count, generator = as_count(count, "count"), Variant(seed=seed).generator()
        criterion, dynamics = self._criterion, self._lookahead.dynamics
        steps = criterion.horizon or round(1 / max(1 - criterion.discount, 1 / _LONGEST_RUN))
        runs = math.ceil(count * min(_THINNING / steps, 1))
        if start is None:
            states = self._starts(runs, generator)
        else:
            states = generator.choice(dynamics.states_in(start, "start"), runs)
        seen = [states]
        for time in range(steps):
            if not len(states := states[~criterion.at_target(states)]):
                break
            actions = self._lookahead.actions(states, time if criterion.horizon else 0)
            states = dynamics.draw(
                states, actions, generator.random((len(states), dynamics.n_uniforms))
            ).states
            seen.append(states)
        pool = np.concatenate(seen)
        return generator.choice(pool, count, replace=len(pool) < count)

    def compare(
        self, exact: Any = None, *, listed: MDP | None = None, lyapunov: Any = None, progress: bool = False
    ) -> Accuracy:
        """List the model, and measure the errors and the policy's loss as `Approximation.compare` does.

        For a model that is too large for that, `violations` and `analysis.estimate` say how good the fit is.

        Parameters
        ----------
        listed : MDP, optional
            By default the model's ``flatten()``, or for an implicit one ``enumerate(samples)``. Pass that
            yourself to raise its limits.
        exact, lyapunov, progress
            As for `Approximation.compare`, on the listed model.

        Returns
        -------
        Accuracy
            Its arrays, and its `approximation`, have an entry for each state of the listed model.

        Raises
        ------
        InvalidModel
            If the model is too large to list.

        Examples
        --------
        >>> import lpmdp
        >>> basis = [lpmdp.Factor([i], [0, 1]) for i in range(6)]
        >>> accuracy = lpmdp.approximate(lpmdp.examples.machine_ring(6), basis).compare()
        >>> accuracy.weighted_error < accuracy.bound
        True
        """
        model, ahead, criterion = self._model, self._lookahead, self._criterion
        if listed is None:
            try:
                listed = model.enumerate(self.samples) if isinstance(model, ImplicitMDP) else model.flatten()
            except InvalidModel as cause:
                raise InvalidModel(
                    f"compare could not list the model ({cause}). Pass your own listing as listed=, or judge "
                    "the result by its violations and by analysis.estimate"
                ) from None
        same = isinstance(listed, MDP) and (listed.discount, listed.sense) == (model.discount, model.sense)
        if not same or listed.features is None:
            raise InvalidArgument("listed must be what this model's flatten() or enumerate(start) returns")
        states = ahead.dynamics.states_in(np.array(listed.state_names.tolist()), "the states of listed")
        until = None if criterion.until is None else criterion.at_target(states)
        terminal = None
        if criterion.terminal is not None:
            ends, terminal = np.ones(len(states), bool) if until is None else until, np.zeros(len(states))
            terminal[ends] = criterion.terminal_values(states[ends])
        problem = ListedProblem(
            listed,
            self._columns(states, until),
            self._weights_of(listed, states),
            Variant(),
            replace(criterion, until=until, terminal=terminal),
        )
        gain = ahead.sign * self.objective if self.criterion == "average" else None
        answer = problem.answer_with(ahead.coefficients, ahead.coefficient_terms, gain)._replace(
            **{
                name: getattr(self, name)
                for name in ("method", "variant", "status", "rounds", "rows", "is_unique")
            }
        )
        return problem.result(answer).compare(exact, lyapunov=lyapunov, progress=progress)

    def _starts(self, count: int, generator: np.random.Generator) -> Indices:
        return generator.choice(self.samples, count, p=self.weights)

    def _columns(self, states: Indices, until: NDArray[np.bool_] | None) -> Matrix:
        """The basis, which is never asked about a target."""
        if until is None:
            return self._lookahead.basis.table(states)
        acting = np.flatnonzero(~until)
        return selector(acting, len(states)).T @ self._lookahead.basis.table(states[acting])

    def _weights_of(self, listed: MDP, states: Indices) -> Vector:
        places = [listed.index(state) for state in map(tuple, self.samples.tolist())]
        return np.bincount(places, self.weights, len(states)).astype(float)

    def _time(self, time: int, last: int) -> int:
        if as_count(time, "time", least=0) > last:
            horizon = self._criterion.horizon
            why = f"the horizon is {horizon}" if horizon else "there is no horizon"
            raise InvalidArgument(f"time must be at most {last}, since {why}")
        return time

    def _obstacle(self) -> str:
        return "only the constraints of the sample were imposed" if self.method == LP else "it is only a fit"

    def _table(self) -> Table:
        first = np.atleast_2d(self.coefficients)[0]
        return Table(
            self._heading(f"on {counted(len(self.samples), 'sampled state')}"),
            ("basis function", "coefficient" + " at time 0" * bool(self._criterion.horizon)),
            preview(len(first), lambda j: (j, first[j])),
            [self._objective(), *self._notes(" in the sampled states, which no transition leaves")],
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Violations(Result):
    """What `ImplicitApproximation.violations` returns. A violation that rounding explains counts as none.

    Attributes
    ----------
    share : float
        Of the states, those in which some action's Bellman inequality fails.
    mean, largest : float
        Of `amounts`, in the units of a reward.
    amounts : (n,) array
        For each state, the most by which an inequality fails, or 0.

    Examples
    --------
    >>> import lpmdp, numpy as np
    >>> count_up = lambda x, action: (x[:, None] + 1, np.ones((len(x), 1)), x[:, 0])
    >>> constant = lambda x: np.ones(len(x))
    >>> found = lpmdp.approximate(lpmdp.ImplicitMDP(count_up, 1, 0.5), constant, samples=[[0], [10]])
    >>> found.violations([[5], [12]]).amounts.round(6)
    array([0., 2.])
    """

    share: float
    mean: float
    largest: float
    amounts: Vector

    def _table(self) -> Table:
        rows = [
            ("share of states", f"{self.share:.3%}"),
            ("mean", f"{self.mean:.4g}"),
            ("largest", f"{self.largest:.4g}"),
        ]
        return Table(
            f"Violations of the Bellman inequalities in {counted(len(self.amounts), 'state')}", (), rows
        )
