"""A caller's costs, budgets and start, checked and matched by their labels."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Matrix, Vector, as_floats, as_vector
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import initial_weights
from lpmdp.model import MDP, SUM_TOLERANCE, StandardForm


def checked_budgets(costs: Any, budgets: Any, form: StandardForm) -> tuple[Matrix, Vector]:
    """The (C, pairs) costs, with the pairs in the user's order, and the budget of each."""
    given, names = _cost_table(costs, _labels(budgets), form)
    table, n_pairs = np.atleast_2d(as_floats(given, "costs")), len(form.rows.rewards)
    if table.ndim != 2 or table.shape[1] != n_pairs or not len(table):
        raise InvalidArgument(
            f"costs must have shape (C, {n_pairs}), a row for each budget and a column for each pair, "
            f"not {table.shape}; a cost by state becomes one by pair as cost[mdp.states]"
        )
    if not np.isfinite(table).all():
        j, k = np.argwhere(~np.isfinite(table))[0]
        raise InvalidArgument(f"costs must be finite, but costs[{j}, {k}] is {table[j, k]}")
    if (labels := _labels(budgets)) is not None:
        budgets = _in_order(budgets, labels, names or list(range(len(table))))
    if np.ma.is_masked(budgets):
        raise InvalidArgument("budgets has a masked entry; leave out that budget and its costs")
    return table, as_vector(budgets, len(table), "budgets")


def _labels(given: Any) -> list[Hashable] | None:
    """The keys of a mapping, the index of a Series or the columns of a DataFrame."""
    return list(given.keys()) if hasattr(given, "keys") and not sp.issparse(given) else None


def _cost_table(
    costs: Any, wanted: list[Hashable] | None, form: StandardForm
) -> tuple[Any, list[Any] | None]:
    """The costs as rows, and the names of the rows if they have any. The budgets have the labels `wanted`."""
    if sp.issparse(costs):
        costs = costs.toarray()
    if hasattr(costs, "columns"):
        return _frame(costs, form)
    if (labels := _labels(costs)) is not None:
        if set(labels) == set(wanted or ()) and all(np.iterable(costs[label]) for label in labels):
            return [form.by_pair(costs[label], f"costs[{label!r}]") for label in labels], labels
        return form.by_pair(costs, "costs"), None
    if isinstance(costs, list | tuple) and any(_labels(row) or np.ma.is_masked(row) for row in costs):
        names = [row.name if getattr(row, "ndim", 0) == 1 and _labels(row) else None for row in costs]
        rows = [form.by_pair(row, f"costs[{j}]") for j, row in enumerate(costs)]
        return rows, None if None in names else names
    return form.align_pairs(costs, "costs", axis=1), None


def _frame(costs: Any, form: StandardForm) -> tuple[Any, list[Any] | None]:
    """A DataFrame has the pairs as its columns or its index, or is one cost by state and action."""
    readings = [
        lambda: (form.align_pairs(costs, "costs", axis=1), costs.index.tolist()),
        lambda: (form.align_pairs(costs, "costs").T, costs.columns.tolist()),
        lambda: (form.by_pair(costs, "costs"), None),
    ]
    if len(form.rows.rewards) - form.has_end not in costs.shape:
        readings.reverse()
    failures = []
    for reading in readings:
        try:
            return reading()
        except InvalidArgument as failure:
            failures.append(failure)
    raise failures[0]


def _in_order(budgets: Any, labels: list[Hashable], names: list[Any]) -> list[Any]:
    if len(set(labels)) == len(labels) == len(names) and set(labels) == set(names):
        return [budgets[name] for name in names]
    if labels == list(range(len(names))) or (len(labels) == 1 and names == [0]):
        return [budgets[label] for label in labels]
    raise InvalidArgument(
        f"budgets has the labels {labels}, but the costs have {names}; give both the same labels, "
        "or pass a plain array to go by position"
    )


def checked_initial(initial: Any, mdp: MDP, form: StandardForm) -> Vector:
    if initial is None:
        raise InvalidArgument("initial must be a state, or the probability of starting in each")
    if isinstance(initial, Hashable) and initial in form.positions:  # a name goes before a position or label
        initial = mdp.index(initial)
    start = initial_weights(mdp, initial, "initial")
    if abs(start.sum() - 1) > SUM_TOLERANCE:
        raise InvalidArgument(f"initial must be probabilities, but they sum to {start.sum():g}")
    return start / start.sum()
