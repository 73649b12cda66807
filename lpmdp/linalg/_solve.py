"""Solving ``(I - λP) x = b`` for a chain: quickly where possible, and surely."""

from collections.abc import Callable

import numpy as np

from lpmdp._base.arrays import Vector
from lpmdp._base.work import count_entries
from lpmdp.errors import SolverError
from lpmdp.linalg._chain import Chain
from lpmdp.linalg._krylov import bicgstab, largest, sweeps
from lpmdp.linalg._preconditioner import by_blocks, preconditioner

_PRODUCTS = 120  # a round of BiCGStab that gains no digit in so many products has failed
_FILL = (
    30  # the factors may then have so many times the chain's entries, and so many times more at each failure
)
_LARGE = 3e6  # factors with more entries than this are not enlarged again
_FAILURES = 16  # rounds of plain sweeps that may follow, each twice as long as the last
_SLOW = 30  # a round of more products makes it worth looking for blocks that the chain seldom leaves
_RENEWAL = 4  # a new preconditioner costs about so many products
# It is renewed once this share of the states have changed their row, or the smaller share after a long solve.
_STALE, _SLIGHTLY_STALE = 0.02, 1e-4


class ChainSolver:
    """BiCGStab with a cheap preconditioner; if that fails, with more thorough ones; and then plain sweeps.

    Solving between the blocks of a nearly decomposable chain comes before complete factors, and makes a
    model of 300 blocks of 10 states over 20 times as fast.

    `rough` suits solves that gain only a digit or two, where making the preconditioner is much of the work.
    """

    def __init__(self, chain: Chain, rough: bool = False) -> None:
        self.chain, self._rough = chain, rough
        self._by_blocks, self._looked = False, False
        self.products = 0  # the work of the last solve
        self._needed = _FILL
        self._refresh()

    def catch_up(self) -> None:
        """Renew the preconditioner if that looks worth it. A stale one is slower, and no less right."""
        costly = self.products > _RENEWAL and not self._fill
        if self._staleness() > (_SLIGHTLY_STALE if costly else _STALE) * self.chain.comm.sum(
            len(self._choice)
        ):
            self._refresh()

    def _refresh(self, fill: float = 0) -> None:
        self._precondition: Callable[[Vector], Vector] = np.copy  # frees the old factors first
        found = by_blocks(self.chain) if self._by_blocks and not fill else None
        self._by_blocks = found is not None
        self._precondition, self._break_even = found or preconditioner(self.chain, fill, self._rough)
        self._choice, self._fill = self.chain.choice, fill

    def _try_blocks(self) -> bool:
        """Whether the chain has blocks, which the preconditioner then uses for as long as that works."""
        self._looked, self._rough = True, False
        if found := by_blocks(self.chain):
            (self._precondition, self._break_even), self._choice, self._by_blocks = (
                found,
                self.chain.choice,
                True,
            )
        return self._by_blocks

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
            step, used = bicgstab(chain, self._precondition, b, goal, int(most))
            self.products += used
            if self._precondition is not np.copy:
                count_entries(used * chain.size)  # it costs about one product each time
            rest = b - chain.product(1.0, -chain.discount, step)
            renewed = used > _SLOW and not (self._looked or self._fill) and self._try_blocks()
            if (now := largest(rest, chain.comm)) < left:
                x += step
                b, left, gained = rest, now, now <= left / 10
                if left <= goal or (gained and self.products < self._break_even):
                    continue
            if renewed:
                continue
            if stale:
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
