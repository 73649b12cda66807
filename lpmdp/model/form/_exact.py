"""The numbers that were given exactly, as fractions or decimals, which `solve_exact` takes as they are."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Indices
from lpmdp._base.fractions import simplest_fraction


@dataclass(frozen=True, eq=False)
class ExactInputs:
    """By row, in the user's sign, before any rescaling. A number that is not here was given as a float."""

    transitions: dict[int, dict[int, Fraction]] = field(default_factory=dict)
    rewards: dict[int, Fraction] = field(default_factory=dict)
    discount: Fraction | None = None
    discounts: dict[int, Fraction] = field(default_factory=dict)

    def taken(self, rows: Indices) -> ExactInputs:
        """Those of a model whose row k is row ``rows[k]`` of this one."""
        listed = rows.tolist()

        def moved(by_row: dict[int, Any]) -> dict[int, Any]:
            return {k: by_row[row] for k, row in enumerate(listed) if row in by_row}

        return ExactInputs(moved(self.transitions), moved(self.rewards), self.discount, moved(self.discounts))

    def with_one_discount(self) -> ExactInputs:
        """For a model whose discounts by row turned out to be all the same."""
        return replace(self, discount=next(iter(self.discounts.values()), None), discounts={})


def updated(exact: ExactInputs | None, **parts: Any) -> ExactInputs | None:
    """With these parts replaced. It is None where nothing exact is left."""
    if exact is None and not any(parts.values()):
        return None
    new = replace(exact or ExactInputs(), **parts)
    return new if any(vars(new).values()) else None


def is_exact(number: Any) -> bool:
    """Whether this is a number that a float may fail to hold."""
    if isinstance(number, float):
        return False
    if isinstance(number, Integral):
        return abs(int(number)) > 2**53
    return isinstance(number, Fraction) or (isinstance(number, Decimal) and number.is_finite())


def meant_fraction(number: Any) -> Fraction:
    """An exact number as it is, and a float as the simplest fraction that rounds to it."""
    if isinstance(number, Integral):
        return Fraction(int(number))
    return Fraction(number) if is_exact(number) else simplest_fraction(float(number))


def exact_entries(vector: NDArray[Any]) -> dict[int, Fraction]:
    """The exact numbers of a vector, by their positions."""
    if vector.dtype.kind in "iu":
        large = np.flatnonzero((vector > 2**53) | (vector < -(2**53)))
        return {k: Fraction(int(vector[k])) for k in large.tolist()}
    if vector.dtype != object:
        return {}
    return {
        k: meant_fraction(number) for k, number in enumerate(vector.tolist()) if is_exact(number) and number
    }


def exact_rows(matrix: NDArray[Any]) -> dict[int, dict[int, Fraction]]:
    return {k: entries for k, row in enumerate(matrix) if (entries := exact_entries(row))}


def exact_mean(outcomes: Iterable[tuple[Any, Any]], normalise: bool) -> Fraction:
    """The expected reward of (probability, reward) pairs, all of them finite."""
    terms = [(meant_fraction(chance), meant_fraction(reward)) for chance, reward in outcomes if chance]
    total = sum((chance * reward for chance, reward in terms), Fraction(0))
    return total / (sum(chance for chance, _ in terms) or 1) if normalise else total
