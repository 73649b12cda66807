"""Sampling runs of a policy."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector, as_count, read_only
from lpmdp._base.display import Table, counted, preview
from lpmdp._base.results import Result
from lpmdp._base.sampling import checked_seed
from lpmdp.analysis._policy import FollowedPolicy
from lpmdp.analysis._runs import standard_error
from lpmdp.analysis._walk import walk
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import initial_distribution
from lpmdp.model import MDP, Captions

_MOST_RECORDED = 10**9  # steps, of eight bytes each


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Result):
    """Sampled runs of a policy, in the model's own units, signs and names.

    A run that ends early is padded: it stays in its last state and earns 0.

    Attributes
    ----------
    returns : (runs,) array
        The sum of each run's discounted rewards, or costs, and of its discounted value on arrival.
    lengths : (runs,) array of int
        The steps that each run took before it ended or was cut off.
    ended : (runs,) array of bool
        Whether it reached a terminal state or a target.
    steps : int
        The most steps of a run.
    seed : int or None
        The seed that repeats these runs. It is None if a generator was given.

    Examples
    --------
    >>> import lpmdp
    >>> line = lpmdp.MDP([[0, 1, 0], [0, 0, 1], [0, 0, 1]], [4, 2, 0], [0, 1, 2], 0.5)
    >>> run = lpmdp.analysis.simulate(line, [0, 0, 0], start=0, steps=3)
    >>> run.states.tolist(), run.rewards.tolist(), run.returns.tolist(), run.lengths.tolist()
    ([[0, 1, 2, 2]], [[4.0, 2.0, 0.0]], [5.0], [2])
    """

    returns: Vector
    lengths: Indices
    ended: NDArray[np.bool_]
    steps: int
    seed: int | None
    _policy: FollowedPolicy
    _rows: Indices | None  # (runs, steps + 1): the row that is taken in each state of each run
    _weight_left: float  # the mean discount factor at which runs were cut off, with 0 for those that ended

    _derived = ("mean", "standard_error")

    @property
    def mean(self) -> float:
        """The mean return. It estimates the value of the first `steps` steps."""
        return float(self.returns.mean())

    @property
    def standard_error(self) -> float:
        """The standard error of `mean`. It is NaN for one run, or if a return is infinite."""
        return standard_error(self.returns)

    @cached_property
    def positions(self) -> Indices:
        """(runs, steps + 1): the position of each state that was visited, from the start on."""
        return read_only(self._policy.form.rows.states[self._recorded])

    @cached_property
    def states(self) -> NDArray[Any]:
        """(runs, steps + 1): the name of each state that was visited, which by default is its position."""
        names = self._policy.form.names
        return self.positions if names is None else read_only(names[self.positions])

    @cached_property
    def actions(self) -> NDArray[Any]:
        """(runs, steps): the id or name of each action that was taken."""
        actions = self._policy.form.actions_out(np.arange(len(self._policy.chances)))
        return read_only(actions[self._recorded[:, :-1]])

    @cached_property
    def rewards(self) -> Vector:
        """(runs, steps): the reward, or cost, of each step, before discounting."""
        form = self._policy.form
        rewards = form.values_out(np.where(self._policy.acting > 0, form.rows.rewards, 0.0))
        return read_only(rewards[self._recorded[:, :-1]])

    @property
    def captions(self) -> Captions:
        """What tables and figures print for the states and actions."""
        return self._policy.form.captions

    def _data(self) -> dict[str, Any]:
        recorded = () if self._rows is None else ("states", "actions", "rewards")
        return super()._data() | {name: getattr(self, name) for name in recorded}

    @property
    def _recorded(self) -> Indices:
        if self._rows is None:
            raise InvalidArgument(
                "these runs kept only their returns; simulate with record=True for their steps"
            )
        return self._rows

    def _table(self) -> Table:
        runs, captions = len(self.returns), self.captions
        quantity = "return" if self._policy.mdp.sense == "max" else "cost"
        title = f"{counted(runs, 'run')} of up to {self.steps:,} steps"
        title += "" if self.seed is None else f", seed {self.seed}"
        notes = []
        if self._weight_left > 1e-4:
            notes.append(
                f"Runs cut off: {runs - self.ended.sum():,} of {runs:,}. Later rewards, which "
                f"still weigh {self._weight_left:.2g} on average, are left out; more steps would count them."
            )
        if runs > 1 or self._rows is None:
            header = (f"mean {quantity}", "standard error", "least", "greatest", "mean steps", "ended")
            error = None if np.isnan(self.standard_error) else f"{self.standard_error:.3g}"
            spread = self.returns.min(), self.returns.max()
            return Table(
                title, header, [(self.mean, error, *spread, self.lengths.mean(), self.ended.sum())], notes, ()
            )

        def row(t: int) -> list[object]:
            state = captions.state(self.states.item(0, t))
            if t == self.lengths[0]:
                return [t, state, None, None]
            return [t, state, captions.action(self.actions.item(0, t)), self.rewards[0, t]]

        columns = ("step", "state", "action", "reward" if quantity == "return" else "cost")
        return Table(
            f"{title}: {quantity} {self.mean:.10g}",
            columns,
            preview(self.lengths[0] + 1, row),
            notes,
            (0, 1, 2),
        )


def simulate(
    mdp: MDP,
    policy: Any = None,
    start: Any = None,
    steps: int = 1000,
    runs: int = 1,
    seed: int | np.random.Generator | None = None,
    *,
    probabilities: Any = None,
    until: Any = None,
    terminal: Any = None,
    record: bool = True,
) -> Simulation:
    """Sample runs of a stationary policy.

    A run ends in a target, or in a terminal state: one in which the policy stays put and earns 0. Otherwise
    it is cut off after `steps`. Each step earns its pair's expected reward, as the model stores it.
    To compare policies, or to simulate a model that is not listed, use `estimate`.

    Parameters
    ----------
    mdp : MDP
    policy : (S,) action ids or names, a mapping from states to them, or a solution
    start : one state or label, (S,) weights, or a mapping from states to them, optional
        Each run draws its start in proportion to the weights. By default all states are equally likely.
    steps : int
        The most steps of one run.
    runs : int
    seed : int or numpy.random.Generator, optional
        The same seed gives the same runs. By default one is drawn, and kept in the result.
    probabilities : (pairs,) array, or a table of states by actions
        In place of `policy`, the chance of each pair's action in its state, for a randomised policy.
    until : a label, a list of labels or positions, or a mask, optional
        The targets.
    terminal : a number, an (S,) array, or a mapping from labels or states to numbers, optional
        The value of arriving in each state of `until`, as for `solve`.
    record : bool
        Keep every step, in eight bytes. Without that, only the returns and lengths are kept.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> import lpmdp
    >>> forest = lpmdp.examples.forest()
    >>> solution = lpmdp.solve(forest)
    >>> runs = lpmdp.analysis.simulate(forest, solution.policy, start=0, steps=500, runs=1000, seed=1)
    >>> bool(abs(runs.mean - solution.value[0]) < 4 * runs.standard_error)
    True
    """
    followed = FollowedPolicy(mdp, policy, probabilities, until, terminal, "simulate")
    steps, runs = as_count(steps, "steps", least=0), as_count(runs, "runs")
    if max(runs, record * runs * (steps + 1)) > _MOST_RECORDED or steps >= 2**62:
        remedy = "ask for fewer" + ", or pass record=False to keep only the returns" * bool(record)
        raise InvalidArgument(f"{runs:,} runs of {steps:,} steps are too many to keep; {remedy}")
    rng = np.random.default_rng(seed := checked_seed(seed))
    starts = rng.choice(mdp.n_states, runs, p=initial_distribution(mdp, start, "start"))
    done = walk(followed, starts, steps, rng, record)
    return Simulation(
        returns=followed.form.values_out(done.returns),
        lengths=done.lengths,
        ended=done.ended,
        steps=steps,
        seed=seed if isinstance(seed, int) else None,
        _policy=followed,
        _rows=done.rows,
        _weight_left=float(np.where(done.ended, 0.0, done.weights).mean()),
    )
