"""The value of a form at a point: quickly in floats, by the library's operators, and exactly in fractions."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from lpmdp._base.arrays import EPS, Vector
from lpmdp._base.by_state import least_by_state
from lpmdp.model import Rows
from lpmdp.operators import Accelerator, Backup, Point, bind, name_of
from lpmdp.solvers.engine import chain_value
from lpmdp.verify.language._nodes import GREEDY, Call, Fact, Form, Node, Rule, Weights
from lpmdp.verify.language._numbers import UNITY, ZERO, Fractions, floats, fractions
from lpmdp.verify.language._terms import AnyPolicy
from lpmdp.verify.reading._exact import with_end
from lpmdp.verify.reading._setting import Assignment, Setting, mapped

_LEAST = 1e-300
_TINY = fmpq(1, 1 << 1200)  # below any float, and far above what the rounding of long fractions loses


def call(setting: Setting, function: Call, *vectors: Vector) -> Vector:
    """The library's operators run on the user's own model, so that they are tested as the user meets them."""
    whole = [with_end(setting.form, vector) for vector in vectors]
    return _call(setting, function, *whole)[: setting.n_states]


def _call(setting: Setting, function: Call, *vectors: Vector) -> Vector:
    operator, form = function.operator, setting.form
    if isinstance(operator, Accelerator):
        # Not through __call__, which refuses a vector that rounding has put outside V.
        step = bind(operator, form.rows, setting.mdp)
        return step(Point(form.rows, vectors[0]), Point(form.rows, vectors[-1]))[0].value
    name = f"the result of {name_of(operator)}"
    if isinstance(operator, Backup):
        return form.values_in(operator(setting.mdp, *map(form.values_out, vectors)), name)
    model = setting.mdp if function.own_signs else setting.model
    return form.by_state(operator(model, *(vector.copy() for vector in vectors)), name)


def fixed_point(setting: Setting, rule: Rule) -> Vector:
    """v*, or the value of the rule's policy, in floats."""
    if rule.policy is None:
        return setting.optimum
    if ("value", rule) not in setting.remembered:
        setting.remembered["value", rule] = chain_value(_chain(setting, rule.policy))[: setting.n_states]
    return setting.remembered["value", rule]


def _chain(setting: Setting, policy: Weights) -> Rows:
    if ("chain", policy) not in setting.remembered:
        setting.remembered["chain", policy] = setting.form.rows.mixture(policy.rounded)
    return setting.remembered["chain", policy]


def _apply(setting: Setting, node: Node, point: Assignment, *vectors: Vector) -> Vector:
    """A node that depends on the model, in floats."""
    if node.kind == "function":
        return call(setting, node.data, *vectors)
    rows, vectors = setting.form.rows, tuple(with_end(setting.form, vector) for vector in vectors)
    if node.kind in GREEDY:
        q_values = rows.rewards + rows.discount * (rows.transitions @ vectors[-2])
        choice = least_by_state(np.abs(q_values - vectors[-1][rows.states]), rows.starts)[1]
    elif isinstance(policy := node.data.policy, AnyPolicy):
        choice = point[policy]
    elif node.kind == "value":
        return fixed_point(setting, node.data)
    elif policy is None:
        return call(setting, Call(node.data.operator), *vectors)
    else:
        return _backed_up(setting, _chain(setting, policy), vectors[0])
    if node.is_policy_value:
        return setting.policy_value(np.asarray(choice, np.int64).tobytes())[: setting.n_states]
    return _backed_up(setting, rows.following(choice), vectors[0])


def _backed_up(setting: Setting, chain: Rows, v: Vector) -> Vector:
    return (chain.rewards + chain.discount * (chain.transitions @ v))[: setting.n_states]


class Sized(NamedTuple):
    """A vector, and in each state the size of the terms that it was made from, which its error follows."""

    value: Vector
    size: Vector


class InFloats:
    """Forms at one point. Every tolerance is a share of the state's own terms."""

    def __init__(self, setting: Setting, point: Assignment) -> None:
        self._setting, self._point, self._known = setting, point, dict[Node, Sized]()
        self._ones = np.ones(setting.n_states)

    def __call__(self, form: Form) -> Sized:
        value = size = np.zeros(self._setting.n_states)
        for node, weight in form.items():
            if (known := self._known.get(node)) is None:
                known = self._known[node] = self._node(node, [self(argument) for argument in node.arguments])
            if (factor := float(weight)) == 1 and len(form) == 1:  # as most arguments are
                return known
            value, size = value + factor * known.value, size + abs(factor) * known.size
        return Sized(value, size)

    def slack(self, given: list[Fact], clearly: bool = False) -> tuple[float, float]:
        """The premises' least margin, and its rounding error. It is not negative if they hold to rounding.

        A strict premise, or any if `clearly`, must hold by more than floats can be wrong.
        """
        least = (np.inf, 0.0)
        for fact in given:
            value, size = self(fact.margin)
            if fact.strict or clearly:
                margin = value - self._setting.accuracy * size - _LEAST
            else:
                margin = value + 2 * EPS * size
            least = min(least, (float(margin[i := margin.argmin()]), self._setting.noise * float(size[i])))
        return least

    def violation(self, then: list[Fact]) -> float:
        """The worst failure as a share of its terms. It is positive if clear, or if a strict fact may tie."""
        worst = -np.inf
        for fact in then:
            value, size = self(fact.margin)
            allowed = self._setting.accuracy * (-0.5 if fact.strict else 1)
            worst = max(worst, float((-value / (size + _LEAST)).max()) - allowed)
        return worst

    def _node(self, node: Node, arguments: list[Sized]) -> Sized:
        setting, rows, ones = self._setting, self._setting.form.rows, self._ones
        values, sizes = [each.value for each in arguments], [each.size for each in arguments]
        match node.kind:
            case "one":
                return Sized(ones, ones)
            case "unknown":
                return Sized(self._point[node.data], np.abs(self._point[node.data]))
            case "weighted":
                return Sized(node.data.rounded * values[0], np.abs(node.data.rounded) * sizes[0])
            case "average":
                return Sized(node.data.rounded @ values[0] * ones, node.data.rounded @ sizes[0] * ones)
            case "maximum":
                return Sized(reduce(np.maximum, values), reduce(np.maximum, sizes))
            case "greatest":
                return Sized(values[0].max() * ones, sizes[0].max() * ones)
        result = _apply(setting, node, self._point, *values)
        size = np.abs(result)
        if node.kind in ("backup", "greedy backup"):
            read = sizes[0] + size if node.data.order else sizes[0]  # a sweep reads its own results too
            ahead = rows.transitions @ with_end(setting.form, read)
            size += rows.discount * np.maximum.reduceat(ahead, rows.starts[:-1])[: len(size)]
        elif node.is_optimum:
            size += 4 * setting.optimum_error / setting.accuracy
        else:  # any state may depend on any other
            size += max(each.max() for each in [size, *sizes])
            if isinstance(node.data.operator, Accelerator):
                # Its step length is a ratio of slacks, which are 1 - λ times as large as the values. A step
                # that leaves V by a rounding error can then pass v* by 1 / (1 - λ) times as much.
                size = (size + setting.unit) * max(1, setting.noise * setting.horizon**2 / setting.accuracy)
        return Sized(result, size)


class InFractions:
    """Forms at one point, exactly.

    An operator with no known definition, or one that is far from its own, counts as it returns in floats.
    So do values on a large model. The result is then `inexact`.
    """

    def __init__(self, setting: Setting, point: Assignment) -> None:
        self._setting, self._roundings = setting, setting.exact.roundings
        self.point = mapped(point, fractions)
        self._known: dict[Node, Fractions] = {}
        self.in_floats = InFloats(setting, mapped(self.point, floats))
        self.inexact, self.departed = False, list[str]()

    def __call__(self, form: Form) -> Fractions:
        total = self._constant(ZERO)
        for node, weight in form.items():
            if node not in self._known:
                self._known[node] = self._node(node, [self(argument) for argument in node.arguments])
            total = total + weight * self._known[node]
        return total

    @property
    def rounding_error(self) -> fmpq:
        """A bound on what the rounding of very long fractions has lost so far."""
        return _TINY if self._setting.exact.roundings > self._roundings else ZERO

    def meets(self, given: list[Fact]) -> bool:
        least = [(self(fact.margin).min() - self.rounding_error, fact.strict) for fact in given]
        return all(margin > 0 if strict else margin >= 0 for margin, strict in least)

    def _constant(self, number: Any) -> Fractions:
        return np.full(self._setting.n_states, number, dtype=object)

    def _node(self, node: Node, arguments: list[Fractions]) -> Fractions:
        match node.kind:
            case "one":
                return self._constant(UNITY)
            case "unknown":
                return self.point[node.data]
            case "weighted":
                return node.data.exact * arguments[0]
            case "average":
                return self._constant(node.data.exact @ arguments[0])
            case "maximum":
                return reduce(np.maximum, arguments)
            case "greatest":
                return self._constant(arguments[0].max())
        defined = self._defined(node, arguments)
        if defined is not None and node.kind in ("value", *GREEDY):
            return defined
        returned = _apply(self._setting, node, self.point, *map(floats, arguments))
        if defined is not None:
            allowed = self._setting.accuracy * self.in_floats({node: UNITY}).size.max()
            if np.abs(floats(defined) - returned).max() <= allowed:
                return defined
            self.departed.append(name_of(node.data.operator))
        self.inexact = True
        return fractions(returned)

    def _defined(self, node: Node, arguments: list[Fractions]) -> Fractions | None:
        exact, n = self._setting.exact, self._setting.n_states
        if node.kind == "function":
            return exact.accelerate(node.data.operator, *arguments)
        policy, is_value = node.data.policy, node.is_policy_value
        if node.is_optimum:
            return self._setting.exact_optimum
        if is_value and not self._setting.is_small:
            return None
        if node.kind in GREEDY:
            chain = exact.greedy(*arguments[-2:])
        elif isinstance(policy, AnyPolicy):
            chain = [exact.action(k) for k in self.point[policy][:n].tolist()]
        elif policy is not None:
            chain = [exact.actions(i, policy)[0] for i in range(n)]
        else:
            return exact.backup(arguments[0], node.data)
        return exact.value_of(chain) if is_value else np.array([x.q_value(arguments[0]) for x in chain])
