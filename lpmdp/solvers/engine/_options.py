"""What the caller asks of a run, in the one form that every criterion takes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpmdp._base.arrays import Vector, as_count
from lpmdp._base.progress import Report, silent
from lpmdp._base.work import Work
from lpmdp.errors import InvalidArgument
from lpmdp.solvers.engine._checkpoint import Checkpoint

# A run may stop on a small change between iterates, a small Bellman residual, or a small span of that.
STOPS = ("change", "residual", "span")


@dataclass(eq=False, slots=True)
class Options:
    """The checked arguments of `solve`. `start` is still as the caller gave it."""

    epsilon: float | None = None
    max_iterations: int | None = None
    start: Any = None
    history: bool | str = False
    report: Report = silent
    checkpoint: Checkpoint | None = None
    targets: NDArray[np.bool_] | None = None  # the states of `until`, which already stay put and earn 0
    relative: bool = False
    stop: str | None = None  # one of STOPS, or None for the method's own rule
    work: Work = field(default_factory=Work)

    # What only an experiment asks for.
    catch_errors: bool = False  # an exception in the method ends the run, and is reported as its cause
    strict_limit: bool = False  # at its limit a run has failed unless it meets `stop`, whatever its bounds
    reference: Vector | None = None  # v* in the user's signs, from which the history measures errors
    losses: bool = False  # the history has the loss of each iterate's policy
    last_iterate: bool = False  # a history without the iterates has the last one

    def __post_init__(self) -> None:
        if self.history not in (False, True, "iterates"):
            raise InvalidArgument(f"history must be False, True or 'iterates', not {self.history!r}")
        if self.stop is not None and self.stop not in STOPS:
            raise InvalidArgument(f"there is no stopping rule {self.stop!r}; choose from {', '.join(STOPS)}")
        if self.relative not in (False, True):
            raise InvalidArgument(
                f"relative must be True or False, not {self.relative!r}; epsilon is the accuracy"
            )
        if self.max_iterations is not None:
            self.max_iterations = as_count(self.max_iterations, "max_iterations")

    def vectors(self, convert: Callable[[Any, str], Vector]) -> tuple[Vector | None, Vector | None]:
        """The start and the reference for a `Task`. ``convert(given, name)`` checks and converts each."""
        return (
            None if self.start is None else convert(self.start, "start"),
            None if self.reference is None else convert(self.reference, "the reference"),
        )
