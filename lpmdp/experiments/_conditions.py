"""What all the runs of an experiment on one model share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lpmdp._base.arrays import as_positive
from lpmdp.errors import InvalidArgument
from lpmdp.solvers import Solution
from lpmdp.solvers.discounted import method_of
from lpmdp.solvers.engine import STOPS, Options


@dataclass(frozen=True, eq=False)
class Conditions:
    """What all the runs on a model share, as the caller gave it."""

    epsilon: float | None
    max_iterations: int | None
    start: Any
    stop: str
    relative: bool
    until: Any
    terminal: Any
    reference: Any
    criterion: str | None
    weights: Any

    def __post_init__(self) -> None:
        """A mistake here is the caller's, and must not show as a failure of every method."""
        if self.epsilon is not None:
            as_positive(self.epsilon, "epsilon")
        Options(max_iterations=self.max_iterations, relative=self.relative)  # which checks them
        if self.stop not in STOPS:
            raise InvalidArgument(f"there is no stopping rule {self.stop!r}; choose from {', '.join(STOPS)}")
        if isinstance(self.reference, Solution | np.ndarray | list):
            raise InvalidArgument("reference is the method that finds v*, such as 'pi', and not v* itself")
        if self.reference is not None:
            method_of(self.reference)
        if self.criterion not in (None, "discounted", "average"):
            raise InvalidArgument(f"criterion must be 'discounted' or 'average', not {self.criterion!r}")
        if self.criterion == "discounted":  # as in the files of studies that were made without the argument
            object.__setattr__(self, "criterion", None)
        if self.average and (self.until is not None or self.terminal is not None):
            raise InvalidArgument("the long-run average has no end, so until and terminal do not go with it")

    @property
    def average(self) -> bool:
        return self.criterion == "average"

    @property
    def ending(self) -> dict[str, Any]:
        """The arguments of `solve` and `evaluate` that say where rewards end."""
        return {"until": self.until, "terminal": self.terminal}
