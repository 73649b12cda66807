"""Arithmetic, comparisons and filters on values that are known only within bounds."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from lpmdp.io._programs.expressions import Mistake, Node

# The model's own probabilities were rounded before any solver saw them, so their bounds get this margin.
_MARGIN = 1e-12


class Bounded(NamedTuple):
    value: Any
    lower: Any
    upper: Any


class TooClose(Exception):
    """The bounds do not decide a comparison, or which integer a value is rounded to."""

    def __init__(self, node: Node, states: Any, operand: Bounded) -> None:
        super().__init__()
        self.node, self.states, self.operand = node, states, operand


def bounded(value: Any) -> Bounded:
    return value if isinstance(value, Bounded) else Bounded(value, value, value)


def widened(value: Any, lower: Any, upper: Any) -> Bounded:
    """With a margin for rounding. A whole number or an infinity with exact bounds stays exact."""
    with np.errstate(invalid="ignore"):
        margin = _MARGIN * ((lower != upper) | (lower != np.floor(lower)))
        return Bounded(value, lower * (1 - np.sign(lower) * margin), upper * (1 + np.sign(upper) * margin))


def operated(node: Node, operands: list[Bounded], operate: Callable[[list[Any]], Any], needed: Any) -> Any:
    """An operator's result: bounds if it is real, and otherwise its one possible value."""
    value = operate([operand.value for operand in operands])
    # Between its turning points an operator is monotone in each operand, so its extremes are at the corners.
    corners = np.broadcast_arrays(*[operate(list(ends)) for ends in product(*(x[1:] for x in operands))])
    lower, upper, first, last = np.min(corners, axis=0), np.max(corners, axis=0), operands[0], operands[-1]
    turning = np.False_
    if node.op in ("=", "!="):
        unequal = (first.upper < last.lower) | (last.upper < first.lower)
        turning = ~unequal & ((first.lower < first.upper) | (last.lower < last.upper))
    elif node.op in ("/", "pow", "abs", "log"):
        operand, point = (last if node.op in ("/", "log") else first), node.op == "log"
        turning = (operand.lower < point) & (point < operand.upper)
    elif node.op in ("mod", "sin", "cos"):
        turning = (first.lower < first.upper) | (last.lower < last.upper)
    if node.type == "real":
        lower, upper = np.where(turning, 0.0 if node.op == "abs" else -np.inf, lower), upper
        return widened(value, lower, np.where(turning & (node.op != "abs"), np.inf, upper))
    if (undecided := needed & (turning | (lower != upper))).any():
        raise TooClose(node, undecided, first if np.any(first.lower != first.upper) else last)
    return value


def reduced(node: Node, values: Any, states: Any, first: Callable[[], int]) -> Any:
    """A filter's result. `first` finds the first of the `states`."""
    function, count = node.data, np.count_nonzero(states)
    if function == "state" and count != 1:
        raise Mistake(f"the filter state needs exactly one state, but {count:,} satisfy it")
    if not count and function not in ("count", "sum", "forall", "exists"):
        raise Mistake(f"no state satisfies the filter {function}")
    parts = [np.broadcast_to(part, states.shape) for part in bounded(values)]
    if function in ("argmin", "argmax"):
        lower, upper = parts[1:] if function == "argmin" else (-parts[2], -parts[1])
        best = states & (lower <= upper[states].min())
        if np.count_nonzero(best) > 1 and (lower != upper)[best].any():
            raise TooClose(node, best, bounded(values))
        return best
    if function in ("first", "state"):
        found = [part[first()] for part in parts]
    else:
        functions: dict[str, Callable[[Any], Any]] = {
            "min": np.min,
            "max": np.max,
            "sum": np.sum,
            "count": np.sum,
            "avg": lambda part: np.sum(part) / int(count),
            "forall": np.all,
            "exists": np.any,
            "range": lambda part: np.array([part.min(), part.max()]),
            "values": np.asarray,
        }
        found = [functions[function](part[states]) for part in parts]
    return Bounded(*found) if isinstance(values, Bounded) else found[0]
