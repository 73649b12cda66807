"""A model in exact fractions, and the paper's operators on it, straight from their definitions."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from lpmdp._base.arrays import Indices, Matrix, Vector
from lpmdp._base.linear import combine, difference
from lpmdp.model import ExactRow, ExactRows, StandardForm
from lpmdp.operators import LinearExtension, Projective
from lpmdp.solvers.engine import exact_value
from lpmdp.verify.language._nodes import Rule, Weights
from lpmdp.verify.language._numbers import UNITY, ZERO, Fractions, exact_number, floats, fractions

_ERROR = 1e-10  # far above that of float64: a row that loses by more than this share needs no exact value
_MOST_COMPARED = 500  # rows, each with every other
_LONGEST = 8192  # bits
_GRID = 1 << 2048
_STANDARD = Rule()


def staying(transitions: Matrix, states: Indices) -> Vector:
    """Each row's probability of staying in its own state."""
    return np.asarray(transitions[np.arange(len(states)), np.array(states)])


def solved_for(state: int, action: ExactRow) -> ExactRow:
    """The Jacobi form. At discount 1 an action that surely stays has none, and is left as it is."""
    stay = action.moves.get(state, ZERO)
    if not stay or stay == UNITY:
        return action
    factor = 1 / (1 - stay)
    return ExactRow(factor * action.reward, {j: factor * p for j, p in action.moves.items() if j != state})


def with_end(form: StandardForm, v: Any) -> Any:
    """A vector as the library's operators take it: with a 0 for an added end state, if it lacks that."""
    return v if len(v) == form.rows.n_states else np.append(v, [ZERO if v.dtype == object else 0.0])


def leaks(form: StandardForm) -> bool:
    """Whether some action may lead to an added end state, as it does where discounts vary."""
    return form.has_end and (form.exact is not None or bool(form.rows.transitions[:-1, [-1]].sum()))


class ExactModel:
    """The rows of a model as `solve_exact` reads them, each converted when it is first needed.

    An added end state is worth 0 and is left out, so the discounted probabilities may sum to less than λ.

    A long Gauss-Seidel sweep would make fractions of millions of digits. Those are rounded to 2^-2048 and
    counted in `roundings`, so that the caller can then refuse to rely on a tie.
    """

    def __init__(self, form: StandardForm) -> None:
        self._form, self._rows, self._exact = form, form.rows, ExactRows(form)
        self.stay = staying(form.rows.transitions, form.rows.states)
        self.discount, self.roundings = self._exact.discount, 0

    @cached_property
    def _moves(self) -> sp.csr_array:
        return sp.csr_array(self._rows.transitions)

    @cached_property
    def reward_range(self) -> tuple[fmpq, fmpq]:
        rewards, given = self._rows.rewards, self._form.exact.rewards if self._form.exact else ()
        # Rewards that were given as fractions may round to one float, so all of those are compared exactly.
        known = [self.action(int(k)).reward for k in (rewards.argmin(), rewards.argmax(), *given)]
        return min(known), max(known)

    @cached_property
    def span_rate(self) -> fmpq:
        """λ times the greatest total variation distance between two rows of different states.

        The model must not leak. For a large model it is λ, which is never too small.
        """
        rows = self._rows
        if len(rows.rewards) > _MOST_COMPARED:
            return self.discount
        P = self._moves.toarray()
        rough = np.array([np.maximum(row - P, 0).sum(axis=1) for row in P])
        rough[rows.states[:, None] == rows.states] = -1
        if rough.max() > 1 - _ERROR:
            return self.discount
        near = np.argwhere(np.triu(rough >= max(rough.max() - _ERROR, 0))).tolist()
        gaps = (difference(self.action(j).moves, self.action(k).moves).values() for j, k in near)
        return max((sum((x for x in gap if x > 0), ZERO) for gap in gaps), default=ZERO)

    def action(self, row: int) -> ExactRow:
        action, end = self._exact[row], self._rows.n_states - 1
        if not (self._form.has_end and end in action.moves):
            return action
        return ExactRow(action.reward, {j: p for j, p in action.moves.items() if j != end})

    def actions(self, state: int, policy: Any = None) -> list[ExactRow]:
        """Those of a state, or the one mixture of them that a known policy takes there."""
        rows = range(*self._rows.starts[state : state + 2])
        if not isinstance(policy, Weights):
            return [self.action(k) for k in rows]
        taken = [(policy.numbers[k], self.action(k)) for k in rows if policy.numbers[k]]
        reward = sum((chance * action.reward for chance, action in taken), ZERO)
        return [ExactRow(reward, combine((chance, action.moves) for chance, action in taken))]

    def backup(self, v: Fractions, rule: Rule = _STANDARD) -> Fractions:
        """Equation (2), (7), (8) or (9)."""
        new, rough = v.copy(), with_end(self._form, floats(v))
        source, size = v if rule.order is None else new, np.abs(rough).max()
        for i in rule.order or range(len(v)):
            actions = self._contenders(i, rough, size, rule.jacobi)
            best = max((solved_for(i, a) if rule.jacobi else a).q_value(source) for a in actions)
            new[i] = self._shortened(best)
            if rule.order is not None:
                rough[i] = float(new[i])
                size = max(size, abs(rough[i]))
        return new

    def greedy(self, v: Fractions, backup: Fractions) -> list[ExactRow]:
        """In each state, the first action that attains the `backup` of v, or comes nearest to it."""
        return [min(self.actions(i), key=lambda a: abs(a.q_value(v) - backup[i])) for i in range(len(v))]

    def value_of(self, chain: Iterable[ExactRow]) -> Fractions:
        """The discounted value of taking this action in each state."""
        v = exact_value(rows := dict(enumerate(chain)))
        return fractions(np.array([v.get(i, 0) for i in rows], dtype=object))

    def accelerate(self, operator: Any, *vectors: Fractions) -> Fractions | None:
        """The result of one of the paper's two accelerators, or None for any other operator."""
        least, n = min(ZERO, self.reward_range[0]), len(vectors[0])
        vectors = tuple(with_end(self._form, v) for v in vectors)  # the library's accelerators see that state
        if type(operator) is Projective and not (least and self.discount == 1):
            u = vectors[0]
            direction = (least and least / (1 - self.discount)) - u
            reach = self._longest_step(u, direction)
            result = u + (1 if reach is None else min(reach, UNITY)) * direction
        elif type(operator) is LinearExtension:
            u, w = (self.backup(vectors[0]), vectors[0]) if operator.literal else (vectors[0], vectors[-1])
            result = u + (self._longest_step(u, u - w) or 0) * (u - w)
        else:
            return None
        result += exact_number(operator.beta) * (vectors[0] - result)
        return np.array([self._shortened(x) for x in result[:n]], dtype=object)

    def _contenders(self, state: int, v: Vector, size: float, jacobi: bool) -> list[ExactRow]:
        """The actions that float64 cannot rule out. With 22 a state, a refutation is 1.5 times as fast."""
        rows, moves = self._rows, self._moves
        first, last = rows.starts[state : state + 2].tolist()
        divisor = 1 - jacobi * rows.discount * self.stay[first:last]
        if last - first == 1 or divisor.min() <= 1e-5:  # a tiny divisor would magnify the error
            return self.actions(state)
        part = slice(moves.indptr[first], moves.indptr[last])
        ahead = np.add.reduceat(
            moves.data[part] * v[moves.indices[part]], moves.indptr[first:last] - part.start
        )
        gain = rows.rewards[first:last] + rows.discount * ahead - v[state]
        error = _ERROR * (size + np.abs(gain))
        near = (gain + error) / divisor >= ((gain - error) / divisor).max()
        return [self.action(first + k) for k in np.flatnonzero(near).tolist()]

    def _longest_step(self, u: Fractions, direction: Fractions) -> fmpq | None:
        """The largest t at which ``u + t * direction`` is in V, or None if there is no limit."""
        rows, x, d = self._rows, floats(u), floats(direction)
        slack = x[rows.states] - rows.rewards - rows.discount * (self._moves @ x)
        rate = rows.discount * (self._moves @ d) - d[rows.states]
        # Floats, with these bounds on their errors, rule out the rows that cannot be the first to bind.
        error, rate_error = _ERROR * (np.abs(x).max() + np.abs(slack)), _ERROR * np.abs(d).max()
        sure = rate > 2 * rate_error
        most = ((np.abs(slack) + error)[sure] / (rate[sure] - rate_error)).min(initial=np.inf)
        near = rate >= -rate_error
        if np.isfinite(most):
            near &= slack - error <= most * (rate + rate_error)
        steps = []
        for k in np.flatnonzero(near).tolist():
            i, action = rows.states[k], self.action(k)
            if (falls := action.q_value(direction) - action.reward - direction[i]) > 0:
                steps.append(max(u[i] - action.q_value(u), ZERO) / falls)
        return min(steps, default=None)

    def _shortened(self, x: fmpq) -> fmpq:
        if x.q.bit_length() <= _LONGEST:
            return x
        self.roundings += 1
        return fmpq((x * _GRID).floor(), _GRID)
