"""Rewriting expressions so that Storm cannot misread them, and printing them in PRISM's language.

Storm differs from the manuals on the precedence of several operators, on mod, trc and powers of negative
numbers, on the order of floating-point operations, and on division in a condition on the initial states.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lpmdp._base.fractions import simplest_fraction
from lpmdp.io._programs.expressions import (
    COMPARISONS,
    ONE,
    ZERO,
    Evaluator,
    Mistake,
    Node,
    apply,
    literal,
)
from lpmdp.io._programs.program import Variable
from lpmdp.io._programs.scope import DEADLOCK, INITIAL

_MOST_VALUATIONS = 1_000_000  # that are tried for a condition on the initial states
_HUGE = 1e300  # stands for infinity, which Storm has no way to write
_ARITHMETIC = ("+", "-", "*", "/")
_PRECEDENCE = {"|": 1, "&": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5}


def for_storm(node: Node, unrounded: bool = False) -> Node:
    """An expression with the same value. With `unrounded`, a constant is rounded only once, at the end.

    That is for probabilities and rewards, so that 1 - 0.9 - 0.1 is 0, and not a negative number.
    """
    if node.op == "literal":
        return _number(float(node.exact) if unrounded and node.exact is not None else node.data, node)
    if node in (INITIAL, DEADLOCK) or node.op in ("operator", "filter"):
        raise Mistake(f"{text(node)} may stand in a property, but not in a command or its rewards")
    if node.op == "label":
        return for_storm(node.args[0])
    if not node.args:
        return node
    if node.partial and node.type in ("int", "real") and not node.has("variable"):
        return ONE  # it has no value, and a state that needs one is refused afterwards
    op, args = node.op, [for_storm(arg) for arg in node.args]
    x, y = args[0], args[-1]

    def made(op: str, *args: Node) -> Node:
        if op == "/" or (op in _ARITHMETIC and "real" in (node.type, *(arg.type for arg in args))):
            args = tuple(map(_kept_whole, args))
        return Node(op, "bool" if op in COMPARISONS else node.type, args)

    if op in ("=", "!=") and x.type == "bool":
        same = made("|", made("&", x, y), made("&", made("!", x), made("!", y)))
        return same if op == "=" else made("!", same)
    if op == "neg":
        return made("-", ZERO, x)
    if op == "abs":
        return made("max", x, made("-", ZERO, x))
    if op == "sgn":
        return made("?", made(">", x, ZERO), ONE, made("?", made("<", x, ZERO), literal(-1), ZERO))
    if op == "trc":
        return made("?", made("<", x, ZERO), made("ceil", x), made("floor", x))
    if op == "round":
        down = made("floor", x)
        return made("+", down, made("?", made(">=", made("-", x, down), _number(0.5)), ONE, ZERO))
    if op == "mod":  # Storm's is wrong where x is negative
        return made("-", x, made("*", y, made("floor", made("/", x, y))))
    if op == "pow" and node.args[0].op == "literal" and node.args[0].data < 0:
        return made("pow", made("+", x, made("*", ZERO, y)), y)  # Storm would read -1^y as -(1^y)
    if op in ("min", "max"):
        for arg in args[1:]:
            x = made(op, x, arg)
        return x
    return made("floor" if op == "whole" else op, *args)


def _kept_whole(operand: Node) -> Node:
    """Storm would regroup (7*x)/5 as 1.4*x, which is under 63 at x = 45. It does not reach into a min."""
    if operand.op not in _ARITHMETIC or all(arg.op == "literal" for arg in operand.args):
        return operand
    return Node("min", "real", (operand, literal(_HUGE)))


def _number(value: float, node: Node | None = None) -> Node:
    """Storm may round a decimal the wrong way, but not a quotient of two integers that float64 holds."""
    if node is not None and node.type != "real":
        return node
    if math.isnan(value):
        raise Mistake("a constant expression, such as 0/0, is not a number")
    value = min(max(value, -_HUGE), _HUGE)
    top, bottom = simplest_fraction(value).as_integer_ratio()
    if bottom == 1 or max(abs(top), bottom) > 2**53:
        return literal(value)
    return Node("/", "real", (literal(top), literal(bottom)))


def probability_for_storm(node: Node) -> Node:
    """Storm refuses a negative constant even in a command that is never enabled. `validate` checks it."""
    is_sound = node.op != "literal" or 0 <= (node.data if node.exact is None else node.exact) < math.inf
    return for_storm(node, unrounded=True) if is_sound else ZERO


def initial_for_storm(condition: Node, variables: Mapping[str, Variable]) -> Node:
    """Storm finds the initial states with an SMT solver, whose arithmetic is not that of the manuals.

    So a comparison that goes beyond sums and products of integers is replaced by the list of its solutions.
    """
    if condition.op in ("&", "|", "!", "label"):
        args = tuple(initial_for_storm(arg, variables) for arg in condition.args)
        return args[0] if condition.op == "label" else apply(condition.op, *args)
    if not any(part.type == "real" or part.op in ("mod", "pow") for part in condition.parts()):
        return condition
    if (found := solutions(condition, variables)) is None:
        raise Mistake("the initial states are given by mod, pow or real numbers over too many values")
    used, table = found

    def equal(variable: Variable, value: int) -> Node:
        return apply("=", variable.node, literal(value if variable.type == "int" else bool(value)))

    return apply("|", *(apply("&", *map(equal, used, row)) for row in table.tolist()))


def solutions(condition: Node, variables: Mapping[str, Variable]) -> tuple[list[Variable], Any] | None:
    """The variables of a condition, and their values in each solution. None if there are too many to try."""
    used = [variables[name] for name in {p.data: 0 for p in condition.parts() if p.op == "variable"}]
    sizes = [variable.upper - variable.lower + 1 for variable in used]
    if (count := math.prod(sizes)) > _MOST_VALUATIONS:
        return None
    table = np.empty((int(count), len(used)), np.int64)
    rest = np.arange(len(table))
    for k in reversed(range(len(used))):
        rest, digit = np.divmod(rest, int(sizes[k]))
        table[:, k] = used[k].lower + digit
    columns = {variable.name: table[:, k] for k, variable in enumerate(used)}
    return used, table[np.broadcast_to(Evaluator(columns).value(condition, np.False_), len(table)) != 0]


def text(node: Node, names: Mapping[str, str] | None = None) -> str:
    """The expression in PRISM's language, with other `names` for its variables."""
    op = node.op
    if op == "literal":
        return str(node.data).lower()
    if op == "variable":
        return node.data if names is None else names[node.data]
    if op == "label":
        return f'"{node.data}"'
    if op == "operator":
        return node.data.text
    args = [text(arg, names) for arg in node.args]
    if op == "?":
        return "(({}) ? ({}) : ({}))".format(*args)
    if op in ("!", "neg"):
        bare = node.args[0].op in ("variable", "label")
        return ("!" if op == "!" else "-") + (args[0] if bare else f"({args[0]})")
    if op not in _PRECEDENCE:
        return f"{op}({', '.join([node.data] * (op == 'filter') + args)})"
    for k, arg in enumerate(node.args):
        follows_on = k == 0 and arg.op == op and op not in COMPARISONS
        looser = _PRECEDENCE.get(arg.op, 9) <= _PRECEDENCE[op] and not follows_on
        if looser or (arg.op == "!" and op in COMPARISONS) or (names and args[k].startswith("-")):
            args[k] = f"({args[k]})"
    return (f" {op} " if op in ("&", "|") else op).join(args)
