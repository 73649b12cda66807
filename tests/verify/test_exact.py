import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from lpmdp import examples
from lpmdp._base.fractions import as_fraction
from lpmdp.model import standard_form
from lpmdp.operators import GaussSeidel, LinearExtension, Projective
from lpmdp.verify.language._nodes import Rule
from lpmdp.verify.language._numbers import floats, fractions
from lpmdp.verify.reading._exact import ExactModel
from tests.support import models, point_in_v
from tests.verify.oracle import Oracle


@settings(max_examples=settings().max_examples // 2)
@given(models(discounts=(0.0, 0.5, 0.9), senses=("max",)), st.integers(0, 99))
def test_the_exact_operators_agree_with_the_definitions_and_the_kernels(mdp, seed):
    exact, w = ExactModel(standard_form(mdp)), fractions(point_in_v(mdp, seed) + 1)
    for order in (None, tuple(range(mdp.n_states))):
        for jacobi in (False, True):
            expected = Oracle(mdp).backup(list(map(as_fraction, w)), order is not None, jacobi)
            assert list(map(as_fraction, exact.backup(w, Rule(order=order, jacobi=jacobi)))) == list(expected)
    for accelerator in (Projective(beta=0.25), LinearExtension(literal=True)):
        assert floats(exact.accelerate(accelerator, w)) == pytest.approx(
            accelerator(mdp, floats(w)), abs=1e-7
        )


def test_a_long_sweep_is_rounded_and_says_so():
    mdp = examples.banded(300, 2, 3, 0.9)
    exact, v = ExactModel(standard_form(mdp)), np.arange(300.0)
    assert floats(exact.backup(fractions(v), Rule(order=tuple(range(300))))) == pytest.approx(
        GaussSeidel()(mdp, v)
    )
    assert exact.roundings > 0
