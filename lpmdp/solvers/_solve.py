"""`solve`: from the user's terms to the solvers' and back."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from lpmdp._base.files import PathLike
from lpmdp._base.progress import status
from lpmdp.errors import NotConverged
from lpmdp.model import MDP, HasBackup, HasRows, Posed, backup_form, pose, require
from lpmdp.solvers.average import AverageReward
from lpmdp.solvers.discounted import DiscountedReward, method_of
from lpmdp.solvers.engine import EVERY, Checkpoint, Method, MethodFunction, Options, Solution
from lpmdp.solvers.total import TotalReward
from lpmdp.solvers.unlisted import DiscountedBackup


def solve(
    mdp: HasBackup,
    method: str | Method | MethodFunction = "auto",
    epsilon: float | None = None,
    max_iterations: int | None = None,
    start: ArrayLike | None = None,
    history: bool | str = False,
    progress: bool = False,
    *,
    relative: bool = False,
    stop: str | None = None,
    until: Any = None,
    terminal: Any = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: float = EVERY,
) -> Solution:
    """Find the optimal value v* and a policy, with bounds that prove them.

    v* solves Bellman's equation ``v = max_a r + λ P v``, with a minimum for costs. At discount 1 it is the
    expected total reward, and may be infinite. Every method promises ``lower <= v* <= upper``,
    ``|value - v*| <= epsilon / 2``, and a policy that loses at most `epsilon`.

    Parameters
    ----------
    mdp : MDP, SoftMDP, RobustMDP or BellmanOperator
    method : a name, a `GAVI`, a `DermanLP`, or a generator
        "auto", "lp", "pi" or "mpi"; one of the paper's twelve, which are "vi", "j", "gs" and "gsj", alone or
        after "pa" (projective) or "la" (linear extension); or the name of one in `lpmdp.methods`. A method
        of your own is a generator ``(mdp, v)`` that yields its iterates, in the model's own signs.
        "lp" and the Jacobi and Gauss-Seidel backups need an `MDP`. A `SoftMDP` has "convex" for "lp".
    epsilon : float, optional
        By default 1e-6, or 1e-8 of the largest value where that is less. The default is loosened in a state
        only as far as float64 demands for the rewards met from there; ``solution.tolerance`` shows how far.
    max_iterations : int, optional
        By default far more than value iteration needs.
    start : (S,) array or number, optional
        `GAVI` and generators start from a point of V by default, and an accelerator needs one.
    history : bool or "iterates"
        Record each iteration's change, step length, time and work, and with "iterates" its vector too.
    progress : bool
        Show a status line on standard error, if that is a terminal.
    relative : bool
        Certify each value to its own digits: ``upper - lower <= epsilon * |value|`` in every state, for
        values down to 1e-300. `epsilon` is then 1e-6 by default.
    stop : "change", "residual" or "span", optional
        Stop once the largest change between iterates, the largest Bellman residual, or half the span of
        that residual is below ``ε (1-λ) / 2λ``. "change" is the paper's rule, and the default for `GAVI`.
        "span" stops as soon as the bounds prove the answer, and is the default for the other methods.
    until : a label, a list of labels or positions, or a mask, optional
        Count rewards only until one of these states is reached. At discount 1 a policy that may miss them
        is worth +inf, in either sense, as in PRISM and Storm.
    terminal : a number, an (S,) array, or a mapping from labels or states to numbers, optional
        The value of arriving in each state of `until`, which is 0 by default.
    checkpoint : path, optional
        Save the iterate there every `checkpoint_every` seconds and at the end. If the file exists, go on
        from it, in place of `start`.
    checkpoint_every : float

    Returns
    -------
    Solution
        With `value`, `policy`, `lower` and `upper`, each of shape (S,).

    Raises
    ------
    InvalidModel
        If the discount is 1 and the total is undefined.
    NotConverged
        If the iterations run out, the method diverges, or float64 cannot certify `epsilon`. Its `solution`
        has true bounds.

    Examples
    --------
    >>> import lpmdp
    >>> machine = lpmdp.MDP([[0.9, 0.1], [0, 1], [1, 0]], [0, 4, 10], [0, 1, 1], 0.9, "min")
    >>> solution = lpmdp.solve(machine)
    >>> solution.value.round(4), solution.policy
    (array([ 8.2569, 17.4312]), array([0, 1]))
    """
    require(mdp, HasBackup, "solve")
    chosen = method_of(method)
    saver = None if checkpoint is None else Checkpoint(checkpoint, checkpoint_every, chosen._name)
    with status(chosen._name, progress) as report:
        options = Options(
            epsilon, max_iterations, start, history, report, saver, relative=relative, stop=stop
        )
        return _run(mdp, chosen, options, until, terminal)


class Attempt(NamedTuple):
    """A run that may have failed. `cause` then says why, and the solution still has true bounds."""

    solution: Any
    seconds: float  # without the time that measuring the method took
    cause: str | None


def attempt(
    mdp: HasBackup,
    method: Method,
    options: Options,
    average: bool = False,
    until: Any = None,
    terminal: Any = None,
) -> Attempt:
    """Run as `solve` or `solve_average` does, with a history. No fault of the method is raised."""
    options = replace(options, history=True, catch_errors=True, strict_limit=True)
    began = time.perf_counter()
    try:
        solution: Any = (
            AverageReward(mdp, options).solve(method_of(method, AverageReward))
            if average
            else _run(mdp, method, options, until, terminal)
        )
        cause = None
    except NotConverged as stopped:
        solution, cause = stopped.solution, str(stopped)
    return Attempt(solution, time.perf_counter() - began - options.work.monitoring, cause)


def _run(mdp: HasBackup, method: Method, options: Options, until: Any, terminal: Any = None) -> Solution:
    """Pose the question as an ordinary model, hand that to its criterion, and map the answer back."""
    if not isinstance(mdp, MDP):
        if until is not None or terminal is not None:
            require(mdp, HasRows, "solve with until")
        return DiscountedBackup(mdp, options).solve(method)
    form = backup_form(mdp, dead_ends=True)
    criterion = TotalReward if form.rows.discount == 1 else DiscountedReward
    if until is None and terminal is None and not len(form.dead_ends):
        return criterion(mdp, options).solve(method)
    posed = pose(mdp, until, terminal)
    start, reference = posed.start_in(options.start), posed.start_in(options.reference)
    options = replace(options, start=start, reference=reference, targets=posed.targets)
    try:
        return _restored(mdp, posed, criterion(posed.mdp, options).solve(method))
    except NotConverged as stopped:
        stopped.solution = _restored(mdp, posed, stopped.solution)
        raise


def _restored(mdp: MDP, posed: Posed, solution: Solution) -> Solution:
    if not posed.changed:
        return solution
    history, occupation = solution.history, solution.occupation
    if history is not None and history.iterates is not None:
        history = replace(history, iterates=posed.values_out(history.iterates))
    return replace(
        solution,
        value=posed.values_out(solution.value),
        lower=posed.values_out(solution.lower),
        upper=posed.values_out(solution.upper),
        tolerance=solution.tolerance[: mdp.n_states],
        policy=posed.policy_out(solution.policy),
        states=mdp.state_names,
        history=history,
        occupation=None if occupation is None else posed.pairs_out(occupation),
    )
