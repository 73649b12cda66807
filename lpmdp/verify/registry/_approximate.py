"""Claims about the approximate LP. Each sample solves linear programs, so they take few."""

import warnings

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp.alp import approximate, best_fit
from lpmdp.errors import LpmdpWarning
from lpmdp.model import MDP, backup_form
from lpmdp.verify.language._terms import Inequality, Term
from lpmdp.verify.language._vocabulary import lift, v_star
from lpmdp.verify.registry._notation import DISCOUNTED, STOCHASTIC, F, in_v, origin, shifted
from lpmdp.verify.reports._claim import Derived

_SAMPLES = 20


def _solved(mdp: MDP, basis: Vector) -> Vector:
    with warnings.catch_warnings():  # advice about the basis is of no use to a user who did not choose it
        warnings.simplefilter("ignore", LpmdpWarning)
        return approximate(mdp, basis).value


def _basis(v: Vector) -> Vector:
    return np.column_stack([np.ones(len(v)), v])


@lift
def _approximation(mdp: MDP, v: Vector) -> Vector:
    return _solved(mdp, _basis(v))


@lift
def _least_error(mdp: MDP, v: Vector, target: Vector) -> float:
    return best_fit(_basis(v), target).distance


@lift
def _in_own_span(mdp: MDP, v: Vector) -> Vector:
    level = origin(mdp)
    return level + _solved(shifted(mdp, -min(0.0, mdp.rewards.min())), v - level)


def _bound(mdp: MDP, v: Term) -> list[Inequality]:
    found = _approximation(v)
    error = (found - v_star).mean()
    return [in_v(mdp, found), found >= v_star, (1 - mdp.discount) * error <= 2 * _least_error(v, v_star)]


def _projection(mdp: MDP, v: Term) -> list[Inequality]:
    # On the boundary of V a row can read 0 α >= 0, and rounding would then decide either program.
    inside = v + (np.abs(mdp.rewards).max() or 1.0) / (1 - mdp.discount)
    rounding = 16 * backup_form(mdp).rows.noise(-origin(mdp)) / (1 - mdp.discount)
    return [F(inside) <= _in_own_span(inside) + rounding, F(inside) >= _in_own_span(inside) - rounding]


CLAIMS = [
    Derived(
        "ALP bound",
        "with the basis Φ = (1, v) and even weights c, the approximate LP's solution is in V, and "
        "‖v* - Φr‖_{1,c} <= 2/(1-λ) min_r ‖v* - Φr‖_∞ (de Farias and Van Roy)",
        then=_bound,
        hypotheses=DISCOUNTED | STOCHASTIC,
        most_samples=_SAMPLES,
    ),
    Derived(
        "Projection is an ALP",
        "the projective operator is the approximate LP whose one basis function is v",
        given=in_v,
        then=_projection,
        hypotheses=DISCOUNTED | STOCHASTIC,
        most_samples=_SAMPLES,
    ),
]
