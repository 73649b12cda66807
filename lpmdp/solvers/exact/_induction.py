"""Backward induction in fractions. The one in `finite_horizon` is compiled, and so takes only floats."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.fractions import as_fraction
from lpmdp.graph import Mask
from lpmdp.model import ExactRows, StandardForm


def exact_induction(
    form: StandardForm, rows: ExactRows, terminal: NDArray[Any], steps: int, stops: Mask | None = None
) -> NDArray[Any]:
    """The optimal values with `steps` to go, in the model's own sign. `stops` keep their `terminal` value."""
    sign, starts = int(form.sign), form.rows.starts.tolist()
    moving = range(len(terminal)) if stops is None else np.flatnonzero(~stops).tolist()
    v = {i: sign * rows.number(x) for i, x in enumerate(terminal.tolist())}
    for _ in range(steps):
        v |= {i: max(rows[k].q_value(v) for k in range(starts[i], starts[i + 1])) for i in moving}
    return np.array([as_fraction(sign * x) for x in v.values()], object)
