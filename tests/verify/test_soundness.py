"""No false claim is proved and no true one refuted, whatever the model's scale and level."""

import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from lpmdp import MDP, examples, solve_exact
from lpmdp.verify import Claim, check_claims, norm, span, v_star
from lpmdp.verify.proof import _arguments as arguments
from lpmdp.verify.proof._prover import ModelProver
from tests.support import SHAPES, mixed_model, random_model
from tests.verify.oracle import T_GS, Oracle, T, claim_of, fails_at

FOREST, NETWORK = examples.forest(), examples.rybko_stolyar(3)
HUGE = MDP([[1]], [1e6], [0], 0.9999)
COSTS = MDP([[0.9, 0.1], [0, 1], [1, 0]], [1, 4, 10], [0, 1, 1], 0.9, "min")
PENALTY = MDP([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1]], [-1e18, 1, 0, 2], [0, 1, 1, 2], 0.9)


def check(mdp, then, premise=None, mirror=True, **options):
    claim = Claim("Mine", "", then=then, given=premise, mirror=mirror)
    return check_claims(mdp, claim, **{"samples": 10} | options)[0]


@pytest.mark.parametrize(
    ("mdp", "then", "premise"),
    [
        (HUGE, lambda mdp, v: T(v) >= T(v) + 1, None),
        (HUGE, lambda mdp, v: T(v) + np.pi * 1e20 >= T(v) + np.pi * 1e20 + 1e-9, None),
        (HUGE, lambda mdp, v: v >= v_star + 1e-12, lambda mdp, v: T(v) <= v),
        (FOREST, lambda mdp, v: 1e-10 * T(v) <= 1e-10 * v, None),
        (FOREST, lambda mdp, v: 1e-200 * T(v) <= 1e-200 * v, None),
        (FOREST, lambda mdp, v: v + 1e-30 * v <= v, None),
        (FOREST, lambda mdp, v: v <= v_star + 100, None),
        (FOREST, lambda mdp, v: v <= v_star + 1e60, None),
        (FOREST, lambda mdp, v: v <= 0, lambda mdp, v: v >= v_star + 1000),
        (FOREST, lambda mdp, v: v <= 0, lambda mdp, v: [v > v_star + 1e9, v < v_star + 1e9 + 1e-12]),
        (FOREST, lambda mdp, v: v >= 1e-12, lambda mdp, v: v > 0),
        (FOREST, lambda mdp, v: T(v) < v, lambda mdp, v: T(v) <= v),
        (FOREST, lambda mdp, u, v: norm(T(u) - T(v)) <= 0.899999999999 * norm(u - v), None),
        (FOREST, lambda mdp, u, v: norm(T(u) - T(v)) <= 0.8999 * norm(u - v) + 1e30, None),
        (PENALTY, lambda mdp, v: v[1] >= 18.000001, lambda mdp, v: T(v) <= v),
        (NETWORK, lambda mdp, v: T(v) < v, lambda mdp, v: T(v) <= v),
        (NETWORK, lambda mdp, v: v <= v_star + 1e30, None),
        (NETWORK, lambda mdp, v: v <= 0, lambda mdp, v: v >= v_star + 1e15),
        (NETWORK, lambda mdp, v: span(v) <= 1e7, lambda mdp, v: T(v) <= v),
    ],
)
def test_a_false_claim_is_refuted(mdp, then, premise):
    assert check(mdp, then, premise, samples=30).status == "refuted"


def test_only_premises_that_nothing_meets_are_said_not_to_be_met():
    def absurd(mdp, v):
        return v < v

    assert (
        check(FOREST, absurd, lambda mdp, v: [T(v) <= v, v.sum() < v_star.sum()]).status
        == "hypothesis not met"
    )
    assert check(FOREST, absurd, lambda mdp, v: [T(v) <= v, v.sum() <= v_star.sum()]).status == "refuted"
    rounded = check(FOREST, absurd, lambda mdp, v: [v == np.pi, v >= np.nextafter(np.pi, 4)])
    assert rounded.status == "not refuted" and "computed constants" in rounded.detail
    narrow = check(FOREST, absurd, lambda mdp, v: v == [1, 2, 3], max_pairs=0)
    assert (narrow.status, narrow.samples) == ("not refuted", 0)


def test_a_mirrored_verdict_says_so_and_the_mirror_can_be_turned_off():
    mirrored, own = (check(COSTS, lambda mdp: v_star <= 0, mirror=mirror) for mirror in (True, False))
    assert mirrored.status == "proved" and "mirror" in mirrored.detail and mirrored.to_dict()["mirrored"]
    assert own.status == "refuted" and "mirror" not in repr(own) and not own.mirrored
    assert own.witness.violation == pytest.approx(float(max(solve_exact(COSTS).value)))
    assert check(COSTS, lambda mdp, v: v <= v_star, lambda mdp, v: v <= T(v), mirror=False).status == "proved"
    assert not check(FOREST, lambda mdp: v_star >= 0).mirrored


@pytest.mark.parametrize("discount", [0.9, 0.9999, 0.8372615243719])
def test_a_computed_constant_gets_its_own_rounding_and_no_more(discount):
    def bound(factor):
        return lambda mdp, v: norm(T(v) - v_star) <= factor * discount / (1 - discount) * norm(T(v) - v)

    mdp = examples.dense(3, 2, discount)
    verdict = check(mdp, bound(1))
    assert verdict.status == "proved" and verdict.tolerance < 1e-12
    assert check(mdp, bound(1 - 1e-11)).status == "refuted"


def test_fractions_in_a_model_and_a_claim_are_exact():
    tiny = Fraction(1, 10**30)
    mdp = MDP([[1]], [1 + tiny], [0], Fraction(1, 2))
    assert check(mdp, lambda mdp: v_star == 2 + 2 * tiny).tolerance == 0
    assert check(mdp, lambda mdp: v_star == solve_exact(mdp).value).status == "proved"
    assert check(mdp, lambda mdp: v_star <= 2).status == "refuted"


def test_a_dense_model_gets_strict_inequalities_from_the_mean_and_no_more():
    mdp = examples.dense(40, 2, 0.9)

    def lowers(share):
        return lambda mdp, v: T(v) - T(T(v)) >= share * (v - T(v)).mean()

    least = mdp.discount * mdp.n_states * mdp.transitions.min()
    assert check(mdp, lowers(least / 4), lambda mdp, v: T(v) <= v).status == "proved"
    assert check(mdp, lowers(0.9), lambda mdp, v: T(v) <= v).status == "refuted"


def test_a_sweep_is_not_proved_to_contract_spans():
    assert check(FOREST, lambda mdp, u, v: span(T_GS(u) - T_GS(v)) <= span(u - v)).status == "refuted"


@st.composite
def moved_models(draw):
    seed, n, sense = (
        draw(st.integers(0, 2**32)),
        draw(st.integers(1, 3)),
        draw(st.sampled_from(["max", "min"])),
    )
    discount = draw(st.sampled_from([0.5, 0.9, 0.9999, 0.01]))
    if draw(st.integers(0, 4)) == 0:
        return mixed_model(seed, n, discount, sense)
    mdp = random_model(seed, n, draw(st.sampled_from(SHAPES)), "mixed", discount, sense)
    scale, shift = draw(st.sampled_from([1, 1e-12, 1e12])), draw(st.sampled_from([0, 1e6, -1e9]))
    return mdp.replace(rewards=scale * (mdp.rewards + shift))


def tight_statements(gap):
    """Theorems that hold with equality somewhere on every model, each made stronger by `gap`."""
    keep = 1 - gap
    return [
        (lambda x, u, v: x.norm(x.T(u) - x.T(v)) <= x.discount * (keep * x.norm(u - v)), None),
        (
            lambda x, u, v: (
                x.norm(x.T(x.T(u)) - x.optimum) <= x.discount * (x.discount * (keep * x.norm(u - x.optimum)))
            ),
            None,
        ),
        (lambda x, u, v: x.T(v + x.mean(u)) <= x.T(v) + x.discount * x.mean(u) - gap, None),
        (lambda x, u, v: x.T_GSJ(u) >= x.T_GSJ(v) + gap, lambda x, u, v: u >= v),
        (lambda x, u, v: x.T_J(v) >= x.optimum + gap, lambda x, u, v: x.T(v) <= v),
        (lambda x, u, v: x.T_GS(v) <= x.T(v) - gap, lambda x, u, v: x.T(v) <= v),
        (
            lambda x, u, v: (
                keep * x.norm(x.T(v) - v) + x.discount * x.norm(v - x.optimum) >= x.norm(v - x.optimum)
            ),
            None,
        ),
    ]


def decide(mdp, then, premise):
    """The status, with any witness checked. One sample leaves the work to the prover."""
    verdict = check_claims(mdp, claim_of(then, premise), samples=1)[0]
    if verdict.witness is not None:
        assert fails_at(Oracle(mdp), then, premise, **verdict.witness.exact), verdict
    return verdict.status


@settings(max_examples=settings().max_examples // 2)
@given(moved_models(), st.integers(0, 6), st.sampled_from([3, 9, 30]))
def test_a_tight_theorem_is_proved_and_anything_stronger_is_refuted(mdp, which, digits):
    assert decide(mdp, *tight_statements(0)[which]) == "proved"
    assert decide(mdp, *tight_statements(Fraction(1, 10**digits))[which]) == "refuted"


def random_term(rng, depth):
    if depth == 0:
        return rng.choice([lambda x, u, v: v] * 3 + [lambda x, u, v: u, lambda x, u, v: x.optimum])
    a, b = random_term(rng, depth - 1), random_term(rng, rng.randrange(depth))
    name = rng.choice(["T", "T", "T_J", "T_GS", "T_GSJ", "T_first", "greedy_value"])
    weight = Fraction(rng.choice([1, 1, 3, -1]), 2)
    return rng.choice(
        [lambda x, u, v: getattr(x, name)(a(x, u, v))] * 5
        + [
            lambda x, u, v: weight * a(x, u, v) + (1 - weight) * b(x, u, v),
            lambda x, u, v: x.maximum(a(x, u, v), b(x, u, v)),
        ]
    )


def random_comparison(rng, depth):
    a, b, c, d = (random_term(rng, rng.randint(0, depth)) for _ in range(4))
    measure, factor = rng.choice(["norm", "span", "greatest", "mean"]), Fraction(rng.choice([1, 2, 4, 40]), 2)
    if depth > 1 and rng.random() < 0.4:

        def size(x, first, second, u, v):
            return getattr(x, measure)(first(x, u, v) - second(x, u, v))

        return lambda x, u, v: size(x, a, b, u, v) <= factor * size(x, c, d, u, v)
    if rng.random() < 0.2:
        return lambda x, u, v: a(x, u, v) < b(x, u, v)
    return lambda x, u, v: a(x, u, v) <= b(x, u, v)


def random_statement(seed):
    rng = random.Random(seed)
    premises = [random_comparison(rng, 1) for _ in range(rng.choice([0, 1, 1, 2]))]
    return random_comparison(rng, 2), (
        lambda x, u, v: [each(x, u, v) for each in premises]
    ) if premises else None


def assert_sound(mdp, seed):
    """A proof stands up to points at every scale, and to the exact search with no general arguments."""
    (then, premise), oracle, rng = random_statement(seed), Oracle(mdp), random.Random(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arguments, "_FEW_PAIRS", 0)  # so that the argument for large models is tried too
        status = decide(mdp, then, premise)
    if status in ("proved", "hypothesis not met"):
        for _ in range(20):
            size = Fraction(10) ** rng.choice([-20, -6, 0, 0, 6, 30]) * (max(abs(oracle.optimum)) or 1)
            u, v = (
                oracle.optimum
                + size * (rng.choice([0, 1, -1, 10**5]) + np.array([rng.randint(-2, 2) for _ in oracle.own]))
                for _ in "uv"
            )
            assert not fails_at(oracle, then if status == "proved" else lambda *_: False, premise, u, v)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(ModelProver, "generically", lambda self, goal: False)
            assert decide(mdp, then, premise) != "refuted"
    return status


@pytest.mark.slow
def test_generated_claims_agree_with_exact_evaluation():
    statuses = []

    @settings(max_examples=3 * settings().max_examples)
    @given(moved_models(), st.integers(0, 2**32))
    def run(mdp, seed):
        statuses.append(assert_sound(mdp, seed))

    run()
    assert statuses.count("proved") >= 5 and statuses.count("refuted") >= 5
    assert statuses.count("not refuted") <= len(statuses) / 20
