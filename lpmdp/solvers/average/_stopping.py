"""When a run for the long-run average ends: once the best bounds on the gain so far are close enough."""

import math
import time
from contextlib import suppress

import numpy as np

from lpmdp._base.arrays import Indices, Vector
from lpmdp.errors import SolverError
from lpmdp.model import Rows, backup_form
from lpmdp.solvers.average._bounds import GainBounds, gain_bounds
from lpmdp.solvers.average._rational import Evaluation, rational_gain
from lpmdp.solvers.engine import Bounds, Certifier, Iterate, Method, Task, Tolerance, Verdict, stalled
from lpmdp.solvers.undiscounted import SINGULAR, PolicyGain

_MOST_ITERATIONS = 1_000_000  # no horizon is known beforehand to set a better limit by
_PATIENCE = 1000  # iterations without progress, beyond those that it takes to cross the model


class GainCertifier(Certifier):
    """It keeps the `best` bounds that any policy or vector has given, and the `policy` that they are for."""

    rows: Rows

    def __init__(self, rows: Rows, tolerance: Tolerance) -> None:
        self.rows, self.horizon, self._tolerance = rows, 1.0, tolerance
        self.best: GainBounds | None = None
        self.policy: PolicyGain | Evaluation | None = None
        self.pending: PolicyGain | None = None  # Howard's latest policy, if it has given no bounds yet

    def top(self) -> Vector:
        return np.zeros(self.rows.n_states)

    def threshold(self, epsilon: float) -> float:
        return epsilon

    def bounds(self, v: Vector, choice: Indices | None = None, exact: bool = False) -> Bounds:
        """The best bounds on the gain, once the relative values v have been considered too."""
        self.consider(
            PolicyGain(self.rows, self.rows.greedy(v).choice if choice is None else choice), values=v
        )
        return self.summary()

    def consider(self, policy: PolicyGain, refine: bool = False, values: Vector | None = None) -> None:
        """Keep the bounds that this policy gives, if they are better. The arguments are `gain_bounds`'s."""
        self.pending, tolerance = None, self._tolerance
        with suppress(SolverError):
            found = gain_bounds(self.rows, policy, tolerance, refine, values)
            if self.best is None or found.excess(tolerance).sum() < self.best.excess(tolerance).sum():
                same = np.array_equal(found.choice, policy.choice)
                self.best, self.policy = found, policy if same else PolicyGain(self.rows, found.choice)

    def try_fractions(self) -> tuple[Indices, Vector]:
        """Solve in fractions, for an optimal policy and its gain. Raises `SolverError` on a large model."""
        start = self.rows.starts[:-1] if self.best is None else self.best.choice
        self.best, self.policy = rational_gain(self.rows, start)
        return self.best.choice, self.best.gain

    def is_accurate(self, with_rounding: bool) -> bool:
        """Whether each state's gap meets the tolerance, or, `with_rounding`, may be put down to that."""
        best = self.best
        return best is not None and bool(
            ((best.excess(self._tolerance) == 0) | (best.is_rounding & with_rounding)).all()
        )

    def summary(self) -> Bounds:
        if (best := self.best) is None:
            raise SolverError(SINGULAR)
        size, below, above = float(np.abs(best.gain).max()), best.lower - best.gain, best.upper - best.gain
        return Bounds(best.gain, below, above, best.choice, float(best.gaps.max()), (size, size), False)


class GainStopping:
    """Howard's iteration ends by itself. A method that yields relative values is looked at once they settle.

    The optimal gain is the same throughout an end component. So an iterate's `residual` is the widest range
    that its estimates of the gain have within one, and bounds are sought when that is small.
    """

    def __init__(self, task: Task, method: Method) -> None:
        assert isinstance(task.certifier, GainCertifier)
        self._task, self._method, self._certifier = task, method, task.certifier
        self._limit = task.options.max_iterations or _MOST_ITERATIONS
        self._next_look, self._wait, self._least, self._since = 0, 1, math.inf, 0
        self.ended_after: int | None = None

    def after(self, count: int, iterate: Iterate) -> Verdict | None:
        task = self._task
        if count >= self._limit:
            return self._verdict(
                iterate, f"stopped at its limit of {count:,} iterations; raise max_iterations", True
            )
        if iterate.provisional:
            return None
        assert iterate.point is not None
        if count >= self._next_look and iterate.residual <= task.tolerance.target(
            float(np.abs(iterate.value).max())
        ):
            self._next_look, self._wait, began = count + self._wait, 2 * self._wait, time.perf_counter()
            with suppress(SolverError):
                self._certifier.bounds(iterate.point.value)
            task.options.work.monitoring += time.perf_counter() - began
            if self._certifier.is_accurate(with_rounding=False):
                return self._verdict(iterate, None, True)
        if iterate.residual < 0.99 * self._least:
            self._least, self._since = iterate.residual, count
        return self.final(iterate) if count > 2 * self._since + _PATIENCE + 4 * task.rows.n_states else None

    def final(self, iterate: Iterate, failure: str | None = None) -> Verdict:
        return self._verdict(iterate, failure, failure is not None)

    def _verdict(self, iterate: Iterate, failure: str | None, strict: bool) -> Verdict:
        """Close bounds mean success, even after a `failure`. Unless `strict`, the default may be loosened."""
        certifier, tolerance = self._certifier, self._task.tolerance
        if certifier.pending is not None:
            certifier.consider(certifier.pending)
        elif not iterate.provisional and not certifier.is_accurate(with_rounding=False):
            certifier.bounds(iterate.point.value if iterate.point else iterate.value)
        bounds, best = certifier.summary(), certifier.best
        assert best is not None
        at_rounding = iterate.provisional or iterate.residual <= 64 * self._task.rows.noise(iterate.size)
        allowed = best.allowed(tolerance, loosened=at_rounding and not strict)
        if (best.gaps <= allowed).all():
            return Verdict(bounds, allowed)
        worst = int(np.argmax(best.excess(tolerance) * (best.gaps > allowed)))
        state = backup_form(self._task.mdp).name_state(worst)
        if failure is None and not at_rounding:
            failure = stalled(self._task, self._method, self.ended_after)
        elif failure is None and best.is_rounding[worst]:
            failure = (
                f"cannot certify epsilon {tolerance.epsilon:g} in float64 in {state}, beside "
                f"rewards of {best.scale[worst]:.0e} a step; ask for a greater one, or leave epsilon out"
            )
        return Verdict(
            bounds, allowed, failure or f"cannot bound the gain of {state}: {SINGULAR}; try another method"
        )
