"""Solving ``(I - λP) x = b`` for a chain: quickly where possible, and surely."""

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp._base.work import count_entries
from lpmdp.errors import SolverError
from lpmdp.linalg._chain import Chain
from lpmdp.linalg._krylov import bicgstab, largest, sweeps, with_image
from lpmdp.linalg._preconditioner import Preconditioner, by_blocks, preconditioner

_PRODUCTS = 120  # a round of BiCGStab that gains no digit in so many products has failed
_FILL = 30  # factors may then have so many times the chain's entries, and again so at each failure
_LARGE = 3e6  # factors with more entries than this are not enlarged again
_FAILURES = 16  # rounds of plain sweeps that may follow, each twice as long as the last
_SLOW = 8  # products for each digit: if a round needs more, it looks for blocks that the chain seldom leaves
_RENEWAL = 4  # a new preconditioner costs about so many products
# It is renewed once this share of the states have changed their row, or the smaller share after a long solve.
_STALE, _SLIGHTLY_STALE = 0.02, 1e-4


class ChainSolver:
    """BiCGStab with a cheap preconditioner; if that fails, with more thorough ones; and then plain sweeps.

    Solving between the blocks of a nearly decomposable chain comes before complete factors, and makes a
    model of 300 blocks of 10 states over 20 times as fast.

    A caller who `checks` the answer itself is spared the product that would confirm BiCGStab's own residual.
    """

    def __init__(self, chain: Chain, checks: bool = False) -> None:
        self.chain, self._checks = chain, checks
        self.products = 0  # the work of the last solve
        self._by_blocks, self._looked, self._needed = False, False, _FILL
        self._refresh()

    def catch_up(self) -> None:
        """Renew the preconditioner if that looks worth it. A stale one is slower, and no less right."""
        share = _SLIGHTLY_STALE if self.products > _RENEWAL and not self._fill else _STALE
        if self._staleness() > share * self.chain.comm.sum(len(self._choice)):
            # A dense chain that has needed complete factors once will mostly need them again.
            self._refresh(self._fill if self.chain.flat[1] is None else 0)

    def _refresh(self, fill: float = 0) -> None:
        self._use(Preconditioner(np.copy), fill)  # frees the old factors first
        if fill or not self._by_blocks or not self._try_blocks():
            self._use(preconditioner(self.chain, fill), fill)

    def _try_blocks(self) -> bool:
        """Whether the chain has blocks, which the preconditioner then uses for as long as it has."""
        if found := by_blocks(self.chain):
            self._use(found, 0)
        self._looked, self._by_blocks = True, found is not None
        return self._by_blocks

    def _use(self, found: Preconditioner, fill: float) -> None:
        (self._inverse, self._break_even), self._choice, self._fill = found, self.chain.choice, fill

    def _staleness(self) -> int:
        """How many states have changed their row since the preconditioner was made."""
        then, now = self._choice, self.chain.choice
        return int(self.chain.comm.sum(0 if then is now else int(np.count_nonzero(then != now))))

    def solve(self, b: Vector, goal: float) -> Vector:
        """An x at which no entry of ``b - (I - λP) x`` exceeds `goal`."""
        chain, x, left = self.chain, np.zeros(len(b)), largest(b, self.chain.comm)
        # Factors of an earlier policy get about as many products as the last solve needed.
        patience, self.products, failures = 2 * self.products + _RENEWAL, 0, 0
        while left > goal:
            stale = not self._fill and self._break_even == np.inf and self._staleness()
            most = min(patience if stale else _PRODUCTS, _PRODUCTS, self._break_even)
            pace = np.inf if self._looked else _SLOW
            step, used, met = bicgstab(with_image(chain, self._inverse), b, goal, most, pace, chain.comm)
            self.products += used
            if self._fill or self._break_even == np.inf:
                count_entries(used * chain.size)  # factors cost about one product each time
            if met and self._checks:
                return np.add(x, step, out=x)
            rest, gained = b - chain.product(1.0, -chain.discount, step), False
            if (now := largest(rest, chain.comm)) < left:
                x += step
                b, left, gained = rest, now, now <= left / 10 and self.products < self._break_even
            if not (met or self._looked or stale):
                self._try_blocks()
            elif left <= goal or gained:
                continue
            elif stale:
                self._refresh()
            elif not self._fill or self._staleness():
                self._refresh(self._needed)
            elif self._fill * chain.comm.sum(chain.size) < _LARGE:
                self._needed *= _FILL
                self._refresh(self._needed)
            elif (failures := failures + 1) > _FAILURES or chain.discount == 1:
                raise SolverError("a policy's equations are too near singular to be solved in float64")
            else:
                step = sweeps(chain, b, goal, _PRODUCTS << failures)[0]
                x, b = x + step, b - chain.product(1.0, -chain.discount, step)
                left = largest(b, chain.comm)
        return x
