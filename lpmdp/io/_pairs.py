"""From a list of transitions to state-action pairs, as several readers need."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices, Vector
from lpmdp.io._request import Parts


def grouped(keys: Indices, *columns: NDArray[Any]) -> tuple[Indices, list[NDArray[Any]]]:
    """Where each pair's transitions start, and the keys and columns in that order. A pair has one key."""
    found = [keys, *columns]
    if (keys[1:] < keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        found = [column[order] for column in found]
    return np.flatnonzero(np.r_[len(keys) > 0, found[0][1:] != found[0][:-1]]), found


def mean_rewards(rewards: Vector, probabilities: Vector, starts: Indices) -> Vector:
    """Each pair's expected reward. Where all its transitions earn the same, that is kept bit for bit."""
    least, most = np.minimum.reduceat(rewards, starts), np.maximum.reduceat(rewards, starts)
    with np.errstate(all="ignore"):  # the model refuses what overflows or is not a number, by name
        mass = np.add.reduceat(probabilities, starts)
        totals = np.add.reduceat(np.where(probabilities > 0, rewards, 0) * probabilities, starts)
        return np.where((least == most) | (mass == 0), least, totals / mass)


def with_loops(parts: Parts, states: Indices, action: Any) -> Parts:
    """With one more pair for each of these states, which have none: it stays put, and earns nothing."""
    if not (count := len(states)):
        return parts
    loops = sp.csr_array(
        (np.ones(count), states, np.arange(count + 1)), (count, parts["transitions"].shape[1])
    )
    more = {"states": states, "rewards": np.zeros(count), "actions": np.full(count, action)}
    return (
        parts
        | {name: sp.vstack([parts[name], loops], "csr") for name in ("transitions", "upper") if name in parts}
        | {name: np.r_[parts[name], more[name]] for name in more if parts.get(name) is not None}
    )
