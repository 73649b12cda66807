"""The model's other constructors. Each turns its input into rows, and has them checked as `MDP` does."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from lpmdp._base.arrays import Matrix
from lpmdp.model.builders._arrays import ActionArrays
from lpmdp.model.builders._continuous import ContinuousModel, Sojourn
from lpmdp.model.builders._function import MAX_STATES, MAX_TRANSITIONS, Step, explore
from lpmdp.model.builders._gymnasium import pairs_from_environment
from lpmdp.model.builders._networkx import pairs_from_graph
from lpmdp.model.checks import _validation as check
from lpmdp.model.form._arguments import given_rows, varies
from lpmdp.model.form._construction import built
from lpmdp.model.form._form import StandardForm

if TYPE_CHECKING:
    import networkx


class Builders:
    """The class methods of `MDP`."""

    @classmethod
    def _of(cls, form: StandardForm) -> Self:
        mdp = cls.__new__(cls)
        vars(mdp)["_form"] = form
        return mdp

    @classmethod
    def _adopt(
        cls,
        transitions: Matrix,
        rewards: Any,
        states: Any,
        discount: Any = 0.95,
        sense: str = "max",
        actions: Any = None,
        state_names: Any = None,
        owned: int | None = None,
        **options: Any,
    ) -> Self:
        """The constructor for builders that hand over a matrix of their own, which then needs no copy."""
        rows = given_rows(transitions, states, actions, state_names, owned)
        return cls._of(built(rows._replace(new=True), rewards, discount, sense, **options))

    @classmethod
    def from_arrays(
        cls,
        P: Any,
        R: Any,
        discount: float | ArrayLike | Mapping = 0.95,
        layout: str | None = None,
        *,
        sense: str = "max",
        action_names: Sequence[Hashable] | None = None,
        **options: Any,
    ) -> Self:
        """Build a model in which every state has the same list of actions.

        Its pairs are ordered by state and then by action. DataFrames, Series and mappings are matched by
        their labels to `state_names` and `action_names`, or else to one another.

        Parameters
        ----------
        P : (A, S, S), (S, A, S) or (S, S, A) array, or A matrices of shape (S, S)
            The matrices may be sparse or DataFrames, in a list or in a mapping from the actions' names.
        R : (S,) or (S, A) array, or an array in the shape of `P`
            Rewards by state, by pair or by transition. -inf (+inf for costs), or a masked entry, marks an
            action that is unavailable in a state.
        discount : float, or (S,) or (S, A) array
        layout : "action-first", "state-first" or "action-last", optional
            ``P[action, state, next]``, ``P[state, action, next]``, or ``P[state, next, action]`` as in the
            toolboxes of MATLAB and R. The first two need be named only where A equals S.
        sense : "max" or "min"
        action_names : (A,) sequence, optional
        **options
            As for `MDP`: `state_names`, `labels`, `features`, `feature_names`, `normalize`, `substochastic`.

        Returns
        -------
        MDP

        Raises
        ------
        InvalidModel
            If the shapes or labels disagree, the layout is ambiguous, or `MDP` refuses the rows.

        Examples
        --------
        >>> import numpy as np
        >>> import lpmdp
        >>> P = [[[0.5, 0.5], [0, 1]], [[0, 1], [0, 1]]]
        >>> R = [[5, 10], [-1, -np.inf]]
        >>> lpmdp.MDP.from_arrays(P, R, 0.95, layout="action-first")
        MDP(2 states, 3 pairs, dense, discount=0.95, sense='max')
        """
        arrays = ActionArrays(P, layout, options.pop("state_names", None), action_names)
        rewards = arrays.rewards(R, check.sign_of(sense), bool(options.get("substochastic")))
        return cls._of(built(arrays.rows, rewards, arrays.discount(discount), sense, **options))

    @classmethod
    def from_function(
        cls,
        step: Step,
        initial_states: Iterable[Hashable],
        discount: float | Mapping = 0.95,
        *,
        sense: str = "max",
        normalize: bool = False,
        substochastic: bool = False,
        max_states: int = MAX_STATES,
        max_transitions: int = MAX_TRANSITIONS,
    ) -> Self:
        """Build the model of all the states that can be reached from `initial_states`.

        States are numbered as they are found, and the initial ones get the label "init". States that are
        numbers, or tuples of numbers, become the model's features.

        Parameters
        ----------
        step : function
            ``step(state)`` returns ``{action: [(probability, next_state, reward), ...], ...}``. States and
            actions are any hashable names. A state with no actions is terminal: it stays put and earns 0,
            under the action None.
        initial_states : list of states
        discount : float, or a mapping from each state, or each (state, action), to one
        sense, normalize, substochastic
            As for `MDP`.
        max_states, max_transitions : int
            Limits that stop a search which would never end.

        Returns
        -------
        MDP

        Raises
        ------
        InvalidModel
            If `step` returns something else, or a limit is passed. The message names the state.

        Examples
        --------
        >>> import lpmdp
        >>> def step(n):
        ...     return {"flip": [(0.5, n + 1, 1), (0.5, 0, 1)]} if n < 2 else {}
        >>> heads = lpmdp.MDP.from_function(step, [0], discount=1)
        >>> lpmdp.solve(heads).value.round(6).tolist()  # the flips until two heads in a row
        [6.0, 4.0, 0.0]
        """
        if not varies(discount):
            check.checked_discount(discount)  # before a search that may take long
        found = explore(
            step, initial_states, check.sign_of(sense), max_states, max_transitions, substochastic
        )
        return cls._adopt(**found, discount=discount, sense=sense, normalize=normalize)

    @classmethod
    def from_rates(
        cls,
        rates: Any,
        reward_rates: ArrayLike,
        states: ArrayLike,
        discount_rate: float = 0.1,
        *,
        lump_rewards: ArrayLike = 0.0,
        clock_rate: float | None = None,
        **options: Any,
    ) -> Self:
        """Build the ordinary model that has the values and policies of one in continuous time.

        This is uniformisation: with a clock of rate Λ and the discount rate α, the discount is Λ / (Λ + α).

        Parameters
        ----------
        rates : (pairs, S) array or sparse matrix
            The rate of jumping to each state. A generator's rows serve too: a negative entry in the pair's
            own state must balance the others. A row of zeros stays for ever.
        reward_rates : number or (pairs,) array
            Earned in each unit of time.
        states : (pairs,) array
            The state of each row.
        discount_rate : float
            A reward at time t counts ``exp(-discount_rate * t)``. At 0 the criterion is total reward.
        lump_rewards : number or (pairs,) array
            Earned on choosing the action: at the start and after each jump.
        clock_rate : float, optional
            The model's steps in a unit of time: by default the greatest rate of leaving a state. It changes
            no value. With `discount_rate` 0, it times the gain of `solve_average` is the gain in unit time.
        **options
            `sense`, `actions`, `state_names`, `labels`, `features` and `feature_names`, as for `MDP`.

        Returns
        -------
        MDP

        Raises
        ------
        InvalidModel
            If a rate is negative or not finite, or the clock is slower than a state is left.

        Examples
        --------
        A machine earns 1 in each unit of time until it fails, which it does at rate 0.15.

        >>> import lpmdp
        >>> machine = lpmdp.MDP.from_rates([[0, 0.15], [0, 0]], [1, 0], [0, 1], discount_rate=0.1)
        >>> lpmdp.solve(machine).value.round(6).tolist()
        [4.0, 0.0]
        """
        model = ContinuousModel(rates, states, reward_rates, lump_rewards, discount_rate, clock_rate, options)
        return cls._of(model.from_rates())

    @classmethod
    def from_semi_markov(
        cls,
        transitions: Any,
        times: Any,
        states: ArrayLike,
        discount_rate: float = 0.1,
        *,
        sojourn: Sojourn = "exponential",
        reward_rates: ArrayLike = 0.0,
        lump_rewards: ArrayLike = 0.0,
        clock_rate: float | None = None,
        **options: Any,
    ) -> Self:
        """Build the ordinary model that has the values and policies of a semi-Markov one.

        After each decision a random time T passes, so the next state's value counts ``E exp(-α T)``, where α
        is the discount rate.

        Parameters
        ----------
        transitions : (pairs, S) array or sparse matrix
            The distribution of the state at the next decision.
        times : number, (pairs,) or (pairs, S) array, or sparse matrix
            The mean of T, for each pair or each transition.
        states : (pairs,) array
            The state of each row.
        sojourn : "exponential", "fixed", or a function ``(discount_rate, means) -> E exp(-discount_rate T)``
            How T is distributed. The function gets `times` as an array, or if they are sparse, the time of
            each stored transition.
        discount_rate, reward_rates, lump_rewards, clock_rate, **options
            As for `from_rates`, with `normalize` too.

        Returns
        -------
        MDP

        Raises
        ------
        InvalidModel
            If a row is no distribution, a time is negative, or a pair takes no time at all.

        Examples
        --------
        A payment of 1 comes every two years, and the discount rate is 0.05.

        >>> import lpmdp
        >>> rent = lpmdp.MDP.from_semi_markov([[1]], 2, [0], 0.05, sojourn="fixed", lump_rewards=1)
        >>> lpmdp.solve(rent).value.round(4).tolist()
        [10.5083]
        """
        model = ContinuousModel(
            transitions, states, reward_rates, lump_rewards, discount_rate, clock_rate, options
        )
        return cls._of(model.from_sojourns(times, sojourn))

    @classmethod
    def from_gymnasium(cls, env: Any, discount: float = 0.99) -> Self:
        """Build the model of an environment with a transition table `P`, such as FrozenLake or Taxi.

        States and actions keep the environment's numbers. A transition marked `terminated` ends the episode.
        Unless its next state stays put and earns 0 anyway, it leads to one added state, the last. The label
        "terminal" has the states in which episodes have ended, and "init" those in which they may begin.

        Parameters
        ----------
        env : environment, with or without wrappers
            Wrappers that map rewards, actions or observations are applied. One that has a table `P` of its
            own stands for all that it wraps. A time limit is not part of the model. To find out what a
            wrapper does, it is called several times for every transition; the environment is left as it
            was. The label "init" comes from `initial_state_distrib`, whatever a wrapper's `reset` does.
        discount : float

        Returns
        -------
        MDP

        Raises
        ------
        InvalidModel
            If there is no table, or a wrapper is random, has a memory, hides the state or has its own `step`.

        Examples
        --------
        >>> import gymnasium
        >>> import lpmdp
        >>> lpmdp.MDP.from_gymnasium(gymnasium.make("FrozenLake-v1"), discount=1)
        MDP(16 states, 64 pairs, sparse, discount=1.0, sense='max')
        """
        return cls._adopt(**pairs_from_environment(env), discount=discount)

    @classmethod
    def from_networkx(
        cls,
        graph: networkx.DiGraph,
        discount: float | Mapping | None = None,
        *,
        sense: str | None = None,
        normalize: bool = False,
        substochastic: bool = False,
    ) -> Self:
        """Build a model from a directed graph, whose nodes are the states.

        Parameters
        ----------
        graph : DiGraph or MultiDiGraph
            An edge has the attributes `action`, `probability` (by default 1) and `reward` (0). One without an
            `action` is an action by itself, named after the node that it leads to, or ``(node, key)`` among
            parallel edges. But parallel edges with probabilities below 1 are the outcomes of one action. A
            node without edges out is terminal.
        discount, sense : optional
            By default the graph's attributes of those names, and then 0.95 and "max".
        normalize, substochastic : bool
            As for `MDP`.

        Returns
        -------
        MDP

        Raises
        ------
        InvalidModel
            If the graph is undirected or empty, or an action's probabilities do not sum to 1.

        Examples
        --------
        >>> import networkx
        >>> import lpmdp
        >>> roads = networkx.DiGraph()
        >>> roads.add_weighted_edges_from([("a", "b", 1), ("b", "c", 1), ("a", "c", 3)], weight="reward")
        >>> lpmdp.solve(lpmdp.MDP.from_networkx(roads, discount=1, sense="min")).policy.tolist()
        ['b', 'c', None]
        """
        return cls._adopt(**pairs_from_graph(graph, discount, sense, substochastic), normalize=normalize)
