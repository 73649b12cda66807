"""`worst_case`: how badly a method can do in so many steps, on any model of a class."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from lpmdp._base.arrays import Vector, as_count, as_positive
from lpmdp._base.display import Table, counted
from lpmdp._base.linear import difference
from lpmdp._base.results import Result
from lpmdp.errors import InvalidArgument, Unbounded
from lpmdp.formulations import Deadline
from lpmdp.model import MDP, BellmanOperator
from lpmdp.operators import Standard
from lpmdp.verify.language._numbers import exact_number
from lpmdp.verify.reports._proof import Proof
from lpmdp.verify.worst._cuts import Cuts
from lpmdp.verify.worst._premises import read_premises
from lpmdp.verify.worst._run import FIXED, START, V_STAR, Points, Run
from lpmdp.verify.worst._search import search
from lpmdp.verify.worst._trace import Traced
from lpmdp.verify.worst._wording import CLASSES, Wording

_AGREE, _ROUNDING = 1e-9, 1e-13  # the first is a share of the bounds, and the second of ‖v_0 - v*‖


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WorstCase(Result):
    """Bounds on the greatest residual or error that a method can have, as a multiple of ``‖v_0 - v*‖``.

    Attributes
    ----------
    method : str
        The method's name.
    steps, discount, measure, over
        As `worst_case` was given them.
    given : tuple of str
        The inequalities on the start, in the notation of the proof.
    lower : float
        What the method itself does on `model` from `start`. It is inf if it leaves a start that is v*.
    upper : float
        What `proof` shows that it never exceeds.
    exact : bool
        Whether the two agree, to nine digits or within 1e-13.
    model : MDP or BellmanOperator
        An MDP, with one action a state over chains, or a game over operators.
    start, fixed_point : (S,) arrays
        v_0 and v* on that model. v* is 0 unless the method or `given` depends on where it lies.
    proof : Proof or None
        It prints as text, and has ``to_latex()``. It is None if `upper` is inf.

    Examples
    --------
    >>> from lpmdp import verify
    >>> verify.worst_case("vi", 1, 0.9).proof.statement
    'For every MDP with discount 9/10, and every start: $‖T(v_1) - v_1‖ <= 171/100 ‖v_0 - v*‖$.'
    """

    method: str
    steps: int
    discount: float
    measure: str
    over: str
    given: tuple[str, ...]
    lower: float
    upper: float
    model: MDP | BellmanOperator
    start: Vector
    fixed_point: Vector
    proof: Proof | None

    _omitted = ("model",)
    _derived = ("exact",)

    @property
    def exact(self) -> bool:
        """Whether the two bounds agree."""
        return math.isclose(self.lower, self.upper, rel_tol=_AGREE, abs_tol=_ROUNDING)

    def _table(self) -> Table:
        title = (
            f"worst {self.measure} of {self.method} after {counted(self.steps, 'step')}, "
            f"over {self.over.replace('mdp', 'MDP')} with discount {self.discount:g}: "
        )
        model = f"a model of {counted(len(self.start), 'state')}"
        if self.proof is None:
            note = f"Its weights do not sum to 1, so on {model} it leaves v* after starting there."
            return Table(title + "unbounded", notes=[note])
        size = f"{self.upper:.7g}" if self.exact else f"from {self.lower:.7g} to {self.upper:.7g}"
        upper, lower = ("This", "it") if self.exact else ("The upper end", "the lower")
        note = f"{upper} is proved in {counted(len(self.proof.steps), 'step')}, and {model} attains {lower}."
        caveat = "The proof is for the weights that the method took in trial runs."
        return Table(f"{title}{size} ‖v_0 - v*‖", notes=[note, caveat])


def worst_case(
    method: Any,
    steps: int,
    discount: float,
    measure: str = "residual",
    over: str = "mdps",
    given: Callable[..., Any] | None = None,
    *,
    gap: float = 0.01,
    time_limit: float = 15.0,
) -> WorstCase:
    """Bound a method's residual or error after so many steps, over every model of a class and every start.

    The worst case is the greatest ``‖T v_k - v_k‖ / ‖v_0 - v*‖``, or ``‖v_k - v*‖ / ‖v_0 - v*‖``, in the
    maximum norm, on models with any finite number of states. The upper bound is a proof, checked in
    fractions. The lower bound is what the method does on a model that was built for it. Over operators the
    two are equal. Over MDPs and chains a search brings them together, and for a few steps they meet.

    The method's weights are found by running it, and are read as the simplest fractions within rounding of
    those floats. The proof states them. That they are fixed is tested on other numbers, and is not proved.

    Parameters
    ----------
    method : a generator ``(mdp, v)``, or a name such as "vi", "anchored", "nesterov" or "momentum"
        Each vector that it backs up or yields must be a fixed linear combination of the start and earlier
        backups. It may use ``Standard()(mdp, v)`` and ``mdp.discount``. If the weights do not sum to 1, the
        worst case is usually infinite, unless `given` ties the start to 0, as ``v == 0`` does.
    steps : int
        How many iterates it yields. The last is v_k.
    discount : float
        λ, from 0 to 1. At 1, v* stands for any fixed point of T, on the models that have one.
    measure : "residual" or "error"
    over : "chains", "mdps" or "operators"
        A chain has one action in each state. An MDP maximises; for costs, negate the vectors in `given`. An
        operator is monotone and has ``T(v + c) = Tv + λc``, as the backup of a zero-sum game is and has.
    given : a function ``(mdp, v)`` that returns inequalities on the start, as in a `Claim`, optional
        They are linear in v, `v_star` and standard backups, as ``v <= T(v)`` is. The lesser side may have a
        maximum or a norm, and the greater a multiple of ``norm(v - v_star)``.
    gap : float
        Over MDPs and chains, a long search ends once ``upper <= (1 + gap) * lower``. With 0 it goes on.
    time_limit : float
        Seconds of processor time for that search. If they run out, the bounds are true but further apart.

    Returns
    -------
    WorstCase

    Raises
    ------
    InvalidArgument
        If the method branches on its values or is not linear, or if `given` is not of that form or leaves no
        start but v*.

    Examples
    --------
    >>> from lpmdp import operators, verify
    >>> def half(mdp, v):
    ...     while True:
    ...         v = (v + operators.Standard()(mdp, v)) / 2
    ...         yield v
    >>> verify.worst_case(half, steps=3, discount=0.9, over="operators").upper
    0.880325
    >>> T = verify.lift(operators.Standard())
    >>> found = verify.worst_case("anchored", 3, 0.9, given=lambda mdp, v: v <= T(v))
    >>> round(found.upper, 6), found.exact
    (0.302516, True)
    """
    measures = "residual", "error"
    for name, choice, choices in (("measure", measure, measures), ("over", over, tuple(CLASSES))):
        if choice not in choices:
            raise InvalidArgument(f"{name} must be {' or '.join(map(repr, choices))}, not {choice!r}")
    for name, share in (("discount", discount), ("gap", gap)):
        if isinstance(share, bool) or not isinstance(share, Real) or not 0 <= float(share) <= 1:
            raise InvalidArgument(f"{name} must be a number from 0 to 1, not {share!r}")
    steps, discount = as_count(steps, "steps", least=0), float(discount)
    traced, deadline = Traced(method, steps, discount), Deadline(as_positive(time_limit, "time_limit"))
    run = _pose(traced, discount, measure, over, given)
    wording = Wording(run, steps)
    result = partial(
        WorstCase,
        method=traced.name,
        steps=steps,
        discount=discount,
        measure=measure,
        over=over,
        given=wording.given,
    )
    try:
        cuts = Cuts(run)
    except Unbounded:
        # Some vector is unbounded. If the measure is too, then it is positive even from v_0 = v*.
        found, size = _attain(traced, measure, Cuts(run.from_fixed_point()), 1.0, deadline)
        if size > _AGREE:
            return result(**found, lower=math.inf, upper=math.inf, proof=None)
        # The measure does not depend on where v* lies, although some vectors do, as in T(Tv - v) - T(0).
        # The search gets a limit on v*, and we check below that the proof does not use it.
        cuts = Cuts(run.confined())

    found, lower = _attain(traced, measure, cuts, gap, deadline)
    certificate = cuts.certificate()
    limits = range(len(run.premises), len(cuts.run.premises))  # on v*, if the run was confined
    if any(k in weights for k in limits for weights in certificate.sums):
        raise InvalidArgument(
            f"no bound was proved for {traced.name}: it, or given, has weights that do not sum to 1, so it "
            "depends on where v* lies; mend them, or add v == 0 to given"
        )
    upper = float(certificate.bound)
    # Where the iterates grow, the rounding of a backup is that much larger, and later steps enlarge it again.
    if lower > upper * (1 + _AGREE) + _ROUNDING * run.scales.max() ** 2:
        traced.refuse("takes other steps on a real model than it did when its weights were read")
    lower = upper if lower > upper * (1 - _ROUNDING) else lower
    return result(**found, lower=lower, upper=upper, proof=wording.proof(certificate, measure))


def _pose(traced: Traced, discount: float, measure: str, over: str, given: Callable[..., Any] | None) -> Run:
    points = Points()
    premises = read_premises(given, discount, points)
    n_given, last = len(points.queries), traced.read(points)
    error = difference(last, V_STAR)
    form = error if measure == "error" else difference(points.backup(last), last)
    return Run(over, exact_number(discount), points.queries, premises, n_given, error, form)


def _attain(
    traced: Traced, measure: str, cuts: Cuts, gap: float, deadline: Deadline
) -> tuple[dict[str, Any], float]:
    """A bad model with its start and its v*, and the measure when the method itself is run there."""
    model, profiles = search(cuts, gap, deadline)
    if np.abs(profiles[:, cuts.run.unit]).max() < 1 - _AGREE:
        raise InvalidArgument(
            f"no start but v* was found that meets given, over {cuts.run.over} with this discount"
        )
    fixed = profiles[:, FIXED] + 0.0
    start = profiles[:, START] + fixed
    last = traced.last_iterate(model, start)
    size = np.abs((Standard()(model, last) if measure == "residual" else fixed) - last).max()
    return {"model": model, "start": start, "fixed_point": fixed}, float(size)
