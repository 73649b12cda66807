"""An operator's values as fractions, for those that are too close to a threshold for float64 to decide."""

from collections.abc import Collection
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lpmdp.errors import InvalidArgument
from lpmdp.io._properties.tasks import Task
from lpmdp.model import MDP, ExactRows, standard_form
from lpmdp.solvers.exact import exact_induction, solve_exact

_MOST_ENTRIES = 100_000
_MOST_PRODUCTS = 1_000_000  # of fractions, in all the steps together


def exact_values(task: Task, written: Collection[Fraction]) -> NDArray[Any] | None:
    """None if the model is too large, or it is not plain which fractions its floats stand for.

    `written` has the constants of the program, whose digits the floats may have lost.
    """
    mdp, form = task.mdp, standard_form(task.mdp)
    steps = task.first if task.steps is None else task.steps
    most = min(_MOST_ENTRIES, _MOST_PRODUCTS / max(steps, 1))
    if task.criterion == "average" or sp.csr_array(mdp.transitions).nnz > most:
        return None
    rows, terminal = ExactRows(form), np.zeros(mdp.n_states) if task.terminal is None else task.terminal
    numbers = [*written, *map(rows.number, terminal.tolist())]
    for k in range(mdp.n_pairs):
        numbers += [rows[k].reward, *(weight / rows.discount for weight in rows[k].moves.values())]
    if not all(_is_simple(int(number.denominator)) for number in numbers):
        return None

    backed_up = partial(exact_induction, form, rows)
    if task.criterion == "horizon":
        return backed_up(terminal, steps)
    try:
        if task.criterion == "total":
            return solve_exact(mdp, until=task.targets, terminal=task.terminal).value
        avoid = np.zeros_like(task.targets) if task.avoid is None else task.avoid
        if task.steps is None:
            value = _reaching(mdp, task.targets, avoid, task.negated)
        else:
            value = backed_up(task.targets != task.negated, steps - task.first, task.targets | avoid)
    except InvalidArgument:  # too many states communicate
        return None
    if not task.first:
        return value
    # Before the interval opens, a target does not count, and a state to avoid ends the path.
    return backed_up(np.where(avoid, task.negated, backed_up(value, 1)), task.first - 1, avoid)


def _is_simple(denominator: int) -> bool:
    """Any float is near some fraction with a denominator of about 1e8, so only simpler ones are trusted."""
    return denominator <= 10**6 or 10**12 % denominator == 0


def _reaching(mdp: MDP, targets: Any, avoid: Any, negated: bool) -> NDArray[Any]:
    """As a total reward: a target earns 1, and both it and a state to avoid lead to an added last state."""
    n, going = mdp.n_states, ~(targets | avoid)[mdp.states]
    ends = np.r_[np.flatnonzero(targets | avoid), n]
    inner = sp.hstack([sp.csr_array(mdp.transitions)[going], sp.csr_array((going.sum(), 1))])
    leaving = sp.csr_array((np.ones(len(ends)), np.full(len(ends), n), np.arange(len(ends) + 1)))
    rewards = np.r_[np.zeros(going.sum()), np.r_[targets, False][ends]]
    sense = "max" if (mdp.sense == "max") != negated else "min"
    value = solve_exact(
        MDP(sp.vstack([inner, leaving]), rewards, np.r_[mdp.states[going], ends], 1, sense)
    ).value[:n]
    return 1 - value if negated else value
