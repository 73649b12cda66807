"""`approximate`: pose the problem, solve its linear program, and check every inequality."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpmdp._base.progress import Report, status
from lpmdp.alp._posing import criterion_of, solved
from lpmdp.alp.factored._solve import approximate_factored, require_plain
from lpmdp.alp.problems._problem import Answer, Problem
from lpmdp.alp.program._bounds import checked
from lpmdp.alp.program._explain import solve_or_explain
from lpmdp.alp.results._common import LP
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import Variant, takes_variant, varied
from lpmdp.model import FactoredMDP

_TIGHT = 4  # times the solve's tolerance: two rows that are both tight may differ by this much


@takes_variant
def approximate(
    mdp: Any,
    basis: Any,
    weights: ArrayLike | None = None,
    *,
    resample: int = 0,
    criterion: str = "discounted",
    until: Any = None,
    terminal: Any = None,
    horizon: int | None = None,
    reference: bool = False,
    progress: bool = False,
    **variant: Any,
) -> Any:
    """Minimise ``weights @ v`` over the vectors ``v = basis @ r`` with ``v >= Tv``; for costs, the reverse.

    With every constraint, the solution bounds v*, and of all such vectors is the closest to it in the
    weighted 1-norm. HiGHS gets only the rows that turn out to matter, and the answer is then checked against
    all of them. A model that is not listed has only the constraints of its `samples`.

    On a `FactoredMDP` or `CoupledMDP` the basis may be a list of `Factor`, to which the constant is added.
    Then no successors are listed, unless `until` or `terminal` is a function. Samples must include states
    like those that they lead to, which an even draw from a large model seldom does. Without `samples` a
    `FactoredMDP` has every constraint, since variable elimination finds the violated ones, but no variants.

    Parameters
    ----------
    mdp : MDP, ImplicitMDP, FactoredMDP or CoupledMDP
    basis : (S, K) array, sparse matrix or DataFrame; a function from states (n, d) to (n, K); or Factors
        An implicit model needs a function, which on a listed model gets the features. Columns may be
        dependent and of any scale. `lpmdp.bases` has ready ones.
    weights : (S,) array, Series or mapping; on a model that is not listed, one for each sample; optional
        How much each state matters. They may be zero, are divided by their sum, and are even by default.
        On a factored or coupled model whose samples are not listed, they are a list with the weights of each
        variable's or part's values, and a state's weight is their product.
    samples : int or list of states; on an implicit model, an (n, d) array, which is required
        Keep the constraints of only some states: this many, drawn by the weights with `seed`, or those
        listed, by position or by name. If the model is not listed, a state that is repeated has more weight.
    seed : int or None
        The seed for drawing `samples`, and for `resample`.
    slack_budget : float
        Smooth the program: state i may violate its constraints by s_i, where ``slack_weights @ s`` is at
        most this.
    slack_weights : like `weights`, optional
        They are divided by their sum. By default the weights, or the frequencies in the sample.
    depth : int
        Iterate the inequality: ``v >= T v_1``, ``v_1 >= T v_2`` and so on back to v, with this many vectors
        of the span. The result is no worse than at depth 1, and as much of a bound.
    resample : int
        On a model that is not listed, this many times: add as many states as `samples` has, drawn from those
        that the greedy policy visits, and solve again. They count in the objective too.
    criterion : "discounted", "total" or "average"
        The first is the total reward if the discount is 1. "average" ignores the discount, and minimises the
        gain g subject to ``g + v >= Tv``. Many v may attain it, and the weights choose among them.
    until : as for `solve`; if the model is not listed, a function from states to booleans; optional
        Count rewards only until one of these states is reached.
    terminal : as for `solve`; if the model is not listed, a number or a function of states; optional
        The value of arriving in a state of `until`, or of being in a state at the horizon. By default 0.
    horizon : int, optional
        Count this many rewards. Each period has its own coefficients, and the weights are for the first.
    reference : bool
        Solve the whole program in place of generating rows: in cvxpy, unless its numbers differ too much
        in size for that to be trusted.
    progress : bool
        Show a status line on standard error, if that is a terminal.

    Returns
    -------
    Approximation, ImplicitApproximation or FactoredApproximation
        The first has arrays over the states, and the others have functions of them.

    Raises
    ------
    Infeasible, Unbounded
        With the cause, and what to add.

    Warns
    -----
    LpmdpWarning
        If the optimum is beyond float64, and the result is the best among values of a limited size; or if
        values are differences of terms so much larger that they have lost their digits.

    Examples
    --------
    >>> import lpmdp
    >>> mdp = lpmdp.examples.forest()
    >>> found = lpmdp.approximate(mdp, [[1, 0], [1, 1], [1, 2]])
    >>> found.is_bound, bool((found.value >= lpmdp.solve(mdp).lower).all())
    (True, True)
    """
    chosen, goal = Variant(**variant), criterion_of(mdp, "approximate", criterion, until, terminal, horizon)
    with status("approximate", progress) as report:
        if isinstance(mdp, FactoredMDP) and chosen.samples is None:
            require_plain(chosen, goal, resample, reference)
            return approximate_factored(mdp, basis, weights, goal, report)
        method = partial(linear_program, variant=chosen, reference=reference, report=report)
        return solved(method, mdp, basis, weights, chosen, goal, resample, report)


def linear_program(problem: Problem, variant: Variant, reference: bool, report: Report) -> Answer:
    if problem.criterion.horizon and variant.depth != 1:
        raise InvalidArgument("give a horizon or a depth above 1, not both")
    imposed, complete = varied(problem.inequalities, variant, problem.emphasis)
    if problem.criterion.name == "average":
        imposed, complete = imposed.with_gain(), complete.with_gain()
    reported = np.pad(~problem.lost.ravel(), (0, len(imposed.weights) - problem.lost.size))
    found = solve_or_explain(imposed, problem.basis, report, reference, reported, problem.is_sampled)
    used = {
        "sampled": variant.samples is not None,
        "smoothed": imposed.budget > 0,
        "iterated": variant.depth > 1,
    }
    # With a sample or a budget a violation may be meant, and must not be removed.
    most = problem.most_raise if used["sampled"] or used["smoothed"] else np.inf
    return Answer(
        method=LP,
        variant=", ".join(name for name, applies in used.items() if applies) or "plain",
        value=found.value,
        rounding=_TIGHT * found.solved.tolerance * found.terms,
        checked=checked(complete, found.value, found.noise * found.terms, most),
        coefficients=found.coefficients,
        coefficient_terms=found.coefficient_terms,
        rounds=found.solved.rounds,
        rows=found.solved.rows,
        duals=problem.by_row(imposed, found.solved.duals),
        is_unique=found.solved.is_unique,
    )
