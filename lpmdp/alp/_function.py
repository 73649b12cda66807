"""The sampled approximate LP of a transition function, for models too large to build."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from itertools import chain
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Indices, Matrix, Vector, as_floats
from lpmdp._base.display import Table, preview
from lpmdp._base.progress import status
from lpmdp._base.results import Result
from lpmdp.alp._basis import Basis
from lpmdp.alp._criterion import CriterionSpec
from lpmdp.alp._solve import linear_program
from lpmdp.alp._ties import tie_margin, tied
from lpmdp.alp.results._common import choices_made
from lpmdp.alp.sampled._lookahead import combined
from lpmdp.alp.sampled._problem import SampledProblem
from lpmdp.errors import InvalidArgument, InvalidModel
from lpmdp.formulations import Variant, distribution, require_discounting
from lpmdp.model import SUM_TOLERANCE, Pairs, Step, checked_discount, checked_outcomes, choices, sign_of

StateBasis: TypeAlias = Callable[[Any], ArrayLike]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FunctionApproximation(Result):
    """Coefficients, from which ``value(state)`` and ``policy(state)`` are computed on demand.

    Attributes
    ----------
    coefficients : (K,) array
    objective : float
        The weighted mean of the values of the sample.
    is_bound : bool
        Whether the value is proved to bound v* at the sampled states. That needs a sample that no
        transition leaves, and no violation, so on a large model it is False.
    is_unique : bool or None
        Whether the program has one optimal value function, as for `Approximation`.
    ties : list
        The sampled states where several actions are greedy.
    violation : float
        The most by which a Bellman inequality of the sample fails.
    rounds, rows : int
        How often HiGHS ran, and how many constraints it held at the end.
    discount, sense
        Those of the model.

    Examples
    --------
    >>> import lpmdp
    >>> step = lambda x: {"on": [(1, x + 1, x)]}
    >>> found = lpmdp.approximate_from_function(step, lambda x: [1, x], [0, 10], discount=0.5)
    >>> round(found.value(3), 6), found.policy(3)
    (8.0, 'on')
    """

    coefficients: Vector
    objective: float
    is_bound: bool
    is_unique: bool | None
    ties: list[Hashable]
    violation: float
    rounds: int
    rows: int
    discount: float
    sense: str
    _step: Step
    _basis: StateBasis
    _coefficient_terms: Vector

    _functions = ("_step", "_basis")

    def value(self, state: Hashable) -> float:
        """The approximate value of any state, sampled or not: ``basis(state) @ coefficients``.

        Parameters
        ----------
        state : hashable
            A state's name, as the step function takes it.

        Returns
        -------
        float
        """
        return float(_evaluated(self._basis, [state])[0] @ self.coefficients)

    def policy(self, state: Hashable) -> Any:
        """The action in any state that is greedy for `value`, from one call of `step`.

        Of actions that tie within the accuracy of the solve it is the lowest-numbered, or the first named.

        Parameters
        ----------
        state : hashable
            A state's name, as the step function takes it.

        Returns
        -------
        hashable
            The action's name.
        """
        # For one state, `Lookahead` and its search for repeated successors take twice as long.
        model = _Numbered(self._step, _checked_samples([state]), self.sense)
        pairs = next(model.pairs(model.given))
        later = combined(_evaluated(self._basis, model.names), self.coefficients, self._coefficient_terms)
        terms = self.discount * pairs.probabilities * np.array(later)[:, pairs.successors[:, 0]]
        ahead, error = np.add.reduceat(terms, pairs.widths.cumsum() - pairs.widths, axis=1)
        greedy = tied(
            sign_of(self.sense) * (pairs.rewards + ahead), tie_margin(pairs.rewards, error), pairs.owners
        )
        return model.choices[0][greedy.argmax()].action

    def _table(self) -> Table:
        side = "an upper" if self.sense == "max" else "a lower"
        return Table(
            f"Approximate LP of a transition function at discount {self.discount:.15g}",
            ("basis function", "coefficient"),
            preview(len(self.coefficients), lambda j: (j, self.coefficients[j])),
            [
                f"The weighted value is {self.objective:.10g}.",
                f"The value is {side if self.is_bound else 'not a proved'} bound on v*.",
                *choices_made(len(self.ties), self.is_unique),
            ],
        )


def approximate_from_function(
    step: Step,
    basis: StateBasis,
    samples: Iterable[Hashable],
    discount: float = 0.95,
    *,
    sense: str = "max",
    weights: ArrayLike | None = None,
    slack_budget: float = 0.0,
    progress: bool = False,
) -> FunctionApproximation:
    """The approximate LP with the constraints of sampled states alone. No other state is ever listed.

    States and actions may have any names. `approximate` on an `ImplicitMDP` solves the same program, has more
    variants, and is far faster, since it works on arrays of states.

    Parameters
    ----------
    step : function
        ``step(state)`` returns ``{action: [(probability, next_state, reward), ...], ...}``, as for
        `MDP.from_function`. It is called once for each different state of the sample.
    basis : function
        ``basis(state)`` returns K numbers.
    samples : list of states
        Draw them as they matter to you, such as by simulating a fair policy. Repeats add weight.
    discount : float
        Below 1.
    sense : "max" or "min"
    weights : array with an entry for each sample, or a Series or mapping by state, optional
        They weigh the objective and the slacks, and are even by default.
    slack_budget : float
        Smooth the program: the weighted mean violation may be this much.
    progress : bool
        Show a status line on standard error, if that is a terminal.

    Returns
    -------
    FunctionApproximation

    Raises
    ------
    Infeasible, Unbounded
        With the cause, and what to add.

    Examples
    --------
    >>> import lpmdp
    >>> step = lambda x: {"on": [(1, x + 1, x)]}  # counts up without end, and earns the count
    >>> lpmdp.approximate_from_function(step, lambda x: [1, x], [0, 10], discount=0.5).coefficients.round(6)
    array([2., 2.])
    """
    discount, _ = checked_discount(discount), sign_of(sense)
    require_discounting(discount, "approximate_from_function")
    if not (callable(step) and callable(basis)):
        raise InvalidArgument("step and basis must be functions of a state; for an MDP use approximate")
    listed = _checked_samples(samples)
    shares = distribution(_by_sample(weights, listed), len(listed), "weights")
    with status("approximate", progress) as report:
        report(f"expanding {len(listed):,} samples")
        model = _Numbered(step, listed, sense)
        columns = Basis(lambda states: _evaluated(basis, [model.names[i] for i in states[:, 0]]), model.given)
        problem = SampledProblem(
            None, model, columns, model.given, shares, None, CriterionSpec("discounted", discount)
        )
        answer = linear_program(
            problem, Variant(samples=model.given, slack_budget=slack_budget), False, report
        )
    found = problem.result(answer)
    public = [each.name for each in fields(FunctionApproximation) if not each.name.startswith("_")]
    return FunctionApproximation(
        **{name: getattr(found, name) for name in public if name != "ties"},
        ties=[model.names[i] for i in found.ties],
        _step=step,
        _basis=basis,
        _coefficient_terms=answer.coefficient_terms[0],
    )


def _checked_samples(samples: Any) -> list[Hashable]:
    if hasattr(samples, "columns"):  # a DataFrame has a state in each row
        samples = samples.to_numpy()
    if isinstance(samples, np.ndarray):
        samples = map(tuple, samples.tolist()) if samples.ndim == 2 else samples.tolist()
    if isinstance(samples, str) or not isinstance(samples, Iterable) or not (listed := list(samples)):
        raise InvalidArgument("samples must be a list of one or more states")
    try:
        hash(tuple(listed))
    except TypeError as cause:
        raise InvalidArgument(f"states must be hashable, such as tuples: {cause}") from None
    return listed


def _by_sample(weights: Any, listed: list[Hashable]) -> Any:
    """Weights with labels are matched to the states. Labels that only count the samples are no labels."""
    if not hasattr(weights, "keys"):
        return weights
    labels, states = list(weights.keys()), set(listed)
    if len(labels) == len(states) and set(labels) == states:
        by_state = dict(weights.items())
        return [by_state[state] for state in listed]
    if labels in (listed, list(range(len(listed)))):
        return [weight for _, weight in weights.items()]
    odd = next(iter(states.symmetric_difference(labels)), labels[0])
    raise InvalidArgument(f"weights must have one label for each sampled state and no other, but see {odd!r}")


class _Numbered:
    """Some states of a step function, numbered so that they can be posed as an implicit model's samples.

    A state is its place in `names`: first the `given` ones, each once, and then those that they lead to. An
    action is its place among the state's available ones, which are in order if they are whole numbers.
    """

    def __init__(self, step: Step, given: list[Hashable], sense: str) -> None:
        self._numbers = {state: i for i, state in enumerate(dict.fromkeys(given))}
        self.sense, self.given = sense, np.array([self._numbers[state] for state in given])[:, None]
        self.choices = [self._available(state, choices(step, state)) for state in list(self._numbers)]
        self.names, self.n_actions = list(self._numbers), max(map(len, self.choices))

    def _available(self, state: Hashable, offered: Mapping[Any, Any]) -> list[_Choice]:
        found = []
        for action in sorted(offered) if all(isinstance(each, Integral) for each in offered) else offered:
            outcomes = [outcome for outcome in checked_outcomes(state, action, offered[action]) if outcome[0]]
            chances = [chance for chance, _, _ in outcomes]
            earned, mass = sum(chance * reward for chance, _, reward in outcomes), sum(chances)
            if sign_of(self.sense) * earned == -math.inf:
                continue
            if not abs(mass - 1) <= SUM_TOLERANCE or min(chances) < 0:
                raise InvalidModel(
                    f"the probabilities of state {state!r}, action {action!r} must be from 0 up and sum to "
                    f"1, but sum to {mass:.10g}, with least {min(chances, default=0):g}"
                )
            if not math.isfinite(earned):
                raise InvalidModel(f"state {state!r}, action {action!r} has the reward {earned}")
            successors = [self._numbers.setdefault(target, len(self._numbers)) for _, target, _ in outcomes]
            found.append(_Choice(action, successors, [chance / mass for chance in chances], earned / mass))
        if not found:
            raise InvalidModel(f"state {state!r} has no available action")
        return found

    def pairs(self, states: Indices) -> Iterator[Pairs]:
        """As `UnlistedDynamics.pairs`."""
        found = [
            (owner, action, choice.reward, len(choice.chances), choice.chances, choice.successors)
            for owner, state in enumerate(states[:, 0].tolist())
            for action, choice in enumerate(self.choices[state])
        ]
        *by_pair, chances, successors = zip(*found, strict=True)
        by_outcome = np.array([*chain(*chances)]), np.array([*chain(*successors)])[:, None]
        yield Pairs._make([*map(np.array, by_pair), *by_outcome])


class _Choice(NamedTuple):
    action: Hashable
    successors: list[int]
    chances: list[float]
    reward: float


def _evaluated(basis: StateBasis, states: list[Hashable]) -> Matrix:
    rows = [as_floats(basis(state), f"basis({state!r})").ravel() for state in states]
    for state, row in zip(states, rows, strict=True):
        if len(row) != len(rows[0]) or not len(row) or not np.isfinite(row).all():
            raise InvalidArgument(
                f"basis({state!r}) is {row.tolist()}; it must be finite numbers, as many for every state"
            )
    return np.array(rows)
