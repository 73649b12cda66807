"""The normal form of a term: a sum of nodes with exact weights, in which equal nodes are one object."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import fmpq

from lpmdp._base.arrays import Vector
from lpmdp._base.linear import combine, times
from lpmdp.operators import Standard
from lpmdp.verify.language._numbers import UNITY, ZERO, Fractions, floats
from lpmdp.verify.language._terms import AnyPolicy


@dataclass(frozen=True, eq=False)
class Node:
    """One step of a term that is not a plain sum.

    ========  ==================================================  ===========
    kind      value                                               data
    ========  ==================================================  ===========
    one       1 in every state
    unknown   an unknown vector                                   its name
    weighted  the argument times a weight for each state          `Weights`
    average   a weighted average of the argument over the states  `Weights`
    maximum   the largest of the arguments, state by state
    greatest  the argument's largest entry
    backup    a backup of the argument                            `Rule`
    value     the fixed point of a backup: v*, or a policy's      `Rule`
    greedy    the value of the policy that is greedy for u, where `Rule`
              the arguments are u and Tu
    greedy    that policy's backup of v; they are v, u and Tu     `Rule`
    backup
    extreme   of an unknown model, such as its least reward       its name
    function  whatever a function returns                         `Call`
    ========  ==================================================  ===========
    """

    kind: str
    arguments: tuple["Form", ...] = ()
    data: Any = None

    @cached_property
    def uniform(self) -> bool:
        """Whether it is sure to have one value in all states."""
        if self.kind == "maximum":
            return all(map(is_uniform, self.arguments))
        return self.kind in ("one", "average", "greatest", "extreme")

    @property
    def is_optimum(self) -> bool:
        """Whether it is v*."""
        return self.kind == "value" and self.data.policy is None

    @property
    def is_policy_value(self) -> bool:
        return self.kind in ("value", "greedy") and not self.is_optimum

    @property
    def follows(self) -> Hashable:
        """The action that a node of `EQUATIONS` takes: a policy, or the maximising node that it attains."""
        return next(iter(self.arguments[-1])) if self.kind in GREEDY else self.data.policy or self

    @property
    def reads(self) -> "Form":
        """The vector that a node of `EQUATIONS` averages over the next states."""
        return self.arguments[0] if self.kind in ("backup", "greedy backup") else {self: UNITY}

    @cached_property
    def nonnegative(self) -> bool:
        """Whether it is sure to be at least 0, as a norm is."""
        if self.kind in ("maximum", "greatest"):
            return any(_is_nonnegative(x) or times(-1, x) in self.arguments for x in self.arguments)
        return self.kind == "one"


Form: TypeAlias = dict[Node, fmpq]
ONE = Node("one")
GREEDY = ("greedy", "greedy backup")
EQUATIONS = ("backup", "value", *GREEDY)  # the kinds of node that the model's rows define


@dataclass(frozen=True)
class Weights:
    """An exact number for each state."""

    numbers: tuple[fmpq, ...]

    @cached_property
    def exact(self) -> Fractions:
        return np.array(self.numbers, dtype=object)

    @cached_property
    def rounded(self) -> Vector:
        return floats(self.exact)

    @cached_property
    def _hash(self) -> int:
        return hash(self.rounded.tobytes())

    def __hash__(self) -> int:
        return self._hash


class Named(NamedTuple):
    """In a claim about every model, what stands for the `Weights` of an average or of a policy."""

    name: str
    is_state: bool = False


@dataclass(frozen=True)
class Rule:
    """Which backup: Gauss-Seidel given an `order`, and a fixed policy's given each row's probability."""

    operator: Any = field(default_factory=Standard)
    order: tuple[int, ...] | None = None
    jacobi: bool = False
    policy: Any = None  # `Weights`, `Named`, `AnyPolicy` or None

    def __hash__(self) -> int:
        return hash((type(self.operator), self.policy))


@dataclass(frozen=True, eq=False)
class Call:
    """A function that is known only by calling it, on the user's own model or on its mirror image."""

    operator: Any
    own_signs: bool = False

    def __hash__(self) -> int:
        return id(self.operator)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Call) and other.operator is self.operator and other.own_signs == self.own_signs
        )


class Fact(NamedTuple):
    """`margin` is at least zero in every state, or above zero if `strict`."""

    margin: Form
    strict: bool = False

    @property
    def key(self) -> Hashable:
        return frozenset(self.margin.items()), self.strict


def is_uniform(form: Form) -> bool:
    return all(node.uniform for node in form)


def _is_nonnegative(form: Form) -> bool:
    return all(node.nonnegative and weight >= ZERO for node, weight in form.items())


def nodes_of(forms: Iterable[Form]) -> list[Node]:
    """Every node in these forms, each after those inside it."""
    found: dict[Node, None] = {}

    def visit(form: Form) -> None:
        for node in form:
            if node not in found:
                for argument in node.arguments:
                    visit(argument)
                found[node] = None

    for form in forms:
        visit(form)
    return list(found)


def order_of(nodes: Iterable[Node]) -> tuple[int, ...] | None:
    """That of the first Gauss-Seidel sweep among these nodes, if there is one."""
    return next((node.data.order for node in nodes if node.kind == "backup" and node.data.order), None)


def policies_of(nodes: Iterable[Node]) -> tuple[AnyPolicy, ...]:
    """The unknown policies that these nodes follow."""
    followed = (node.data.policy for node in nodes if node.kind in EQUATIONS)
    return tuple(dict.fromkeys(policy for policy in followed if isinstance(policy, AnyPolicy)))


class Nodes:
    """Builds forms for one model, and gives the same node whenever it is asked for the same thing."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Node] = {}

    def make(self, kind: str, *arguments: Form, data: Any = None) -> Form:
        parts = tuple(frozenset(argument.items()) for argument in arguments)
        key = kind, frozenset(parts) if kind == "maximum" else parts, data
        if key not in self._made:
            self._made[key] = Node(kind, arguments, data)
        return {self._made[key]: UNITY}

    def maximum(self, *forms: Form) -> Form:
        if all(form.keys() <= {ONE} for form in forms):
            return max(forms, key=lambda form: form.get(ONE, ZERO))
        return self.make("maximum", *forms)

    def absolute(self, form: Form) -> Form:
        signs = form, times(-1, form)
        return next(filter(_is_nonnegative, signs), None) or self.maximum(*signs)

    def greatest(self, form: Form) -> Form:
        return form if is_uniform(form) else self.make("greatest", form)

    def weighted(self, weights: Weights, form: Form) -> Form:
        return combine(
            (factor, self.make("weighted", {node: UNITY}, data=weights)) for node, factor in form.items()
        )

    def average(self, weights: Weights | Named, form: Form) -> Form:
        return combine(
            (factor, {node: UNITY} if node.uniform else self.make("average", {node: UNITY}, data=weights))
            for node, factor in form.items()
        )

    def dot(self, numbers: Fractions, form: Form) -> Form:
        """``numbers @ form``, as the difference of two averages."""
        parts = []
        for sign in (UNITY, -UNITY):
            positive = np.maximum(sign * numbers, np.array(ZERO))
            if mass := positive.sum():
                parts.append((sign * mass, self.average(Weights(tuple(positive / mass)), form)))
        return combine(parts)
