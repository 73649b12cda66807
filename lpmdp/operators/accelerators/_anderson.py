"""Anderson extrapolation, behind the safeguard."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lpmdp._base.arrays import Vector, as_count
from lpmdp.model import Bellman, HasBackup
from lpmdp.operators.accelerators._safeguarded import require_fixed_terminals, safeguard
from lpmdp.operators.machinery._accelerator import Accelerator, Step
from lpmdp.operators.machinery._memory import RecentVectors, require_one_process
from lpmdp.operators.machinery._point import Point


@dataclass(frozen=True)
class Anderson(Accelerator):
    """Mix the last ``memory + 1`` backups, with the weights that make their mixed change ``u - w`` least.

    The weights sum to 1, and the change is measured in the 2-norm, less its mean: the safeguard then finds
    the best constant, as `Safeguarded` does. Unlike plain Anderson extrapolation it cannot diverge.

    Parameters
    ----------
    memory : int
        How many earlier backups to keep.

    Examples
    --------
    >>> import lpmdp
    >>> from lpmdp.operators import Anderson, Standard
    >>> lpmdp.solve(lpmdp.examples.forest(), lpmdp.GAVI(Standard(), Anderson())).value.round(3)
    array([26.244, 29.484, 33.484])
    """

    memory: int = 5

    def __post_init__(self) -> None:
        object.__setattr__(self, "memory", as_count(self.memory, "memory"))

    def _bind(self, rows: Bellman, mdp: HasBackup) -> Step:
        require_one_process(rows, "Anderson")
        require_fixed_terminals(rows, mdp, "Anderson")
        differences = RecentVectors(rows.n_states, np.zeros((self.memory, rows.n_states)))
        last: tuple[Vector, Vector] | None = None

        def step(current: Point, previous: Point) -> tuple[Point, float]:
            nonlocal last
            u, change = current.value, current.value - previous.value
            if rows.discount < 1:
                change -= change.mean()
            if last is not None and (size := np.abs(difference := change - last[1]).max()):
                differences.add(difference / size, (u - last[0]) / size)
            last = u, change
            mixing = differences.orthonormalizer()
            shares = mixing.T @ (mixing @ (differences.vectors @ change))
            return safeguard(current, Point(rows, u - shares @ differences.images)), np.nan

        return step
