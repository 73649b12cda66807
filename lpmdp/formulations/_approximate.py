"""The approximate LP of de Farias and Van Roy: from a caller's arguments to its inequalities."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from lpmdp._base.arrays import Indices, Matrix, Vector, as_count, as_floats, as_nonnegative
from lpmdp.errors import InvalidArgument
from lpmdp.formulations._inequalities import Inequalities, require_discounting
from lpmdp.formulations._program import LinearProgram
from lpmdp.formulations._weights import distribution, nonnegative_weights
from lpmdp.model import MDP, StandardForm, pose, require_model

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False, kw_only=True)
class Variant:
    """The keywords that choose among the approximate LPs. `lpmdp.approximate` describes them."""

    samples: int | ArrayLike | None = None
    seed: int | None = 0
    slack_budget: float = 0.0
    slack_weights: ArrayLike | None = None
    depth: int = 1

    def generator(self) -> np.random.Generator:
        try:
            return np.random.default_rng(self.seed)
        except (TypeError, ValueError):
            raise InvalidArgument(f"seed must be a whole number from 0 up, not {self.seed!r}") from None


def takes_variant(function: Function) -> Function:
    """Show the fields of `Variant` in the signature of a function that takes them as ``**variant``."""
    signature = inspect.signature(function)
    own = [*signature.parameters.values()][:-1]
    merged = [*inspect.signature(Variant).parameters.values(), *own]
    vars(function)["__signature__"] = signature.replace(parameters=sorted(merged, key=lambda each: each.kind))
    return function


class Emphasis(NamedTuple):
    """How much each state counts in the objective, in the sample and in the budget. Each sums to 1."""

    weights: Vector
    frequencies: Vector | None  # None if every constraint is kept
    slack_weights: Vector | None  # None for the frequencies, or else the weights


def listed_emphasis(form: StandardForm, unknown: Indices, weights: Any, variant: Variant) -> Emphasis:
    """From a caller's arguments for a listed model. It covers only the states whose value is `unknown`."""

    def shares(given: Any, name: str) -> Vector:
        vector = nonnegative_weights(form.by_state(given, name), form.rows.n_states, name)
        if not vector[unknown].any():
            raise InvalidArgument(f"{name} must be positive in some state whose value is finite and unknown")
        return distribution(vector[unknown], len(unknown), name)

    weights, frequencies = shares(1 if weights is None else weights, "weights"), None
    if variant.samples is not None:
        frequencies = distribution(_sampled_states(variant, form, unknown, weights), len(unknown), "samples")
    slack_weights = None if variant.slack_weights is None else shares(variant.slack_weights, "slack_weights")
    return Emphasis(weights, frequencies, slack_weights)


def varied(plain: Inequalities, variant: Variant, emphasis: Emphasis) -> tuple[Inequalities, Inequalities]:
    """The inequalities that a variant imposes; and all that a bound needs, with no sample and no slack."""
    budget, depth = as_nonnegative(variant.slack_budget, "slack_budget"), as_count(variant.depth, "depth")
    if depth > 1 and budget:
        raise InvalidArgument("give a slack_budget or a depth above 1, not both")
    imposed = complete = plain.iterated(depth)
    if emphasis.frequencies is not None:
        sampled = np.tile(emphasis.frequencies > 0, complete.copies)[complete.states]
        imposed = complete if sampled.all() else complete.of_rows(np.flatnonzero(sampled))
    if budget:
        shares = next(each for each in reversed(emphasis) if each is not None)
        shares = np.tile(shares / complete.copies, complete.copies)
        imposed = replace(imposed, budget=budget, slack_weights=shares)
    return imposed, complete


def _sampled_states(variant: Variant, form: StandardForm, unknown: Indices, weights: Vector) -> Vector:
    """How often each state is in the sample."""
    if not np.iterable(variant.samples):
        generator = variant.generator()
        present, counts = weights > 0, np.zeros(len(weights))
        counts[present] = generator.multinomial(as_count(variant.samples, "samples"), weights[present])
        return counts
    listed = form.positions_in(variant.samples, "samples")
    counts = np.bincount(listed.astype(np.intp), minlength=form.rows.n_states)[unknown].astype(float)
    if not counts.any():
        raise InvalidArgument("samples must be how many states to draw, or list some state of finite value")
    return counts


def checked_basis(basis: Any, n_states: int, kept: Indices | None = None, has_end: bool = False) -> Matrix:
    """A private copy of the `kept` rows, or of all, sparse if the basis is. A vector is one column."""
    if callable(basis):
        raise InvalidArgument(
            "the basis must be an array with a row for each state, such as lpmdp.bases.krylov(mdp); "
            "a function of states needs a model with features"
        )
    if sp.issparse(basis):
        own = sp.csr_array(basis.reshape(-1, 1) if basis.ndim == 1 else basis, copy=True)
        own.sum_duplicates()
        own.data = as_floats(own.data, "the basis")
    else:
        entries = as_floats(basis, "the basis")
        own = entries[:, None] if entries.ndim == 1 else entries
    if own.ndim != 2 or own.shape[0] not in (n_states, n_states - has_end) or not own.shape[1]:
        raise InvalidArgument(
            f"the basis must have shape ({n_states}, K), a row for each state and a column for each "
            f"function, not {own.shape}"
        )
    if kept is not None and kept[-1] == own.shape[0]:  # the end state's row is needed, and was left out
        own = sp.vstack([sp.csr_array(own), sp.csr_array((1, own.shape[1]))], format="csr")
    if kept is not None and len(kept) < own.shape[0]:
        own = own[kept]
    if not np.isfinite(own.data if sp.issparse(own) else own).all():
        column = np.argmin(np.isfinite(abs(own).T @ np.full(own.shape[0], 1 / n_states)))
        raise InvalidArgument(f"the basis must be finite, but column {column} is not")
    return own


@takes_variant
def approximate(mdp: MDP, basis: Any, weights: ArrayLike | None = None, **variant: Any) -> LinearProgram:
    """The whole discounted approximate LP: minimise ``weights @ Φ r`` subject to ``A Φ r >= rewards``.

    For a model of costs the program is mirrored. States worth -inf, and pairs that risk them, are left out.

    Parameters
    ----------
    mdp : MDP
    basis : (S, K) array or sparse matrix
        Φ. It is taken as it is, with no scaling.
    weights, samples, seed, slack_budget, slack_weights, depth
        As for `lpmdp.approximate`.

    Returns
    -------
    LinearProgram
        Its rows are in the order of the model's pairs, and its first K variables are the coefficients r.
        Those of the other copies follow if `depth` is above 1, and a slack a state if there is a budget.

    Raises
    ------
    InvalidArgument
        If the discount is 1, or an argument does not suit the model.

    Examples
    --------
    >>> import lpmdp
    >>> lpmdp.formulations.approximate(lpmdp.examples.forest(), [[1, 0], [1, 1], [1, 2]])
    LinearProgram(min, 6 constraints, 2 variables)
    """
    require_model(mdp, "formulations.approximate")
    require_discounting(mdp.discount, "formulations.approximate")
    posed, chosen = pose(mdp), Variant(**variant)
    form = posed.form
    rows, unknown = form.rows, np.flatnonzero(~posed.lost[: mdp.n_states - form.has_end])
    emphasis = listed_emphasis(form, unknown, weights, chosen)
    columns = checked_basis(form.align_states(basis, "the basis"), mdp.n_states, unknown, form.has_end)
    whole = Inequalities(rows.transitions, rows.rewards, rows.states, rows.discount, np.zeros(rows.n_states))
    plain = whole.of_rows(form.pairs_out(whole.origins)).among(unknown)
    imposed, _ = varied(replace(plain, weights=emphasis.weights), chosen, emphasis)
    return imposed.program(imposed.columns(columns), form.sign)
