"""A model that is a user's own Bellman operator."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import EPS, Vector, as_count, as_floats
from lpmdp._base.work import uncounted
from lpmdp.errors import InvalidModel
from lpmdp.model.checks._validation import checked_discount, checked_state_names, sign_of
from lpmdp.model.custom._spot_checks import SpotChecked, shown
from lpmdp.model.form._form import Form
from lpmdp.model.rows._bellman import Bellman, Greedy


@dataclass(frozen=True, eq=False)
class BellmanOperator:
    """A model given by its Bellman operator T alone, such as Shapley's for a zero-sum game.

    T must be monotone, so that ``u <= v`` gives ``Tu <= Tv``, and must have ``T(v + c) = Tv + λc`` for every
    constant c. The bounds of a solution rest on these two properties. So both are tried at once on some
    dozens of vectors, and then on each pair of successive calls. That can find a fault, but proves nothing.

    Parameters
    ----------
    backup : a function ``v -> Tv`` on (S,) arrays
        It gets a copy. The bounds allow for ordinary rounding, or for as much as the checks have seen.
    n_states : int
    discount : float
        λ, from 0 to 1. `solve` needs it below 1.
    sense : "max" or "min"
        Whether the values are rewards or costs. V is ``v >= Tv`` for rewards, and ``v <= Tv`` for costs.
    state_names : (S,) sequence, optional
    check : bool
        Whether to make the spot checks.

    Raises
    ------
    InvalidModel
        If `backup` does not return S finite numbers, or fails a check. The message then shows two vectors at
        which it fails, and the error's attribute `vectors` has them in full.

    Examples
    --------
    >>> import numpy as np, lpmdp
    >>> cautious = lpmdp.BellmanOperator(lambda v: np.array([1, 3]) + 0.5 * v.min(), 2, discount=0.5)
    >>> lpmdp.solve(cautious).value.round(6)
    array([2., 4.])
    """

    backup: Callable[[Vector], ArrayLike]
    n_states: int
    discount: float
    sense: str = "max"
    _: KW_ONLY
    state_names: Iterable[Hashable] | None = None
    check: bool = True

    _way_to_mdp = "it has nothing but its backup"

    def __post_init__(self) -> None:
        if not callable(self.backup):
            raise InvalidModel(f"BellmanOperator takes a function v -> Tv first, not {self.backup!r}")
        n_states, discount = as_count(self.n_states, "n_states"), checked_discount(self.discount)
        names = None if self.state_names is None else checked_state_names(self.state_names, n_states)
        function: Callable[[Vector], Vector] = partial(_checked_call, self.backup)
        if self.check:
            function = SpotChecked(function, n_states, discount)
        sign = sign_of(self.sense)
        form = Form(_OperatorRows(function, n_states, discount, sign), sign, names=names)
        vars(self).update(n_states=n_states, discount=discount, state_names=form.state_names, _form=form)

    def _backup(self) -> Form:
        return vars(self)["_form"]

    def __repr__(self) -> str:
        name = getattr(self.backup, "__name__", type(self.backup).__name__)
        size = f"{self.n_states:,} states, discount={self.discount}, sense={self.sense!r}"
        return f"BellmanOperator({name}, {size})"


def _checked_call(backup: Callable[[Vector], ArrayLike], v: Vector) -> Vector:
    """The user's function may change its argument, or return one array again and again."""
    with uncounted():  # the call is one pass, whatever it does with another model
        result = as_floats(backup(v.copy()), "the result of the backup", InvalidModel)
    if result.shape != v.shape:
        raise InvalidModel(f"the backup must return shape {v.shape}, not {result.shape}")
    if not np.isfinite(result).all() and np.abs(v).max() < 1e290:
        state = int(np.isfinite(result).argmin())
        raise InvalidModel(f"the backup returns {result[state]} in state {state}, at v = {shown(v)}")
    return result


class _OperatorRows(Bellman):
    """One row a state, whose Q-value is Tv. A call counts as one pass."""

    has_actions = False

    def __init__(
        self, function: Callable[[Vector], Vector], n_states: int, discount: float, sign: float
    ) -> None:
        self._function, self._sign = function, sign
        self.starts, self.discount = np.arange(n_states + 1), discount

    @cached_property
    def rewards(self) -> Vector:  # type: ignore[override]
        return self.q_values(np.zeros(self.n_states))

    def q_values(self, v: Vector) -> Vector:
        return self._function(v) if self._sign > 0 else -self._function(0.0 - v)

    def best_of(self, q: Vector) -> Greedy:
        return Greedy(q, self.starts[:-1], lambda: self)

    @property
    def entries(self) -> int:
        return self.n_states

    @property
    def width(self) -> int:
        """Unknown. This allows for a few dozen terms, or for the usual error of a sum over all states."""
        return 24 + int(self.n_states**0.5)

    def noise(self, size: float) -> float:
        return max(super().noise(size), self._seen(size))

    def rounding(self, size: float) -> float:
        return max(super().rounding(size), 2 * self._seen(size))

    def _seen(self, size: float) -> float:
        return self._function.error * size if isinstance(self._function, SpotChecked) else EPS * size
