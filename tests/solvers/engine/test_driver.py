"""What the options of a run ask of the driver."""

import pytest

import lpmdp
from lpmdp.solvers.discounted import DiscountedReward, method_of
from lpmdp.solvers.engine import Checkpoint, Forcing, Options

ONE_STATE = lpmdp.MDP([[1]], [1], [0], 0.5)


def task_of(**options):
    return DiscountedReward(ONE_STATE, Options(**options)).pose(method_of("auto"))[1]


def test_a_run_is_watched_by_whatever_needs_each_iterate(tmp_path):
    saver = Checkpoint(tmp_path / "saved.npz", 1, "auto")
    for options in ({"history": True}, {"max_iterations": 3}, {"report": print}, {"checkpoint": saver}):
        assert task_of(**options).watched
    assert not task_of(epsilon=1e-3, start=1).watched


def test_only_a_strict_limit_fails_a_run_whose_bounds_are_close():
    def solved(**options):  # with one state, any iterate gives exact bounds
        limited = Options(start=0, max_iterations=1, **options)
        return DiscountedReward(ONE_STATE, limited).solve(method_of("vi"))

    assert solved(catch_errors=True).value == pytest.approx([2])
    with pytest.raises(lpmdp.NotConverged, match="limit of 1"):
        solved(strict_limit=True)


def test_the_forcing_term_tightens_until_the_residual_halves():
    forcing, shares = Forcing(task_of(), tightening=0.5), []
    for width in (8, 7, 5, 3, 2):
        forcing.observe(width)
        shares.append(forcing.share)
    assert shares == [0.1, 0.05, 0.025, 0.1, 0.05]
