"""Bases made from what describes the states."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain, combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from lpmdp._base.arrays import Indices, Matrix, as_count, as_floats, as_objects, as_positive
from lpmdp.errors import InvalidArgument
from lpmdp.formulations import selector
from lpmdp.model import (
    MDP,
    HasBackup,
    HasOutcomes,
    HasRows,
    backup_form,
    codes,
    distinct_states,
    in_column_order,
    in_state_order,
    require,
)

_MOST_ENTRIES = 500_000_000


@dataclass(frozen=True)
class _FromSamples:
    """A basis that has yet to see the sample. The method that gets it calls `_placed` with the states."""

    _placed: Callable[[Indices], Callable[[Indices], Matrix]]

    def __call__(self, states: Any) -> Matrix:
        raise InvalidArgument(
            "this basis takes its centres or groups from the samples; give it to approximate, and call the "
            "result's basis"
        )


def _is_implicit(model: Any) -> bool:
    return isinstance(model, HasOutcomes) and not isinstance(model, MDP)


def _features(features: MDP | ArrayLike, mdp: MDP | None, caller: str) -> Matrix:
    if isinstance(features, HasBackup):
        require(features, HasRows, caller)
    if not isinstance(features, MDP):
        return _table(in_state_order(features, mdp, "features", caller), "features")
    if features.features is None:
        raise InvalidArgument(
            "this model has no features; give it some, or use the krylov or bellman_residual basis"
        )
    return _table(features.features, "features")


def _with_end(basis: Matrix, *sources: Any) -> Matrix:
    """An end state is worth 0 whatever its features are, so it needs a column of its own."""
    if any(isinstance(mdp, HasBackup) and backup_form(mdp, dead_ends=True).has_end for mdp in sources):
        return np.column_stack([basis, np.arange(len(basis)) == len(basis) - 1])
    return basis


def _table(points: ArrayLike, name: str) -> Matrix:
    table = as_floats(points, name)
    if table.ndim not in (1, 2) or not table.size or not np.isfinite(table).all():
        raise InvalidArgument(f"{name} must be finite numbers, with one or a row of them for each point")
    return table.reshape(len(table), -1)


def _require_room(n_states: int, count: int, remedy: str) -> None:
    if n_states * count > _MOST_ENTRIES:
        raise InvalidArgument(f"{count:,} basis functions on {n_states:,} states are too many; {remedy}")


def polynomial(features: Any, degree: int = 2, *, mdp: MDP | None = None) -> Any:
    """Every product of at most `degree` features, unscaled: 1, x, y, x², xy, y² for two at degree 2.

    Parameters
    ----------
    features : a model that has them, or an (S, F) or (S,) array
        Those of an implicit model are the numbers that make up its states.
    degree : int
    mdp : MDP, optional
        The model to whose states a labelled table is matched. Without it the rows keep their order.

    Returns
    -------
    (S, K) array, or for an implicit model a function from states (n, d) to (n, K)
        K is F + degree choose degree. A model's end state gets one more column, its indicator.

    Raises
    ------
    InvalidArgument
        If the basis would be too large, or its entries overflow.

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.bases.polynomial([0, 1, 2]).tolist()
    [[1.0, 0.0, 0.0], [1.0, 1.0, 1.0], [1.0, 2.0, 4.0]]
    """
    degree = as_count(degree, "degree", least=0)
    if _is_implicit(features):
        return partial(_monomials, degree=degree)
    return _with_end(_monomials(_features(features, mdp, "polynomial"), degree), features, mdp)


def _monomials(points: ArrayLike, degree: int) -> Matrix:
    table = np.asfortranarray(_table(points, "states"))
    n, width = table.shape
    _require_room(n, count := math.comb(width + degree, degree), "lower the degree")
    basis = np.empty((n, count), order="F")
    basis[:, 0], place = 1, {(): 0}
    terms = chain.from_iterable(combinations_with_replacement(range(width), d) for d in range(1, degree + 1))
    with np.errstate(over="ignore", invalid="ignore"):
        for j, term in enumerate(terms, 1):
            np.multiply(basis[:, place[term[:-1]]], table[:, term[-1]], out=basis[:, j])  # type: ignore[index]
            place[term] = j  # type: ignore[index]
        if not np.isfinite(np.abs(table).max() ** degree):
            raise InvalidArgument(f"the features overflow at degree {degree}; scale them down, or lower it")
    return basis


def aggregation(groups: Any, *, mdp: MDP | None = None) -> Any:
    """The indicator of each group of states, whose span is the vectors that are constant on each group.

    Parameters
    ----------
    groups : (S,) names, or an (S, F) array; or a function from states (n, d) to numbers (n,) or (n, F)
        States with the same name, or the same row, form a group. An example is ``mdp.features // 3``, or
        for an implicit model ``lambda states: states // 3``. There the groups are those of the samples, and a
        state of any other counts with the nearest of them, since nothing would limit a column of its own.
    mdp : MDP, optional
        The model to whose states a labelled table is matched. Without it the rows keep their order.

    Returns
    -------
    (S, K) sparse matrix, or for a function the basis of an implicit model
        The groups are in order of first appearance.

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.bases.aggregation(["low", "low", "high"]).toarray().tolist()
    [[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]]
    """
    if callable(groups):
        return _FromSamples(partial(_indicators, groups))
    if _is_implicit(groups):
        raise InvalidArgument(
            "give aggregation a function from states to their groups, such as lambda s: s // 3"
        )
    keys: Indices
    groups = in_state_order(groups, mdp, "groups", "aggregation")
    try:
        if isinstance(groups, np.ndarray) and groups.ndim in (1, 2) and groups.dtype.kind in "biuf":
            keys = np.unique(groups + 0, axis=0, return_inverse=True)[1].ravel()
        else:
            keys = codes(as_objects(groups))
    except TypeError:
        raise InvalidArgument("groups must have a name, or a row of numbers, for each state") from None
    if not len(keys):
        raise InvalidArgument("groups is empty; it must have an entry for each state")
    distinct, member = distinct_states(keys[:, None])
    return selector(member, len(distinct))


def _indicators(groups: Callable[[Indices], ArrayLike], samples: Indices) -> Callable[[Indices], Matrix]:
    keys = _table(groups(samples.copy()), "groups")
    seen = KDTree(keys[np.sort(np.unique(keys, axis=0, return_index=True)[1])])
    return lambda states: selector(seen.query(_table(groups(states), "groups"))[1], seen.n)


def radial(
    features: Any,
    centres: int | ArrayLike = 16,
    width: float | None = None,
    *,
    mdp: MDP | None = None,
) -> Any:
    """The constant, and a Gaussian ``exp(-d² / 2 width²)`` of the distance d from each centre.

    Distances are measured with every feature scaled to run from 0 to 1. On an implicit model the features are
    the numbers that make up a state, and they run so over the centres, if given, or else over the samples.

    Parameters
    ----------
    features : a model that has them, or an (S, F) or (S,) array
    centres : (K, F) array in the features' own units, or how many states to pick
        Each state picked is the farthest from those before it, and none is picked twice.
    width : float, optional
        By default twice the mean distance from a centre to the nearest other.
    mdp : MDP, optional
        The model to whose states a labelled table is matched. Without it the rows keep their order.

    Returns
    -------
    (S, K + 1) array, or for an implicit model a function from states (n, d) to (n, K + 1)
        A model's end state gets one more column, its indicator.

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.bases.radial(lpmdp.examples.grid_world(), centres=9).shape
    (100, 10)
    """
    if not _is_implicit(features):
        table = _features(features, mdp, "radial")
        names = features.feature_names if isinstance(features, MDP) else getattr(features, "columns", None)
        given = centres if np.ndim(centres) == 0 else in_column_order(centres, names, "centres")
        return _with_end(_gaussians(table, given, width)(table), features, mdp)
    if np.ndim(centres) == 0:
        return _FromSamples(partial(_gaussians, centres=as_count(centres, "centres"), width=width))
    return _gaussians(_table(centres, "centres"), centres, width)


def _gaussians(table: Matrix, centres: Any, width: float | None) -> Callable[[ArrayLike], Matrix]:
    """The basis as a function of points. The `table` sets the scale, and offers the centres."""
    low, span = table.min(axis=0), np.ptp(table, axis=0)
    span[span == 0] = 1

    def scaled(points: ArrayLike, name: str) -> Matrix:
        if (given := _table(points, name)).shape[1] != len(low):
            raise InvalidArgument(f"{name} must have shape (K, {len(low)}), not {np.shape(points)}")
        return (given - low) / span

    if np.ndim(centres) == 0:
        count = min(as_count(centres, "centres"), len(table))
        _require_room(len(table), count, "use fewer centres")
        chosen = _far_apart(scaled(table, "features"), count)
    else:
        chosen = scaled(centres, "centres")
    if width is None:
        apart = cdist(chosen, chosen)
        width = 2 * np.where(apart > 0, apart, np.inf).min(axis=1).mean() if apart.any() else 1.0
    deviation = as_positive(width, "width")

    def basis(points: ArrayLike) -> Matrix:
        bumps = np.exp(-0.5 * (cdist(scaled(points, "states"), chosen) / deviation) ** 2)
        return np.column_stack([np.ones(len(bumps)), bumps])

    return basis


def _far_apart(points: Matrix, count: int) -> Matrix:
    picked, nearest = [0], cdist(points, points[:1])[:, 0]
    while len(picked) < count and nearest.any():
        picked.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, cdist(points, points[picked[-1:]])[:, 0])
    return points[picked]
