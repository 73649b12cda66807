"""Backward induction in fractions, against a closed form and against the one in floats."""

from fractions import Fraction

import numpy as np
import pytest

import lpmdp
from lpmdp.model import ExactRows, standard_form
from lpmdp.solvers.exact import exact_induction


def induction(mdp, *arguments):
    form = standard_form(mdp)
    return exact_induction(form, ExactRows(form), *arguments)


def test_a_stop_keeps_its_terminal_value():
    mdp = lpmdp.MDP([[2 / 3, 1 / 3], [1, 0]], [0, 0], [0, 1], 1)
    found = induction(mdp, np.array([0.0, 1.0]), 50, np.array([False, True]))
    assert found.tolist() == [1 - Fraction(2, 3) ** 50, 1]


@pytest.mark.parametrize("sense", ["max", "min"])
def test_it_agrees_with_floats_in_the_models_own_sign(sense):
    mdp, terminal = lpmdp.examples.forest().replace(sense=sense), np.array([5, -1, 0.5])
    expected = lpmdp.solve_finite_horizon(mdp, 4, terminal).value[0]
    assert induction(mdp, terminal, 4).astype(float) == pytest.approx(expected, rel=1e-14)
