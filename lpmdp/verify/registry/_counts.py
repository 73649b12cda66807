"""Remark 2.1(iv): the search for an epsilon at which the stopping rule fires for VI and not yet for GAVI.

If GAVI's first n changes all exceed VI's nth, a threshold between them is a witness.
"""

from collections.abc import Callable, Iterator
from functools import partial
from heapq import nlargest
from typing import Any, NamedTuple

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp.operators import LinearExtension, Projective, Standard
from lpmdp.verify.language._nodes import Call
from lpmdp.verify.language._numbers import exact_number, fractions
from lpmdp.verify.reading._evaluation import call
from lpmdp.verify.reading._setting import Setting
from lpmdp.verify.refutation._confirmation import witness_at
from lpmdp.verify.reports._witness import Witness

_ACCELERATORS = {"PAVI": Projective(), "LAVI": LinearExtension()}
_WORK, _LONGEST = 2000, 15  # pairs times iterations, and iterations
_ATTEMPTS = 4


class _Suspect(NamedTuple):
    iterations: int
    threshold: float
    start: Vector
    method: str


def later_stop(setting: Setting, points: list[Vector]) -> Witness | None:
    """The longest such run from near one of these points of V that exact fractions confirm."""
    exact, discount = setting.exact, setting.model.discount
    for n, rough, start, name in nlargest(
        _ATTEMPTS, _suspects(setting, points), key=lambda each: each.iterations
    ):
        first, epsilon = fractions(start), float(f"{rough * 2 * discount / (1 - discount):.3g}")
        threshold = exact_number(epsilon) * (1 - exact.discount) / (2 * exact.discount)
        stops = _changes(exact.backup, None, first, n) < threshold
        accelerate = partial(exact.accelerate, _ACCELERATORS[name])
        excess = float(_changes(exact.backup, accelerate, first, n).min() - threshold)
        if (exact.backup(first) <= first).all() and stops.any() and excess > setting.accuracy * setting.unit:
            reason = f"with ε = {epsilon:g} VI stops at iteration {stops.argmax() + 1}, and {name} later"
            return witness_at(setting, {"start": first}, None, excess, reason)
    return None


def _suspects(setting: Setting, points: list[Vector]) -> Iterator[_Suspect]:
    places, backup = 3 - int(np.floor(np.log10(setting.unit))), partial(call, setting, Call(Standard()))
    steps = int(np.clip(_WORK // setting.mdp.n_pairs, 1, _LONGEST))
    for point in points:
        start = np.round(point, places)
        if (outside := (backup(start) - start).max()) > -setting.noise * setting.unit:
            start = np.round(start + max(outside, 0) / (1 - setting.model.discount) + 10.0**-places, places)
        plain = _changes(backup, None, start, steps)
        for name, accelerator in _ACCELERATORS.items():
            least = np.minimum.accumulate(
                _changes(backup, partial(call, setting, Call(accelerator)), start, steps)
            )
            for n in np.flatnonzero(least > 1.03 * plain + 8 * setting.accuracy * setting.unit)[-1:]:
                yield _Suspect(n + 1, (plain[n] + least[n]) / 2, start, name)


def _changes(backup: Callable[..., Any], accelerate: Callable[..., Any] | None, w: Any, steps: int) -> Any:
    """The largest change of a value in each iteration, in the arithmetic of the two functions."""
    changes = []
    for _ in range(steps):
        new = backup(w) if accelerate is None else accelerate(backup(w), w)
        changes.append(abs(new - w).max())
        w = new
    return np.array(changes)
