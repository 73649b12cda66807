"""A caller's weights on the states."""

from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Vector, as_vector
from lpmdp.errors import InvalidArgument
from lpmdp.model import MDP, Form, backup_form, state_set


def checked_weights(form: Form, weights: ArrayLike | None) -> Vector:
    """Those of the Derman LP's objective, matched by their labels: positive, and 1 by default."""
    vector = form.by_state(1.0 if weights is None else weights, "weights", end=1.0)
    if vector.min() <= 0:
        raise InvalidArgument(
            f"weights[{vector.argmin()}] is {vector.min():g}; the LP determines v* only if all are positive"
        )
    return vector


def nonnegative_weights(weights: ArrayLike | None, length: int, name: str) -> Vector:
    vector = as_vector(1.0 if weights is None else weights, length, name)
    if vector.min() < 0:
        raise InvalidArgument(f"{name} must not be negative, but entry {vector.argmin()} is {vector.min():g}")
    if vector.max() == 0:
        raise InvalidArgument(f"{name} must have a positive entry, but all are zero")
    return vector


def distribution(weights: ArrayLike | None, length: int, name: str) -> Vector:
    """The weights divided by their sum."""
    vector = nonnegative_weights(weights, length, name)
    vector /= vector.max()  # so that the sum cannot overflow
    return vector / vector.sum()


def initial_weights(mdp: MDP, given: Any, name: str) -> Vector:
    """A weight for each state. A state, a label, a mask, or None for all states, gives equal shares of 1."""
    form = backup_form(mdp, dead_ends=True)
    if given is None:
        given = np.arange(mdp.n_states) < form.n_given_states
    elif isinstance(given, Integral) or _is_name(given, form):
        given = np.arange(mdp.n_states) == form.positions_in([given], name)[0]
    elif isinstance(given, str) or _is_caption(given, form):
        given = state_set(mdp, [given], name)
    weights = nonnegative_weights(form.by_state(given, name, missing=0.0), mdp.n_states, name)
    return weights / weights.sum() if getattr(given, "dtype", None) == np.bool_ else weights


def _is_name(given: Any, form: Form) -> bool:
    """Strings are left out, since a label of the same name comes first."""
    if form.names is None or isinstance(given, str) or not isinstance(given, Hashable):
        return False
    return given in form.positions


def _is_caption(given: Any, form: Form) -> bool:
    """Whether this is a state as tables print it, such as a network's queue lengths."""
    if not isinstance(given, tuple) or len(given) == form.rows.n_states:  # that many are weights
        return False
    return form.captions.position(given) is not None


def initial_distribution(mdp: MDP, given: Any, name: str) -> Vector:
    """`initial_weights`, divided by their sum."""
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    if isinstance(given, float | np.floating) and not _is_name(given, backup_form(mdp, dead_ends=True)):
        # As a weight it would make all states equally likely, where one state is surely meant.
        raise InvalidArgument(f"{name} is {given}; give a position as an integer, or a weight for each state")
    weights = initial_weights(mdp, given, name)
    scaled = weights / weights.max()  # so that the sum cannot overflow
    return scaled / scaled.sum()
