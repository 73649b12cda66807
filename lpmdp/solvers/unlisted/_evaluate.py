"""The fixed point of a policy's backup, by Newton's method."""

from itertools import islice

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Matrix, Vector
from lpmdp._base.work import count_entries
from lpmdp.errors import SolverError
from lpmdp.linalg import Chain, ChainSolver, MatrixFreeChain, largest, sweeps
from lpmdp.model import Bellman, Rows
from lpmdp.solvers.engine import chain_value, policy_iteration

_MOST_STEPS = 10_000


class Evaluation:
    """Finds the values of one policy after another, and remembers whether their chains mix fast."""

    def __init__(self, discount: float) -> None:
        self._discount, self.mixes = discount, True

    def __call__(self, policy: Bellman, v: Vector, goal: float) -> Vector:
        """From v to a vector at which the policy's residual is within `goal` of 0, or is only rounding.

        A linear backup takes one step. For a robust one, Newton's method is nature's policy iteration.
        """

        def linearised(v: Vector) -> tuple[Matrix, Vector]:
            count_entries(policy.entries)
            return (chain := policy.tangent(v)).transitions, chain.q_values(v) - v

        def step(linear: tuple[Matrix, Vector], v: Vector) -> Vector:
            return v + self.correction(*linear, max(goal, policy.noise(largest(v)) / 16))

        def better(_: object, v: Vector) -> tuple[Matrix, Vector] | None:
            if policy.linear:
                return None
            linear = linearised(v)
            return linear if largest(linear[1]) > 2 * max(goal, policy.noise(largest(v))) else None

        steps = policy_iteration(linearised(v), step, better, v, key=None)
        for _, value in islice(steps, _MOST_STEPS):
            v = value
        if next(steps, None):
            raise SolverError("nature's choices do not settle in float64")
        return v

    def correction(self, moves: Matrix, residual: Vector, goal: float, sweeps_only: bool = False) -> Vector:
        """An x at which ``residual - (I - λP) x`` is within `goal` of 0, where P is `moves`.

        With `sweeps_only` it stops short of that if the chain turns out to mix slowly.
        """
        if self.mixes:
            step, self.mixes = sweeps(chain_of(moves, self._discount), residual, goal)
            if self.mixes or sweeps_only:
                return step
        if sp.issparse(moves) and not moves.has_canonical_format:  # which factorising needs
            (moves := moves.copy()).sum_duplicates()
        chain = chain_of(moves, self._discount)
        return (ChainSolver(chain) if isinstance(chain, Chain) else chain).solve(residual, goal)


def chain_of(moves: Matrix, discount: float) -> Chain | MatrixFreeChain:
    """`moves` is a matrix, or something that only has products with vectors."""
    if hasattr(moves, "add_product"):
        return MatrixFreeChain(moves.add_product, discount, moves.entries)
    return Chain(moves, discount)


def policy_value(policy: Bellman) -> Vector:
    """The value of a policy, from its backup, to the rounding of its largest entry."""
    if isinstance(policy, Rows):
        return chain_value(policy)
    evaluate, v = Evaluation(policy.discount), np.zeros(policy.n_states)
    for share in (1e-8, 1e-16):  # the first round finds how large the values are, and so what is rounding
        v = evaluate(policy, v, share * largest(policy.rewards))
    return v
