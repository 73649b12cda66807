"""Rows with their self-loops divided out: where the process goes when it leaves a state.

The chance of leaving is the sum of the other entries, and is never found by subtracting from 1. So a chance
of 1e-13 keeps its digits.
"""

import numpy as np
import scipy.sparse as sp

from lpmdp._base.arrays import Indices, Vector


def without_loops(moves: sp.csr_array, owners: Indices) -> tuple[sp.csr_array, Vector]:
    """Each row given that it leaves its state, and the chance that it does. One that never does is empty."""
    away = moves.indices != np.repeat(owners, np.diff(moves.indptr))
    jumps = sp.csr_array((moves.data * away, moves.indices.copy(), moves.indptr.copy()), moves.shape)
    jumps.eliminate_zeros()
    leave = jumps @ np.ones(moves.shape[1])
    jumps.data /= np.repeat(leave, np.diff(jumps.indptr))
    return jumps, leave
