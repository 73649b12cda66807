"""The value of a given policy."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from lpmdp._base.arrays import Vector
from lpmdp._base.results import Result
from lpmdp.errors import InvalidArgument
from lpmdp.model import MDP, HasBackup, HasRows, Rows, backup_form, chain_model, pose, require
from lpmdp.solvers.engine import chain_value
from lpmdp.solvers.total import chain_total
from lpmdp.solvers.unlisted import policy_value


def evaluate(
    mdp: HasBackup,
    policy: Any = None,
    *,
    probabilities: ArrayLike | None = None,
    until: Any = None,
    terminal: Any = None,
) -> Vector:
    """The expected reward, or cost, of a stationary policy from each state. It solves ``v = r + λ P v``.

    Each value is accurate to the rounding of the rewards that the policy meets from its state. At discount 1
    it is the expected total, which may be infinite.

    Parameters
    ----------
    mdp : MDP, SoftMDP or RobustMDP
        A soft model counts the policy's entropy, and in a robust one nature answers the policy.
    policy : (S,) array of action ids or names, a mapping from state names to them, or a solution
    probabilities : (pairs,) array
        In place of `policy`, the chance of each pair's action in its state, for a randomised policy.
    until, terminal : optional
        The states at which rewards end, and the value of arriving there, as for `solve`.

    Returns
    -------
    (S,) array

    Raises
    ------
    InvalidModel
        If the discount is 1 and the policy's total is undefined.

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.evaluate(lpmdp.examples.forest(), ["cut", "cut", "cut"])
    array([0., 1., 2.])
    """
    form = backup_form(mdp, "evaluate", dead_ends=True)
    form.require_actions("evaluate")
    if (policy is None) == (probabilities is None):
        raise InvalidArgument("give evaluate either a policy or probabilities")
    if isinstance(policy, Result):
        probabilities, policy = getattr(policy, "probabilities", None), getattr(policy, "policy", None)
    chain = form.backup_of(policy, probabilities)
    if not isinstance(mdp, MDP):
        if until is not None or terminal is not None or chain.discount == 1:
            require(mdp, HasRows, "evaluate with until, or at discount 1,")
        return form.values_out(policy_value(chain))
    assert isinstance(chain, Rows)
    posed = pose(chain_model(mdp, chain), until, terminal)
    chain = posed.form.rows
    values = chain_total(posed.mdp, chain, posed.targets) if mdp.discount == 1 else chain_value(chain)
    return posed.values_out(form.values_out(values))
