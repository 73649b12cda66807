"""`solve_average`, and the criterion of the long-run average."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Vector
from lpmdp._base.progress import status
from lpmdp.errors import NotConverged
from lpmdp.model import MDP, Rows, pose, standard_form, with_rows
from lpmdp.operators import Standard
from lpmdp.solvers.average._methods import Howard, RelativeValues
from lpmdp.solvers.average._solution import AverageSolution
from lpmdp.solvers.average._stopping import GainCertifier, GainStopping
from lpmdp.solvers.discounted import Auto, DermanLP, PolicyIteration, method_of
from lpmdp.solvers.engine import (
    GAVI,
    Generator,
    IterativeCriterion,
    Method,
    MethodFunction,
    Options,
    Outcome,
    Task,
    Tolerance,
)
from lpmdp.solvers.undiscounted import PolicyGain


def solve_average(
    mdp: MDP,
    method: str | Method | MethodFunction = "auto",
    epsilon: float | None = None,
    max_iterations: int | None = None,
    *,
    relative: bool = False,
    time_limit: float | None = None,
    progress: bool = False,
) -> AverageSolution:
    """Find the best long-run average reward a step from each state, with bounds that prove it.

    The gain g* is the best ``lim (1/N) E[r_1 + ... + r_N]``. The model may be periodic and multichain, and
    its discount plays no part. Always ``lower <= g* <= upper``.

    Parameters
    ----------
    mdp : MDP
    method : "auto", "pi", "lp", "vi" or a generator
        The first three end with Howard's policy iteration, which gives the bias and corrects what tolerances
        hide. "pi" starts from the best immediate rewards, "lp" from the solution of the multichain LP, and
        "auto", for large models, from the best policy at a discount near 1. If a policy on the way is too
        slow to be evaluated, each starts again from one that is not. Where rare events defeat float64, a
        small model is solved in fractions. A generator ``(mdp, h)`` gets the model at discount 1 and the
        start 0, and yields relative values, as relative value iteration does, or Q-values or policies.
    epsilon : float, optional
        The accuracy of the gain. By default 1e-6, or 1e-8 of the largest gain where that is less, loosened
        in a state only as far as float64 demands for the rewards met from there.
    max_iterations : int, optional
        The most policies to evaluate, or iterates to take.
    relative : bool
        Certify each gain to its own digits, down to 1e-300. `epsilon` is then 1e-6 by default.
    time_limit : float, optional
        Seconds for HiGHS, after which `SolverError` is raised.
    progress : bool
        Show a status line on standard error, if that is a terminal.

    Returns
    -------
    AverageSolution
        With `gain`, `bias`, `policy`, `lower` and `upper`, each of shape (S,).

    Raises
    ------
    NotConverged
        If the iterations run out or float64 cannot certify `epsilon`. Its `solution` has true bounds.

    Examples
    --------
    >>> import lpmdp
    >>> machine = lpmdp.MDP([[0.9, 0.1], [0, 1], [1, 0]], [0, 4, 10], [0, 1, 1], sense="min")
    >>> solution = lpmdp.solve_average(machine)
    >>> solution.gain.round(4), solution.policy
    (array([0.9091, 0.9091]), array([0, 1]))
    """
    chosen = method_of(method, AverageReward, time_limit)
    with status(chosen._name, progress) as report:
        options = Options(epsilon, max_iterations, report=report, relative=relative)
        return AverageReward(mdp, options).solve(chosen)


class AverageReward(IterativeCriterion[AverageSolution]):
    title, stopping = "the average criterion", GainStopping
    methods: ClassVar[Mapping[type[Method], Any]] = {
        Auto: Howard,
        PolicyIteration: Howard,
        DermanLP: Howard,
        GAVI: RelativeValues,
        Generator: RelativeValues,
    }

    def __init__(self, mdp: Any, options: Options) -> None:
        if standard_form(mdp, "solve_average", dead_ends=True).discounts is not None:
            mdp = mdp.replace(discount=1)
        self._mdp, self._posed, self.options = mdp, pose(mdp, discounted=False), options

    @classmethod
    def has(cls, method: Method) -> bool:
        """The accelerators need the set V, which is empty or of no use here, and a sweep shifts the gain."""
        if isinstance(method, GAVI):
            return method.backup == Standard() and method.accelerator is None and method.schedule is None
        return super().has(method)

    def pose(self, method: Method) -> tuple[Method, Task]:
        posed, options, form = self._posed, self.options, self.form_of(method)(method)
        own = posed.form
        rows = Rows(sp.csr_array(own.rows.transitions), own.rows.rewards, own.rows.starts, 1.0)
        shown = posed.mdp if isinstance(form, Howard) else with_rows(posed.mdp, rows)
        vectors = options.vectors(lambda given, name: own.values_in(posed.start_in(given), name))
        tolerance = Tolerance(options.epsilon, rows, bool(options.relative))
        return form, Task(shown, GainCertifier(rows, tolerance), tolerance, options, *vectors)

    def evaluate(self, policy: Rows) -> Vector:
        return PolicyGain(policy, policy.starts[:-1]).gain

    def report(self, method: Method, task: Task, outcome: Outcome) -> AverageSolution:
        posed, form, certifier = self._posed, self._posed.form, task.certifier
        assert isinstance(certifier, GainCertifier) and certifier.best and certifier.policy
        best, (bounds, allowed, failure) = certifier.best, outcome.verdict
        lower, upper = map(posed.values_out, form.bounds_out(best.lower, best.upper))
        solution = AverageSolution(
            gain=posed.values_out(form.values_out(best.gain)),
            bias=form.values_out(certifier.policy.bias),
            policy=posed.policy_out(form.policy_out(best.choice)),
            lower=lower,
            upper=upper,
            states=self._mdp.state_names,
            iterations=outcome.iterations,
            converged=failure is None,
            method=method._name,
            epsilon=task.tolerance.epsilon or float(np.max(allowed)),
            sense=self._mdp.sense,
            tolerance=np.asarray(allowed),
            relative=task.tolerance.relative,
            status="converged" if failure is None else outcome.status,
            history=outcome.history,
            passes=outcome.passes,
            passes_complete=outcome.passes_complete,
            _captions=form.captions,
        )
        if failure is not None:
            raise NotConverged(f"{method._name} {failure} (its bounds are {bounds.gap:.2g} apart)", solution)
        return solution
