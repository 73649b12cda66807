"""`AnyModel`, and reading a claim with no model at hand.

What only a model can tell is read as a name. A sweep's order and a fixed policy are then some order and some
policy, and a mean is some average. A proof for all of those is a proof for the ones that were meant.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from numbers import Integral, Number as Scalar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.linear import times
from lpmdp.model import checked_discount
from lpmdp.verify.language._discount import Discount, Number, Trial, as_weight
from lpmdp.verify.language._nodes import Form, Named, Nodes, Rule
from lpmdp.verify.language._numbers import ZERO, Constant, Fractions, exact_number, rounding_at
from lpmdp.verify.language._terms import AnyPolicy, Term
from lpmdp.verify.language._vocabulary import policy_backup
from lpmdp.verify.reading._formula import TermReader, Undefined
from lpmdp.verify.reading._pairs import under
from lpmdp.verify.reading._stand_in import CannotPose, StandIn

NATURAL = (-1,)  # stands for the order 0, 1, 2, ... of any number of states
_MIRRORED = {"r_min": "r_max", "r_max": "r_min"}  # the least cost is the greatest reward, negated


@dataclass(frozen=True, repr=False)
class AnyModel:
    """Every finite MDP, in place of one model in `check_claims` and `best_constant`.

    A claim is then "proved" for models of any size, "refuted" on a small one that its witness carries, or
    "undecided". The models have rewards or costs, one discount, and rows that sum to 1. So a proof need not
    hold where a model has had an end state added, or has a discount for each pair.

    A claim's functions and hypotheses may read ``mdp.discount``, ``mdp.sense``, the ``min()`` and ``max()``
    of ``mdp.rewards``, ``abs(mdp.rewards).max()`` and ``mdp.transitions.min()``. A claim that reads more,
    such as ``mdp.n_states``, can only be refuted. A hypothesis that reads more is left out of the proof, and
    still binds the witness.

    Parameters
    ----------
    discount : float or Fraction, optional
        From 0 to 1. By default every discount in [0, 1) is meant. ``mdp.discount`` is then a symbol, which
        allows ``+ - * /``, whole powers and comparisons.

    Raises
    ------
    InvalidModel
        If the discount is not from 0 to 1.

    Examples
    --------
    >>> from lpmdp import operators, verify
    >>> T = verify.lift(operators.Standard())
    >>> convex = verify.Claim("Convex", "", then=lambda mdp, u, v: T((u + v) / 2) <= (T(u) + T(v)) / 2)
    >>> verify.check_claims(verify.AnyModel(), convex)[0].detail
    'for every MDP with 0 <= λ < 1, exactly'
    """

    discount: float | Fraction | None = None

    def __post_init__(self) -> None:
        if self.discount is not None:
            rounded = checked_discount(self.discount)
            vars(self)["discount"] = self.discount if isinstance(self.discount, Fraction) else rounded

    def __repr__(self) -> str:
        return f"AnyModel({'' if self.discount is None else self.discount})".replace(".0)", ")")


class AnySetting:
    """What the arguments about all models share, as a `Setting` does for one model.

    With a `Trial` in place of a number, `discount` is the symbol λ, and `value` is where it is tried.
    """

    unit, leaks = 1.0, False

    def __init__(self, discount: Any, sense: str = "max") -> None:
        self.nodes, self.remembered, self.sense = Nodes(), dict[Hashable, Any](), sense
        self.discount: Number
        self.given: Discount | float  # what a claim's functions see
        if isinstance(discount, Trial):
            self.value, self.conditions = discount.discount, discount.conditions
            self.given = Discount.at(discount)
            self.discount, self.rounding = as_weight(self.given), rounding_at(ZERO)
        else:
            self.discount = self.value = exact_number(discount)
            self.given, self.rounding, self.conditions = float(self.value), rounding_at(self.value), []


class AnyReader(TermReader):
    """The reader for all models that have the setting's sense. Its terms have those models' own signs."""

    def __init__(self, setting: AnySetting, unknowns: tuple[str, ...]) -> None:
        model, sign = StandIn(setting.given, setting.sense), 1 if setting.sense == "max" else -1
        super().__init__(setting.nodes, unknowns, model, sign, setting.rounding)
        self._example = StandIn(float(setting.value), setting.sense), 1
        self._policies = list[Hashable]()
        if isinstance(setting.given, float):
            self._scalars[setting.given] = Constant(setting.value)

    def _nonlinear(self, term: Term) -> Form:
        if term.kind != "extreme":
            return super()._nonlinear(term)
        if self._sign < 0 and term.data in _MIRRORED:
            return times(-1, self._nodes.make("extreme", data=_MIRRORED[term.data]))
        return self._nodes.make("extreme", data=term.data)

    def _average(self, term: Term) -> tuple[Callable[[Form], Form], Hashable]:
        if term.kind == "dot":
            raise CannotPose("it has a sum over the states")
        if term.kind == "entry" and not isinstance(term.data, Integral | str):
            raise CannotPose(f"it speaks of state {term.data!r}")
        name = repr(term.data if isinstance(term.data, str | None) else int(term.data))
        where = Named("mean") if term.kind == "mean" else Named(name, is_state=True)
        return partial(self._nodes.average, where), None

    def _scaling(self, term: Term) -> tuple[Callable[[Form], Form], Hashable]:
        if term.kind == "divided" and isinstance(term.data, Discount) and not term.data:
            raise Undefined("a claim divides by zero")
        return super()._scaling(term)

    def _constant(self, given: Any) -> tuple[Fractions, Hashable]:
        if isinstance(given, Discount):
            return np.array([as_weight(given)], dtype=object), None
        return super()._constant(given)

    def _aligned(self, given: Any) -> NDArray[Any]:
        if not (isinstance(given, Scalar) or getattr(given, "ndim", None) == 0):
            raise CannotPose("it has a number for each state")
        return np.asarray(given)

    def _order(self, order: Any) -> tuple[int, ...]:
        return NATURAL if order is None else tuple(np.ravel(order).tolist())

    def _by_states(self, term: Term) -> Term:
        """Some policy attains a maximum over actions, so a proof for every policy covers that one."""
        if term.kind != "best action":
            raise CannotPose("it has an entry or a sum of Q-values")
        return under(term.arguments[0], policy_backup(AnyPolicy(f"_{id(term)}")))

    def _policy(self, policy: Any, probabilities: Any) -> Rule:
        key = _contents(policy), _contents(probabilities)
        self._policies += [key] * (key not in self._policies)
        return Rule(policy=Named("π" + "'" * self._policies.index(key)))


def _contents(given: Any) -> Hashable:
    """Something that is equal for two policies only if they are the same."""
    if hasattr(given, "items"):  # a mapping or a Series
        return "by name", *given.items()
    return given if given is None or isinstance(given, AnyPolicy) else ("in order", *given)
