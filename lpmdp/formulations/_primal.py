"""Derman's linear program, equation (3) of the paper."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Indices, Matrix
from lpmdp.errors import InvalidArgument
from lpmdp.formulations._program import LinearProgram
from lpmdp.formulations._weights import checked_weights
from lpmdp.graph import Graph
from lpmdp.model import MDP, Rows, StandardForm, standard_form


def selector(states: Indices, n_states: int) -> sp.csr_array:
    """The matrix whose row k picks entry ``states[k]`` of a vector."""
    count = len(states)
    return sp.csr_array((np.ones(count), np.array(states), np.arange(count + 1)), shape=(count, n_states))


def constraint_matrix(transitions: Matrix, states: Indices, discount: float) -> Matrix:
    """A, where ``(Av)[k] = v[states[k]] - discount * (transitions @ v)[k]``. It is dense if they are."""
    if sp.issparse(transitions):
        return selector(states, transitions.shape[1]) - discount * transitions
    matrix = -discount * transitions
    matrix[np.arange(len(states)), states] += 1
    return matrix


def _ending(rows: Rows) -> Rows:
    """The rows with no move from the added end state, whose constraint becomes ``v[end] >= 0``.

    At discount 1 that makes the optimum v* if every pair that a policy can repeat for ever loses something.
    Otherwise the rows are left as they are, since a policy that never ends may beat the optimum unseen.
    """
    graph = Graph.of(rows)
    repeatable = graph.end_components(graph.everything)[1]
    if (rows.rewards[repeatable][:-1] >= 0).any():
        return rows
    going_on = sp.diags_array((rows.states < rows.n_states - 1).astype(float), format="csr")
    return replace(rows, transitions=going_on @ rows.transitions)


def primal(mdp: MDP, weights: ArrayLike | None = None, *, pairs: ArrayLike | None = None) -> LinearProgram:
    """The Derman LP: minimise ``weights @ v`` subject to ``A v >= rewards``. Its solution is v*.

    Row k is pair k of the model: ``(Av)[k] = v[states[k]] - discount * (transitions @ v)[k]``. For a model
    of costs it is mirrored: maximise subject to ``A v <= costs``.

    At discount 1 it has a solution only for a model with an added end state, whose value it fixes at 0, and
    in which every pair that can be repeated for ever loses something. ``solve(mdp, "lp")`` takes any model.

    Parameters
    ----------
    mdp : MDP
    weights : (S,) array, Series or mapping, optional
        Positive, and 1 by default.
    pairs : positions of pairs, or a mask, optional
        Keep only their rows, in this order. The method "lp" begins with a few, and adds those it violates.

    Returns
    -------
    LinearProgram
        With a variable for each state. Its duals are the occupation measure.

    Raises
    ------
    InvalidArgument
        If a weight is not positive, or there is no such pair.
    InvalidModel
        If a state is worth -inf, which no variable can be.

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.formulations.primal(lpmdp.examples.forest()).solve().point.round(3)
    array([26.244, 29.484, 33.484])
    """
    form = standard_form(mdp, "primal")
    rows = _ending(form.rows) if mdp.discount == 1 and form.has_end else form.rows
    moves, states, rewards = rows.transitions, rows.states, rows.rewards
    if pairs is not None or form.order is not None:
        chosen = _rows_of(form, pairs)
        moves, states, rewards = moves[chosen], states[chosen], rewards[chosen]
    relation, sense = (">=", "min") if mdp.sense == "max" else ("<=", "max")
    matrix = constraint_matrix(moves, states, rows.discount)
    return LinearProgram(checked_weights(form, weights), matrix, relation, form.values_out(rewards), sense)


def _rows_of(form: StandardForm, pairs: Any) -> Indices:
    """Where these pairs, or all of them, are among the form's rows."""
    places = form.pairs_out(np.arange(form.n_pairs))
    with suppress(IndexError, TypeError, ValueError):
        if (chosen := places if pairs is None else places[pairs, ...]).ndim == 1:
            return chosen
    raise InvalidArgument(f"pairs must list positions from 0 to {len(places) - 1}, or be a mask of the pairs")
