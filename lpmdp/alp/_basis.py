"""A basis that is a function of arrays of states."""

from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Matrix, as_floats
from lpmdp.errors import InvalidArgument
from lpmdp.model import batches, name_state


class Basis:
    """A caller's function from (n, d) states to (n, K) numbers, with a check of what it returns."""

    def __init__(self, function: Any, samples: Indices) -> None:
        if not callable(function):
            raise InvalidArgument(
                "on an implicit model, the basis must be a function from states (n, d) to numbers (n, K), "
                "such as lpmdp.bases.polynomial(model, 2)"
            )
        # Some ready bases take their centres or their groups from the sample.
        self.function = function._placed(samples) if hasattr(function, "_placed") else function
        self._count = 0  # of columns, once that is known

    def __call__(self, states: Indices) -> Matrix:
        given = self.function(states.copy())
        table = sp.csr_array(given, dtype=float) if sp.issparse(given) else as_floats(given, "the basis")
        table = table[:, None] if table.ndim == 1 else table
        if table.ndim != 2 or len(states) != table.shape[0] or self._count not in (0, table.shape[1]):
            raise InvalidArgument(
                f"for states of shape {states.shape} the basis must return shape "
                f"({len(states)}, {self._count or 'K'}), not {table.shape}"
            )
        if not table.shape[1]:
            raise InvalidArgument("the basis must have at least one column")
        self._count = table.shape[1]
        if not np.isfinite(table.data if sp.issparse(table) else table).all():
            state = states[np.argmin(np.isfinite(table @ np.full(self._count, 1 / self._count)))]
            raise InvalidArgument(f"the basis must be finite, but is not in {name_state(state)}")
        return table

    def table(self, states: Indices) -> Matrix:
        """The same for very many states, of which the function never gets more than a batch."""
        parts = ((first, self(batch)) for first, batch in batches(states))
        if sp.issparse(head := next(parts)[1]):
            return sp.vstack([head, *(part for _, part in parts)], format="csr")
        table = np.empty((len(states), head.shape[1]))
        for first, part in chain([(0, head)], parts):
            table[first : first + len(part)] = part
        return table
