"""The entropy-regularised model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from lpmdp._base.arrays import EPS, Indices, Matrix, Vector, as_positive
from lpmdp._base.work import count_entries
from lpmdp.errors import InvalidModel
from lpmdp.model.listed._derived import DerivedModel
from lpmdp.model.listed._mdp import MDP, standard_form
from lpmdp.model.rows._bellman import Bellman, Greedy, Progress
from lpmdp.model.rows._rows import Rows

_RARE = 0.02  # where a chain mixes fast, Newton's step may leave out the actions with a smaller chance
_MOST_ROWS = 0.4  # a chain with a greater share of all rows takes longer to build than its sweeps save
_FAST = 0.6  # plain backups are fast enough if each leaves less than this share of the residual's span


@dataclass(frozen=True, eq=False)
class SoftMDP(DerivedModel):
    """An MDP in which a policy also earns `temperature` times the entropy of its choice, at every step.

    Its Bellman operator is ``(Tv)_i = τ log Σ_a exp(q_ia / τ)``, with ``q = r + λPv``. For costs the entropy
    is taken off the cost, and ``(Tv)_i = -τ log Σ_a exp(-q_ia / τ)``. The optimal policy takes each action
    with a probability in proportion to ``exp(±q_ia / τ)``; `solve` gives those as ``solution.probabilities``.
    As τ falls to 0, the values tend to those of `mdp`.

    Parameters
    ----------
    mdp : MDP
        With a discount below 1.
    temperature : float
        τ, which is above 0 and in the units of the rewards.

    Raises
    ------
    InvalidModel
        If the discount is 1, or a state has no available action.

    Examples
    --------
    One state, with two actions that earn nothing: the entropy alone is worth ``log 2 / (1 - λ)``.

    >>> import lpmdp
    >>> solution = lpmdp.solve(lpmdp.SoftMDP(lpmdp.MDP([[1], [1]], [0, 0], [0, 0], 0.5), temperature=1))
    >>> solution.value.round(4), solution.probabilities
    (array([1.3863]), array([0.5, 0.5]))
    """

    mdp: MDP
    temperature: float

    _way_to_mdp = "its attribute mdp is the model without the entropy"

    def __post_init__(self) -> None:
        form, temperature = standard_form(self.mdp, "SoftMDP"), as_positive(self.temperature, "temperature")
        if self.mdp.discount == 1:
            raise InvalidModel("SoftMDP needs a discount below 1, or a policy could earn entropy for ever")
        if temperature > 1e290 * (1 - self.mdp.discount):
            raise InvalidModel(f"at the temperature {temperature:g} the values are too large for float64")
        vars(self).update(temperature=temperature, _form=form.around(SoftRows(form.rows, temperature)))


def soft_policy(q: Vector, starts: Indices, temperature: float) -> Vector:
    """Each row's share of its state's sum of ``exp(q / temperature)``."""
    from lpmdp.model.soft._kernels import soft_maximum

    return soft_maximum(q, starts, temperature)[2]


class SoftRows(Bellman):
    """The Q-values are the ordinary ones. Only the maximum over them is soft."""

    nominal: Rows
    linear, homogeneous, hard = True, True, False

    def __init__(self, nominal: Rows, temperature: float) -> None:
        self.nominal, self.temperature = nominal, temperature
        self.rewards, self.starts, self.discount = nominal.rewards, nominal.starts, nominal.discount
        self._most_actions = int(np.diff(self.starts).max())

    def q_values(self, v: Vector) -> Vector:
        from lpmdp.model.soft._kernels import q_values

        return q_values(self.nominal, v)

    def best_of(self, q: Vector) -> Greedy:
        from lpmdp.model.soft._kernels import soft_maximum

        backup, choice, probabilities = soft_maximum(q, self.starts, self.temperature)
        return Greedy(backup, choice, partial(self.mixture, probabilities), probabilities)

    def rough_chain(self, v: Vector, greedy: Greedy, progress: Progress) -> Matrix | None:
        """If the rows are sparse, it leaves out the actions that the policy rarely takes."""
        from lpmdp.model.soft._kernels import common_moves

        chances = greedy.probabilities
        assert chances is not None
        share = np.count_nonzero(chances >= _RARE) / len(chances)
        if progress.mixes and progress.rate < _FAST and share > _MOST_ROWS:
            return None
        count_entries(share * self.entries)
        if self.nominal.flat[1] is None:
            return self.nominal.mixture(chances).transitions
        # The error of leaving an action out recurs at each step, until the chain has mixed.
        rare = _RARE * (1 if progress.mixes else 1 - self.discount)
        return common_moves(self.nominal, chances, greedy.choice, rare)

    def following(self, choice: Indices) -> Rows:
        return self.nominal.following(choice)

    def mixture(self, probabilities: Vector) -> Rows:
        logarithms = np.log(np.maximum(probabilities, np.finfo(float).tiny))
        with_entropy = self.nominal.with_rewards(self.rewards - self.temperature * logarithms)
        return with_entropy.mixture(probabilities)

    def forward(self, choice: Indices, distribution: Vector) -> Vector:
        return self.nominal.forward(choice, distribution)

    @property
    def entries(self) -> int:
        return self.nominal.entries

    @property
    def width(self) -> int:
        return self.nominal.width

    def noise(self, size: float) -> float:
        return super().noise(size + self._most_entropy)

    def rounding(self, size: float) -> float:
        # The Q-values that have a share in Tv lie within the entropy's worth of it, on average. Each term
        # of the sum adds a relative error to that worth.
        return (
            super().rounding(size + self._most_entropy) + (4 + self._most_actions) * EPS * self._most_entropy
        )

    @property
    def _most_entropy(self) -> float:
        return self.temperature * float(np.log(self._most_actions))
