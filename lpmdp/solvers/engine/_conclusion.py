"""From the outcome of a run to the user's `Solution`."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lpmdp._base.arrays import Vector, read_only
from lpmdp.errors import NotConverged
from lpmdp.model import HasBackup, backup_form
from lpmdp.solvers.engine._certifier import Bounds
from lpmdp.solvers.engine._driver import Outcome
from lpmdp.solvers.engine._solution import Solution


def conclude(
    mdp: HasBackup, name: str, outcome: Outcome, kind: type[Solution] = Solution, **more: Any
) -> Solution:
    """The outcome in the user's signs, order and names. A failure is raised, with the solution attached."""
    (bounds, tolerance, failure), basis, history = outcome.verdict, outcome.basis, outcome.history
    form = backup_form(mdp)
    rows = form.rows
    if history is not None and history.iterates is not None:
        history = replace(history, iterates=form.values_out(history.iterates))
    loosest = tolerance.max(initial=0) if isinstance(tolerance, np.ndarray) else tolerance
    fields = {
        "value": _sealed(form.values_out(bounds.estimate(tolerance))),
        "policy": _sealed(form.policy_out(bounds.choice)) if rows.has_actions else None,
        "iterations": outcome.iterations,
        "converged": failure is None,
        "method": name,
        "epsilon": outcome.relative or rows.comm.max(float(loosest)),
        "discount": rows.discount,
        "sense": form.sense,
        "history": history,
        "relative": outcome.relative is not None,
        "status": "converged" if failure is None else outcome.status,
        "passes": outcome.passes,
        "passes_complete": outcome.passes_complete,
        "_captions": form.captions,
        **more,
    }
    if basis:
        fields.update(occupation=read_only(form.pairs_out(basis.occupation)), pivots=basis.pivots)
    solution = kind._partly(fields, partial(_rest, bounds, tolerance, form.sign, form.names))
    if failure is not None:
        raise NotConverged(f"{name} {failure} (its bounds are {bounds.gap:.2g} apart)", solution)
    return solution


def _sealed(new: Any) -> Any:
    new.setflags(False)  # write=False, which takes twice as long by keyword
    return new


def _rest(bounds: Bounds, tolerance: float | Vector, sign: float, names: Any) -> dict[str, Any]:
    """The fields that most callers never read. It takes no form, so a solution keeps no model alive."""
    lower, upper = bounds.ends()
    return {  # adding to 0 leaves no negative zeros
        "lower": 0.0 + lower if sign > 0 else 0.0 - upper,
        "upper": 0.0 + upper if sign > 0 else 0.0 - lower,
        "states": np.arange(len(lower)) if names is None else names,
        "tolerance": np.full(len(lower), tolerance),
    }
