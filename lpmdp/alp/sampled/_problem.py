"""A model whose states are not listed. The program knows only the sampled states and their successors."""

from __future__ import annotations

from typing import Any

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp.alp._basis import Basis
from lpmdp.alp._criterion import CriterionSpec
from lpmdp.alp.problems._problem import Answer, Problem, added_up
from lpmdp.alp.sampled._lookahead import Lookahead
from lpmdp.alp.sampled._result import ImplicitApproximation
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import Emphasis, Inequalities
from lpmdp.model import Pairs, distinct_states, sign_of

_MOST_BYTES = 2**32  # for the transitions and the successors of a sample


class SampledProblem(Problem):
    """`weights` and `slack_weights` have an entry for each of the `samples`, which may repeat.

    Of the `dynamics` this needs only `sense` and `pairs`. The `model` is kept for the result.
    """

    most_raise = 1e-10  # the result has only coefficients, which cannot be raised and so must all but hold

    def __init__(
        self,
        model: Any,
        dynamics: Any,
        basis: Basis,
        samples: Indices,
        weights: Vector,
        slack_weights: Vector | None,
        criterion: CriterionSpec,
    ) -> None:
        self._model, self._dynamics = model, dynamics
        self._function, self._sign = basis, sign_of(dynamics.sense)
        self._samples, places = distinct_states(samples)
        acting = np.flatnonzero(~criterion.at_target(self._samples))
        if not len(acting):
            raise InvalidArgument("there is nothing to approximate: every sampled state is in until")
        states, pairs = _neighbourhood(dynamics, self._samples, acting)
        self._owners, self._actions, n = pairs.owners, pairs.actions, len(states)

        ended = criterion.at_target(states)
        self._unknown, self._known = np.flatnonzero(~ended), np.zeros(n)
        if ended.any():
            self._known[ended] = self._sign * criterion.terminal_values(states[ended])
        moves, rewards = pairs.matrix(n), self._sign * pairs.rewards
        whole = Inequalities(moves, rewards, pairs.owners, criterion.discount, np.zeros(n))
        terminal = self._sign * criterion.terminal_values(states) if criterion.horizon else None
        super().__init__(criterion, whole.among(self._unknown, self._known), len(rewards), terminal)

        states = states[self._unknown]  # the whole array is freed, since the basis needs the memory

        def by_state(shares: Vector) -> Vector:
            return added_up(places, shares, n)[self._unknown]

        self._weights = added_up(places, weights, len(self._samples))
        # Whether no transition leaves the sample. Post-decision states are not in it, so they need a count.
        self._closed = len(self._unknown) == len(acting) or len(acting) == getattr(dynamics, "n_states", None)
        slack = None if slack_weights is None else by_state(slack_weights)
        self._complete(basis.table(states), Emphasis(by_state(weights), None, slack))

    @property
    def is_sampled(self) -> bool:
        return not self._closed

    def result(self, answer: Answer) -> ImplicitApproximation:
        values, count = self._known.copy(), len(self._samples)
        values[self._unknown] = self._values(answer)[0]
        duals = None
        if answer.duals is not None:
            owners, numbers = self._owners, self._actions
            if numbers.ndim > 1:  # a joint action is known by its place among those of its state
                numbers = np.arange(len(owners)) - owners.searchsorted(owners)
            n_actions = getattr(self._dynamics, "n_actions", numbers.max() + 1)
            duals = np.zeros((self.criterion.periods, count, n_actions))
            duals[:, owners, numbers] = answer.duals
        tied = self.by_row(self.inequalities, self._greedy(answer)) > 0
        # At discount 1 a policy that may miss the targets is worth +inf, which bounds costs but not rewards.
        unproved = self.criterion.name == "total" and self._sign > 0
        return ImplicitApproximation(
            **self._shared_fields(answer, self._sign, self._weights @ values[:count]),
            is_bound=answer.checked.holds and self._closed and not unproved,
            samples=self._samples,
            weights=self._weights,
            ties=self._with_several(tied, self._owners),
            duals=None if duals is None else self._shaped(duals),
            _model=self._model,
            _lookahead=Lookahead(
                self._dynamics, self._function, self.criterion, answer.coefficients, answer.coefficient_terms
            ),
        )


def _neighbourhood(dynamics: Any, samples: Indices, acting: Indices) -> tuple[Indices, Pairs]:
    """The samples and then the states that they lead to; and the pairs, whose successors are places there."""
    found, parts, count, size = [samples], [], len(samples), 0
    for pairs in dynamics.pairs(samples[acting]):
        distinct, places = distinct_states(pairs.successors)
        parts.append(pairs._replace(owners=acting[pairs.owners], successors=count + places))
        found.append(distinct)
        count, size = count + len(distinct), size + distinct.nbytes + sum(each.nbytes for each in parts[-1])
        # The first states show what all will take, so the refusal need not wait until memory is full.
        if size > _MOST_BYTES / 32 and (whole := size * len(acting) / (pairs.owners[-1] + 1)) > _MOST_BYTES:
            other = f", or use {dynamics.remedy}" if hasattr(dynamics, "remedy") else ""
            raise InvalidArgument(
                f"the successors of {len(acting):,} sampled states would take about {whole / 1e9:.0f} GB; "
                f"give fewer samples{other}"
            )
    states, places = distinct_states(np.concatenate(found))
    pairs = Pairs.joined(parts)
    return states, pairs._replace(successors=places[pairs.successors])
