from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import lpmdp
from lpmdp.examples import grid_world
from lpmdp.plot._model import model


def test_the_policy_stands_out_and_values_are_shown(tmp_path):
    mdp = lpmdp.MDP([[1, 0], [0, 1], [0, 1]], [1, 5, 0], [0, 0, 1], 1, "min", ["stay", "$go$", "rest"])
    figure = model(mdp, lpmdp.solve(mdp), tmp_path / "model.svg")
    colours = {text.get_text(): text.get_color() for text in figure.axes[0].texts}
    assert colours["$go$: 5"] == colours["rest: 0"] != colours["stay: 1"]
    assert "0\n5" in colours
    assert (tmp_path / "model.svg").stat().st_size


def test_formulas_in_names_are_typeset_and_prices_are_not(tmp_path):
    states, actions = ["$s_1$", "$5 to $9", r"$\oops$"], [r"$\alpha$ for $2", "$5", "$"]
    mdp = lpmdp.MDP(np.roll(np.eye(3), 1, 1), [1, 2, 3], [0, 1, 2], actions=actions, state_names=states)
    with matplotlib.rc_context({"svg.fonttype": "none"}):  # which keeps the letters as text
        model(mdp, path=tmp_path / "model.svg")
    texts = ElementTree.parse(tmp_path / "model.svg").iterfind(".//{*}text")
    drawn = {"".join("".join(text.itertext()).split()) for text in texts}
    assert drawn == {"s1", "$5to$9", r"$\oops$", "αfor$2:1", "$5:2", "$:3"}


def test_any_solution_or_policy_or_none():
    mdp = grid_world(1, 2)
    for policy in (None, ["right", "up"], lpmdp.solve_average(mdp), lpmdp.solve_finite_horizon(mdp, 2)):
        assert any(text.get_text() == "right: 1" for text in model(mdp, policy).axes[0].texts)


def test_a_large_model_is_refused():
    with pytest.raises(lpmdp.InvalidArgument, match="to_networkx"):
        model(grid_world(10, 10))
