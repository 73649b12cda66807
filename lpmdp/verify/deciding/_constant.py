"""`best_constant`: the least c for which one term is at most c times another."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from lpmdp._base.arrays import as_count, as_positive
from lpmdp._base.display import Table
from lpmdp._base.fractions import simplest_fraction
from lpmdp._base.results import Result
from lpmdp.errors import InvalidArgument
from lpmdp.model import MDP
from lpmdp.verify.deciding._bracket import Bracket, Question
from lpmdp.verify.deciding._bracket_any import AnyBracket
from lpmdp.verify.deciding._mirror import warn_of_readings
from lpmdp.verify.reading._any_model import AnyModel
from lpmdp.verify.reading._formula import reference_for, unknowns_of
from lpmdp.verify.reading._setting import Setting
from lpmdp.verify.reports._claim import BY_DEFAULT
from lpmdp.verify.reports._proof import Proof
from lpmdp.verify.reports._verdict import MIRRORED, optimum_note
from lpmdp.verify.reports._witness import Witness


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BestConstant(Result):
    """A bracket on the least c with ``first <= c * second``. Its ends are rounded outwards.

    Attributes
    ----------
    lower : float
        A ratio ``first / second`` that `witness` attains. It is inf if the witness has ``first > 0 =
        second``, so that no constant will do, and -inf if there is no witness.
    upper : float
        A constant for which the inequality is proved for all vectors, or inf if none was.
    exact : Fraction or None
        The best constant as a Fraction, where the two ends meet exactly; else None.
    witness : Witness or None
        Vectors that attain `lower`, which is its `violation`.
    detail : str
        Why the ends are apart, if they are.
    mirrored : bool
        Whether the model is one of costs, and the terms were read on its mirror image.
    reference : str or None
        As for `Verdict`.
    proof : Proof or None
        For `AnyModel`, the proof of `upper`.

    Examples
    --------
    >>> from lpmdp import examples, verify
    >>> span, norm = verify.span, verify.norm
    >>> verify.best_constant(examples.forest(), lambda mdp, v: span(v), lambda mdp, v: norm(v)).exact
    Fraction(2, 1)
    """

    lower: float
    upper: float
    exact: Fraction | None
    witness: Witness | None
    detail: str
    mirrored: bool
    reference: str | None = None
    proof: Proof | None = None

    _optional = ("proof",)

    def _table(self) -> Table:
        title = f"best constant: from {self.lower:.13g} to {self.upper:.13g}"
        if self.exact is not None and self.exact.denominator < 10**12:
            decimal = f" = {self.upper:.10g}" if self.exact.denominator > 1 else ""
            title = f"best constant: exactly {self.exact}{decimal}"
        shown = self.witness._table() if self.witness else Table("")
        notes = [self.detail, *optimum_note(self.reference), *[MIRRORED] * self.mirrored]
        return Table(title, shown.header, shown.rows, notes)


def best_constant(
    mdp: MDP | AnyModel,
    first: Callable[..., Any],
    second: Callable[..., Any],
    given: Callable[..., Any] | None = None,
    *,
    mirror: bool = BY_DEFAULT,
    samples: int = 200,
    seed: int = 0,
    time_limit: float = 30.0,
) -> BestConstant:
    """Bracket the least c with ``first <= c * second`` in every state, for all vectors that meet `given`.

    The lower end is attained by a witness, and the upper end is proved as in `check_claims`. Each failed
    proof gives vectors with a larger ratio, so on a small model the ends meet, or come within 1e-12.

    Parameters
    ----------
    mdp : MDP or AnyModel
        With `AnyModel`, the constant is one number for every finite MDP, and the witness carries its model.
    first, second : functions ``(mdp, v, ...)`` that return a term
        They take the same unknowns, as a claim's functions do. `second` is never negative, as a norm is.
    given : a function ``(mdp, v, ...)`` that returns premises, optional
    mirror : bool
        As for `Claim`. If it is not given and the constant depends on it, there is a warning.
    samples, seed : int
        How many points to start from, and which.
    time_limit : float
        Seconds of processor time for all the proofs. If they run out, the bracket is true but wide.

    Returns
    -------
    BestConstant

    Raises
    ------
    InvalidArgument
        If `second` is found to be negative, or the terms have no value on this model.

    Examples
    --------
    >>> from lpmdp import examples, operators, verify
    >>> T, span = verify.lift(operators.Standard()), verify.span
    >>> after, before = lambda mdp, u, v: span(T(u) - T(v)), lambda mdp, u, v: span(u - v)
    >>> verify.best_constant(examples.forest(), after, before).exact
    Fraction(81, 100)
    """
    if second is None:
        raise InvalidArgument("best_constant needs two functions that return terms")
    question = Question(unknowns_of(first, second, given), given, first, second, bool(mirror))
    seconds, samples = as_positive(time_limit, "time_limit"), as_count(samples, "samples")
    bracket: Bracket | AnyBracket
    if isinstance(mdp, AnyModel):
        (bracket := AnyBracket(mdp, question, as_count(seed, "seed", least=0))).find(seconds)
        extent, mirrored, reference, proof = bracket.extent(), False, None, bracket.proof()
    else:
        (bracket := Bracket(setting := Setting(mdp, "best_constant", seed), question)).find(samples, seconds)
        extent, mirrored = "for all vectors", bool(mirror) and mdp.sense == "min"
        if mirrored and mirror is BY_DEFAULT:
            _bracket_as_written(setting, question, bracket, samples, seconds)
        reference, proof = reference_for(setting, bracket.nodes), None

    lower, upper = _outwards(bracket.lower, -math.inf), _outwards(bracket.upper, math.inf)
    witness = bracket.witness(lower)
    if lower == math.inf:
        detail = "No constant will do: at these vectors the first term is positive and the second is 0."
    elif witness is None:
        detail = "No vectors were found that meet the premises and make the second term positive."
    elif upper == math.inf:
        reason = bracket.obstacle or "there may be none"
        detail = f"These vectors attain the lower end. No constant was proved: {reason}."
    else:
        detail = f"These vectors attain the lower end, and the upper end is proved {extent}."
        detail += f" Between them, {bracket.obstacle}." * bool(bracket.obstacle and lower < upper)
    return BestConstant(
        lower=lower,
        upper=upper,
        exact=best if isinstance(best := bracket.upper, Fraction) and bracket.lower == best else None,
        witness=witness and replace(witness, mirrored=mirrored),
        detail=detail,
        mirrored=mirrored,
        reference=reference,
        proof=proof,
    )


def _bracket_as_written(
    setting: Setting, question: Question, found: Bracket, samples: int, seconds: float
) -> None:
    """Warn if the constant is another without the mirror."""
    other = found
    with suppress(Exception):  # terms that were written for rewards need not even have a constant on costs
        if (as_written := Bracket(setting, question._replace(mirror=False))).key != found.key:
            as_written.find(samples, seconds)
            other = as_written
    if other.lower > found.upper or found.lower > other.upper:
        ends = (dict.fromkeys(f"{float(end):.6g}" for end in (x.lower, x.upper)) for x in (found, other))
        warn_of_readings("the best constant", *map(" to ".join, ends))


def _outwards(end: Fraction | float, towards: float) -> float:
    """The nearest float if it stands for this very fraction, and otherwise the next one out."""
    near = float(end)
    return near if math.isinf(near) or simplest_fraction(near) == end else math.nextafter(near, towards)
