"""From a point that looks like a counterexample to one that exact fractions confirm, in round numbers."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from flint import fmpq

from lpmdp._base.fractions import as_fraction
from lpmdp.verify.language._nodes import Fact
from lpmdp.verify.language._numbers import ZERO, Fractions, exact_number, floats, fractions
from lpmdp.verify.reading._evaluation import InFloats, InFractions
from lpmdp.verify.reading._exact import with_end
from lpmdp.verify.reading._formula import Formula
from lpmdp.verify.reading._setting import Assignment, Setting, mapped, vectors_of
from lpmdp.verify.reports._witness import Witness

_ATTEMPTS, FEW_PAIRS = 6, 500  # rounded points that are tried in fractions; with more pairs only one is


def witness_at(setting: Setting, point: Assignment, state: int | None, amount: float, reason: str) -> Witness:
    form = setting.form
    vectors = {name: with_end(form, fractions(v)) for name, v in vectors_of(point).items()}
    exact = {name: tuple(map(as_fraction, int(form.sign) * v)) for name, v in vectors.items()}
    policies = {
        x.name: tuple(form.policy_out(rows).tolist()) for x, rows in point.items() if x not in vectors
    }
    return Witness(setting.mdp, exact, state, float(amount), reason, policies)


def judge(setting: Setting, formula: Formula, point: Assignment) -> Witness | None:
    """The witness at exactly this point, if it is one."""
    exactly = InFractions(setting, point)
    if not exactly.meets(formula.given):
        return None
    for n, (conclusion, loosened) in enumerate(zip(formula.then, formula.loosened, strict=True), 1):
        if (state := _failing_state(setting, formula, exactly, loosened)) is None:
            continue
        amount = -float(exactly(conclusion.margin)[state]) + 0.0
        reason = "the conclusion" if len(formula.then) == 1 else f"inequality {n} of {len(formula.then)}"
        reason += f" fails by {amount:.4g}" if amount else " is an equality"
        if not all(node.uniform for node in conclusion.margin):
            reason += f" in {setting.form.name_state(state)}"
        if exactly.departed:
            reason += f"; {exactly.departed[0]} departs from its definition"
        return witness_at(setting, point, state, amount, reason)
    return None


def _failing_state(setting: Setting, formula: Formula, exactly: InFractions, conclusion: Fact) -> int | None:
    margin = exactly(conclusion.margin) + exactly.rounding_error
    if conclusion.strict and not exactly.inexact:
        failing = margin <= ZERO
    elif share := setting.accuracy if exactly.inexact else 4 * setting.rounding * formula.rounded:
        failing = floats(margin) < -share * exactly.in_floats(conclusion.margin).size
    else:
        failing = margin < ZERO
    return min(np.flatnonzero(failing).tolist(), key=margin.__getitem__, default=None)


def confirm(setting: Setting, formula: Formula, near: Assignment) -> Witness | None:
    """A witness close to a point in floats, or None."""
    witnesses = (judge(setting, formula, point) for point in _trials(setting, formula, near))
    return next((witness for witness in witnesses if witness is not None), None)


def confirm_exact(setting: Setting, formula: Formula, point: Assignment) -> Witness | None:
    """A witness at a point in fractions, or close to it in rounder numbers, or None."""
    near = mapped(point, floats)
    slack, noise = (rough := InFloats(setting, near)).slack(formula.given)
    # On a large model most such points are guesses, and floats discard them a thousand times as fast.
    if setting.mdp.n_pairs > FEW_PAIRS and slack < -noise - 2 * setting.accuracy * noise / setting.noise:
        return None
    if rough.violation(formula.loosened) <= 0:
        return judge(setting, formula, point)
    rounder = filter(None, (judge(setting, formula, each) for each in _in_few_digits(setting, formula, near)))
    if slack >= -noise:  # the point itself comes last, since its fractions may have thousands of digits
        return next(rounder, None) or judge(setting, formula, point)
    return (witness := judge(setting, formula, point)) and next(rounder, witness)


def is_optimum(setting: Setting, point: Assignment) -> bool:
    """Whether every vector is v*. Many inequalities are tight there, so any other witness says more."""
    return all((v == setting.optimum).all() for v in vectors_of(point).values())


def _trials(setting: Setting, formula: Formula, near: Assignment) -> Iterator[Assignment]:
    yield from _in_few_digits(setting, formula, near)
    if not vectors_of(near):
        return
    # Every rounded point may just miss the premises. And a strict conclusion may fail only if they are tight.
    if formula.given and (point := _on_boundary(setting, formula.given, near)):
        yield point
    if is_optimum(setting, near) and setting.exact_optimum is not None:
        yield mapped(near, lambda _: setting.exact_optimum)


def _in_few_digits(setting: Setting, formula: Formula, near: Assignment) -> Iterator[Assignment]:
    """Points in few digits that look like witnesses.

    One that meets the premises by a clear margin comes first, since it remains a witness in floats.
    """

    def promising(clearly: bool) -> Iterator[Assignment]:
        for point in rounded_points(near):
            if is_optimum(setting, point) and not is_optimum(setting, near):
                continue
            at = InFloats(setting, point)
            if at.slack(formula.given, clearly)[0] >= 0 and at.violation(formula.loosened) > 0:
                yield point

    few = setting.mdp.n_pairs <= FEW_PAIRS
    if formula.given and not any(fact.strict for fact in formula.then):
        yield from islice(promising(clearly=True), 1)
    yield from islice(promising(clearly=False), _ATTEMPTS if few else 1)


def rounded_points(near: Assignment) -> Iterator[Assignment]:
    """The point with fewer digits. Also with a constant added to a vector, to meet the premises again."""
    vectors = vectors_of(near)
    size = max((np.abs(v).max() for v in vectors.values()), default=0.0)
    leading, seen = int(np.floor(np.log10(size or 1.0))), set()
    for digits in (0, 1, 2, 3, 4, 6, 8, 11, 14):
        places = min(digits - leading, 300)
        rounded = {name: np.array([round(x, places) for x in v.tolist()]) for name, v in vectors.items()}
        for moved in [None, *vectors]:
            for steps in (0,) if moved is None else (1, 30, 1e3, 1e5):
                if steps * 10.0**-digits < 0.5:
                    point = near | rounded
                    if moved is not None:
                        point[moved] = np.round(rounded[moved] + steps * 10.0**-places, places)
                    if (key := hash(b"".join(v.tobytes() for v in point.values()))) not in seen:
                        seen.add(key)
                        yield point
    yield near


def _on_boundary(setting: Setting, given: list[Fact], near: Assignment) -> Assignment | None:
    """Add to the first vector the constant that makes the premises tight.

    Newton's method finds it exactly, since their margins are piecewise linear.
    """
    name = next(iter(vectors_of(near)))
    size = exact_number(float(max(setting.unit, np.abs(near[name]).max())))
    step = size / (1 << 120)

    def slack(v: Fractions) -> fmpq:
        exactly = InFractions(setting, near | {name: v})
        return min(exactly(fact.margin).min() for fact in given)

    v = fractions(near[name])
    for _ in range(3):
        if (here := slack(v)) == 0:
            return near | {name: v}
        slope = (slack(v + step) - here) / step
        if abs(here) >= abs(slope) * size / 1000:
            return None
        v = v - here / slope
    return None
