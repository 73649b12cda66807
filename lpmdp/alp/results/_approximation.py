"""What `approximate` returns, and how far that is from the exact solution."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Matrix, Vector
from lpmdp._base.display import Table, counted, preview
from lpmdp._base.results import Result
from lpmdp.alp.program._fit import best_fit, spans
from lpmdp.alp.results._common import LP, ApproximateResult
from lpmdp.alp.results._greedy import GreedyPolicies
from lpmdp.alp.results._lyapunov import Lyapunov, lyapunov_bound
from lpmdp.errors import InvalidArgument
from lpmdp.model import MDP, backup_form, sign_of
from lpmdp.solvers import AverageSolution, FiniteHorizonSolution, Solution


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Approximation(ApproximateResult):
    """An approximate solution of a listed model, in the model's own units, signs and names.

    With a horizon of T steps, `value` has T + 1 rows, and `coefficients`, `policy` and `duals` have T.

    Attributes
    ----------
    value : (S,) array
        ``basis @ coefficients``, which for the average criterion is the relative value. Targets, an added end
        state and states of infinite value keep their true values.
    coefficients : (K,) array
        The coefficient of each column of the basis, as it was given.
    policy : (S,) array
        The actions that are greedy for `value`. Of those that tie within the accuracy of the solve it has the
        lowest-numbered, or the first listed if they have names. So it depends on the span of the basis, and
        not on its columns. At discount 1, a tied action that leads to the end precedes an endless one.
    ties : array
        The positions of the states where several actions are greedy.
    objective : float
        ``weights @ value``, with a horizon at time 0. For the average criterion it is the gain.
    is_bound : bool
        Whether ``value >= v*``, or ``value <= v*`` for costs, is proved up to rounding; for the average
        criterion, whether `objective` bounds the best gain from every state. Every Bellman inequality of the
        model must hold to the rounding of its own terms, including those that the program left out.
    is_unique : bool or None
        Whether the program has one optimal value function. If it has several, `value` is the one that is
        least (for costs, greatest) under fixed positive weights, where there is such a one. With samples or
        the average criterion there may be none, and then it may depend on the columns. None if float64 could
        not tell, or no LP was solved.
    violation : float
        The most by which a Bellman inequality fails. Moving `value` by ``violation / (1 - discount)``, or the
        gain by `violation`, up for rewards and down for costs, gives a bound.
    duals : (pairs,) array or None
        The rate at which the objective grows with each pair's reward: an occupation measure that balances
        its flows only on the columns of the basis. None if no LP was solved.
    weights : (S,) array
        The weights of the states, which sum to 1. An added end state and states of infinite value have none.
    states : (S,) array
        The names of the states.
    method : str
        "approximate LP", "fitted value iteration" or "least-squares policy iteration".
    status : str
        "settled"; or, in the solution that `NotConverged` carries, "stopped" or "diverged".
    criterion : str
        "discounted", "total", "average" or "horizon".
    variant : str
        "plain", or which of "sampled", "smoothed" and "iterated" apply.
    rounds, rows : int
        How often HiGHS ran, and how many constraints it held at the end; or the iterations, and 0.
    discount, sense
        Those of the model. For the average criterion the discount is 1.

    Examples
    --------
    >>> import lpmdp
    >>> found = lpmdp.approximate(lpmdp.examples.forest(), [1, 1, 1])
    >>> found.value.round(6), found.is_bound
    (array([40., 40., 40.]), True)
    """

    value: Vector
    policy: NDArray[Any]
    ties: Indices
    weights: Vector
    states: NDArray[Any]
    _mdp: MDP
    _basis: Matrix  # for the states whose value is `_unknown`
    _unknown: Indices
    _greedy: GreedyPolicies

    @property
    def features(self) -> NDArray[Any] | None:
        """The model's features, if it has any."""
        return self._mdp.features

    def compare(self, exact: Any = None, *, lyapunov: Any = None, progress: bool = False) -> Accuracy:
        """Measure the errors and the greedy policy's loss against v*, beside de Farias and Van Roy's bounds.

        With weights c, the plain bound on the weighted error is ``2 / (1 - λ) · min_r ‖v* - Φr‖_∞``. For a
        positive L in the span, with ``β = max λ (PL) / L < 1`` over all pairs, the Lyapunov bound is
        ``2 c·L / (1 - β) · min_r ‖(v* - Φr) / L‖_∞``. It is far smaller if L grows where the fit is poor.

        Parameters
        ----------
        exact : Solution, (S,) array, Series or mapping, optional
            v*; for the average criterion the best gains, and with a horizon the values at time 0. The result
            of that criterion's solver will do too. By default the model is solved for it.
        lyapunov : (S,) array, Series, mapping or function of a state's name, optional
            L, for the discounted criterion. It is positive for a model of costs too.
        progress : bool
            Show a status line on standard error while the model is solved, if that is a terminal.

        Returns
        -------
        Accuracy
            Where a theorem does not apply its bound is None, and the printed result says why.

        Raises
        ------
        InvalidArgument
            If `exact` is not a solution of this model, or `lyapunov` is not positive.

        Examples
        --------
        >>> import lpmdp
        >>> mdp = lpmdp.examples.single_queue(200)
        >>> found = lpmdp.approximate(mdp, lpmdp.bases.polynomial(mdp, 2), [0.9**x for x in range(200)])
        >>> accuracy = found.compare(lyapunov=lambda x: x**2 + 100)
        >>> accuracy.weighted_error < accuracy.lyapunov_bound
        True
        """
        if lyapunov is not None and self.criterion != "discounted":
            raise InvalidArgument("the Lyapunov bound is for the discounted criterion alone")
        estimate, optimum, unknown = self._estimate, self._optimum(exact, progress), self._unknown
        finite = np.isfinite(estimate)

        def measured(vector: Vector, sign: float = 0.0) -> tuple[float, float]:
            """The weighted and the largest distance from v*; with a sign, the shortfall."""
            gaps, weights = optimum[finite] - vector[finite], self.weights[finite]
            gaps = np.maximum(sign * gaps, 0) if sign else np.abs(gaps)
            return float(weights[weights > 0] @ gaps[weights > 0]), float(gaps.max())

        policy_value, sign = np.where(finite, self._greedy.value(), estimate), sign_of(self.sense)
        (weighted_error, max_error), (loss, max_loss) = measured(estimate), measured(policy_value, sign)
        extremes = self._greedy.extremes() if len(self.ties) else []
        losses = [loss, *(measured(each, sign)[0] for each in extremes)]

        distance = bound = None
        second, complete = Lyapunov(), self.method == LP and self.variant in ("plain", "iterated")
        if self.criterion != "average":
            fitted = finite[unknown]
            distance = best_fit(
                self._basis if fitted.all() else self._basis[fitted], optimum[unknown[fitted]]
            ).distance
            if complete and self.criterion == "discounted" and spans(self._basis, np.ones(len(unknown))):
                bound = 2 * distance / (1 - self.discount)
        if lyapunov is not None:
            form, weights = self._greedy.posed.form, self.weights[unknown]
            second = lyapunov_bound(lyapunov, form, unknown, self._basis, weights, optimum[unknown], complete)
        return Accuracy(
            approximation=self,
            exact=optimum,
            policy_value=policy_value,
            weighted_error=weighted_error,
            max_error=max_error,
            weighted_loss=loss,
            max_loss=max_loss,
            loss_range=(min(losses), max(losses)),
            best_fit=distance,
            bound=bound,
            lyapunov_bound=second.bound,
            lyapunov_beta=second.beta,
            lyapunov_obstacle=second.obstacle,
        )

    @property
    def _estimate(self) -> Vector:
        """What stands in for each state's optimum: its value, at time 0 with a horizon, or the gain."""
        if self.criterion == "average":
            return np.where(np.isfinite(self.value), self.objective, self.value)
        return np.atleast_2d(self.value)[0]

    def _optimum(self, exact: Any, progress: bool) -> Vector:
        """A caller's v*, checked. Where the value is infinite it is known already."""
        if exact is None:
            exact = self._criterion.optimum(self._mdp, progress)
        elif isinstance(exact, Result):
            exact = self._of_solution(exact)
        form, infinite = backup_form(self._mdp, dead_ends=True), np.isinf(self._estimate)
        given = form.by_state(np.where(infinite, 0, form.by_state(exact, "exact", infinite=True)), "exact")
        return np.where(infinite, self._estimate, given)

    def _of_solution(self, exact: Any) -> Vector:
        kind = {"average": AverageSolution, "horizon": FiniteHorizonSolution}.get(self.criterion, Solution)
        if isinstance(exact, kind) and getattr(exact, "converged", True) and exact.sense == self.sense:
            if self.criterion == "average":
                return exact.gain
            if exact.discount == self.discount and len(exact.value) == len(self.value):
                return np.atleast_2d(exact.value)[0]
        raise InvalidArgument(
            f"exact must be a converged {kind.__name__} of this model, with this discount and sense"
        )

    def _title(self) -> str:
        return self._heading(f"for {counted(len(self.states), 'state')}")

    def _table(self) -> Table:
        captions = backup_form(self._mdp, dead_ends=True).captions
        value, policy = np.atleast_2d(self.value)[0], np.atleast_2d(self.policy)[0]
        rows = preview(
            len(value), lambda i: (captions.state(self.states[i]), value[i], captions.action(policy[i]))
        )
        heading = {"average": "relative value", "horizon": "value at time 0"}.get(self.criterion, "value")
        return Table(self._title(), ("state", heading, "action"), rows, [self._objective(), *self._notes()])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Accuracy(Result):
    """How far an `approximation` and its greedy policy are from optimal. Weights are the approximation's.

    Attributes
    ----------
    approximation : Approximation
        The result that was measured.
    exact, policy_value : (S,) arrays
        v*, and the true value of the greedy policy. For the average criterion both are gains, and with a
        horizon both are at time 0.
    weighted_error, max_error : float
        The weighted sum and the largest entry of ``|value - v*|``.
    weighted_loss, max_loss : float
        The weighted sum and the largest entry of what the greedy policy loses.
    loss_range : (float, float)
        The least and the greatest weighted loss among all the greedy policies, which differ in the `ties`.
    best_fit : float or None
        ``min_r ‖v* - Φr‖_∞``, the least maximum error that the basis allows. None for the average criterion.
    bound : float or None
        ``2 / (1 - λ) * best_fit``, de Farias and Van Roy's bound on `weighted_error`. It is None with
        samples or slacks, without the constant in the span of the basis, and for other criteria or methods.
    lyapunov_bound : float or None
        Their bound on `weighted_error` for the Lyapunov function L that `Approximation.compare` was given.
        It is None without L, or where the theorem does not apply.
    lyapunov_beta : float or None
        ``max λ (PL) / L`` over all pairs, which must be below 1. It is None without L.
    lyapunov_obstacle : str or None
        Why the theorem does not apply to L. It is None if it does, or without L.

    Examples
    --------
    >>> import lpmdp
    >>> accuracy = lpmdp.approximate(lpmdp.examples.forest(), [1, 1, 1]).compare()
    >>> round(accuracy.weighted_error, 3), round(accuracy.bound, 3)
    (10.263, 72.4)
    """

    approximation: Approximation
    exact: Vector
    policy_value: Vector
    weighted_error: float
    max_error: float
    weighted_loss: float
    max_loss: float
    loss_range: tuple[float, float]
    best_fit: float | None
    bound: float | None
    lyapunov_bound: float | None = None
    lyapunov_beta: float | None = None
    lyapunov_obstacle: str | None = None

    _omitted = ("approximation",)

    def _data(self) -> dict[str, Any]:
        return self.approximation._data() | super()._data()

    def _table(self) -> Table:
        found, size = self.approximation, np.where(np.isfinite(self.exact), abs(self.exact), 0)
        exact, estimate = ("the best gain", "objective") if found.criterion == "average" else ("v*", "value")
        measures: list[tuple[str, Any, Any]] = [
            (f"size of {exact}", found.weights @ size, size.max()),
            (f"error of the {estimate}", self.weighted_error, self.max_error),
            ("loss of the greedy policy", self.weighted_loss, self.max_loss),
        ]
        if len(found.ties):
            measures.append(("  with ties broken at best", self.loss_range[0], None))
            measures.append(("  with ties broken at worst", self.loss_range[1], None))
        if self.best_fit is not None:
            measures.append(("error of the best fit", None, self.best_fit))
        if has_theorem := found.method == LP and found.criterion == "discounted":
            measures.append(("de Farias-Van Roy bound", self.bound, None))
        if self.lyapunov_beta is not None:
            measures.append((f"Lyapunov bound, beta {self.lyapunov_beta:.6g}", self.lyapunov_bound, None))
        rows = [(name, *(x if x is None else f"{x:.6g}" for x in numbers)) for name, *numbers in measures]
        notes = found._notes()
        if has_theorem and self.bound is None:
            notes.append("The de Farias-Van Roy bound needs every constraint, and the constant in the span.")
        if self.lyapunov_obstacle:
            notes.append(f"The Lyapunov bound does not apply: {self.lyapunov_obstacle}.")
        return Table(found._title(), ("", "weighted", "maximum"), rows, notes)
