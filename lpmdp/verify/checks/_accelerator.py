"""Conditions (A) and (B) for any function, on a run of GAVI and on points all over V."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Vector, as_count
from lpmdp._base.by_state import least_by_state
from lpmdp._base.display import Table
from lpmdp._base.results import Result
from lpmdp.errors import InvalidArgument
from lpmdp.model import MDP
from lpmdp.operators import (
    AcceleratorFunction,
    Point,
    Standard,
    Step,
    bind,
    exact_slack,
    name_of,
)
from lpmdp.verify.reading._exact import with_end
from lpmdp.verify.reading._formula import Reader
from lpmdp.verify.reading._setting import Setting
from lpmdp.verify.refutation._confirmation import witness_at
from lpmdp.verify.refutation._sampling import sample
from lpmdp.verify.registry._notation import in_v
from lpmdp.verify.reports._witness import Witness

_RUN = 100


@dataclass(frozen=True, eq=False, repr=False)
class AcceleratorCheck(Result):
    """True when (A) and (B) held in all `calls`. That is evidence, and not a proof.

    Attributes
    ----------
    name : str
        The accelerator's.
    calls : int
        How many were made.
    tolerance : float
        Each state is allowed about 1e-9 of its own values. This is what was allowed where a condition failed,
        or else the most that was allowed anywhere.
    failed : "A", "B", "call" or None
        "A" if a result left V, "B" if it went away from v*, "call" if there was no usable result.
    witness : Witness or None
        The "current" and "previous" vectors of that call, and its "result" if it had one.
    error : Exception or None
        The exception, if a call failed.

    Examples
    --------
    >>> from lpmdp import examples, verify
    >>> verify.check_accelerator(lambda mdp, current, previous: previous, examples.forest()).failed
    'B'
    """

    name: str
    calls: int
    tolerance: float
    failed: str | None = None
    witness: Witness | None = None
    error: Exception | None = None

    def __bool__(self) -> bool:
        return self.failed is None

    def _data(self) -> dict[str, Any]:
        return {"ok": bool(self)} | super()._data()

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.loads(pickle.dumps(self.error))
        except Exception:  # a user's exception need not survive pickling, but its words do
            return vars(self) | {"error": RuntimeError(f"{type(self.error).__name__}: {self.error}")}
        return vars(self)

    def _table(self) -> Table:
        if self.witness is None:
            return Table(
                f"{self.name}: (A) and (B) held in {self.calls} calls, to {self.tolerance:.1e} or less"
            )
        shown = self.witness._table()
        return Table(f"{self.name}: in call {self.calls}, {self.witness.reason}", shown.header, shown.rows)


def check_accelerator(
    accelerator: AcceleratorFunction,
    mdp: MDP,
    *,
    backup: Callable[[MDP, Vector], ArrayLike] | None = None,
    samples: int = 200,
    seed: int = 0,
) -> AcceleratorCheck:
    """Test (A), that the result is in V, and (B), that it is at most `current`; for costs, at least.

    The function first drives a run of GAVI, so that one with a memory sees consecutive iterates. Then it
    gets interior, boundary and vertex points of V, v* among them: each as `previous` with its backup as
    `current`, and each as both. Every state is judged by its own values, so a huge one excuses no other.
    An added end state has the value 0 in every argument, and must keep it.

    Parameters
    ----------
    accelerator : a function ``(mdp, current, previous)`` that returns an (S,) array
        It gets copies, as it does in GAVI.
    mdp : MDP
    backup : a function ``(mdp, v)``, optional
        `Standard` by default.
    samples, seed : int
        How many points of V to try, and which.

    Returns
    -------
    AcceleratorCheck

    Raises
    ------
    InvalidArgument
        If the backup itself breaks (A) or (B), or no point of V is found.

    Examples
    --------
    >>> from lpmdp import examples, verify
    >>> verify.check_accelerator(lambda mdp, current, previous: current - 1, examples.forest()).failed
    'A'
    """
    if isinstance(accelerator, MDP):
        raise InvalidArgument("check_accelerator takes the function first, and then the model")
    setting, count = Setting(mdp, "check_accelerator", seed), as_count(samples, "samples")
    if isinstance(backup, type) or not (backup is None or callable(backup)):
        raise InvalidArgument(
            f"the backup must be a function, or an instance such as Jacobi(), not {backup!r}"
        )
    form, rows = setting.form, setting.form.rows
    # At discount 1 the region is unbounded below, and v* is least only among its points v >= 0.
    positive = mdp.discount == 1 and rows.rewards.min() >= 0
    given = Reader(setting, ("v",)).premises(lambda mdp, v: [in_v(mdp, v), *[v >= 0] * bool(positive)])
    points = [with_end(form, point["v"]) for point in sample(setting, ("v",), given, count)]
    if not points:
        raise InvalidArgument("no point of W was found: the total reward of this model may be infinite")

    def backed_up(w: Vector) -> Vector:
        u = form.values_in((backup or Standard())(mdp, form.values_out(w)), "the backup's result")
        if _breach(setting, w, u, 2 * setting.accuracy).condition:
            raise InvalidArgument("the backup must itself satisfy (A) and (B), and does not")
        return u

    def trials() -> Iterator[tuple[Step, Vector, Vector]]:
        step, w = bind(accelerator, rows, mdp), max(points, key=np.sum)
        if mdp.discount < 1:
            w = with_end(form, np.full(setting.n_states, rows.rewards.max() / (1 - mdp.discount)))
        for _ in range(_RUN):
            yield step, backed_up(w), w
            # Rounding is forgiven in a result, but an argument must be in V for the conditions to apply.
            settled = (np.abs(result - w) <= setting.noise * np.abs(w)).all()
            if settled or _breach(setting, result, result, setting.noise).condition:
                break
            w = result
        for w in points:
            for current in (backed_up(w), w):
                yield bind(accelerator, rows, mdp), current, w

    name, calls, tolerance = name_of(accelerator), 0, 0.0
    for calls, (step, current, previous) in enumerate(trials(), 1):
        vectors = {"current": current, "previous": previous}
        try:
            with np.errstate(all="ignore"):
                result = step(Point(rows, current), Point(rows, previous))[0].value
        except Exception as error:
            witness = witness_at(setting, vectors, None, np.inf, f"{type(error).__name__}: {error}")
            return AcceleratorCheck(name, calls, tolerance, "call", witness, error)
        # The user's states are judged first. But GAVI would go on with the whole result, so that counts too.
        for judged in [with_end(form, result[:-1])] * form.has_end + [result]:
            condition, state, amount, allowed = _breach(setting, current, judged, setting.accuracy)
            if condition:
                break
        if condition:
            words = "is outside V" if condition == "A" else "moves away from v*"
            reason = f"({condition}) fails: the result {words} by {amount:.4g} in {form.name_state(state)}"
            if form.has_end and judged is result:
                reason = f"({condition}) fails: the result is not 0 in the added end state"
            witness = witness_at(setting, vectors | {"result": result}, state, amount, reason)
            return AcceleratorCheck(name, calls, allowed, condition, witness)
        tolerance = max(tolerance, allowed)
    return AcceleratorCheck(name, calls, tolerance)


class _Breach(NamedTuple):
    condition: str | None
    state: int
    amount: float
    allowed: float


def _breach(setting: Setting, current: Vector, result: Vector, share: float) -> _Breach:
    """The worst failure of (B), or else of (A), by more than this share of a state's or a row's own terms."""
    rows = setting.form.rows
    scales = np.append(setting.scales, [setting.unit] * setting.form.has_end)
    sizes = share * np.maximum(np.maximum(np.abs(current), np.abs(result)), scales)
    by_row, slack = sizes[rows.states] + rows.discount * (rows.transitions @ sizes), exact_slack(rows, result)
    # A state's value is made from the terms of its tightest row.
    by_state = by_row[least_by_state(slack, rows.starts)[1]]
    for condition, excess, allowed, states in (
        ("B", result - current, by_state, np.arange(rows.n_states)),
        ("A", -slack, by_row, rows.states),
    ):
        if (failing := excess > allowed).any():
            k = np.where(failing, excess, 0).argmax()
            return _Breach(condition, int(states[k]), float(excess[k]), float(allowed[k]))
    return _Breach(None, 0, 0.0, float(by_state.max()))
