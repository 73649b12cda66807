"""The model: one row for each state-action pair."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from lpmdp._base.arrays import Indices, Matrix, Vector, read_only
from lpmdp._base.work import count_unknown_work
from lpmdp.errors import InvalidArgument, InvalidModel
from lpmdp.model._abilities import HasBackup, HasRows, require
from lpmdp.model.builders._builders import Builders
from lpmdp.model.builders._networkx import graph_of
from lpmdp.model.form._arguments import given_rows
from lpmdp.model.form._construction import built, replaced
from lpmdp.model.form._edits import with_other_rows
from lpmdp.model.form._form import Form, StandardForm
from lpmdp.model.form._plain import plain_form
from lpmdp.model.rows._matrix import with_arrays
from lpmdp.model.rows._rows import Rows

if TYPE_CHECKING:
    import networkx

    from lpmdp.model._dynamics import Dynamics

SomeForm = TypeVar("SomeForm", bound=Form)


class Position(int):
    """What `MDP.index` returns: a number that is known to be a position, and not a state's name."""


class MDP(Builders):
    """A finite Markov decision process, with one row for each state-action pair.

    Its optimal values v* solve ``v_i = max_k r_k + λ Σ_j P_kj v_j`` over the rows k of state i, with min in
    place of max for costs. Row k is constraint k of the Derman LP, and every array with an entry for each
    pair, given or returned, is in the order of the rows. A model is immutable.

    A Series, DataFrame or mapping is matched by its labels: the names of states, or (state, action) for
    pairs. The ``from_`` methods build models from other descriptions, and `lpmdp.read` from files.

    Parameters
    ----------
    transitions : (pairs, S) array or sparse matrix
        Row k is the distribution of the next state. A row within 1e-5 of summing to 1 is rescaled, with a
        notice where that matters at this discount.
    rewards : (pairs,) array
        Costs, if `sense` is "min". A pair with -inf (+inf for costs), or a masked one, is unavailable and is
        left out. A state with no other pair keeps one, and is worth -inf (+inf), with a notice.
    states : (pairs,) array
        The state of each row, in any order, as a position from 0 or as one of `state_names`.
    discount : float, or (S,) or (pairs,) array
        From 0 to 1. At 1 the criterion is the expected total reward. Where it varies, the discount of a
        pair applies to everything after that step, and the model gets an end state (see Notes).
    sense : "max" or "min"
    actions : (pairs,) array, optional
        The id or name of each row's action. By default a state's rows count from 0.
    state_names : (S,) sequence, optional
        Any hashable names. By default a state's name is its position.
    labels : mapping, optional
        Named sets of states, each as positions, names or a mask.
    features : (S, F) array, optional
        Numbers that describe each state, for bases and plots.
    feature_names : (F,) sequence of str, optional
        By default the columns of `features`, if that is a DataFrame.
    normalize : bool
        Rescale rows however far they are from summing to 1.
    substochastic : bool
        Let rows sum to less than 1. The missing probability leads to an end state (see Notes).
    copy : bool
        With False, the model borrows the arrays that it can use as they are, and you must not change them
        while it lives. They are checked all the same, and lpmdp never writes to them. It can use float64
        arrays in C order, and CSR matrices with sorted columns and no stored zeros, if the rows are grouped
        by state and sum to 1.

    Raises
    ------
    InvalidModel
        If the arguments describe no model. The message names the first state and action at fault.

    Notes
    -----
    An end state stays put and earns 0. It is added as the last state and the last pair, with the label
    "end", so your states keep their positions. Results have an entry for it; arguments may leave it out.

    An array of discounts that could be read by state or by pair, with different results, is refused: pass a
    mapping. `states` may hold names if there are `state_names`, or if `transitions` is a DataFrame.

    In masked transitions, a wholly masked row is an unavailable action, and a masked probability is 0. Apart
    from those and masked rewards, a masked entry is refused.

    Examples
    --------
    A machine wears out, and can then be run at a cost of 4 a step or repaired for 10.

    >>> import lpmdp
    >>> machine = lpmdp.MDP(
    ...     [[0.9, 0.1], [0, 1], [1, 0]], [0, 4, 10], [0, 1, 1], 0.9, "min", ["run", "run", "repair"]
    ... )
    >>> machine
    MDP(2 states, 3 pairs, dense, discount=0.9, sense='min')
    >>> lpmdp.solve(machine).policy.tolist()
    ['run', 'repair']
    """

    _form: StandardForm

    def __init__(
        self,
        transitions: Any,
        rewards: ArrayLike | Mapping,
        states: ArrayLike,
        discount: float | ArrayLike | Mapping = 0.95,
        sense: str = "max",
        actions: Iterable[Hashable] | None = None,
        *,
        state_names: Iterable[Hashable] | None = None,
        labels: Mapping[str, Any] | None = None,
        features: ArrayLike | Mapping | None = None,
        feature_names: Iterable[str] | None = None,
        normalize: bool = False,
        substochastic: bool = False,
        copy: bool = True,
    ) -> None:
        bare = actions is state_names is labels is features is feature_names is None
        plain = bare and not normalize and not substochastic
        form = plain_form(transitions, rewards, states, discount, sense, copy) if plain else None
        vars(self)["_form"] = form or built(
            given_rows(transitions, states, actions, state_names),
            rewards,
            discount,
            sense,
            labels=labels,
            features=features,
            feature_names=feature_names,
            normalize=normalize,
            substochastic=substochastic,
            copy=copy,
        )

    def replace(
        self,
        *,
        discount: float | ArrayLike | Mapping | None = None,
        sense: str | None = None,
        rewards: ArrayLike | Mapping | None = None,
    ) -> Self:
        """The same model under another discount, sense or rewards.

        The two share their transitions, and whatever solvers have worked out about those, so this takes one
        pass over the rewards. Only a discount that varies, or a newly unavailable pair, needs a new matrix.

        Parameters
        ----------
        discount : float, or (S,) or (pairs,) array, optional
            It replaces all of the old discounts. An end state that those needed stays.
        sense : "max" or "min", optional
            The numbers keep their signs: rewards become costs.
        rewards : number or (pairs,) array, optional
            As for `MDP`. An end state goes on earning 0.

        Returns
        -------
        MDP

        Examples
        --------
        >>> import lpmdp
        >>> forest = lpmdp.examples.forest()
        >>> forest.replace(discount=0.5, rewards=2 * forest.rewards)
        MDP(3 states, 6 pairs, sparse, discount=0.5, sense='max')
        """
        return self._of(replaced(self._form, discount, sense, rewards))

    def index(self, state: Hashable) -> int:
        """The position of a state, by which values and policies are indexed.

        Parameters
        ----------
        state : one of `state_names`

        Returns
        -------
        int

        Raises
        ------
        InvalidArgument
            If no state has that name.

        Examples
        --------
        >>> import lpmdp
        >>> lpmdp.MDP([[0, 1], [1, 0]], [1, 0], [0, 1], state_names=["day", "night"]).index("night")
        1
        """
        try:
            return Position(self._form.positions[state])
        except (KeyError, TypeError):
            raise InvalidArgument(f"the model has no state named {state!r}") from None

    def to_networkx(self) -> networkx.MultiDiGraph:
        """The model as a graph with a node for each state and an edge for each transition.

        Returns
        -------
        networkx.MultiDiGraph
            As `from_networkx` reads it. Edges have `action`, `probability`, `reward` and the row of their
            `pair`. Nodes have any `labels` and `features`, and the graph has `discount` and `sense`.

        Examples
        --------
        >>> import lpmdp
        >>> lpmdp.examples.forest().to_networkx().edges[0, 1, 0]
        {'action': 'wait', 'probability': 0.9, 'reward': 0.0, 'pair': 0}
        """
        return graph_of(self)

    @property
    def n_states(self) -> int:
        """S, the number of states. An added end state counts."""
        return self._form.rows.n_states

    @property
    def n_pairs(self) -> int:
        """The number of state-action pairs. Those that were left out as unavailable do not count."""
        return len(self._form.rows.rewards)

    @property
    def discount(self) -> float:
        """The discount λ. Where it varies this is the greatest, and `transitions` account for the rest."""
        return self._form.rows.discount

    @property
    def sense(self) -> str:
        """Either "max", for rewards, or "min", for costs."""
        return self._form.sense

    @property
    def transitions(self) -> Matrix:
        """(pairs, S): each pair's distribution of the next state, read-only. It is CSR if given sparse."""
        count_unknown_work()  # a running method that asks for P will work on it by itself
        form = self._form
        matrix = form.rows.cached("in the user's order", lambda: form.pairs_out(form.rows.transitions))
        if not sp.issparse(matrix):
            return read_only(matrix)
        return with_arrays(matrix, *map(read_only, (matrix.data, matrix.indices, matrix.indptr)))

    @cached_property
    def rewards(self) -> Vector:
        """(pairs,): the expected reward, or cost, of each pair."""
        form = self._form
        return read_only(form.pairs_out(form.rows.rewards if form.sign > 0 else -form.rows.rewards))

    @cached_property
    def states(self) -> Indices:
        """(pairs,): the position of each pair's state."""
        return read_only(self._form.pairs_out(self._form.rows.states))

    @cached_property
    def actions(self) -> NDArray[Any]:
        """(pairs,): the id or name of each pair's action."""
        return read_only(self._form.pairs_out(self._form.actions_out(np.arange(self.n_pairs))))

    @property
    def state_names(self) -> NDArray[Any]:
        """(S,): each state's name, which is its position unless names were given."""
        return self._form.state_names

    @property
    def labels(self) -> Mapping[str, Indices]:
        """Named sets of states, each as sorted positions."""
        return MappingProxyType(self._form.labels)

    @cached_property
    def features(self) -> Vector | None:
        """(S, F): numbers that describe the states, or None if the model has none."""
        features = self._form.features
        return None if features is None else read_only(features.astype(np.float64, copy=False))

    @property
    def feature_names(self) -> tuple[str, ...] | None:
        """(F,): what each column of `features` stands for, or None if that was not given."""
        return self._form.feature_names

    def _outcomes(self) -> Dynamics:
        from lpmdp.model.listed._dynamics import ListedDynamics  # which loads numba

        return ListedDynamics(self._form)

    def _rows(self) -> StandardForm:
        return self._form

    _backup = _rows

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("an MDP is immutable: use mdp.replace(...) for a changed one")

    def __repr__(self) -> str:
        storage = "sparse" if sp.issparse(self._form.rows.transitions) else "dense"
        own = self._form.discounts
        discount = self.discount if own is None else f"{own.min()} to {self.discount}"
        return (
            f"MDP({self.n_states:,} states, {self.n_pairs:,} pairs, {storage}, "
            f"discount={discount}, sense={self.sense!r})"
        )


def require_model(mdp: object, caller: str) -> None:
    require(mdp, HasRows, caller)


def standard_form(mdp: Any, caller: str = "this function", *, dead_ends: bool = False) -> StandardForm:
    """The form in which solvers see a listed model. Anything else is refused, in the name of `caller`.

    So is a model with a reward of -inf, unless the caller says that it can deal with `dead_ends`.
    """
    require(mdp, HasRows, caller)
    if caller != "this function":  # the public functions that count their work ask for `backup_form`
        count_unknown_work()
    return _finite(mdp._rows(), caller, dead_ends)


def backup_form(model: HasBackup, caller: str = "this function", *, dead_ends: bool = False) -> Form:
    """As `standard_form`, for a caller that needs only the Bellman operator."""
    if type(model) is MDP and not len(model._form.dead_ends):  # every backup of a user's method comes here
        return model._form
    require(model, HasBackup, caller)
    return _finite(model._backup(), caller, dead_ends)


def _finite(form: SomeForm, caller: str, dead_ends: bool) -> SomeForm:
    if len(form.dead_ends) and not dead_ends:
        raise InvalidModel(
            f"every action of {form.name_state(form.dead_ends[0])} is unavailable, so it is worth "
            f"{-form.sign * np.inf:+}, and {caller} needs finite values; solve takes such a model, "
            "or give the state an action with a large finite penalty"
        )
    return form


def with_rows(mdp: MDP, rows: Rows) -> MDP:
    """The model with the same pairs and names, but other numbers. They are not validated."""
    return mdp._of(with_other_rows(mdp._form, rows))


adopt = MDP._adopt
