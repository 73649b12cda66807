"""Whether a vector lies in V, V_J, V_GS or V_GSJ, constraint by constraint."""

from __future__ import annotations

from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Indices, Vector
from lpmdp._base.display import Table, preview
from lpmdp._base.results import Result
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import backup_rows, kind_of
from lpmdp.model import MDP, Form, HasBackup, HasRows, backup_form, require
from lpmdp.operators import INSIDE_TOLERANCE, GaussSeidel, GaussSeidelJacobi, Point


@dataclass(frozen=True, eq=False, repr=False)
class Feasibility(Result):
    """True when the vector is inside the region.

    Attributes
    ----------
    region : str
        Its name.
    slack : (pairs,) array
        How far the state's value is on the right side of the pair's Q-value in the region's backup. A
        `SoftMDP` and a `BellmanOperator` have one constraint for each state, in the place of each pair.
    tolerances : (pairs,) array
        How far each slack may fall below zero.
    tolerance : float
        The largest of those.
    tight, violated : arrays of positions
        The pairs whose slack is within its tolerance of zero, and those below that.
    violation : float
        The largest violation, or 0.

    Examples
    --------
    >>> from lpmdp import MDP, verify
    >>> report = verify.feasibility(MDP([[1], [1]], [1, 3], [0, 0], 0.5), [2])
    >>> report.tight.tolist(), report.violated.tolist(), report.violation
    ([0], [1], 2.0)
    """

    region: str
    slack: Vector
    tolerance: float
    _mdp: HasBackup = field(repr=False)
    _tolerances: Vector | None = None

    _derived = ("tolerances", "tight", "violated", "violation")
    _functions = ("_mdp",)

    @property
    def tolerances(self) -> Vector:
        return np.broadcast_to(
            self.tolerance if self._tolerances is None else self._tolerances, len(self.slack)
        )

    @property
    def tight(self) -> Indices:
        return np.flatnonzero(np.abs(self.slack) <= self.tolerances)

    @property
    def violated(self) -> Indices:
        return np.flatnonzero(self.slack < -self.tolerances)

    @property
    def violation(self) -> float:
        return max(0.0, -float(self.slack.min()))

    def __bool__(self) -> bool:
        return not len(self.violated)

    def _data(self) -> dict[str, Any]:
        return {"ok": bool(self)} | super()._data()

    def _table(self) -> Table:
        listed = np.concatenate(
            [each[np.argsort(self.slack[each], kind="stable")] for each in (self.violated, self.tight)]
        )
        form, tolerances = backup_form(self._mdp), self.tolerances
        by_pair, rows = _has_pairs(form), form.pairs_out(np.arange(form.n_pairs))

        def row(n: int) -> tuple[object, ...]:
            k = listed[n]
            state = form.captions.state(form.state_names[form.rows.states[rows[k]] if by_pair else k])
            place = (k, state, form.captions.action(form.actions_out(rows[[k]])[0])) if by_pair else (state,)
            kind = "violated" if self.slack[k] < -tolerances[k] else "tight"
            return *place, self.slack[k], f"{tolerances[k]:.1e}", kind

        title = (
            f"{'inside' if self else 'outside'} {self.region}: of {len(self.slack):,} constraints "
            f"{len(self.violated):,} are violated and {len(self.tight):,} tight"
        )
        place = ("pair", "state", "action") if by_pair else ("state",)
        header = (*place, "slack", "tolerance", "") if len(listed) else ()
        return Table(title, header, preview(len(listed), row))


def feasibility(
    mdp: HasBackup,
    v: ArrayLike,
    region: str = "V",
    *,
    order: ArrayLike | None = None,
    tolerance: float | None = None,
) -> Feasibility:
    """Test ``v >= Bv``, or ``v <= Bv`` for costs, where B is the backup of `region`.

    Each constraint is judged by its own terms, so a huge value excuses no other state, and a tiny one counts.

    Parameters
    ----------
    mdp : a model
        The regions other than V need an `MDP`.
    v : (S,) array, or a Series or mapping by state
    region : "V", "V_J", "V_GS" or "V_GSJ"; or "W", which is V at discount 1
    order : (S,) positions, optional
        That of the Gauss-Seidel sweep.
    tolerance : float, optional
        One absolute tolerance for all constraints. By default each has 1e-10 of the larger of its state's
        ``|v|`` and the discounted ``|v|`` of its next states.

    Returns
    -------
    Feasibility

    Raises
    ------
    InvalidArgument
        If `v` is not finite, or the region is unknown.

    Examples
    --------
    >>> from lpmdp import MDP, verify
    >>> mdp = MDP([[1, 0], [0, 1]], [-1e15, 2], [0, 1], 0.9)
    >>> bool(verify.feasibility(mdp, [-1e16, 20])), bool(verify.feasibility(mdp, [-1e16, 19.99]))
    (True, False)
    """
    form = backup_form(mdp, "feasibility")
    if tolerance is not None and not (isinstance(tolerance, Real) and tolerance >= 0):
        raise InvalidArgument(f"the tolerance must be 0 or more, not {tolerance!r}")
    if isinstance(mdp, MDP):
        vector = form.by_state(v, "v")
        if form.has_end and isinstance(v, Real):  # one number stands for the user's states
            vector[-1] = 0
        slack, tolerances = _listed_slacks(mdp, vector, region, order)
    else:
        if region != "V":
            require(mdp, HasRows, f"the region {region}")
        point = Point.given(mdp, v, "v")
        slack = form.pairs_out(point.slack) if _has_pairs(form) else point.tightest()[0]
        size = float(np.abs(point.value).max())
        tolerances = np.full(len(slack), max(INSIDE_TOLERANCE * size, form.rows.rounding(size)))
    if tolerance is not None:
        return Feasibility(region, slack, tolerance, mdp)
    return Feasibility(region, slack, float(tolerances.max()), mdp, tolerances)


def _has_pairs(form: Form) -> bool:
    """Whether ``v >= Tv`` falls into one constraint for each pair."""
    return form.rows.hard and form.rows.has_actions


def _listed_slacks(mdp: MDP, v: Vector, region: str, order: ArrayLike | None) -> tuple[Vector, Vector]:
    """Each pair's slack, and its default tolerance."""
    seidel, jacobi = kind_of(region, mdp)
    new, old, rewards = backup_rows(mdp, seidel, jacobi, order)
    q_values, ahead = rewards + old @ v, old @ np.abs(v)
    if seidel:
        swept = (GaussSeidelJacobi if jacobi else GaussSeidel)(order)(mdp, v)
        q_values += new @ swept
        ahead += new @ np.maximum(np.abs(swept), np.abs(v))
    slack = backup_form(mdp).values_out(v[mdp.states] - q_values)
    return slack, INSIDE_TOLERANCE * np.maximum(np.abs(v)[mdp.states], ahead)
