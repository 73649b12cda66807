"""What `solve` returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Vector
from lpmdp._base.display import Table, best, counted, preview
from lpmdp._base.results import Result, deferred
from lpmdp.model import Captions


@dataclass(frozen=True, eq=False, repr=False)
class History(Result):
    """What happened in each iteration of a run. `solve` records it when asked for a ``history``.

    Attributes
    ----------
    residual : (iterations,) array
        The largest change of a value in that iteration.
    step : (iterations,) array
        The accelerator's α, as in equation (5) or (6) and after damping. It is NaN where there is none.
    time : (iterations,) array
        Seconds since the start, without the time that measuring the method took.
    iterates : (iterations, S) array, or None
        The vectors themselves, with ``history="iterates"``.
    error : (iterations,) array, or None
        Each iterate's largest distance from v*. `compare` records it, since it knows v*.
    passes : (iterations,) array
        The method's work so far, in passes over P.

    Examples
    --------
    >>> import lpmdp
    >>> mdp = lpmdp.MDP([[1]], [1], [0], discount=0.5)
    >>> history = lpmdp.solve(mdp, "vi", start=0, history=True).history
    >>> history.residual[:3], history.passes[:3]
    (array([1.  , 0.5 , 0.25]), array([1., 2., 3.]))
    """

    residual: Vector
    step: Vector
    time: Vector
    iterates: NDArray[Any] | None = None
    error: Vector | None = None
    passes: Vector | None = None
    _losses: Callable[[], Vector] | None = None
    _yielded_loss: float | None = None  # of the last iterate, if that was a policy

    _derived = ("loss",)
    _optional = ("iterates", "error", "passes", "loss")

    @property
    def loss(self) -> Vector | None:
        """(iterations,): the most that each iterate's policy loses in a state. `compare` records it.

        The policy is the one that the method yielded, or else the greedy one. It is evaluated on first use.
        """
        return None if self._losses is None else self._losses()

    def __len__(self) -> int:
        return len(self.residual)

    def _table(self) -> Table:
        rows = preview(len(self), lambda n: (n + 1, self.residual[n], self.step[n], f"{self.time[n]:.4f}"))
        return Table("History", ("iteration", "residual", "step", "seconds"), rows)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Result):
    """Values and a policy, in the model's own units, signs and names.

    Always ``lower <= v* <= upper``. If the run `converged`, then in each state `value` is within half of
    `tolerance` of v*, and `policy` loses at most `tolerance`.

    The solution of a `SoftMDP` also has `probabilities`, its randomised policy, with an entry for each pair.
    That of a `RobustMDP` has `worst_transitions`, a matrix shaped like P.

    Attributes
    ----------
    value, lower, upper : (S,) arrays
    policy : (S,) array
        The id or name of an action for each state. For a `SoftMDP` it is the likeliest action, and for a
        `BellmanOperator`, which has no actions, it is None.
    states : (S,) array
        The names of the states.
    tolerance : (S,) array
        The accuracy that was sought in each state. Its entries differ only for a relative epsilon, or where
        float64 made the default give way in some states.
    epsilon : float
        The largest `tolerance`, or if the run was `relative`, the relative epsilon.
    status : "converged", "stopped", "diverged" or "failed"
        A run is "stopped" by a limit, and has "failed" if its method raised an exception within `compare`.
    converged : bool
        Whether `status` is "converged".
    method : str
        The method's name.
    relative : bool
        Whether `epsilon` is relative to each value.
    discount, sense
        Those of the model.
    iterations : int
    passes : float
        The method's work, in passes over P. The final check of its answer is not counted.
    passes_complete : bool
        False if the method also worked on P by means that keep no count, as HiGHS does.
    history : History, or None
    occupation : (pairs,) array, or None
        The dual solution of the LP, from the method "lp" alone: the discounted use of each pair. At
        discount 1 it counts uses until the process ends, from the states of finite value.
    pivots : int, or None
        The simplex iterations of HiGHS, from the method "lp" alone.

    Examples
    --------
    >>> import lpmdp
    >>> solution = lpmdp.solve(lpmdp.examples.forest())
    >>> solution.value.round(3), solution.policy.tolist()
    (array([26.244, 29.484, 33.484]), ['wait', 'wait', 'wait'])
    >>> bool((solution.upper - solution.lower <= solution.tolerance).all())
    True
    """

    value: Vector
    policy: Any
    lower: Vector = deferred()
    upper: Vector = deferred()
    states: NDArray[Any] = deferred()
    iterations: int
    converged: bool
    method: str
    epsilon: float
    discount: float
    sense: str
    history: History | None = None
    occupation: Vector | None = None
    pivots: int | None = None
    tolerance: Vector = deferred(default=())
    relative: bool = False
    status: str = ""
    passes: float = 0.0
    passes_complete: bool = True
    _captions: Captions = field(default_factory=Captions)
    _quantity: str = ""  # what the values are, in words, if they are not rewards or costs

    _omitted = ("history",)
    _optional = ("policy", "occupation", "pivots")

    def __post_init__(self) -> None:
        if len(self.tolerance) != len(self.value):
            vars(self).update(tolerance=np.broadcast_to(self.epsilon, len(self.value)))
        vars(self).update(status=self.status or ("converged" if self.converged else "stopped"))
        super().__post_init__()

    def _table(self) -> Table:
        quantity = self._quantity or f"{best(self.sense)} at discount {self.discount:.15g}"
        accuracy = (
            f"a relative {self.epsilon / 2:.2g}" if self.relative else f"{self.tolerance.min() / 2:.2g}"
        )
        outcome = f"within {accuracy} of v*" if self.converged else "NOT CONVERGED"
        captions = self._captions

        header = ("state", "value", *["action"] * (self.policy is not None), "lower", "upper")

        def row(i: int) -> tuple[object, ...]:
            action = [] if self.policy is None else [captions.action(self.policy[i])]
            return captions.state(self.states[i]), self.value[i], *action, self.lower[i], self.upper[i]

        return Table(
            f"{self.method}: {quantity}, {outcome} after {counted(self.iterations, 'iteration')}",
            header,
            preview(len(self.value), row),
            self._notes(),
        )

    def _notes(self) -> list[str]:
        notes, n = [], len(self.value)
        if not self.relative and (count := int((self.tolerance > 2 * self.tolerance.min()).sum())):
            notes.append(
                f"In {count:,} of {n:,} states the rewards are too large for that accuracy in float64. "
                "The bounds show the accuracy there."
            )
        if self.discount == 1 and (count := int(np.isinf(self.value).sum())):
            notes.append(
                f"The total is infinite in {count:,} of {n:,} states, where the process may never end. "
                "For the long-run average, use solve_average or --average."
            )
        return notes
