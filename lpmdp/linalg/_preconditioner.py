"""Approximate inverses of I - λP for a chain. Under MPI, each rank inverts its own block."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import EPS, Vector
from lpmdp._base.flat import Flat, flatten
from lpmdp.linalg._blocks import blocks_of
from lpmdp.linalg._chain import Chain
from lpmdp.linalg._ilu import incomplete

SMALL = 200  # states up to which a dense factorisation is as quick as anything
_DENSE = 1 / 8  # the share of non-zeros from which sparse factors gain nothing
_LU_SPEED = 33  # a dense factorisation of n states takes as long as reading n³ / this many entries
_SAMPLE = 50  # rows
_FEW_PRODUCTS = 25  # what a solve with no preconditioner may be expected to take


class Preconditioner(NamedTuple):
    inverse: Callable[[Vector], Vector]
    break_even: float = np.inf  # after so many products, complete factors would have been cheaper


def preconditioner(chain: Chain, fill: float) -> Preconditioner:
    """Exact for a small, banded or triangular chain, none for a large dense one, and otherwise incomplete.

    A `fill` above 0 asks for complete factors, which cost far more. Those of a sparse chain are cut short
    once they have `fill` times its entries.
    """
    n, discount = len(chain.choice), chain.discount
    if n == 0:
        return Preconditioner(np.copy)
    sparse, break_even = chain.flat[1] is not None, _break_even(chain)
    if not fill and sparse and not _is_dense(n, chain.size):
        return _incomplete(chain, chain.flat)
    # On a large dense chain, a few plain products mostly cost less than a factorisation.
    needless = not fill and n > SMALL and break_even > _FEW_PRODUCTS and chain.comm.size == 1
    if needless and (sparse or _is_dense(n, n * _row_length(chain))):
        return Preconditioner(np.copy, break_even)
    block = chain.matrix[chain.choice][:, :n]
    if _is_dense(n, block.nnz if sparse else int(np.count_nonzero(block))):
        from scipy.linalg import lapack

        system = np.eye(n) - discount * (block.toarray() if sparse else block)
        factors, pivots, _ = lapack.dgetrf(system.T, overwrite_a=True)
        return Preconditioner(lambda rhs: lapack.dgetrs(factors, pivots, rhs, trans=1)[0])
    block = sp.csr_array(block)
    if fill:
        from scipy.sparse.linalg import spilu

        system = sp.csc_array(sp.eye_array(n) - discount * block)
        fill = min(fill, n * n / system.nnz + 1)  # SuperLU reserves it all, though no factors are fuller
        with suppress(RuntimeError):  # singular as far as it can tell
            return Preconditioner(spilu(system, drop_tol=EPS, fill_factor=fill, diag_pivot_thresh=0).solve)
    return _incomplete(chain, flatten(block))


def by_blocks(chain: Chain) -> Preconditioner | None:
    """For a large chain that is nearly decomposable: a solve between its blocks, and a rough one within."""
    n = len(chain.choice)
    if chain.comm.size > 1 or n <= SMALL or not (blocks := blocks_of(chain)):
        return None
    dense = _is_dense(n, chain.size)
    within = (
        Preconditioner(np.copy, _break_even(chain)) if dense else _incomplete(chain, chain.flat, lump=False)
    )
    between = preconditioner(blocks.chain, _is_dense(len(blocks.sizes), blocks.chain.size))

    def inverse(rhs: Vector) -> Vector:
        means = blocks.means(rhs)
        return within.inverse(rhs - means[blocks.labels]) + between.inverse(means)[blocks.labels]

    return within._replace(inverse=inverse)


def _incomplete(chain: Chain, flat: Flat, lump: bool = True) -> Preconditioner:
    work = chain.comm.threaded(chain.size)
    return Preconditioner(incomplete(flat, chain.discount, work, lump and not chain.transposed))


def _row_length(chain: Chain) -> float:
    """The mean number of entries other than 0 in a sample of the rows, which are stored densely."""
    sample = chain.matrix[chain.choice[:: len(chain.choice) // _SAMPLE | 1]]
    return np.count_nonzero(sample) / len(sample)


def _break_even(chain: Chain) -> float:
    return len(chain.choice) ** 3 / (_LU_SPEED * max(chain.size, 1))


def _is_dense(n: int, count: float) -> bool:
    return n <= SMALL or count > _DENSE * n * n
