"""A short way from plain arrays to a small dense model, for loops that build thousands of them.

The general way takes tables, names and fractions, and mends what it can. On ten states it takes four times as
long. Whatever is not ready and right is left to it, and so is every message.
"""

import sys
from functools import cache
from typing import Any

import numpy as np

from lpmdp.model.checks._validation import NEARLY_ONE, SUM_ROUNDING, reward_limit
from lpmdp.model.form._form import StandardForm
from lpmdp.model.rows._matrix import borrowed, is_flat
from lpmdp.model.rows._rows import Rows

_FEW = 5000  # entries: with more, reading them is most of the work either way
_BLANK = StandardForm(None, 1.0)  # type: ignore[arg-type]


@cache
def _survey() -> Any:
    from lpmdp.model.rows._kernels import survey_plain

    return survey_plain


def _kept(array: Any, copy: bool) -> Any:
    return array.copy() if copy or not is_flat(array, np.float64) else borrowed(array)


def plain_form(
    transitions: Any, rewards: Any, states: Any, discount: Any, sense: Any, copy: bool
) -> StandardForm | None:
    """The form of a model that was given with no other argument, or None."""
    ready = (
        type(transitions) is type(rewards) is type(states) is np.ndarray
        and transitions.ndim == 2
        and transitions.size <= _FEW
        and transitions.shape[:1] == rewards.shape == states.shape
        and transitions.dtype == rewards.dtype == np.float64
        and states.dtype == np.int64
        and type(discount) is float
        and (0 <= discount <= NEARLY_ONE or discount == 1)
        and type(sense) is str
        and sense in ("max", "min")
        and "numba" in sys.modules  # loading it would take longer than 10,000 small builds
    )
    if not ready:
        return None
    (count, n), sign = transitions.shape, 1.0 if sense == "max" else -1.0
    matrix, gains = _kept(transitions, copy), _kept(rewards, copy or sign < 0)
    starts, begins = np.empty(n + 1, np.int64), np.empty(count + 1, np.uint64)
    if not _survey()(
        matrix, states.copy(), gains, sign, reward_limit(discount), SUM_ROUNDING, starts, begins
    ):
        return None
    rows = Rows(matrix, gains, starts, discount)
    vars(rows).update(flat=(matrix.ravel(), None, begins), n_states=n, entries=count * n, width=n)
    return _BLANK.but(rows=rows, sign=sign)
