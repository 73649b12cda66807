"""Row generation: each round refines the point on the rows held, and adds rows that the point violates."""

from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Vector
from lpmdp._base.progress import Report, silent
from lpmdp.alp.program._bounds import own_scales
from lpmdp.alp.program._conditioning import largest
from lpmdp.alp.program._cuts import Block, Cuts
from lpmdp.errors import Infeasible, SolverError, Unbounded
from lpmdp.formulations import Minimisation, Refinement

_LOWERING = 1e3  # the factor by which a floor that binds is lowered
_LOWEST_FLOOR = 1e280
_MOST_FLOORS = 100
_SAME_VALUE = 1e-8  # of a state's own scale
_TRIAL_MOVE = 1e-6  # enough to show a second optimum, and so near the first that few rows are needed
_SAME_OBJECTIVE = 1e-12  # of its terms


class Solved(NamedTuple):
    x: Vector
    duals: Vector  # for each of the problem's rows
    tolerance: float  # the error in each row, as a share of its terms
    rounds: int
    rows: int
    is_unique: bool | None = None  # None if that was not asked, or could not be told


class Master:
    """The rows generated so far, and artificial rows that keep so small a program bounded.

    A floor is a lower limit on the objective, or on a part of it that is too small for HiGHS to see in the
    whole. No vector of V comes near the first floor, but a sampled or smoothed program may.
    """

    def __init__(self, cuts: Any, limit: float | None) -> None:
        """`solve` asks of `cuts` only its `cost`, `lower`, `scale`, `first` and `violated`."""
        self.cuts, count = cuts, len(cuts.cost)
        self._blocks: dict[int, Block] = {}  # by the row at which each begins
        size = np.abs(cuts.cost).max() or 1.0
        self._floors = {0: -2 * cuts.scale / size}  # the height of each, by its row
        self.refinement = Refinement(
            cuts.cost,
            cuts.cost[None] / size,
            (self._floors[0], np.inf),
            (cuts.lower, np.inf),
            presolve="off",
            simplex_scale_strategy=0,  # the rows are scaled already, and entries near zero mislead HiGHS
        )
        self.add(cuts.first())
        if limit is not None:
            self.refinement.add_rows(sp.eye_array(count), -limit, limit)

    @property
    def rows(self) -> int:
        return sum(len(block.rhs) for block in self._blocks.values())

    @property
    def on_floor(self) -> bool:
        return bool(self.refinement.duals[list(self._floors)].any())

    def solved(self) -> Solved:
        refinement = self.refinement
        duals = np.zeros(len(self.cuts.problem.rewards))
        for first, (_, _, (held, rows, weights)) in self._blocks.items():
            np.add.at(duals, rows, weights * refinement.duals[first + held])
        return Solved(refinement.x, duals, refinement.tolerance, refinement.rounds, self.rows)

    def add(self, block: Block) -> bool:
        """Whether it has any rows. They are scaled in place."""
        matrix, rhs, (held, rows, weights) = block
        if len(rhs):
            factors = 1 / largest(matrix, 1)
            matrix.data *= factors.repeat(np.diff(matrix.indptr))
            block = Block(matrix, factors * rhs, (held, rows, weights * factors[held]))
            self._blocks[len(self.refinement.duals)] = block
            self.refinement.add_rows(block.matrix, block.rhs, np.inf)
        return bool(len(rhs))

    def _add_floor(self, direction: Vector, depth: float, top: float = 0.0) -> None:
        """Keep ``direction @ x`` above its present value, or `top` if that is less, minus `depth`."""
        size, row = np.abs(direction).max() or 1.0, len(self.refinement.duals)
        self._floors[row] = (min(direction @ self.refinement.x, top) - depth) / size
        self.refinement.add_rows(direction[None] / size, self._floors[row], np.inf)

    def lower_floors(self) -> None:
        if min(self._floors.values()) < -_LOWEST_FLOOR:
            raise SolverError("the optimum is beyond the range of float64")
        self._floors = {row: _LOWERING * height for row, height in self._floors.items()}
        self.refinement.set_lower(list(self._floors), list(self._floors.values()))

    def recover(self, failure: SolverError) -> None:
        """Prepare another try after a failure of HiGHS or a stall, or else raise the real cause."""
        refinement, residual = self.refinement, self.refinement.residual
        if refinement.relaxed and isinstance(failure, Infeasible):
            self.lower_floors()
        unseen = refinement.relaxed and isinstance(failure, Unbounded) and residual.any()
        if unseen and len(self._floors) < _MOST_FLOORS:
            self._add_floor(residual, 2 * self.cuts.scale * np.abs(residual).sum())
        elif not refinement.relax():
            matrices, sides, _ = zip(*self._blocks.values(), strict=True)
            rhs, lower = np.concatenate(sides), self.cuts.lower
            held = Minimisation(
                self.cuts.cost,
                sp.vstack(matrices, format="csr"),
                (rhs, np.full(len(rhs), np.inf)),
                (lower, np.full(len(lower), np.inf)),
            )
            if held.is_infeasible():
                raise Infeasible("no point satisfies the program's constraints")
            raise SolverError("HiGHS's answers did not settle")

    def solve(self, report: Report) -> None:
        for _ in self.refinement.iterate(lambda x: self.add(self.cuts.violated(x)), self.recover):
            report(f"round {self.refinement.rounds}, {self.rows:,} rows")

    def minimise(self, weights: Vector, most: float, report: Report) -> Vector:
        """Solve for another objective, ``weights @ v``, but stop on a floor if it falls by this `most`."""
        cost = self.cuts.columns.T @ weights
        cost = np.pad(cost, (0, len(self.cuts.cost) - len(cost)))
        self.refinement.set_cost(cost)
        self._add_floor(cost, most, np.inf)
        self.solve(report)
        return self.refinement.x


def generate(
    cuts: Cuts, report: Report, limit: float | None = None, reported: Vector | None = None
) -> Solved:
    """The optimum, with no variable beyond `limit` if that is given.

    `Infeasible` and `Unbounded` are proved of the program itself, without the floors and the limit. If optima
    differ in the entries of v that are marked as `reported`, the answer says so.
    """
    master = Master(cuts, limit)
    master.solve(report)
    if master.on_floor and limit is None and _has_improving_ray(cuts):
        raise Unbounded("the program is unbounded")
    while master.on_floor:
        master.lower_floors()
        master.solve(report)
    found = master.solved()
    if reported is None or limit is not None:
        return found
    if not master.refinement.confine_to_optima():
        return found._replace(is_unique=True)
    try:
        return _among_optima(master, found, reported, report)
    except SolverError:
        return found


def _among_optima(master: Master, found: Solved, reported: Vector, report: Report) -> Solved:
    """The optimum that is least under fixed weights, which depends on the span and not on the columns.

    The weights are random, so that one optimum alone is least, and it is also the greatest only if there is
    no other. The average criterion's objective does not use the caller's weights, so they count here instead.
    """
    cuts, problem = master.cuts, master.cuts.problem
    irregular = reported * np.random.default_rng(0).uniform(1, 2, len(reported))
    scales = own_scales(problem, cuts.value(found.x)) + cuts.value_terms(found.x)
    # With a gain, a constant can be added to v. So v is measured from its mean under the duals.
    level = np.bincount(problem.states, found.duals, len(reported)) * problem.has_gain

    def lowest(weights: Vector, share: float, depth: float = 0.0) -> Vector:
        """It stops after a fall of this `share` of the values, and `depth` more."""
        weights = weights / abs(weights.sum()) - np.sign(weights.sum()) * level
        return master.minimise(weights, share * float(np.abs(weights) @ scales) + depth, report)

    def differs(x: Vector) -> bool:
        return bool((reported * np.abs(cuts.value(x - found.x)) > _SAME_VALUE * scales).any())

    # The rows held were found for the weighted states. These save rounds where the others now count too.
    master.add(cuts.nearly_violated(found.x))
    preferred = irregular * problem.weights if problem.has_gain else irregular
    least = lowest(preferred, _LOWERING, _LOWERING * problem.scale)
    if master.on_floor:  # no optimum is least
        return found._replace(is_unique=False)
    untried = [-irregular, irregular] if problem.has_gain else [-irregular]
    other = next(filter(differs, chain([least], (lowest(each, _TRIAL_MOVE) for each in untried))), None)
    if other is None:
        return found._replace(is_unique=True)
    if cuts.cost @ (other - found.x) > _SAME_OBJECTIVE * (np.abs(cuts.cost) @ (abs(other) + abs(found.x))):
        return found  # the other point is not optimal, so a small multiplier was mistaken for rounding
    return found._replace(x=least, is_unique=False)


def _has_improving_ray(cuts: Cuts) -> bool:
    """Whether the objective falls without limit when the rewards and the budget are zero."""
    problem = cuts.problem
    if problem.slack_weights is not None:  # a state whose violations cost nothing constrains nothing
        problem = problem.of_rows(np.flatnonzero(problem.slack_weights[problem.states]))
    if not len(problem.rewards):
        return True
    cone = replace(problem, rewards=np.zeros(len(problem.rewards)), budget=0.0, slack_weights=None)
    master = Master(Cuts(cone, cuts.columns), None)
    master.solve(silent)
    return master.on_floor
