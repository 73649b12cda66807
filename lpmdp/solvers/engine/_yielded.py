"""Telling whether a user's method has yielded values, Q-values or a policy."""

from contextlib import suppress
from typing import Any

import numpy as np

from lpmdp.errors import InvalidArgument
from lpmdp.methods import Policy, QValues
from lpmdp.model import SUM_TOLERANCE, Form, is_labelled


def recognised(given: Any, form: Form, name: str) -> Any:
    """A `Policy` or `QValues` if that is what it is. Anything else is left as it is, to be read as values.

    Floats by state are values, and whole numbers or names by state are a policy if they are its actions.
    Numbers by pair are a randomised policy if each state's sum to 1, and otherwise Q-values.
    """
    if isinstance(given, (Policy, QValues)):
        form.require_actions(f"{name}, which yields {type(given).__name__},")
        return given
    if not form.rows.has_actions or (array := _entries(given)) is None:
        return given
    if array.shape == (form.rows.n_states,) or array.shape == (form.n_given_states,):
        return given if array.dtype.kind == "f" else _as_actions(given, array, form)
    n_pairs = form.n_pairs
    if array.ndim == 2 and _is_table(array, form):
        given = array = array.ravel()
    if array.shape not in ((n_pairs,), (n_pairs - form.has_end,)) or array.dtype.kind not in "biuf":
        return given
    if not np.isfinite(array).all():
        return QValues(given)
    by_row = form.pairs_in(form.by_pair(given, f"an iterate of {name}", end=1.0))
    sums = np.add.reduceat(by_row, form.rows.starts[:-1])
    if by_row.min() < -SUM_TOLERANCE or np.abs(sums - 1).max() > SUM_TOLERANCE:
        return QValues(given)
    if np.array_equal(by_row[: array.size], form.sign * form.rows.rewards[: array.size]):
        raise InvalidArgument(
            f"{name} yields numbers that may be probabilities or Q-values; say which, with "
            "lpmdp.methods.Policy(probabilities=...) or lpmdp.methods.QValues(...)"
        )
    return Policy(probabilities=given)


def _entries(given: Any) -> np.ndarray | None:
    if isinstance(given, np.ndarray):
        return given
    with suppress(ValueError, TypeError):
        return np.array(list(given.values()) if is_labelled(given) and callable(given.values) else given)
    return None


def _as_actions(given: Any, array: np.ndarray, form: Form) -> Any:
    if array.dtype == object and any(isinstance(entry, float) for entry in array.tolist()):
        return given
    try:
        form.policy_in(given)
    except InvalidArgument:
        if any(isinstance(entry, str | tuple) for entry in array.tolist()):
            raise
        return given
    return Policy(given)


def _is_table(array: np.ndarray, form: Form) -> bool:
    """Whether it has a row for each state and a column for each action, and so lists the pairs in order."""
    counts = np.diff(form.rows.starts)[: form.n_given_states]
    return (
        form.order is None
        and len(array) == len(counts)
        and 1 < array.shape[1] == counts.min() == counts.max()
    )
