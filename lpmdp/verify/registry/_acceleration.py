"""The paper's claims about the two accelerators, and about the algorithm that uses them."""

from collections.abc import Callable

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp.model import MDP, backup_form
from lpmdp.operators import LinearExtension, Projective, Standard
from lpmdp.verify.language._terms import Inequality, Term
from lpmdp.verify.language._vocabulary import lift, minimum, norm, v_star
from lpmdp.verify.registry._counts import later_stop
from lpmdp.verify.registry._notation import (
    DENSE,
    DISCOUNTED,
    LOOKS_AHEAD,
    NON_NEGATIVE,
    STOCHASTIC,
    F,
    G,
    T,
    above_optimum,
    in_v,
    interior,
    shifted,
)
from lpmdp.verify.reports._claim import Claim, Derived, Searched

_DAMPED, _EXTEND = lift(Projective(beta=0.5)), lift(LinearExtension())
_STEPS = 2


def conditions(Z: Callable[..., Term]) -> Callable[[MDP, Term], list[Inequality]]:
    """(A) and (B)."""
    return lambda mdp, v: [in_v(mdp, Z(v)), Z(v) <= v]


def _runs(start: Term, steps: int = _STEPS) -> tuple[Term, list[Term]]:
    """The iterate of VI, and those of PAVI and LAVI."""
    v = projected = extended = start
    for _ in range(steps):
        v, projected, extended = T(v), F(T(projected)), _EXTEND(T(extended), extended)
    return v, [projected, extended]


def _sandwich(mdp: MDP, v: Term) -> list[list[Inequality]]:
    plain, accelerated = _runs(v)
    return [[w >= v_star, w <= plain] for w in accelerated]


def _closer(mdp: MDP, v: Term) -> list[Inequality]:
    plain, accelerated = _runs(v)
    return [norm(w - v_star) <= norm(plain - v_star) for w in accelerated]


def _geometric(mdp: MDP, v: Term) -> list[Inequality]:
    plain, accelerated = _runs(v)
    return [norm(w - v_star) <= mdp.discount**_STEPS * norm(v - v_star) for w in (plain, *accelerated)]


def _translation(mdp: MDP, v: Term) -> list[Inequality]:
    shift = float(np.abs(mdp.rewards).max())
    moved, level = shifted(mdp, shift), shift / (1 - mdp.discount)

    @lift
    def there_and_back(mdp: MDP, v: Vector) -> Vector:
        return Standard()(moved, v + level) - level

    # A large penalty makes the shift large, and adding it and taking it off again loses digits.
    rounding = 4 * backup_form(mdp).rows.noise(level)
    return [there_and_back(v) <= T(v) + rounding, there_and_back(v) >= T(v) - rounding]


def _top(mdp: MDP) -> Term:
    return Term.of(mdp.rewards.max() / (1 - mdp.discount))


def _epsilon(mdp: MDP) -> float:
    return 1e-3 * (float(np.abs(backup_form(mdp).rows.best_rewards).max()) or 1.0)


def _threshold(mdp: MDP) -> float:
    return _epsilon(mdp) * (1 - mdp.discount) / (2 * mdp.discount)


_INDUCTION = Claim(
    "One step of GAVI",
    "if w <= v, and z in V is at most Tw, then v* <= z <= Tv",
    given=lambda mdp, w, v, z: [w <= v, in_v(mdp, z), z <= T(w)],
    then=lambda mdp, w, v, z: [T(w) <= T(v), v_star <= z, z <= T(v)],
)
_ABOVE_ORIGIN = Claim(
    "V lies above the origin",
    "so that α = 1 is feasible in (5), and a smaller α lowers v",
    given=in_v,
    then=lambda mdp, v: v - mdp.discount * v >= minimum(0, mdp.rewards.min()),
)
_SCALING = (
    "The projection is $α v$ for the least $α$ that keeps it in $V$. As $α = 1$ does, $α <= 1$; and as "
    "$v >= 0$, $α v <= v$."
)
_EXTENDING = (
    "The extension is $v + α (T(v) - v)$ for the greatest $α$ that keeps it in $V$. As $α = 1$ does, "
    "$α >= 1$; and as $T(v) <= v$, it is at most $T(v)$."
)
ACCELERATING = f"{_SCALING} {_EXTENDING}"
_NEXT = "By Theorems 2.1 and 2.2, the iterate $z$ that follows $w$ is in $V$, and is at most $T(w)$."
_SANDWICH = f"{_NEXT} So by induction each iterate lies between $v*$ and that of value iteration."

CLAIMS = [
    Derived(
        "Theorem 2.1",
        "the projective operator satisfies (A) and (B)",
        given=in_v,
        then=conditions(F),
        hypotheses=DISCOUNTED | NON_NEGATIVE,
        via=_ABOVE_ORIGIN,
        because="v >= 0 on V",
        reduction=_SCALING,
    ),
    Derived(
        "Theorem 2.1, shifted",
        "with the rewards shifted to be non-negative, the projective operator satisfies (A) and (B)",
        given=in_v,
        then=conditions(F),
        hypotheses=DISCOUNTED,
        via=_ABOVE_ORIGIN,
        because="v >= 0 on the shifted V",
        reduction=f"The shift translates $V$ (Remark 2.2). {_SCALING}",
    ),
    Derived(
        "Theorem 2.2",
        "the linear extension operator satisfies (A) and (B)",
        given=in_v,
        then=conditions(G),
        hypotheses=DISCOUNTED,
        via=Claim("α = 1 is feasible in (6)", "Tv is in V", given=in_v, then=lambda mdp, v: in_v(mdp, T(v))),
        because="Tv in V",
        reduction=_EXTENDING,
    ),
    Claim(
        "GAVI step 2, printed",
        "it may stop once the change is above ε(1-λ)/2λ: the iterate is then within ε/2 of v*",
        given=lambda mdp, w: [in_v(mdp, w), norm(F(T(w)) - w) > _threshold(mdp)],
        then=lambda mdp, w: F(T(w)) <= v_star + _epsilon(mdp) / 2,
        hypotheses=DISCOUNTED | LOOKS_AHEAD,
        should_hold=False,
    ),
    Claim(
        "GAVI step 2, corrected",
        "it may stop once the change is below that: an iterate is within λ/(1-λ) times its change of v*",
        given=in_v,
        then=lambda mdp, v: [
            (1 - mdp.discount) * norm(w - v_star) <= mdp.discount * norm(w - v) for w in _runs(v, 1)[1]
        ],
        hypotheses=DISCOUNTED,
    ),
    Derived(
        "Remark 2.1(i)",
        "from one start in V, v* <= w^n <= v^n for GAVI's w and VI's v",
        given=in_v,
        then=_sandwich,
        hypotheses=DISCOUNTED,
        via=_INDUCTION,
        because="its inductive step",
        reduction=_SANDWICH,
    ),
    Derived(
        "Remark 2.1(ii)",
        "both converge to v*, by a factor of λ a step or better",
        given=in_v,
        then=_geometric,
        hypotheses=DISCOUNTED,
        via=Claim(
            "Contraction",
            "if v <= v* + c for some c >= 0, and z in V is at most Tv, then v* <= z <= v* + λc",
            given=lambda mdp, v, c, z: [c.mean() >= 0, v <= v_star + c.mean(), in_v(mdp, z), z <= T(v)],
            then=lambda mdp, v, c, z: [T(v) <= v_star + mdp.discount * c.mean(), v_star <= z],
        ),
        because="its inductive step",
        reduction=f"{_NEXT} Take $‖w - v*‖$ for the constant, and use induction.",
    ),
    Derived(
        "Remark 2.1(iii)",
        "w^n is at least as near to v* as v^n is",
        given=in_v,
        then=_closer,
        hypotheses=DISCOUNTED,
        via=_INDUCTION,
        because="(i)",
        reduction=_SANDWICH,
    ),
    Searched(
        "Remark 2.1(iv), printed",
        "GAVI never takes more iterations than VI",
        given=in_v,
        then=in_v,
        search=later_stop,
        hypotheses=DISCOUNTED | LOOKS_AHEAD,
        should_hold=False,
    ),
    Derived(
        "Remark 2.1(iv), corrected",
        "GAVI never takes more iterations than VI to come within a given distance of v*",
        given=in_v,
        then=_closer,
        hypotheses=DISCOUNTED,
        via=_INDUCTION,
        because="(i)",
        reduction=_SANDWICH,
    ),
    Derived(
        "Remark 2.2",
        "adding m = max |r| to every reward translates T, and so v* and V, by m/(1-λ)",
        then=_translation,
        hypotheses=DISCOUNTED | STOCHASTIC,
        via=Claim(
            "Translation",
            "T(v + c) = Tv + λc",
            then=lambda mdp, v, c: T(v + c.mean()) == T(v) + mdp.discount * c.mean(),
        ),
        because="T(v + c) = Tv + λc",
        reduction="The new backup is $T(v) + m$. With $c = m/(1 - λ)$, it takes $v + c$ to $T(v) + c$.",
    ),
    Claim(
        "Remark 2.3, printed",
        "projection strictly lowers Tv for every v in V",
        given=in_v,
        then=lambda mdp, v: F(T(v)) < T(v),
        hypotheses=DISCOUNTED | DENSE,
        should_hold=False,
    ),
    Derived(
        "Remark 2.3, corrected",
        "projection strictly lowers Tv for every v in V but v*",
        given=above_optimum,
        then=lambda mdp, v: F(T(v)) < T(v),
        hypotheses=DISCOUNTED | STOCHASTIC | DENSE | LOOKS_AHEAD,
        via=Claim(
            "Room to scale",
            "Tv is interior, and so above the origin",
            given=above_optimum,
            then=lambda mdp, v: interior(mdp, T(v)),
        ),
        because="Tv interior",
        reduction="At its least entry, an interior $u$ has $(1 - λ) u > r_min$, so it is positive once the "
        "rewards are shifted. And $α u$ is in $V$ for some $α < 1$, by continuity.",
    ),
    Claim(
        "Damping, printed",
        "the damped projection of Tw is always interior (here β = 1/2)",
        given=in_v,
        then=lambda mdp, v: interior(mdp, _DAMPED(T(v))),
        hypotheses=DISCOUNTED,
        should_hold=False,
    ),
    Derived(
        "Damping, corrected",
        "the damped projection of Tw is interior if w is (here β = 1/2)",
        given=interior,
        then=lambda mdp, v: interior(mdp, _DAMPED(T(v))),
        hypotheses=DISCOUNTED | LOOKS_AHEAD,
        via=Claim("Lemma 2.3", "and V is convex", given=interior, then=lambda mdp, v: interior(mdp, T(v))),
        because="Tw interior",
        reduction="The projection is in $V$, and $T$ is convex. So a mixture of it with an interior point is "
        "interior.",
    ),
    Claim(
        "Remark 2.4",
        "the constant max r / (1-λ) is in V",
        then=lambda mdp: in_v(mdp, _top(mdp)),
        hypotheses=DISCOUNTED,
    ),
]
