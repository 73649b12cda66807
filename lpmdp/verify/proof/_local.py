"""Proofs from the model's own rows, one state at a time, in a neighbourhood that grows until it suffices.

Leaving out what is known of distant states only weakens the premises, so a contradiction in a neighbourhood
is one for the whole model. On the whole model the system is exact, and its solutions are counterexamples.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpq

from lpmdp._base.linear import Row, combine, difference, times
from lpmdp.formulations import Constraint
from lpmdp.model import ExactRow
from lpmdp.verify.language._nodes import GREEDY, Fact, Node, Rule, is_uniform, nodes_of, order_of
from lpmdp.verify.language._numbers import UNITY, ZERO, Fractions, fractions
from lpmdp.verify.language._terms import AnyPolicy
from lpmdp.verify.proof._system import CONSTANT, System
from lpmdp.verify.reading._evaluation import fixed_point
from lpmdp.verify.reading._exact import solved_for
from lpmdp.verify.reading._formula import Formula
from lpmdp.verify.reading._setting import Assignment, Setting

MOST_STATES = 150  # in one neighbourhood
_LARGEST = 10**290  # a witness must be within the range of floats


class Local(System):
    """A counterexample whose margin is first least at `state`. Backups have their equations in `inner`."""

    def __init__(self, setting: Setting, facts: list[Fact], goal: Fact, state: int, inner: list[int]) -> None:
        super().__init__(setting.unit)
        self._setting, self._inner, self._pending = setting, set(inner), list[tuple[Node, Any]]()
        self._places: list[Any] = _with_successors(setting, inner)
        self.is_whole = len(inner) == setting.n_states
        self._claim(denial := _positive(times(-UNITY, least := self.at(goal.margin, state)), not goal.strict))
        # The denial may read 0 > 0, as where a mask leaves the state out, and nothing more is then needed.
        self.is_absurd = denial == Constraint({}, UNITY)
        if self.is_absurd:
            return
        order = order_of(nodes_of([goal.margin]))
        rank = order.index if order else int
        for j in () if is_uniform(goal.margin) else self._places:
            if j != state:  # the margin is no less there, and is greater if j comes earlier
                excess = difference(self.at(goal.margin, j), least)
                self.constraints.append(_positive(excess, rank(j) < rank(state)))
        for fact in facts:
            for j in self._places[:1] if is_uniform(fact.margin) else self._places:
                self._claim(_positive(self.at(fact.margin, j), fact.strict))
        self._define()

    def node_at(self, node: Node, place: Any) -> Row:
        if node.kind == "weighted":
            return times(node.data.numbers[place], self.at(node.arguments[0], place))
        if node.kind == "average":
            return combine((w, self.at(node.arguments[0], j)) for j, w in enumerate(node.data.numbers) if w)
        if node.is_optimum and self._setting.exact_optimum is not None:
            return times(self._setting.exact_optimum[place], {CONSTANT: UNITY})
        count, value = len(self.variables), self.variable(node, place)
        if len(self.variables) > count:
            self._pending.append((node, place))
        return value

    def points(self, solution: Row, formula: Formula) -> Iterator[Assignment]:
        """A solution as whole vectors. The entries that it leaves open are guessed, in a few ways."""
        known: dict[Any, dict[Any, Any]] = {name: {} for name in (*formula.unknowns, *formula.policies)}
        for (node, place), variable in self.variables.items():
            if node.kind == "unknown":
                known[node.data][place] = solution.get(variable, ZERO)
        starts, policies = self._setting.form.rows.starts, {}
        for policy in formula.policies:
            policies[policy] = rows = starts[:-1].copy()
            for i, k in known.pop(policy).items():
                rows[i] = min(rows[i] + max(int(k.floor()), 0), starts[i + 1] - 1)
        n, optimum = self._setting.n_states, self._setting.optimum
        for guess in range(1 if all(len(entries) in (0, n) for entries in known.values()) else 3):
            point = {}
            for name, entries in known.items():
                places, values = list(entries), np.array(list(entries.values()), dtype=object)
                vector = np.full(n, ZERO) if guess == 0 else fractions(optimum)
                if guess == 2 and places:
                    vector += (values - vector[places]).max()
                vector[places] = values
                point[name] = vector
            if all(abs(vector).max() < _LARGEST for vector in point.values()):
                yield point | policies

    def _define(self) -> None:
        while self._pending:
            node, state = self._pending.pop(0)
            value = self.variable(node, state)
            if node.kind == "maximum":
                self._maximum(value, [self.at(argument, state) for argument in node.arguments])
            elif node.kind == "greatest":
                self._greatest(value, node)
            elif node.kind != "unknown" and state in self._inner:
                self._equation(value, node, state)
            if node.kind == "value" and (bounds := _enclosure(self._setting, node.data)) is not None:
                low, high = (times(bound[state], {CONSTANT: UNITY}) for bound in bounds)
                self.constraints += [Constraint(difference(value, low)), Constraint(difference(high, value))]

    def _maximum(self, value: Row, candidates: list[Row], attained: bool = True) -> None:
        self.limit(value, False, [[Constraint(difference(value, each)) for each in candidates]])
        if attained:
            self.limit(value, True, [[Constraint(difference(each, value))] for each in candidates])

    def _greatest(self, value: Row, node: Node) -> None:
        """The largest of pointwise maxima, as in a norm, is one maximum of all their arguments."""
        forms = node.arguments
        match list(forms[0].items()):
            case [(inner, weight)] if inner.kind == "maximum" and weight == UNITY:
                forms = inner.arguments
        self._maximum(value, [self.at(form, j) for j in self._places for form in forms], self.is_whole)

    def _equation(self, value: Row, node: Node, state: int) -> None:
        actions = self._setting.exact.actions(state, node.data.policy)
        q_values = [self._q_value(node, state, action) for action in actions]
        if node.kind in GREEDY:
            (backup,) = node.arguments[-1]
            rivals = [self._q_value(backup, state, action) for action in actions]
            conditions = [  # action k is the first best one
                [_positive(difference(best, x), j < k) for j, x in enumerate(rivals)]
                for k, best in enumerate(rivals)
            ]
        elif isinstance(node.data.policy, AnyPolicy):
            # One more unknown holds the number of the policy's action, so that all its nodes take the same.
            number = self.at(self._setting.nodes.make("unknown", data=node.data.policy), state)
            conditions = [_equal(number, times(fmpq(k), {CONSTANT: UNITY})) for k in range(len(actions))]
        else:
            self._maximum(value, q_values)
            return
        options = [[*chosen, *_equal(value, q)] for chosen, q in zip(conditions, q_values, strict=True)]
        for above in (True, False):
            self.limit(value, above, options)

    def _q_value(self, node: Node, state: int, action: ExactRow) -> Row:
        rule, new, old = node.data, {node: UNITY}, node.reads
        reward, moves = solved_for(state, action) if rule.jacobi else action
        earlier = [j for j in moves if rule.order.index(j) < rule.order.index(state)] if rule.order else ()
        parts = [(weight, self.at(new if j in earlier else old, j)) for j, weight in moves.items()]
        return combine([(reward, {CONSTANT: UNITY}), *parts])


def _positive(row: Row, strictly: bool) -> Constraint:
    return Constraint(row, UNITY if strictly else ZERO)


def _equal(first: Row, second: Row) -> list[Constraint]:
    return [Constraint(difference(first, second)), Constraint(difference(second, first))]


def neighbourhoods(setting: Setting, states: list[int]) -> Iterator[list[int]]:
    """These states, then with those a step ahead, and so on; last the whole model, unless it is too large."""
    n = setting.n_states
    yield states
    while len(states) < len(wider := _with_successors(setting, states)) <= min(MOST_STATES, n / 2):
        yield (states := wider)
    if len(states) < n <= MOST_STATES:
        yield list(dict.fromkeys([*states, *range(n)]))


def _with_successors(setting: Setting, states: list[int]) -> list[int]:
    ahead = (j for i in states for action in setting.exact.actions(i) for j in action.moves)
    return list(dict.fromkeys([*states, *ahead]))


def _enclosure(setting: Setting, rule: Rule) -> tuple[Fractions, Fractions] | None:
    """Bounds on a fixed point from the exact residual of its value in floats, by contraction."""
    exact = setting.exact
    if exact.discount == 1 or isinstance(rule.policy, AnyPolicy):
        return None
    if ("enclosure", rule) not in setting.remembered:
        v = fractions(fixed_point(setting, rule))
        residual = [
            max(action.q_value(v) for action in exact.actions(i, rule.policy)) - v[i] for i in range(len(v))
        ]
        residual += [ZERO] * setting.leaks  # that of the added end state
        horizon = 1 / (1 - exact.discount)
        setting.remembered["enclosure", rule] = v + horizon * min(residual), v + horizon * max(residual)
    return setting.remembered["enclosure", rule]
