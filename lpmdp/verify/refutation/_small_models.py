"""Small models with round numbers: drawing them where claims tend to fail, and making one simpler."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.fractions import simplest_fraction
from lpmdp.model import MDP

Whole = NDArray[np.int64]


@dataclass(frozen=True)
class SmallModel:
    """The probabilities of a row are in proportion to its whole `weights`, and to that of its `ends`."""

    weights: Whole
    rewards: NDArray[Any]  # whole numbers, or Fractions
    states: Whole
    discount: Any  # a float or a Fraction
    sense: str
    ends: Whole | None = None  # for each row, the weight with which it ends the process

    def build(self) -> MDP:
        totals = self.weights.sum(axis=1) + (0 if self.ends is None else self.ends)
        chances, leaking = self.weights / totals[:, None], self.ends is not None
        return MDP(chances, self.rewards, self.states, self.discount, self.sense, substochastic=leaking)

    def keeping(self, rows: NDArray[np.bool_]) -> "SmallModel":
        parts = {name: getattr(self, name) for name in ("weights", "rewards", "states", "ends")}
        return replace(self, **{name: part[rows] for name, part in parts.items() if part is not None})


def draw(rng: np.random.Generator, n: int, discount: float | Fraction, sense: str) -> SmallModel:
    """Dense, sparse, deterministic, periodic, absorbing or slow to move. Rewards have one sign or both."""
    states = np.repeat(np.arange(n), rng.integers(1, rng.integers(1, 4) + 1, n))
    even, pairs, columns = np.full(n, 1 / n), len(states), np.arange(n)
    own, weights = columns == states[:, None], rng.multinomial(2, even, pairs)
    match rng.choice(["dense", "sparse", "deterministic", "periodic", "absorbing", "slow"]):
        case "dense":
            weights = 1 + rng.multinomial(8 * -(-n // 8) - n, even, pairs)
        case "deterministic":
            weights = rng.multinomial(1, even, pairs)
        case "periodic":
            weights = 1 * (columns == (states[:, None] + rng.choice([1, -1])) % n)
        case "absorbing":
            weights = np.where((rng.random(n) < 0.6)[states, None], own, weights)
        case "slow":
            weights = weights + rng.choice([8, 98]) * own
    low, high = ((0, 4), (-4, 0), (-4, 4))[rng.integers(3)]
    rewards = rng.integers(low, high + 1, pairs)
    if rng.random() < 0.2:
        rewards[rng.integers(pairs)] *= rng.choice([100, 10**6])
    if discount == 1:  # the last state is terminal
        last = states == n - 1
        weights[last], rewards[last] = columns == n - 1, 0
    return SmallModel(weights, rewards, states, discount, sense)


def simpler(model: SmallModel, discounts: Sequence[float | Fraction]) -> Iterator[SmallModel]:
    """Models with fewer states or actions, or smaller numbers, the greatest gains first."""
    weights, rewards, states = model.weights, model.rewards, model.states
    for gone, into in permutations(range(weights.shape[1]), 2):
        merged = weights.copy()
        merged[:, into] += merged[:, gone]
        fewer = replace(model, weights=np.delete(merged, gone, axis=1), states=states - (states > gone))
        yield fewer.keeping(states != gone)
    for k in np.flatnonzero(np.bincount(states)[states] > 1).tolist():
        yield model.keeping(np.arange(len(states)) != k)
    for k in np.flatnonzero(model.ends).tolist() if model.ends is not None else ():
        yield replace(model, ends=model.ends * (np.arange(len(states)) != k))
    if model.sense == "min":
        yield replace(model, rewards=-rewards, sense="max")
    for discount in sorted(discounts, key=_length):
        if _length(discount) < _length(model.discount):
            yield replace(model, discount=discount)
    for k, reward in enumerate(rewards.tolist()):
        rounder = [0, abs(reward) and 1, int(np.sign(reward)), int(reward / 10), int(reward / 2)]
        for smaller in dict.fromkeys(rounder):
            if (abs(smaller), smaller < 0) < (abs(reward), reward < 0):
                yield replace(model, rewards=np.where(np.arange(len(rewards)) == k, smaller, rewards))
    for k, row in enumerate(weights // np.gcd.reduce(weights, axis=1, keepdims=True)):
        for plainer in [*np.eye(len(row), dtype=np.int64)[row > 0], np.sign(row), (row + 1) // 2]:
            if plainer.sum() < row.sum():
                changed = np.arange(len(weights))[:, None] == k
                yield replace(model, weights=np.where(changed, plainer, weights))


def _length(discount: float | Fraction) -> tuple[int, Fraction]:
    fraction = simplest_fraction(float(discount))
    return fraction.denominator, fraction
