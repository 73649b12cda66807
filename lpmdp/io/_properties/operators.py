"""The operators P, R and S, paths and filters as expressions, in whichever language they were written."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from lpmdp.io._programs.expressions import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Mistake,
    Node,
    apply,
    as_type,
    constant,
    literal,
)
from lpmdp.io._programs.program import Rewards
from lpmdp.io._programs.rewriting import text
from lpmdp.io._programs.scope import DEADLOCK, INITIAL

_OF_NUMBERS = ("min", "max", "sum", "avg", "range", "argmin", "argmax")
_OF_TRUTHS = ("count", "forall", "exists")
_OF_EITHER = ("first", "state", "values")
_TYPES = {"avg": "real", "count": "int", "argmin": "bool", "argmax": "bool"}
_LTL = "it combines temporal operators; lpmdp answers one at a time, not LTL"
BUDGETS = "lpmdp takes a bound on the steps, and not on time or rewards"


class Steps(NamedTuple):
    """An interval of steps. It has no end if `last` is None."""

    first: int = 0
    last: int | None = None

    def __str__(self) -> str:
        if self.last is None:
            return f">={self.first}" * bool(self.first)
        return f"[{self.first},{self.last}]" if self.first else f"<={self.last}"


ALWAYS = Steps()


@dataclass(frozen=True)
class Operator:
    """What a P, R or S asks. `criterion` and the fields after `nature` are as in a `Task`."""

    text: str
    criterion: str
    sense: str = "max"
    nature: str | None = None  # "min" or "max", where the probabilities lie in intervals
    targets: Node | None = None
    allowed: Node | None = None  # the states that may come before a target
    steps: Steps = ALWAYS
    negated: bool = False
    rewards: Rewards | None = None
    terminal: Node | None = None
    discount: float = 1.0
    share: Node | None = None  # the states whose share of the time is asked for
    any_path: bool = False  # for E and A, which choose the successors too

    def node(self) -> Node:
        parts = (self.targets, self.allowed, self.terminal, self.share)
        args = tuple(part for part in parts if part is not None)
        if any(arg.has("path") for arg in args):
            raise Mistake(_LTL)
        return Node("operator", "real", args, self)

    @property
    def is_probability(self) -> bool:
        return self.criterion == "reach" or self.share is not None


def step_count(node: Node, shift: int = 0) -> int:
    count = constant(as_type(node, "int"), "a bound on the steps")
    if count < 0:
        raise Mistake(f"a bound on the steps cannot be {count}")
    return int(count) + shift


def path(op: str, operands: list[Node], steps: Steps = ALWAYS) -> Node:
    """X, F or G of one formula, or U, W or R of two."""
    if steps.last is not None and steps.last < steps.first:
        raise Mistake("its interval of steps is empty")
    if op == "X" and steps != ALWAYS:
        raise Mistake("X takes no bound on the steps")
    return Node("path", "bool", tuple(as_type(operand, "bool") for operand in operands), (op, steps))


def probability(
    head: str, formula: Node, sense: str, nature: str | None = None, any_path: bool = False
) -> Node:
    """`head` is how the operator is printed."""
    formula = as_type(formula, "bool")
    paths = [part for part in formula.parts() if part.op == "path"]
    if len(paths) > 1:
        raise Mistake(_LTL)
    if not paths:  # a formula about the first state alone
        return _until(head, path("F", [formula], Steps(0, 0)), False, sense, nature, any_path)
    # In a formula such as x=0 & F a, the first state decides whether the path must hold, must fail, or
    # does not matter.
    holds, fails = (_assuming(formula, truth) for truth in (TRUE, FALSE))
    chance, opposite = (_until(head, paths[0], negated, sense, nature, any_path) for negated in (False, True))
    certain, impossible = literal(Fraction(1)), literal(Fraction(0))
    return apply("?", holds, apply("?", fails, certain, chance), apply("?", fails, opposite, impossible))


def _assuming(formula: Node, truth: Node) -> Node:
    """The formula with a truth value in place of its path."""
    if formula.op == "path":
        return truth
    if not formula.has("path"):
        return formula
    if formula.type != "bool" or formula.op not in ("!", "&", "|", "=", "!=", "?"):
        raise Mistake(_LTL)
    return apply(formula.op, *[_assuming(arg, truth) for arg in formula.args])


def _until(head: str, formula: Node, negated: bool, sense: str, nature: str | None, any_path: bool) -> Node:
    """Each path formula is an "until", or the negation of one."""
    (op, steps), a, b = formula.data, formula.args[0], formula.args[-1]
    allowed, targets = {
        "X": (None, b),
        "F": (None, b),
        "G": (None, apply("!", b)),
        "U": (a, b),
        "W": (apply("&", a, apply("!", b)), apply("&", apply("!", a), apply("!", b))),
        "R": (apply("!", a), apply("!", b)),
    }[op]
    body = f"{f'{text(a)} ' * (op in 'UWR')}{op}{steps} {text(b)}"
    steps, fails = Steps(1, 1) if op == "X" else steps, negated != (op in "GWR")
    asked = Operator("", "reach", sense, nature, targets, allowed, steps, fails, any_path=any_path)
    return replace(asked, text=f"{head} [{f'!({body})' if negated else body}]").node()


def quantified(every: bool, formula: Node) -> Node:
    """A [formula] or E [formula]. If successors are chosen like actions, every probability is 0 or 1."""
    chance = probability("A" if every else "E", formula, "min" if every else "max", any_path=True)
    return replace(chance, type="bool") if chance.op == "operator" else apply(">", chance, ZERO)


def compared(order: str, quantity: Node, bound: Node) -> Node:
    """A threshold. It goes inside each case of x=0 & F a, where 0 and 1 can be decided exactly."""
    if quantity.op != "?":
        return apply(order, quantity, bound)
    return apply("?", quantity.args[0], *[compared(order, case, bound) for case in quantity.args[1:]])


def share_of_time(head: str, states: Node, sense: str) -> Node:
    rewards = Rewards(apply("?", as_type(states, "bool"), ONE, ZERO))
    asked = Operator("", "average", sense, rewards=rewards, share=states)
    asked.node()  # refuses a temporal operator in `states`, which `text` cannot print
    return replace(asked, text=f"{head} [{text(states)}]").node()


def filtered(function: str, values: Node, states: Node = TRUE) -> Node:
    if function not in (*_OF_NUMBERS, *_OF_TRUTHS, *_OF_EITHER):
        raise Mistake(f"there is no filter {function!r}")
    if function not in _OF_EITHER and (values.type == "bool") != (function in _OF_TRUTHS):
        raise Mistake(
            f"the filter {function} needs {'truth values' if function in _OF_TRUTHS else 'numbers'}"
        )
    return Node("filter", _TYPES.get(function, values.type), (values, as_type(states, "bool")), function)


def rewards_in(formula: Node) -> list[Rewards]:
    return [part.data.rewards for part in formula.parts() if part.op == "operator" and part.data.rewards]


def inside(formula: Node) -> tuple[Node, Node]:
    """The quantity that is left without an outer filter and threshold, and the states where it is wanted."""
    formula, states = formula.args if formula.op == "filter" else (formula, INITIAL)
    if formula.op in ("<", "<=", ">", ">=") and [arg.op for arg in formula.args] == ["operator", "literal"]:
        formula = formula.args[0]
    return formula, states


def stopping_states(formula: Node) -> Node:
    """The states whose successors cannot matter, so that Storm need not go past them."""
    quantity, states = inside(formula)
    if quantity.op != "operator" or states is not INITIAL:
        return FALSE
    asked = quantity.data
    if (
        asked.targets is None
        or asked.steps.first
        or DEADLOCK in asked.targets.parts()  # which is known only of the states that Storm goes past
        or any(arg.has("operator", "filter") for arg in quantity.args)
    ):
        return FALSE

    # Only a label, or a formula without labels, stops the search. Storm has the same rule, so the two tools
    # report the same number of states.
    def is_atomic(node: Node) -> bool:
        built_in = any(part in (INITIAL, DEADLOCK) for part in node.parts())
        return not built_in and not node.partial and (node.op == "label" or not node.has("label"))

    stops = [asked.targets] * is_atomic(asked.targets)
    if asked.allowed is not None and is_atomic(asked.allowed):
        stops.append(apply("!", asked.allowed))
    return apply("|", *stops)
