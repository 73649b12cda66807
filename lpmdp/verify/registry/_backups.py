"""The paper's claims about the four backups and their regions."""

from collections.abc import Callable

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp.formulations import REGIONS, backup_rows
from lpmdp.model import MDP, backup_form
from lpmdp.verify.language._terms import Inequality, Term
from lpmdp.verify.language._vocabulary import lift, v_star
from lpmdp.verify.reading._exact import staying
from lpmdp.verify.reading._stand_in import P_STAY, StandIn
from lpmdp.verify.registry._notation import (
    ALL_BACKUPS,
    DENSE,
    DISCOUNTED,
    LOOKS_AHEAD,
    T_GS,
    T_GSJ,
    T_J,
    T,
    above_optimum,
    in_v,
    interior,
    own_transitions,
)
from lpmdp.verify.reports._claim import Claim, Derived


def _equations(mdp: MDP, v: Term) -> list[list[Inequality]]:
    """Each backup against its rows in the LP, which is all that the proofs know of it."""

    def right_side(region: str) -> Callable[..., Term]:
        new, old, rewards = backup_rows(mdp, *REGIONS[region])

        def best(mdp: MDP, u: Vector, v: Vector) -> Vector:
            form = backup_form(mdp)
            return np.maximum.reduceat(form.pairs_in(new @ u + old @ v + rewards), form.rows.starts[:-1])

        return lift(best)

    return [B(v) == right_side(region)(B(v), v) for B, region in zip(ALL_BACKUPS, REGIONS, strict=False)]


def _invariance(name: str, B: Callable[..., Term]) -> Claim:
    return Claim(
        f"Lemma 2.4, {name}",
        f"V_{name} is invariant under T_{name}",
        given=lambda mdp, v: B(v) <= v,
        then=lambda mdp, v: B(B(v)) <= B(v),
        hypotheses=DISCOUNTED,
    )


def _into_v(name: str, B: Callable[..., Term]) -> Claim:
    return Claim(
        f"Lemma 2.6, {name}",
        f"T_{name} maps V_{name} into V",
        given=lambda mdp, v: B(v) <= v,
        then=lambda mdp, v: in_v(mdp, B(v)),
        hypotheses=DISCOUNTED,
    )


def _last_is_tight(mdp: MDP, v: Term) -> list[Inequality]:
    n = own_transitions(mdp).shape[1]
    last, u = np.arange(n) == n - 1, T_GSJ(v)
    return [u <= v, in_v(mdp, u), last * u <= last * T(u)]


def _always_moves_on(mdp: MDP | StandIn) -> bool | Inequality:
    if isinstance(mdp, StandIn):
        return P_STAY < 1
    P, states = own_transitions(mdp), backup_form(mdp).rows.states
    return bool(((P > 0).sum(axis=1) > (staying(P, states[: P.shape[0]]) > 0)).all())


CLAIMS = [
    Derived(
        "Definitions",
        "the library's backups satisfy equations (2), (7), (8) and (9)",
        then=_equations,
        most_samples=50,
    ),
    Claim(
        "Lemma A.1(i)",
        "u >= v implies Bu >= Bv for each of the four backups B, at λ = 1 too (Remark A.1)",
        given=lambda mdp, u, v: u >= v,
        then=lambda mdp, u, v: [B(u) >= B(v) for B in ALL_BACKUPS],
    ),
    Claim(
        "Lemma A.1(ii), printed",
        "u > v implies Bu > Bv for each of the four backups B",
        given=lambda mdp, u, v: u > v,
        then=lambda mdp, u, v: [B(u) > B(v) for B in ALL_BACKUPS],
        hypotheses=DISCOUNTED,
        should_hold=False,
    ),
    Claim(
        "Lemma A.1(ii), corrected",
        "u > v implies Tu > Tv and T_GS u > T_GS v",
        given=lambda mdp, u, v: u > v,
        then=lambda mdp, u, v: [B(u) > B(v) for B in (T, T_GS)],
        hypotheses=LOOKS_AHEAD,
    ),
    Claim(
        "Lemma A.1(ii), corrected for Jacobi",
        "u > v implies T_J u > T_J v and T_GSJ u > T_GSJ v",
        given=lambda mdp, u, v: u > v,
        then=lambda mdp, u, v: [B(u) > B(v) for B in (T_J, T_GSJ)],
        hypotheses=LOOKS_AHEAD | {"every p_ii(a) < 1": _always_moves_on},
    ),
    Claim(
        "Lemma 2.1",
        "V is invariant under T",
        given=in_v,
        then=lambda mdp, v: in_v(mdp, T(v)),
        hypotheses=DISCOUNTED,
    ),
    Claim(
        "Least element",
        "v* is in V, and v* <= v for every v in V",
        given=in_v,
        then=lambda mdp, v: [in_v(mdp, v_star), v_star <= v],
        hypotheses=DISCOUNTED,
    ),
    Claim(
        "Lemma 2.2, printed",
        "Tv < v for every v in V",
        given=in_v,
        then=interior,
        hypotheses=DISCOUNTED | DENSE,
        should_hold=False,
    ),
    Claim(
        "Lemma 2.2, corrected",
        "T(Tv) < Tv for every v in V but v*",
        given=above_optimum,
        then=lambda mdp, v: interior(mdp, T(v)),
        hypotheses=DISCOUNTED | DENSE | LOOKS_AHEAD,
    ),
    Claim(
        "Lemma 2.3, printed",
        "the interior of V is invariant under T",
        given=interior,
        then=lambda mdp, v: interior(mdp, T(v)),
        hypotheses=DISCOUNTED,
        should_hold=False,
    ),
    Claim(
        "Lemma 2.3, corrected",
        "the interior of V is invariant under T",
        given=interior,
        then=lambda mdp, v: interior(mdp, T(v)),
        hypotheses=DISCOUNTED | LOOKS_AHEAD,
    ),
    _invariance("J", T_J),
    _invariance("GS", T_GS),
    _invariance("GSJ", T_GSJ),
    Claim(
        "Lemma 2.5, V in V_J and V_GS",
        "V ⊂ V_J and V ⊂ V_GS",
        given=in_v,
        then=lambda mdp, v: [T_J(v) <= v, T_GS(v) <= v],
        hypotheses=DISCOUNTED,
    ),
    Claim(
        "Lemma 2.5, V_J in V",
        "V_J ⊂ V",
        given=lambda mdp, v: T_J(v) <= v,
        then=in_v,
        hypotheses=DISCOUNTED,
    ),
    Claim(
        "Lemma 2.5, printed",
        "V_GS = V_GSJ; this is its half V_GSJ ⊂ V_GS",
        given=lambda mdp, v: T_GSJ(v) <= v,
        then=lambda mdp, v: T_GS(v) <= v,
        hypotheses=DISCOUNTED,
        should_hold=False,
    ),
    Claim(
        "Lemma 2.5, corrected",
        "V_GS ⊂ V_GSJ, since T_GSJ v <= T_GS v <= v on V_GS",
        given=lambda mdp, v: T_GS(v) <= v,
        then=lambda mdp, v: [T_GSJ(v) <= T_GS(v), T_GSJ(v) <= v],
        hypotheses=DISCOUNTED,
    ),
    Claim(
        "Remark 2.5",
        "V_GS ⊂ V, which the remark says is false in general: a witness bears it out",
        given=lambda mdp, v: T_GS(v) <= v,
        then=in_v,
        hypotheses=DISCOUNTED,
        should_hold=False,
    ),
    _into_v("GS", T_GS),
    _into_v("GSJ", T_GSJ),
    Claim(
        "Theorem 2.3",
        "V is invariant under T_J, T_GS and T_GSJ, each of which lowers its points",
        given=in_v,
        then=lambda mdp, v: [[B(v) <= v, in_v(mdp, B(v))] for B in (T_J, T_GS, T_GSJ)],
        hypotheses=DISCOUNTED,
    ),
    Claim(
        "Remark 3.1",
        "T_GSJ maps V into its boundary: a constraint of the last state is tight",
        given=in_v,
        then=_last_is_tight,
        hypotheses=DISCOUNTED,
    ),
]
