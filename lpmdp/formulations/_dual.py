"""The dual of Derman's linear program, over occupation measures."""

from __future__ import annotations

from numpy.typing import ArrayLike

from lpmdp.formulations._primal import primal
from lpmdp.formulations._program import LinearProgram
from lpmdp.formulations._weights import nonnegative_weights
from lpmdp.model import MDP, standard_form


def dual(mdp: MDP, weights: ArrayLike | None = None, *, pairs: ArrayLike | None = None) -> LinearProgram:
    """The dual LP: maximise ``rewards @ y`` subject to ``A.T y == weights`` and ``y >= 0``.

    ``y[k]`` is the discounted use of pair k when state i is the start with weight ``weights[i]``, and row i
    balances the flow through state i. The optimum is ``weights @ v*``, and where the weights are positive
    the duals are v*. A model of costs is minimised. At discount 1 it has a solution where `primal` has.

    Parameters
    ----------
    mdp : MDP
    weights : (S,) array, Series or mapping, optional
        They may be zero, and are 1 by default.
    pairs : positions of pairs, or a mask, optional
        Keep only their variables, in this order.

    Returns
    -------
    LinearProgram
        With a variable for each pair, in the model's order.

    Raises
    ------
    InvalidArgument
        If a weight is negative, or all are zero, or there is no such pair.
    InvalidModel
        If a state is worth -inf.

    Examples
    --------
    >>> import lpmdp
    >>> mdp = lpmdp.MDP([[1], [1]], [1, 2], [0, 0], discount=0.5)
    >>> optimum = lpmdp.formulations.dual(mdp).solve()
    >>> optimum.point, optimum.duals
    (array([0., 2.]), array([4.]))
    """
    given = standard_form(mdp, "dual").by_state(1 if weights is None else weights, "weights")
    starts, program = nonnegative_weights(given, mdp.n_states, "weights"), primal(mdp, pairs=pairs)
    return LinearProgram(program.rhs, program.matrix.T, "==", starts, mdp.sense, lower=0)
