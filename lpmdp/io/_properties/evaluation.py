"""Evaluating a formula whose operators P, R and S go to the solvers."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse as sp

from lpmdp.errors import NotConverged
from lpmdp.io._entries import nominal
from lpmdp.io._programs.expressions import COMPARISONS, Evaluator, Node
from lpmdp.io._programs.reader import StateSpace
from lpmdp.io._properties import bounds
from lpmdp.io._properties.bounds import Bounded, bounded
from lpmdp.io._properties.operators import Operator
from lpmdp.io._properties.tasks import Task
from lpmdp.model import MDP

_TIGHT = 1e-11
_RATIONAL = (*COMPARISONS, "+", "-", "*", "min", "max", "neg", "abs", "?", "floor", "ceil", "round")


class Evaluation(Evaluator):
    """A real value that depends on a solver is `Bounded`, or else an array of exact fractions.

    `options` go to the solvers. `solutions` gets the latest solution of each operator.
    """

    def __init__(self, model: Any, space: StateSpace, options: dict[str, Any]) -> None:
        super().__init__(space.columns)
        self.mdp, self.space, self.options = nominal(model), space, options
        self.intervals = None if model is self.mdp else model
        self.solutions: dict[Node, Any] = {}
        self._values: dict[Node, Any] = {}
        self._accuracy = "as asked"

    def refine(self) -> bool:
        """Start again with tighter bounds, and then in fractions. False if both have been tried."""
        if self._accuracy == "exact":
            return False
        self._values, self._accuracy = {}, "tight" if self._accuracy == "as asked" else "exact"
        return True

    def mask(self, node: Node) -> Any:
        return np.broadcast_to(self.value(node), self.mdp.n_states).copy()

    def leaf(self, node: Node, needed: Any) -> Any:
        if node.op not in ("operator", "filter"):
            return super().leaf(node, needed)
        if node not in self._values:
            self._values[node] = self._operator(node) if node.op == "operator" else self._filter(node)
        return self._values[node]

    def operate(self, node: Node, values: list[Any], needed: Any) -> Any:
        if node.op in COMPARISONS and self.intervals is None:
            values = _qualitative(node, values)
        if any(isinstance(value, Bounded) for value in values):
            plain, operands = super().operate, [_rounded(x) if _is_exact(x) else bounded(x) for x in values]
            return bounds.operated(node, operands, lambda ends: plain(node, ends, needed), needed)
        if not any(map(_is_exact, values)):
            return super().operate(node, values, needed)
        values = [
            x if arg.exact is None else np.array(arg.exact, object)
            for arg, x in zip(node.args, values, strict=True)
        ]
        if node.op in _RATIONAL or (node.op == "/" and np.all(values[1] != 0)):
            result = np.asarray(super().operate(node, values, needed))
            return result if node.type == "real" else result.astype(bool if node.type == "bool" else float)
        return self.operate(node, list(map(_rounded, values)), needed)

    def _filter(self, node: Node) -> Any:
        states = self.mask(node.args[1])

        def first() -> int:
            """PRISM orders states by the values of their variables."""
            found = np.flatnonzero(states)
            columns = [column[found] for column in reversed(self.space.variables.values())]
            return int(found[np.lexsort(columns)[0] if columns else 0])

        result = bounds.reduced(node, self.value(node.args[0], states), states, first)
        return np.array(result, object) if isinstance(result, Fraction) else result

    def task(self, asked: Operator) -> Task:
        mdp = _choosing_successors(self.mdp) if asked.any_path else self.mdp
        rewards = None
        if asked.rewards is not None:
            rewards = self.space.earned(asked.rewards, self, mdp.states, mdp.transitions)
        targets = None if asked.targets is None else self.mask(asked.targets)
        avoid = None if asked.allowed is None else ~self.mask(asked.allowed)
        if avoid is not None and not asked.steps.first:
            avoid &= ~targets  # type: ignore[operator]
        terminal = None
        if asked.terminal is not None:
            needed = np.ones(mdp.n_states, bool) if targets is None else targets
            terminal = np.where(needed, self.space.finite(self, asked.terminal, needed), 0.0)
        mdp = mdp.replace(rewards=rewards, sense=asked.sense, discount=asked.discount)
        return Task(
            mdp,
            asked.criterion,
            targets,
            avoid,
            asked.steps.last,
            asked.steps.first,
            asked.negated,
            terminal,
            None if asked.any_path else self.intervals,
            asked.nature,
        )

    def _solution(self, task: Task, formula: str) -> Any:
        options, shown = self.options, {"progress": self.options.get("progress", False)}
        if task.steps is not None:  # backward induction takes no accuracy, and only two methods
            return task.solve(shown | {"method": "lp" if options["method"] == "lp" else "auto"}, formula)
        if self._accuracy != "as asked":
            try:
                return task.solve(shown | {"epsilon": _TIGHT}, formula)
            except NotConverged as stopped:  # its bounds are the best that float64 gives
                if stopped.solution is not None:
                    return stopped.solution
        return task.solve(options, formula)

    def _operator(self, node: Node) -> Any:
        asked, task = node.data, self.task(node.data)
        if self._accuracy == "exact" and node.type == "real" and self.intervals is None:
            from lpmdp.io._properties.exact import exact_values  # it imports the solvers

            if (fractions := exact_values(task, self.space.fractions)) is not None:
                return fractions
        self.solutions[node] = solution = self._solution(task, asked.text)
        value, lower, upper = (
            np.atleast_2d(getattr(solution, name))[0] for name in ("value", "lower", "upper")
        )
        if node.type == "bool":
            return lower == 1
        if asked.share is not None:
            never, always = _certain_shares(task.mdp, self.mask(asked.share))
            lower, upper = np.clip(lower, 0, 1 - 2**-53), np.clip(upper, 5e-324, 1)
            value, lower, upper = (np.where(never, 0, np.where(always, 1, x)) for x in (value, lower, upper))
        return bounds.widened(value, lower, upper)


def _rounded(fractions: Any) -> Bounded:
    value = np.asarray(fractions, float)
    return bounds.widened(value, value, value)


def _is_exact(value: Any) -> bool:
    return not isinstance(value, Bounded) and np.asarray(value).dtype == object


def _qualitative(node: Node, values: list[Any]) -> list[Any]:
    """The bounds of a probability say exactly whether it is 0 or 1, however close it comes to them."""
    for k in (0, 1):
        chance, other = node.args[k], node.args[1 - k]
        is_chance = chance.op == "operator" and chance.data.is_probability and isinstance(values[k], Bounded)
        if is_chance and other.op == "literal" and other.data in (0, 1):
            values[k] = np.where(values[k].upper == 0, 0, np.where(values[k].lower == 1, 1, 0.5))
    return values


def _choosing_successors(mdp: MDP) -> MDP:
    """The model that has an action for each transition, which it takes for certain."""
    matrix = sp.csr_array(mdp.transitions)
    moves = sp.csr_array(
        (np.ones(matrix.nnz), matrix.indices, np.arange(matrix.nnz + 1)), (matrix.nnz, mdp.n_states)
    )
    return MDP(moves, np.zeros(matrix.nnz), np.repeat(mdp.states, np.diff(matrix.indptr)), 1)


def _certain_shares(mdp: MDP, states: Any) -> tuple[Any, Any]:
    """Where the long-run share of the time in these states is 0, and where it is 1."""
    from lpmdp.graph import Graph

    graph = Graph(sp.csr_array(mdp.transitions), mdp.states)
    good = states if mdp.sense == "max" else ~states  # where the policy wants to be
    recurring = graph.states_of(graph.end_components(graph.everything)[1])
    staying = graph.states_of(graph.end_components(good[graph.owners])[1])
    none = ~graph.reaching(good & recurring)
    whole = graph.surely_reaching(staying, graph.everything)
    return (none, whole) if mdp.sense == "max" else (whole, none)
