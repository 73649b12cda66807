"""Typed expressions, and the one place that says what each operator means."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

COMPARISONS = ("<", "<=", ">", ">=", "=", "!=")
_TO_INTEGERS = ("floor", "ceil", "round", "trc", "sgn", "whole")
_TO_REALS = ("/", "log", "sin", "cos")
_RATIONAL = ("+", "-", "*", "/", "neg", "min", "max")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.true_divide,
    "min": np.minimum,
    "max": np.maximum,
    "pow": np.power,
    "mod": np.mod,
    "log": lambda x, base: np.log(x) / np.log(base),
    "neg": np.negative,
    "abs": np.abs,
    "sgn": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": lambda x: np.floor(x) + (x - np.floor(x) >= 0.5),  # a tie goes up, so -1.5 becomes -1
    "trc": np.trunc,
    "whole": np.floor,  # of a real number that stands where an integer must
    "sin": np.sin,
    "cos": np.cos,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "=": np.equal,
    "!=": np.not_equal,
    "!": np.logical_not,
}
_UNARY = {"neg", "abs", "sin", "cos", "!", *_TO_INTEGERS}
_VARIADIC = {"+", "min", "max", "&", "|"}  # these take any number of operands


class Mistake(Exception):
    """A fault in a program or a property. The caller adds the name of the file."""

    def __init__(self, message: str, place: str = "") -> None:
        super().__init__(message)
        self.place = place


class Undefined(Mistake):
    """An expression has no value in the states of the mask `states`."""

    def __init__(self, message: str, states: Any) -> None:
        super().__init__(message)
        self.states = states


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """An operator and its operands. `data` is a literal's value, or the name of a variable or a label."""

    op: str
    type: str  # "bool", "int" or "real", with "[]" after it for an array
    args: tuple[Node, ...] = ()
    data: Any = None
    exact: Fraction | None = None  # a literal's value without rounding, where that is known
    partial: bool = False  # whether it may lack a value in some states, as mod(x, y) may

    def parts(self) -> Iterator[Node]:
        """This node and all those below it, each once."""
        seen, waiting = set(), [self]
        while waiting:
            if (node := waiting.pop()) not in seen:
                seen.add(node)
                yield node
                waiting += node.args

    def has(self, *ops: str) -> bool:
        return any(part.op in ops for part in self.parts())


def literal(value: bool | int | float | Fraction) -> Node:
    if isinstance(value, bool):
        return Node("literal", "bool", data=value)
    if isinstance(value, int):
        return Node("literal", "int", data=value, exact=Fraction(value))
    if isinstance(value, Fraction):
        return Node("literal", "real", data=float(value), exact=value)
    return Node("literal", "real", data=value)


def real(text: str) -> Node:
    """A decimal number. It has no exact value if its exponent is beyond the range of a float."""
    rounded = float(text)
    return literal(Fraction(text) if 0 < abs(rounded) < np.inf else rounded or Fraction(0))


TRUE, FALSE, ZERO, ONE = map(literal, (True, False, 0, 1))


def is_literal(node: Node, value: Any) -> bool:
    return node.op == "literal" and node.data == value


def apply(op: str, *args: Node) -> Node:
    """The expression ``op(args)``, with its types checked and its constant parts worked out."""
    kind = _result_type(op, args)
    if op in ("&", "|"):
        decisive = op == "|"
        if any(is_literal(arg, decisive) for arg in args):
            return literal(decisive)
        args = tuple(arg for arg in args if arg.op != "literal") or (literal(not decisive),)
    if op in _VARIADIC and len(args) == 1:
        return args[0]
    if op == "?" and args[0].op == "literal":
        return as_type(args[1 if args[0].data else 2], kind)
    if op == "index" and args[0].op == "array" and args[1].data in range(len(args[0].args)):
        return args[0].args[args[1].data]
    node = Node(op, kind, args, partial=_is_partial(op, kind, args) or any(arg.partial for arg in args))
    if op == "array" or any(arg.op != "literal" for arg in args):
        return node
    try:
        value = Evaluator({}).value(node).item()
    except Undefined:  # which is an error only if a state ever needs the value
        return node
    if kind != "real":
        return literal(bool(value) if kind == "bool" else int(value))
    exact = [arg.exact for arg in args]
    if op not in _RATIONAL or None in exact or not np.isfinite(value) or (op == "/" and not exact[1]):
        return literal(float(value))
    return Node("literal", kind, data=float(value), exact=_operated(op, [np.array(x, object) for x in exact]))


def _result_type(op: str, args: tuple[Node, ...]) -> str:
    types = [arg.type for arg in args]
    if op in _FUNCTIONS and op not in _VARIADIC and len(args) != (count := 1 if op in _UNARY else 2):
        raise Mistake(f"{op} takes {count} argument{'s' * (count > 1)}, not {len(args)}")
    if op in ("&", "|", "!"):
        return _common_type(op, ["bool", *types])
    if op == "?":
        _common_type(op, ["bool", types[0]])
        return _common_type(op, types[1:])
    if op == "array":
        return _common_type(op, types) + "[]"
    if op == "index":
        if not types[0].endswith("[]") or types[1] != "int":
            raise Mistake(f"only an array can be indexed, and only by an int, not {types[0]} by {types[1]}")
        return types[0][:-2]
    kind = _common_type(op, types if op in ("=", "!=") else ["int", *types])
    return (
        "bool" if op in COMPARISONS else "int" if op in _TO_INTEGERS else "real" if op in _TO_REALS else kind
    )


def _common_type(op: str, types: list[str]) -> str:
    if len(set(types)) == 1:
        return types[0]
    if len(widened := {kind.replace("int", "real") for kind in types}) == 1:
        return widened.pop()
    raise Mistake(f"{'-' if op == 'neg' else op} is given a truth value for a number, or a number for one")


def _is_partial(op: str, kind: str, args: tuple[Node, ...]) -> bool:
    if op == "mod" or (op == "pow" and kind == "int"):
        return args[1].op != "literal" or args[1].data < (op == "mod") or args[0].op == "literal"
    return op == "index" or (op in _TO_INTEGERS and args[0].type == "real")


def as_type(node: Node, kind: str) -> Node:
    """The expression where one of this type is needed. A real number may stand for the integer that it is."""
    if node.type == kind or (kind.endswith("[]") and node.type.endswith("[]")):
        return node
    if (node.type, kind) == ("real", "int"):
        return apply("whole", node)
    if (node.type, kind) != ("int", "real"):
        raise Mistake(f"expected a value of the type {kind}, but this one is {node.type}")
    return literal(Fraction(node.data)) if node.op == "literal" else replace(node, type=kind)


def constant(node: Node, what: str) -> Any:
    """The value of an expression that may not depend on the state."""
    if node.has("variable", "label", "operator", "filter"):
        raise Mistake(f"{what} must be constant, but it depends on the state")
    return node.data if node.op == "literal" else Evaluator({}).value(node)


def substituted(node: Node, values: Mapping[str, Node]) -> Node:
    """The expression with `values` in place of those variables."""
    if node.op == "variable":
        return values.get(node.data, node)
    return apply(node.op, *[substituted(arg, values) for arg in node.args]) if node.args else node


class Evaluator:
    """Evaluates expressions in many states at once. `columns` has each variable's value in each state.

    Numbers are float64, as in PRISM. A constant expression gives one number, not one for each state.
    """

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self.columns = columns

    def value(self, node: Node, needed: Any = np.True_) -> Any:
        """Only the states of the mask `needed` must have a value: `a | b` needs b only where a fails."""
        if node.op in ("&", "|"):
            undecided = np.True_
            for arg in node.args:
                undecided = undecided & (self.value(arg, needed & undecided) == (node.op == "&"))
            return undecided if node.op == "&" else ~undecided
        if node.op == "?":
            holds = self.value(node.args[0], needed)
            first = self.value(node.args[1], needed & holds)
            second = self.value(node.args[2], needed & ~holds)
            return self.operate(node, [holds, first, second], needed)
        if node.op in _FUNCTIONS or node.op in ("array", "index"):
            return self.operate(node, [self.value(arg, needed) for arg in node.args], needed)
        return self.leaf(node, needed)

    def leaf(self, node: Node, needed: Any) -> Any:
        if node.op == "label":
            return self.value(node.args[0], needed)
        if node.op == "literal":
            return np.bool_(node.data) if node.type == "bool" else np.float64(node.data)
        return self.columns[node.data]

    def operate(self, node: Node, values: list[Any], needed: Any) -> Any:
        with np.errstate(all="ignore"):
            result = _operated(node.op, values)
            fault = _fault(node, values, result) if node.partial else None
        if fault and (states := fault[0] & needed).any():
            raise Undefined(fault[1], states)
        return result


def _operated(op: str, values: list[Any]) -> Any:
    if op == "?":
        return np.where(*values)
    if op == "array":  # the last axis runs over the states, or has length 1
        return np.stack(np.broadcast_arrays(*map(np.atleast_1d, values)))
    if op == "index":
        array, index = values
        chosen = array[0]
        for k in range(1, len(array)):
            chosen = np.where(index == k, array[k], chosen)
        return chosen
    if op not in (*COMPARISONS, "!"):  # the variables are stored in few bits, which would overflow
        values = [x if np.asarray(x).dtype == object else np.asarray(x, float) for x in values]
    return _FUNCTIONS[op](values[0]) if op in _UNARY else reduce(_FUNCTIONS[op], values)


def _fault(node: Node, values: list[Any], result: Any) -> tuple[Any, str] | None:
    """The states in which the operator has no value, and why."""
    if node.op == "mod":
        return values[1] <= 0, "mod needs a positive divisor"
    if node.op == "pow" and all(arg.type == "int" for arg in node.args):
        remedy = "write its base as a real, like 2.0"
        return values[1] < 0, f"a power of integers has a negative exponent; {remedy}"
    if node.op == "index":
        return (values[1] < 0) | (values[1] >= len(values[0])), "an index lies outside its array"
    if node.op == "whole":
        wrong = (result != values[0]) | (abs(result) == np.inf)
        return wrong, "an integer is needed, but the value is not one"
    if node.op in _TO_INTEGERS:
        return ~np.isfinite(np.asarray(result, float)), f"{node.op} is given an infinite or undefined number"
    return None
