"""The last resort for the gain: Howard's policy iteration in fractions, which no event is too rare for.

The stored numbers are rounded, but that changes little. By the Markov chain tree theorem, each long-run share
of time is a ratio of sums of products of at most n probabilities. So it has at most 2n times their relative
error, and widening the rewards by that share gives true bounds.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from lpmdp._base.arrays import EPS, Indices, Vector
from lpmdp.graph import Graph
from lpmdp.linalg import Budget
from lpmdp.model import ExactRow, ExactRows, Rows, StandardForm
from lpmdp.solvers.average._bounds import GainBounds
from lpmdp.solvers.engine import exact_value, last_of, policy_iteration

_BUDGET = 8_000_000  # operations on short fractions, which take about ten seconds
_OPERATIONS = 200  # the least that each entry of the model will cost
_UNDERFLOW = 2e-323  # what a gain and its bound may lose


class Evaluation(NamedTuple):
    gain: Any
    bias: Any


class _Chain:
    """A policy's chain, stopped at the first state of each recurrent class, its anchor."""

    def __init__(self, rows: Rows, exact: ExactRows, choice: Indices, budget: Budget) -> None:
        graph = Graph.of(rows.following(choice))
        firsts = np.unique(classes := graph.classes(), return_index=True)[1]
        self._anchors = firsts[graph.in_closed_class(classes)[firsts]].tolist()
        self._moves, self._budget = [exact[k].moves for k in choice.tolist()], budget
        self._times = self._until_anchor(np.full(len(choice), exact.number(1.0), object))

    def _until_anchor(self, rewards: Any, on_arrival: Any = None) -> Any:
        chain = {i: ExactRow(rewards[i], moves) for i, moves in enumerate(self._moves)}
        ends = {i: ExactRow(on_arrival[i] if on_arrival else 0 * rewards[i], {}) for i in self._anchors}
        v = exact_value(chain | ends, self._budget)
        return np.array([v[i] for i in chain], object)

    def evaluate(self, rewards: Any) -> Evaluation:
        """The gain, and the solution of ``gain + h = r + Ph`` that is 0 in the anchors."""
        totals = self._until_anchor(rewards)
        means = {
            i: ExactRow(rewards[i], self._moves[i]).q_value(totals)
            / ExactRow(1, self._moves[i]).q_value(self._times)
            for i in self._anchors
        }
        if len(set(means.values())) == 1:
            gain = np.full(len(rewards), means[self._anchors[0]], object)
            return Evaluation(gain, totals - gain * self._times)
        gain = self._until_anchor(0 * rewards, means)
        return Evaluation(gain, totals - self._until_anchor(gain))


def rational_gain(rows: Rows, start: Indices) -> tuple[GainBounds, Evaluation]:
    """Bounds with their policy, and its gain and bias in floats. Raises `SolverError` on too much work."""
    budget, exact = Budget(_BUDGET), ExactRows(StandardForm(rows, 1.0), binary=True, as_stored=True)
    budget.spend(_OPERATIONS * rows.transitions.nnz)
    rewards = np.array([exact[k].reward for k in range(len(rows.rewards))], object)
    share = (5 * rows.n_states + 2 * rows.width + 8) * EPS
    raised = rewards + exact.number(share) * abs(rewards)

    def evaluate(choice: Indices, _: object) -> Evaluation:
        return _Chain(rows, exact, choice, budget).evaluate(raised[choice])

    def improve(choice: Indices, found: Evaluation) -> Indices:
        """A row is better if it leads to a greater gain, or to the same gain and a greater bias."""

        def merit(k: int) -> tuple[Any, Any]:
            budget.spend(len(moves := exact[k].moves), found.bias[rows.states[k]])
            return ExactRow(0, moves).q_value(found.gain), ExactRow(raised[k], moves).q_value(found.bias)

        better = choice.copy()
        for i, k in enumerate(choice.tolist()):
            if others := [other for other in range(*rows.starts[i : i + 2]) if other != k]:
                held = found.gain[i], found.gain[i] + found.bias[i]
                best, row = max((merit(other), other) for other in others)
                better[i] = row if best > held else k
        return better

    choice = last_of(policy_iteration(start, evaluate, improve))[0]
    chain = _Chain(rows, exact, choice, budget)
    (gain, h), scale = chain.evaluate(rewards[choice]), chain.evaluate(abs(rewards[choice])).gain
    found = Evaluation(_floats(gain), _floats(h - chain.evaluate(h).gain))
    # The second share covers the rounding of the bounds themselves.
    widths = 2 * share * _floats(scale) + _UNDERFLOW * (scale > 0).astype(bool)
    return GainBounds(found.gain, found.gain - widths, found.gain + widths, choice, _floats(scale)), found


def _floats(numbers: Any) -> Vector:
    """The nearest floats. A bias may be too large for any."""
    return np.array([float(x) if abs(x) < 2**1023 else inf if x > 0 else -inf for x in numbers])
